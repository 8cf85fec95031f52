"""`Validation`: its figures beside scikit-learn's, its intervals, and what it keeps apart."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit, logit
from scipy.stats import beta
from sklearn import metrics
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import RandomForestClassifier, VotingClassifier
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import SelectKBest
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV, Ridge, RidgeClassifierCV
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneOut,
    StratifiedGroupKFold,
    TunedThresholdClassifierCV,
)
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVC, L1SVCCV, InputWarning, PanelSelection, Signature, Validation
from sk_l1svm._estimator import search
from tests.support.advice import little_signal
from tests.support.problems import marked

PANEL = PanelSelection(n_features_to_select=3)


def study(sizes=(40, 20), seed=0):
    X, y = marked(sizes, 30, each=2, shift=1.5, seed=seed)
    frame = pd.DataFrame(X).add_prefix("g").add_prefix("s", axis=0)
    return frame, np.array(["a", "b", "c"])[y]


@pytest.mark.parametrize("sizes", [(40, 20), (30, 20, 15)])
def test_a_cohorts_figures_are_those_of_scikit_learn(sizes, rng):
    model, (X, y) = LogisticRegression().fit(*study(sizes)), study(sizes, seed=1)
    weights = rng.integers(0, 4, y.size)
    found = Validation.from_cohort(model, X, y, sample_weight=weights).table
    said, risks, options = model.predict(X), model.predict_proba(X), {"sample_weight": weights}
    ranked = risks if len(sizes) > 2 else risks[:, 1]
    errors = ((risks - (y[:, None] == model.classes_)) ** 2).sum(axis=1) / (1 + (len(sizes) == 2))
    expected = {
        "accuracy": metrics.accuracy_score(y, said, **options),
        "balanced_accuracy": metrics.balanced_accuracy_score(y, said, **options),
        "roc_auc": metrics.roc_auc_score(y, ranked, multi_class="ovr", **options),
        "recall_b": metrics.recall_score(y, said, average=None, **options)[1],
        "log_loss": metrics.log_loss(y, risks, **options),
        "brier_score": np.average(errors, weights=weights),
    }
    assert_allclose(found.loc[[*expected], "estimate"], [*expected.values()])
    assert (found["low"] <= found["estimate"]).all() and (found["estimate"] <= found["high"]).all()


def test_the_calibration_slope_is_that_of_a_logistic_regression_on_the_log_odds():
    model, (X, y) = LogisticRegression().fit(3 * study()[0], study()[1]), study((200, 100), seed=1)
    odds = logit(model.predict_proba(X := 3 * X)[:, 1:])
    # On so large a feature, the penalty has no effect.
    expected = 1e3 * LogisticRegression(tol=1e-12).fit(1e3 * odds, y).coef_.item()
    slope = Validation.from_cohort(model, X, y).table.loc["calibration_slope"]
    assert slope["estimate"] == pytest.approx(expected, rel=1e-3) and slope["high"] < 1


@pytest.mark.parametrize("kind", ["classes", "values"])
def test_a_cohorts_intervals_hold_the_truth_with_replicates_and_are_no_wider_than_need_be(
    kind, rng
):
    def cohort(m):
        X = rng.normal(size=(m, 1))
        y = (
            rng.random(m) < expit(2 * X[:, 0] - 1)
            if kind == "classes"
            else X[:, 0] + rng.normal(size=m)
        )
        return X.repeat(2, axis=0), y.repeat(2)

    model = (LogisticRegression() if kind == "classes" else Ridge()).fit(*cohort(200))
    true = Validation.from_cohort(model, *cohort(50000)).table["estimate"]
    groups = np.arange(200) // 2
    tables = [Validation.from_cohort(model, *cohort(100), groups=groups).table for _ in range(300)]
    held = np.mean([true.between(table["low"], table["high"]) for table in tables], axis=0)
    assert held.min() > 0.9 and held.max() < 0.99


def test_each_fold_chooses_afresh_so_noise_scores_as_noise(rng):
    X, y = rng.normal(size=(60, 2000)), np.arange(60) % 2
    for estimator in (PANEL, make_pipeline(SelectKBest(k=5), LogisticRegression())):
        found = Validation.from_cv(estimator, X, y, random_state=0)
        assert found.table.loc["roc_auc", "low"] < 0.5 and found.table.loc["roc_auc", "high"] < 0.9
        assert found.features["frequency"].median() < 0.3 and not hasattr(estimator, "classes_")


def test_the_tables_name_samples_and_features_and_the_seed_fixes_them(capsys):
    X, y = study()
    found = Validation.from_cv(PANEL, X, y, random_state=0)
    assert list(found.predictions) == ["sample", "truth", "fold", "prediction", "score"]
    assert (found.predictions["sample"].value_counts()[X.index] == 3).all()
    assert (
        pd.Series(y, X.index)[found.predictions["sample"]].to_numpy() == found.predictions["truth"]
    ).all()
    by_fold = found.predictions.groupby("fold")[["truth", "score"]]
    areas = [metrics.roc_auc_score(own["truth"], own["score"]) for _, own in by_fold]
    assert found.table.loc["roc_auc", "estimate"] == pytest.approx(np.mean(areas))
    assert found.features["frequency"].sum() == pytest.approx(3)
    assert found.features["frequency"][0] > 0.8 and found.features["name"][0] in X.columns[:4]
    assert repr(pickle.loads(pickle.dumps(found))).split()[:4] == [
        "estimate",
        "low",
        "high",
        "accuracy",
    ]
    again = Validation.from_cv(PANEL, X, y, random_state=0, n_jobs=2, verbose=1)
    pd.testing.assert_frame_equal(again.table, found.table)
    assert "15/15" in capsys.readouterr().err


def test_no_figure_depends_on_which_class_sorts_first():
    (X, y), splits = study(), list(KFold(4, shuffle=True, random_state=0).split(range(60)))
    one, other = (
        Validation.from_cv(LogisticRegression(tol=1e-10), X, labels, cv=splits).table
        for labels in (y, np.where(y == "a", "z", y))
    )
    assert_allclose(other.rename({"recall_z": "recall_a"}).loc[one.index], one, atol=1e-6)


class Watcher(ClassifierMixin, BaseEstimator):
    """Fails if it is asked about a patient whom it has seen. The first column is the patient."""

    def fit(self, X, y):
        self.classes_, self.seen_, self.n_features_in_ = np.unique(y), X[:, 0], X.shape[1]
        return self

    def predict(self, X):
        assert not np.isin(X[:, 0], self.seen_).any()
        return self.classes_[1 * (X[:, 1] > 0)]


def searched(estimator, **options):
    return GridSearchCV(estimator, {}, error_score="raise", **options)


@pytest.mark.parametrize(
    "estimator",
    [
        searched(Watcher()),
        make_pipeline("passthrough", searched(Watcher(), cv=2)),
        VotingClassifier([("only", searched(Watcher(), cv=2))]),
        searched(searched(Watcher(), cv=2), cv=2),
    ],
)
def test_groups_stay_whole_in_the_outer_folds_and_in_another_librarys(estimator, rng):
    groups = np.arange(90) % 30
    X, y = np.c_[groups, rng.normal(size=90)], groups % 2
    found = Validation.from_cv(estimator, X, y, groups=groups, cv=2, random_state=0)
    assert len(found.predictions) == 270 and not sklearn.get_config()["enable_metadata_routing"]
    for inner, outer in ((None, KFold(5)), (KFold(5), None)):
        with pytest.raises(ValueError, match="does not keep the groups whole"):
            Validation.from_cv(searched(Watcher(), cv=inner), X, y, groups=groups, cv=outer)


@pytest.mark.parametrize(
    "wrapped",
    [
        lambda model: model,
        lambda model: make_pipeline(StandardScaler(), model),
        FixedThresholdClassifier,
        lambda model: TunedThresholdClassifierCV(model, cv=0.3),
        lambda model: searched(make_pipeline(StandardScaler(), model), cv=2),
        lambda model: searched(model, cv=2, scoring="roc_auc"),
    ],
)
@little_signal
def test_our_own_inner_folds_get_the_groups_and_weights_inside_any_wrapper(wrapped, monkeypatch):
    def recorded(cv, X, task, arguments, weights):
        seen.append((len(X), len(arguments["groups"]), np.ptp(task.sample_weight)))
        return make_splits(cv, X, task, arguments, weights)

    (X, y), seen, make_splits = study((80, 60)), [], search.make_splits
    monkeypatch.setattr(search, "make_splits", recorded)
    options = {"groups": np.arange(140) % 20, "sample_weight": 1 + np.arange(140) % 3}
    Validation.from_cv(wrapped(L1SVCCV(3, cv=2)), X, y, cv=GroupKFold(2), **options)
    assert seen and all(rows == groups and spread == 2 for rows, groups, spread in seen)


@pytest.mark.filterwarnings("ignore::FutureWarning")  # Its defaults are about to change.
def test_a_search_of_scikit_learns_own_keeps_the_groups_whole_too(monkeypatch):
    def recorded(splitter, X, y, groups):
        seen.append(len(groups) == len(X))
        return split(splitter, X, y, groups)

    (X, y), seen, split = study(), [], StratifiedGroupKFold.split
    monkeypatch.setattr(StratifiedGroupKFold, "split", recorded)
    search = LogisticRegressionCV(Cs=2, cv=2, scoring="accuracy")
    options = {"groups": np.arange(60) % 20, "sample_weight": 1 + np.arange(60) % 3}
    Validation.from_cv(search, X, y, cv=GroupKFold(2), **options)
    assert seen == [True, True]


def test_an_empty_models_recalls_may_be_anything():
    table = Validation.from_cv(L1SVC(1e-6), *study((30, 30)), cv=4, random_state=0).table
    recalls = table[table.index.str.startswith("recall")]
    assert (recalls["low"] == 0).all() and (recalls["high"] == 1).all()


def test_one_large_error_widens_the_interval_of_a_loss_beyond_the_normal_one(rng):
    signature, X = Signature.from_weights({"a": 1.0}), pd.DataFrame({"a": np.zeros(50)})
    errors = np.abs(y := np.r_[30, rng.normal(size=49)])
    row = Validation.from_cohort(signature, X, y).table.loc["mean_absolute_error"]
    assert np.log(row["high"] / row["estimate"]) > 3 * errors.std() / errors.mean() / 50**0.5


def test_estimators_with_no_use_for_groups_pass_and_those_with_none_for_weights_do_not():
    (X, y), options = study(), {"groups": np.arange(60) % 20, "cv": GroupKFold(2)}
    for estimator in (PANEL, KNeighborsClassifier(), RidgeClassifierCV()):
        assert Validation.from_cv(estimator, X, y, **options).table.loc["roc_auc", "estimate"] > 0.7
    scaled = make_pipeline(StandardScaler(), KNeighborsClassifier())
    with pytest.raises(ValueError, match="KNeighborsClassifier takes no sample_weight"):
        Validation.from_cv(scaled, X, y, sample_weight=np.arange(60))


def test_what_would_make_the_figures_mislead_gets_a_warning():
    (X, y), cv = study(), GroupKFold(2)
    with pytest.warns(InputWarning, match="one label, such as 's0'.*groups=X.index"):
        Validation.from_cv(PANEL, X.rename({"s1": "s0"}), y, cv=2)
    with pytest.warns(InputWarning, match="FrozenEstimator"):
        Validation.from_cv(FrozenEstimator(L1SVC().fit(X, y)), X, y, cv=2)
    with pytest.warns(InputWarning, match="each of the 3 groups as one patient"):
        Validation.from_cv(PANEL, X, y, groups=np.arange(60) % 3, cv=cv)


def test_a_forests_votes_of_zero_do_not_decide_its_slope():
    forest = RandomForestClassifier(10, random_state=0).fit(*study((100, 100)))
    table = Validation.from_cohort(forest, *study((1000, 1000), seed=1)).table
    assert 0.7 < table.loc["calibration_slope", "estimate"] < 2


def test_copies_in_one_group_do_not_narrow_an_interval():
    model, (X, y) = L1SVC(0.1).fit(*study()), study(seed=1)
    rows = np.arange(60).repeat(4)
    once = Validation.from_cohort(model, X, y).table
    assert_allclose(Validation.from_cohort(model, X.iloc[rows], y[rows], groups=rows).table, once)


def test_a_perfect_score_still_has_an_interval():
    X, y = marked((15, 15), 5, each=2, shift=20.0)
    table = Validation.from_cv(L1SVC(), X, y, cv=LeaveOneOut()).table
    assert (table["estimate"] == 1).all() and table["low"].between(0.75, 0.92).all()


@pytest.mark.parametrize(("errors", "least", "most"), [(2, 1.0, 1.3), (40, 1.7, 1.85)])
def test_the_folds_widen_an_interval_less_near_a_perfect_score(errors, least, most):
    y = np.arange(200) % 2
    X = 1.0 * (y ^ (np.arange(200) < errors))[:, None]
    by_folds = Validation.from_cv(L1SVC(), X, y, random_state=0).table.loc["accuracy"]
    alone = Validation.from_cohort(L1SVC().fit(X, y), X, y).table.loc["accuracy"]
    assert_allclose(alone[1:], beta.ppf([0.025, 0.975], 200.5 - errors, errors + 0.5), atol=3e-3)
    assert least < np.ptp(by_folds[1:]) / np.ptp(alone[1:]) < most


def test_texts_sparse_matrices_and_a_regression(rng):
    y = np.arange(40) % 2
    texts = [f"{['well', 'ill'][k]} w{rng.integers(9)} w{rng.integers(9)}" for k in y]
    found = Validation.from_cv(make_pipeline(CountVectorizer(), L1SVC()), texts, y, cv=2)
    assert set(found.features["name"]) <= {"well", "ill"} and len(found.features)
    X = sparse.csr_array(rng.normal(size=(40, 3)))
    values = X @ np.ones(3) + rng.normal(size=40)
    found = Validation.from_cv(Ridge(), X, values, cv=KFold(4))
    pair = found.predictions["truth"], found.predictions["prediction"]
    expected = metrics.mean_absolute_error(*pair), metrics.r2_score(*pair)
    assert_allclose(found.table.loc[["mean_absolute_error", "r2"], "estimate"], expected)


def test_the_folds_warnings_come_once_with_their_count(rng):
    X, y = rng.normal(size=(40, 50)), np.arange(40) % 2
    with pytest.warns(InputWarning, match="In 4 of 4 folds: No feature was selected") as caught:
        Validation.from_cv(L1SVCCV([1e-5]), X, y, cv=KFold(4))
    assert len(caught) == 1


@little_signal
def test_a_signature_gets_its_options_on_a_new_cohort():
    panel = PanelSelection(n_features_to_select=3, probability=True).fit(*study())
    signature, (X, y) = Signature.from_estimator(panel), study((100, 50), seed=1)
    assert_allclose(*(Validation.from_cohort(each, X, y).table for each in (signature, panel)))
    moved = Validation.from_cohort(signature, 0.1 * X + 9, y, rescale=True)
    assert moved.table.loc["balanced_accuracy", "low"] > 0.6
    assert set(moved.features["name"]) == set(signature.features)
    with pytest.warns(InputWarning, match="same y, so the table lacks"):
        cases = Validation.from_cohort(signature, X[y == "b"], y[y == "b"])
    assert "recall_b" in cases.table.index and "roc_auc" not in cases.table.index
    with pytest.raises(ValueError, match="y has 'B', but the model's classes are 'a', 'b'"):
        Validation.from_cohort(signature, X, np.where(y == "b", "B", y))
    with pytest.raises(ValueError, match="at least two groups"):
        Validation.from_cohort(signature, X, y, groups=np.zeros(y.size))
    with pytest.raises(ValueError, match="another order"):
        Validation.from_cohort(signature, X, pd.Series(y, X.index)[::-1])
    with pytest.raises(ValueError, match="estimator must be a classifier or a regressor"):
        Validation.from_cv(StandardScaler(), X, y)
