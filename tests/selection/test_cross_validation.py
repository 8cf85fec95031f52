"""`L1SVCCV` and `PanelSelection` share one cross-validation, so every case here runs on both."""

from functools import wraps

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.metrics import (
    balanced_accuracy_score,
    f1_score,
    get_scorer,
    make_scorer,
    recall_score,
    roc_auc_score,
)
from sklearn.model_selection import (
    GroupKFold,
    LeaveOneOut,
    PredefinedSplit,
    RepeatedStratifiedKFold,
    ShuffleSplit,
    StratifiedGroupKFold,
    StratifiedKFold,
    cross_val_predict,
    cross_validate,
)

from sk_l1svm import L1SVC, L1SVCCV, L1SVRCV, InputWarning, PanelSelection
from sk_l1svm._selection import metrics
from tests.support.problems import assert_same_model, marked, wide

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(not clearly better|has no feature for)",
    "ignore:No feature was selected",
    "ignore:Every C has the same",
    "ignore:.*too small to serve",
    "ignore:The least populated class",
)


class Moved(L1SVC):
    """A fold's model in a search whose only C is 0.3."""

    def __init__(self, offset):
        super().__init__(0.3, class_weight="balanced_sides")
        self.offset = offset

    def fit(self, X, y, sample_weight=None):
        super().fit(X, y, sample_weight).intercept_ += self.offset
        return self


class Search:
    """Makes either estimator, and the plain model that its last score is about."""

    def __init__(self, is_panel):
        self.is_panel = is_panel

    def __call__(self, model=None, **options):
        if self.is_panel:
            return PanelSelection(model and L1SVC(**model), n_features_to_select=3, **options)
        return L1SVCCV([0.1, 0.3], **options, **model or {})

    def last_model(self, fitted):
        if self.is_panel:
            return PanelSelection(n_features_to_select=3)
        return Moved(fitted.offset_)


@pytest.fixture(params=["L1SVCCV", "PanelSelection"])
def search(request):
    return Search(request.param == "PanelSelection")


def means(model):
    return model.cv_results_["mean_test_score"]


def by_fold(model):
    return np.array([row for name, row in model.cv_results_.items() if name.startswith("split")])


def noisy_patients():
    """Pure noise: 30 patients with four near copies each, shuffled."""
    rng = np.random.default_rng(0)
    patients = rng.permutation(np.arange(30).repeat(4))
    X = rng.normal(size=(30, 1000))[patients] + 0.1 * rng.normal(size=(120, 1000))
    return X, rng.permutation(30)[patients] % 2, patients


@pytest.mark.parametrize("routing", [False, True])
def test_groups_stay_whole_and_a_splitter_that_parts_them_is_refused(search, routing):
    X, y, patients = noisy_patients()
    with config_context(enable_metadata_routing=routing):
        honest = search(cv=5, scoring="accuracy").fit(X, y, groups=patients)
        with pytest.raises(ValueError, match=r"does not keep the groups whole.*GroupKFold"):
            search(cv=StratifiedKFold(5)).fit(X, y, groups=patients)
    leaky = search(cv=5, scoring="accuracy").fit(X, y)
    assert means(honest).max() < 0.7 and means(leaky).max() > 0.8
    explicit = search(cv=StratifiedGroupKFold(5), scoring="accuracy").fit(X, y, groups=patients)
    assert_array_equal(means(honest), means(explicit))


def test_the_default_folds_keep_groups_whole():
    X, y, patients = noisy_patients()
    assert means(L1SVCCV(scoring="accuracy").fit(X, y, groups=patients)).max() < 0.7


@pytest.mark.parametrize("model", [L1SVCCV(3), L1SVRCV(3)])
def test_four_cohorts_make_four_folds(model):
    X, y = wide(48, 20)
    results = model.fit(X, y, groups=np.arange(48) // 12).cv_results_
    assert sum(name.startswith("split") for name in results) == 4


def test_given_splits_are_refused_only_if_they_part_a_group(search):
    X, y, patients = noisy_patients()
    search(cv=PredefinedSplit(patients % 3)).fit(X, y, groups=patients)
    with pytest.raises(ValueError, match="does not keep the groups whole"):
        search(cv=list(StratifiedKFold(3).split(X, y))).fit(X, y, groups=patients)


@pytest.mark.parametrize(
    ("scoring", "metric", "method"),
    [
        ("balanced_accuracy", balanced_accuracy_score, "predict"),
        (make_scorer(balanced_accuracy_score), balanced_accuracy_score, "predict"),
        ("f1_macro", lambda y, found: f1_score(y, found, average="macro"), "predict"),
        ("roc_auc", roc_auc_score, "decision_function"),
    ],
)
def test_folds_of_one_sample_are_scored_as_their_pooled_predictions(
    search, scoring, metric, method
):
    X, y = marked((34, 6), 60, each=3, shift=1.0)
    options = {"cv": LeaveOneOut(), "scoring": scoring}
    fitted = (
        search(**options) if search.is_panel else L1SVCCV([0.3], class_weight="balanced", **options)
    )
    model = search.last_model(fitted.fit(X, y))
    found = cross_val_predict(model, X, y, cv=LeaveOneOut(), method=method)
    assert means(fitted)[-1] == pytest.approx(metric(y, found.round(9)))
    others = [metric(np.delete(y, row), np.delete(found.round(9), row)) for row in range(40)]
    error = fitted.cv_results_["std_test_score"][-1] / np.sqrt(39)
    assert error == pytest.approx(np.sqrt(39 * np.var(others)))


def test_a_function_cannot_be_pooled_and_says_so(search):
    with pytest.warns(InputWarning, match="split 0 has no sample of class 1.*one fold at a time"):
        search(cv=LeaveOneOut(), scoring=lambda model, X, y: model.score(X, y)).fit(*wide(12))


@pytest.mark.parametrize("scoring", ["roc_auc", "top_k_accuracy", "balanced_accuracy"])
def test_a_class_in_one_patient_is_scored_whatever_its_name(search, scoring):
    X, y = marked((28, 28, 28, 4), 100, each=2, shift=1.2)
    patients, found = np.arange(88) // 4, []
    for names in (["b", "c", "d", "a"], ["a", "c", "d", "b"], ["a", "b", "c", "d"]):
        options = {"class_weight": dict.fromkeys(names, 1.0) | {names[3]: 3.0}}
        fitted = search(options, cv=3, scoring=scoring).fit(X, np.array(names)[y], groups=patients)
        found.append(means(fitted))
    assert np.isfinite(found).all()
    # In the smallest models classes tie, and `predict` then goes by the order of their names.
    found = np.array(found)[:, 0 if scoring == "roc_auc" else -1 :]
    assert_allclose(found, [found[0]] * 3)


def test_a_fold_with_no_case_is_left_out_of_the_mean_auc(search):
    X, y = marked((64, 16), 100, each=3)
    fitted = search(cv=5, scoring="roc_auc").fit(X, y, groups=np.arange(80) // 4)
    assert np.isnan(by_fold(fitted)).all(axis=1).sum() == 1
    assert_allclose(means(fitted), np.nanmean(by_fold(fitted), axis=0))
    assert means(fitted).max() > 0.8 and np.isfinite(fitted.cv_results_["std_test_score"]).all()


def test_with_no_score_at_all_the_error_says_so(search):
    with pytest.raises(ValueError, match="NaN for every"):
        search(cv=3, scoring=lambda model, X, y: np.nan).fit(*wide())


def test_a_splitter_gets_x(search):
    class ByIndex(GroupKFold):
        def split(self, X, y=None, groups=None):
            return super().split(X, y, X.index)

    X, y, patients = noisy_patients()
    fitted = search(cv=ByIndex(5)).fit(pd.DataFrame(X, patients), y)
    assert_array_equal(means(fitted), means(search(cv=GroupKFold(5)).fit(X, y, groups=patients)))


@pytest.mark.parametrize("cv", [2, GroupKFold(2)])
def test_groups_are_routed_through_an_outer_cross_validation(search, cv):
    X, y, patients = noisy_patients()
    with config_context(enable_metadata_routing=True):
        options = {"params": {"groups": patients}, "return_estimator": True, "error_score": "raise"}
        found = cross_validate(search(cv=cv), X, y, cv=GroupKFold(2), **options)
    train = next(GroupKFold(2).split(X, y, patients))[0]
    alone = search(cv=cv).fit(X[train], y[train], groups=patients[train])
    assert_array_equal(means(found["estimator"][0]), means(alone))


@pytest.mark.parametrize("wants_weights", [False, True])
def test_a_scorer_gets_weights_only_if_it_asks(search, wants_weights):
    (X, y), seen = wide(36, 50), []

    def recall(y, found, sample_weight=None):
        seen.append(sample_weight is not None)
        return recall_score(y, found, sample_weight=sample_weight) + 1e-6 * len(seen)

    with config_context(enable_metadata_routing=True):
        scorer = make_scorer(recall).set_score_request(sample_weight=wants_weights)
        search(cv=3, scoring=scorer).fit(X, y, np.linspace(1, 3, 36))
    assert set(seen) == {wants_weights}


def test_a_function_gets_the_model_as_it_was_fitted(search):
    (X, y), seen = wide(36, 50), []

    def scoring(model, X_test, y_test):
        seen.append(model)
        return model.score(X_test, y_test) + 1e-6 * len(seen)

    train, test = np.arange(24), np.arange(24, 36)
    search({"l1_ratio": 0.3, "standardize": True}, cv=[(train, test)], scoring=scoring).fit(X, y)
    model = seen[-1]
    assert (model.l1_ratio, model.standardize, model.C_) == (
        0.01 if search.is_panel else 0.3,
        True,
        model.C,
    )
    assert model.dual_gap_.max() <= model.tol
    if not search.is_panel:
        assert_same_model(model, clone(model).fit(X[train], y[train]))


NAMES = [*metrics.OF_CLASSES, *metrics.RATES, "average_precision", "roc_auc", "matthews_corrcoef"]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning")
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(
    ("name", "labels"),
    [(name, labels) for name in NAMES for labels in ([0, 1], [1, 2])]
    + [(name, ["a", "b", "c"]) for name in (*metrics.OF_CLASSES, "top_k_accuracy")]
    + [("average_precision", [0, 1, 2])],
    ids=str,
)
def test_a_named_score_is_that_of_scikit_learn(search, name, labels, is_weighted):
    X, y = wide(60, 40, classes=len(labels))
    X[40:50] = X[50:]  # These rows are tied, and some of them differ in their class.
    y = np.array(labels)[np.r_[y[:40], np.roll(y[40:45], 1), y[45:]]]
    weights = np.random.default_rng(0).integers(0, 4, 60) * 0.7 if is_weighted else None
    train, test = np.arange(33), np.arange(33, 60)
    on_train, on_test = (None, None) if weights is None else (weights[train], weights[test])
    options = {"cv": [(train, test)], "scoring": name}
    fitted = search(**options) if search.is_panel else L1SVCCV([0.3], **options)
    model = search.last_model(fitted.fit(X, y, weights)).fit(X[train], y[train], on_train)
    unrounded = model.decision_function  # BLAS may part identical rows by a rounding error.
    model.decision_function = wraps(unrounded)(lambda X: unrounded(X).round(9))
    expected = get_scorer(name)(model, X[test], y[test], sample_weight=on_test)
    assert means(fitted)[-1] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("name", ["balanced_accuracy", "roc_auc", "average_precision", "f1"])
def test_a_named_score_builds_no_model(name, monkeypatch):
    monkeypatch.setattr(L1SVC, "_with_solutions", None)
    monkeypatch.setattr("sk_l1svm._selection.scoring._Replay", None)
    assert np.isfinite(means(L1SVCCV(scoring=name).fit(*wide(60)))).all()


@pytest.mark.parametrize(
    ("options", "given", "message"),
    [
        ({}, {"groups": [np.nan, *range(29)]}, "groups has a missing value in row 0. Give"),
        ({}, {"groups": [0, 1] * 15}, "3 folds .* only 2 groups"),
        ({"cv": np.arange(30) % 3}, {}, r"cv=PredefinedSplit\(fold_numbers\)"),
        ({"cv": [0, 1, 2] * 10}, {}, r"cv=PredefinedSplit\(fold_numbers\)"),
        ({"cv": 1}, {}, "cv must be"),
        ({"cv": "loo"}, {}, "cv must be"),
        ({"scoring": "f1"}, {"y": ["ill", "well"] * 15}, "'f1' is about.*f1_macro.*pos_label"),
        ({"scoring": "average_precision"}, {"y": ["ill", "well"] * 15}, "Pass y == 'ill'"),
        ({"scoring": "recall"}, {"y": [0, 1, 2] * 10}, "'recall' is about.*recall_macro"),
        ({}, {"y": np.zeros(30, [("event", bool), ("time", float)])}, "y should be .*survival"),
    ],
)
def test_an_error_names_the_argument_and_the_cure(search, options, given, message):
    X, y = wide()
    with pytest.raises(ValueError, match=message):
        search(**{"cv": 3} | options).fit(X, **{"y": y} | given)


def test_groups_of_mixed_types_work(search):
    groups = [f"p{i // 2}" if i < 10 else i // 2 for i in range(30)]
    assert np.isfinite(means(search(cv=3).fit(*wide(), groups=pd.Series(groups)))).all()


def test_a_score_at_chance_warns_with_its_likely_cause(search):
    X, y = marked((90, 10), 300, shift=0.0)
    with pytest.warns(
        UserWarning, match="(not clearly better|No feature was selected).*hold no signal"
    ):
        search(cv=3).fit(X, y)


def test_chance_is_what_guessing_at_random_scores_where_that_is_more(search):
    X, y = marked((30, 30, 30), 300, shift=0.0)
    with pytest.warns(UserWarning, match=r"not clearly better than the 0\.333 of guessing"):
        search(cv=3, scoring="f1_macro").fit(X, y)


def test_a_model_with_no_feature_for_most_classes_says_so():
    X, y = marked((200,) * 5, 6, each=1, shift=0.0)
    X[:, 0] += 5 * (y == 0)
    with pytest.warns(InputWarning, match="no feature for classes 1, 2, 3, 4.*no feature marks"):
        L1SVCCV([0.001], cv=2).fit(X, y)


@pytest.mark.parametrize(
    "cv", [RepeatedStratifiedKFold(n_repeats=4), ShuffleSplit(20, test_size=0.2)]
)
def test_repeats_add_no_evidence(search, cv):
    X, y = marked((30, 30), 200, shift=0.0)
    cv.random_state = 0
    once, often = (search(cv=each, scoring="roc_auc").fit(X, y).cv_results_ for each in (5, cv))
    assert_allclose(often["standard_error"], often["std_test_score"] * (4 / 19) ** 0.5, rtol=0.05)
    assert often["standard_error"].mean() > 0.6 * once["standard_error"].mean()
