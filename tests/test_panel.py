"""`PanelSelection` and its display."""

import pickle

import anndata
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVC, L1SVR, InputWarning, PanelSelection, selected_features
from sk_l1svm._input.containers import read_features
from sk_l1svm._selection.panel import separation
from sk_l1svm.plot import PanelSizeDisplay, TopCoefficientsDisplay
from tests.support.advice import ignoring, little_signal
from tests.support.problems import assert_same_model, cases_and_controls, marked, wide
from tests.support.real_data import load_set

SMALL = (40, 25, 10)


def panel(size, estimator=None, **options):
    return PanelSelection(estimator, n_features_to_select=size, **options)


def balanced(**options):
    return L1SVC(standardize=True, class_weight="balanced", **options)


def test_every_class_gets_its_markers_and_is_predicted():
    (X, y), (X_new, y_new) = marked(), marked(seed=1)
    fitted = panel(12).fit(X, y)
    table = selected_features(fitted)
    assert list(table) == [
        "name",
        "rank",
        "class",
        "direction",
        *(f"coefficient_{k}" for k in range(4)),
    ]
    assert table["name"].tolist() == [f"x{j}" for j in fitted.order_]
    assert_array_equal(table["class"], fitted.order_ // 6)
    assert_array_equal(np.sort(table["class"].to_numpy().reshape(3, 4)), [[0, 1, 2, 3]] * 3)
    assert (table["direction"] == 1).all()
    assert balanced_accuracy_score(y_new, fitted.predict(X_new)) > 0.9


def test_a_rare_class_gets_its_markers_with_their_directions():
    X, y = cases_and_controls(cases=60, shift=1.0)
    X[:, 1] *= -1000
    table = selected_features(panel(4).fit(X, np.where(y, "ill", "healthy"))).sort_values("name")
    assert table["name"].tolist() == ["x0", "x1", "x2", "x3"]
    assert table["direction"].tolist() == [1, -1, 1, 1]
    assert set(table["class"]) == {"ill"}


def test_a_marker_is_listed_for_its_own_class_whichever_path_chose_it():
    X, y = marked((60, 60, 60), each=4)
    X = X[:, 4:]  # The first class is known only by what it lacks.
    fitted = panel(6).fit(X, y)
    table = selected_features(fitted)
    assert_array_equal(table["class"], 1 + fitted.order_ // 4)
    assert (table["direction"] == 1).all()


@pytest.mark.parametrize("data", [marked(SMALL, 200, shift=1.0), wide(60), wide(60, 14, classes=4)])
@ignoring("The model refitted on the panel has no feature")
def test_panels_are_nested_and_of_the_exact_size(data):
    whole = selected_features(panel(13).fit(*data))
    for size in (1, 2, 5, 9, 13):
        fitted = panel(size).fit(*data)
        assert fitted.get_support().sum() == fitted.transform(data[0]).shape[1] == size
        pd.testing.assert_frame_equal(selected_features(fitted).iloc[:, :4], whole.iloc[:size, :4])


def test_the_model_is_refitted_on_the_columns_that_transform_gives():
    X, y = marked(SMALL, 200)
    fitted = panel(5).fit(X, y)
    columns = fitted.transform(X)
    assert_array_equal(columns, X[:, np.sort(fitted.order_)])
    factors = fitted.estimator_.penalty_factor
    model = balanced(C=0.05, l1_ratio=0.01, penalty_factor=factors).fit(columns, y)
    assert_same_model(fitted.estimator_, model)
    assert factors.mean() == pytest.approx(1)
    assert_allclose(fitted.decision_function(X), model.decision_function(columns))
    assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict(X), model.predict(columns))
    assert_same_model(panel(5, balanced(C=0.2)).fit(X, y).estimator_, model)
    own = panel(5, final_estimator=balanced(C=0.2)).fit(X, y)
    assert_same_model(own.estimator_, balanced(C=0.2).fit(own.transform(X), y))


@pytest.mark.parametrize("offset", [0.0, 1e7])
def test_gains_are_those_of_a_direct_discriminant_analysis(offset):
    X, y = marked(SMALL, 20, each=2)
    X[:, 1:] += X[:, :1]
    task = panel(1)._prepare(read_features(X + offset), y, None, {})
    found = separation.Separation(task, np.arange(20))
    for feature in (3, 0, 7):
        found.add(feature)
    means = np.array([X[y == k].mean(axis=0) for k in range(3)])
    within = np.cov((X - means[y]).T, bias=True)
    within += np.diag(separation.SHRINKAGE * within.diagonal() + separation.FLOOR * X.var(axis=0))

    def error(columns):
        apart = (means[[0, 0, 1]] - means[[1, 2, 2]])[:, columns]
        squares = np.diag(apart @ np.linalg.solve(within[np.ix_(columns, columns)], apart.T))
        return 25**2 * separation.ndtr(-np.sqrt(squares) / separation.DISTANCE_UNIT).sum()

    expected = [error([3, 0, 7]) - error([3, 0, 7, j]) for j in (1, 4, 12)]
    assert_allclose(found.gains(np.array([1, 4, 12])), expected, rtol=1e-5)


@little_signal
def test_signs_covariates_and_exclusions_are_obeyed():
    X, y = cases_and_controls(200, 100, 50, shift=1.2)
    X = pd.DataFrame(X * np.r_[1, -1, np.ones(98)]).add_prefix("g")
    factors = pd.Series(1.0, X.columns)
    factors[["g0", "g50"]] = np.inf, 0.0
    signs = 1.0 * (factors > 0)
    fitted = panel(6, balanced(penalty_factor=factors, signs=signs), cv=3).fit(X, y)
    assert (fitted.order_.size, fitted.order_[0], set(fitted.order_[1:3])) == (6, 50, {2, 3})
    assert not {0, 1} & set(fitted.order_)
    assert (selected_features(fitted)["direction"][1:] == 1).all()
    is_covariate = np.sort(fitted.order_) == 50
    assert_array_equal(fitted.estimator_.penalty_factor > 0, ~is_covariate)
    assert (fitted.estimator_.coef_[0, ~is_covariate] >= 0).all()


def test_a_weight_is_as_copies_of_the_row():
    X, y = marked(SMALL, 200, shift=1.0)
    weights = np.random.default_rng(0).integers(0, 3, y.size)
    rows = np.arange(y.size).repeat(weights)
    assert_array_equal(panel(8).fit(X, y, weights).order_, panel(8).fit(X[rows], y[rows]).order_)


@pytest.mark.parametrize("scoring", [None, "balanced_accuracy", "roc_auc"])
def test_each_size_scores_as_a_panel_chosen_inside_each_fold(scoring):
    X, y = cases_and_controls(90, 200, 30, shift=1.0)
    results = panel(4, cv=3, scoring=scoring).fit(X, y).cv_results_
    assert results["n_features"].tolist() == [1, 2, 3, 4]
    scoring = scoring or "balanced_accuracy"
    alone = np.array([cross_val_score(panel(k), X, y, cv=3, scoring=scoring) for k in range(1, 5)])
    assert_allclose([results[f"split{fold}_test_score"] for fold in range(3)], alone.T)
    assert_allclose(results["mean_test_score"], alone.mean(axis=1))


def test_on_permuted_labels_the_curve_is_at_chance():
    X, y = marked((50, 30), 1000)
    selector = panel(8, cv=4, scoring="balanced_accuracy")
    with pytest.warns(UserWarning, match="not clearly better") as caught:
        shuffles = (np.random.default_rng(seed).permutation(y) for seed in range(12))
        curves = [selector.fit(X, labels).cv_results_["mean_test_score"] for labels in shuffles]
    assert len(caught) >= 9
    assert np.abs(np.mean(curves, axis=0) - 0.5).max() < 0.06


def test_groups_keep_copies_of_a_patient_out_of_the_test_fold():
    X, y = marked((45, 45), 1000, shift=0.0)
    patients = np.tile(np.arange(90), 3)
    X, y, selector = X[patients], y[patients], panel(12, cv=3)
    assert selector.fit(X, y).cv_results_["mean_test_score"][-1] > 0.85
    with pytest.warns(UserWarning, match="not clearly better"):
        honest = selector.fit(X, y, groups=patients).cv_results_["mean_test_score"]
    assert honest[-1] < 0.65
    with config_context(enable_metadata_routing=True), pytest.warns(UserWarning):
        routed = make_pipeline(clone(selector).set_fit_request(groups=True))
        assert_allclose(routed.fit(X, y, groups=patients)[0].cv_results_["mean_test_score"], honest)


@pytest.mark.parametrize("kind", ["sparse", "dask", "hdf5", "anndata", "jobs"])
def test_storage_and_jobs_do_not_matter(kind, tmp_path):
    X, y = marked(SMALL, 15_000 if kind == "hdf5" else 300)
    with h5py.File(tmp_path / "X.h5", "w") as file:
        stored = {
            "sparse": sparse.csr_array(X),
            "dask": da.from_array(X, (40, 200)),
            "hdf5": file.create_dataset("X", data=X),
            "anndata": anndata.AnnData(sparse.csr_matrix(X)),
            "jobs": X,
        }[kind]
        found = panel(4, cv=2, n_jobs=2 if kind == "jobs" else None).fit(stored, y)
        expected = panel(4, cv=2).fit(X, y)
        assert_array_equal(found.order_, expected.order_)
        assert_allclose(*(each.cv_results_["mean_test_score"] for each in (found, expected)))
        assert_allclose(found.decision_function(stored), expected.decision_function(X))


@little_signal
def test_paths_that_hold_too_few_features_say_so():
    X, y = wide(8)
    with pytest.warns(UserWarning, match=r"paths hold only \d+ of the 400 .*=50"):
        fitted = panel(50).fit(X, y)
    assert 0 < fitted.order_.size == fitted.get_support().sum() < 50
    with pytest.warns(InputWarning, match="training fold hold only"):
        panel(fitted.order_.size, cv=2).fit(X, y)
    with pytest.warns(UserWarning, match="paths hold only 0"):
        empty = panel(2).fit(np.ones((8, 3)), y)
    assert selected_features(empty).empty
    assert empty.predict(np.ones((8, 3))).shape == (8,)


def test_a_refit_that_is_empty_says_so():
    with pytest.warns(InputWarning, match="refitted on the panel is empty"):
        panel(3, L1SVC(max_features=0)).fit(*wide())


@pytest.mark.parametrize("estimator", [None, L1SVR(standardize=True)])
def test_weights_that_sum_to_one_give_the_same_final_model(estimator):
    one, other = (panel(3, estimator).fit(*wide(), np.full(30, w)) for w in (1, 1 / 30))
    assert_same_model(one.estimator_, other.estimator_)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"n_features_to_select": 0}, "n_features_to_select must be an int"),
        ({"n_features_to_select": 0.5}, "n_features_to_select must be an int"),
        ({"estimator": L1SVC(penalty_factor=0.0)}, "number of unpenalised features, 400"),
        ({"estimator": LogisticRegression()}, "estimator must be"),
        ({"selection": "best"}, "None unless cv is given"),
        ({"selection": "worst", "cv": 2}, "selection must be one of"),
        ({"final_estimator": StandardScaler()}, "final_estimator must be"),
        ({"final_estimator": LogisticRegression}, "final_estimator must be"),
        ({"cv": []}, "cv must be"),
        ({"cv": 2, "scoring": "neg_log_loss"}, "needs no probabilities"),
    ],
)
def test_a_bad_parameter_is_refused(bad, message):
    with pytest.raises(ValueError, match=message):
        PanelSelection(**bad).fit(*wide())


def test_what_only_cv_uses_is_not_ignored_in_silence():
    with pytest.warns(InputWarning, match="groups has no effect"):
        panel(2).fit(*wide(), groups=np.arange(30))


def test_names_reach_the_table_and_the_displays_through_wrappers():
    X, y = marked(SMALL, 100, each=1, shift=4.0)
    X = pd.DataFrame(X).add_prefix("g")
    scored = panel(3, cv=StratifiedKFold(3), scoring="balanced_accuracy")
    for model in (
        make_pipeline(StandardScaler(), scored),
        make_pipeline(scored, LogisticRegression()),
        GridSearchCV(scored, {"n_features_to_select": [3]}, cv=2),
    ):
        table = selected_features(model.fit(X, y))
        assert (sorted(table["name"]), "direction" in table) == (["g0", "g1", "g2"], True)
        assert PanelSizeDisplay.from_estimator(model).ax_.get_ylabel() == "Balanced accuracy"
    display = PanelSizeDisplay.from_estimator(scored)
    assert_array_equal(display.line_.get_ydata(), scored.cv_results_["mean_test_score"])
    bars = TopCoefficientsDisplay.from_estimator(scored)
    assert [ax.get_yticklabels()[0].get_text() for ax in bars.axes_] == ["g0", "g1", "g2"]
    assert "coefficient" in selected_features(make_pipeline(scored, L1SVC()).fit(X, y))


def test_a_panel_without_scores_has_no_curve():
    with pytest.raises(NotFittedError):
        PanelSizeDisplay.from_estimator(panel(2))
    fitted = panel(2, cv=2).fit(*wide()).set_params(cv=None).fit(*wide())
    with pytest.raises(ValueError, match="fit it with cv=5"):
        PanelSizeDisplay.from_estimator(fitted)


def test_a_panel_for_pbmc_predicts_every_cell_type():
    X, y = load_set("pbmc")
    assert np.unique(panel(20).fit(X, y).predict(X)).size == 10
