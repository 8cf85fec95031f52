"""`l1_ratio`: the exact elastic net."""

from dataclasses import replace
from unittest.mock import patch

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, StratifiedKFold

from sk_l1svm import (
    L1SVC,
    L1SVCCV,
    NotSeparableError,
    StabilitySelection,
    l1svm_min_c,
    l1svm_path,
)
from sk_l1svm._exact.active_set import dual, faces
from sk_l1svm._linalg import kernels
from sk_l1svm.datasets import make_wide_classification
from sk_l1svm.ipm._normal.inner import INNER_SOLVERS
from sk_l1svm.ipm._normal.sketches import SKETCHES
from sk_l1svm.plot import CrossValidationDisplay
from tests.support import oracle
from tests.support.problems import PLAIN_ROUTES, assert_same_model, counts, wide
from tests.support.random_problems import random_case, route, verdict, with_options
from tests.support.routes import switched_off

DATA = {"wide": wide(), "counts": counts(), "tall": wide(300, 8)}


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("ratio", [0.002, 0.05, 0.5, 0.9, 0.999])
@pytest.mark.parametrize("C", [0.1, 30.0])
def test_the_objective_is_clarabels_and_the_duals_prove_it(data, ratio, C):
    X, y = DATA[data]
    model, labels = L1SVC(C, l1_ratio=ratio).fit(X, y), oracle.signs(y)
    terms = C, ratio, 1 - ratio
    best = oracle.objective(X, labels, *oracle.clarabel(X, labels, *terms), *terms)
    assert model.objective_[0] == pytest.approx(best, rel=1e-7)

    w, alpha = model.coef_[0], model.duals_[0]
    g = X.T @ (labels * alpha)
    excess = np.maximum(np.abs(g) - ratio, 0)
    lower = alpha.sum() - excess @ excess / (2 * (1 - ratio))
    upper = oracle.objective(X, labels, w, model.intercept_[0], *terms)
    assert 0 <= alpha.min() <= alpha.max() <= C
    assert abs(alpha @ labels) <= 1e-13 * alpha.sum()
    assert -1e-12 <= 1 - lower / upper <= 1e-8
    assert model.dual_gap_[0] == pytest.approx(1 - lower / upper, abs=1e-11)
    assert_allclose(w, np.sign(g) * excess / (1 - ratio), atol=1e-7)
    assert not w[np.abs(g) < ratio * (1 - 1e-9)].any()


@pytest.mark.parametrize("fit", PLAIN_ROUTES)
@pytest.mark.parametrize("C", [0.2, np.inf])
def test_every_route_takes_weights_scales_classes_and_covariates(fit, C):
    X, y = wide(45, 200, classes=3)
    X *= np.linspace(0.1, 20, 200)
    weights, factors = np.arange(45) % 4, np.r_[np.linspace(0.5, 2, 198), 0, np.inf]
    options = {"l1_ratio": 0.3, "standardize": True, "penalty_factor": factors}
    plain = L1SVC(C, **options).fit(X, y, weights)
    penalty, ridge = oracle.terms(X, weights, factors, 0.3, standardize=True)
    costs = np.where(weights, C, 0) * weights
    for k in range(3):
        assert oracle.proven_gap(plain, X, y, costs, penalty, k, ridge) <= 1e-8
    assert_same_model(fit(sparse.csr_array(X), y, C, weights, **options), plain)


OPTIONS = [
    *({"sketch": name, "sketch_size": 3.0} for name in SKETCHES),
    *({"linear_solver": name} for name in [*INNER_SOLVERS, "direct"]),
    {"sketch": None},
    {"method": "long_step"},
]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("working_set", [True, False])
def test_every_solver_option_gives_the_same_model(options, working_set):
    X, y = wide()
    model = L1SVC(0.1, l1_ratio=0.1, working_set=working_set, random_state=0, **options).fit(X, y)
    assert_same_model(model, L1SVC(0.1, l1_ratio=0.1).fit(X, y))
    assert model.n_iter_ > 1
    if not working_set:  # The run alone gets to `tol`.
        assert model.history_["mu"][-1] < 1e-8


@pytest.mark.parametrize("ratio", [0.01, 0.5, 0.999])
def test_identical_columns_get_equal_weights(ratio):
    X, y = wide()
    w = L1SVC(l1_ratio=ratio).fit(np.hstack([X, X, -X]), y).coef_.reshape(3, -1)
    assert w.any()
    assert_allclose([w[1], -w[2]], [w[0], w[0]], rtol=1e-7)


def test_it_can_keep_more_features_than_samples():
    X, y = wide(20, 2000)
    assert np.count_nonzero(L1SVC(l1_ratio=0.01).fit(X, y).coef_) > 200


def test_a_ratio_of_one_is_the_linear_program():
    one, other = (L1SVC(0.1, **options).fit(*wide()) for options in ({}, {"l1_ratio": 1}))
    assert_array_equal(one.coef_, other.coef_)


@pytest.mark.parametrize("data", DATA)
def test_a_slight_ridge_starts_from_the_vertex_and_takes_fewer_steps(data):
    def counted():
        with patch.object(dual.DualActiveSet, "_direction", autospec=True, side_effect=step) as spy:
            return l1svm_path(*DATA[data], 8, l1_ratio=0.999), spy.call_count

    step = dual.DualActiveSet._direction
    guided, fewer = counted()
    with switched_off("borrows_vertex"):
        plain, steps = counted()
    assert_array_equal(guided.coefs != 0, plain.coefs != 0)
    assert_allclose(guided.objectives, plain.objectives, rtol=1e-9)
    has_pivots = kernels.COMPILED and data != "tall"
    assert fewer < steps if has_pivots else fewer == steps


@pytest.mark.parametrize("data", [wide(), wide(31), wide(200, 6), wide(42, classes=3)])
def test_the_path_runs_from_the_first_weight_to_the_last_model(data):
    X, y = data
    least, path = l1svm_min_c(X, y, l1_ratio=0.3), l1svm_path(X, y, 8, l1_ratio=0.3)
    assert path.Cs[0] == least == pytest.approx(0.3 * l1svm_min_c(X, y))
    assert not path.coefs[0].any()
    assert L1SVC(least * (1 + 1e-6), l1_ratio=0.3).fit(X, y).coef_.any()
    for C, coef in zip(path.Cs, path.coefs, strict=True):
        assert_allclose(coef, L1SVC(C, l1_ratio=0.3).fit(X, y).coef_, atol=1e-9)
    assert_allclose(L1SVC(30 * C, l1_ratio=0.3).fit(X, y).coef_, coef, atol=1e-7)
    assert not np.allclose(L1SVC(C / 1.1, l1_ratio=0.3).fit(X, y).coef_, coef, atol=1e-7)


@pytest.mark.parametrize("store", [np.asarray, da.from_array])
def test_a_warm_start_needs_no_run_and_may_change_the_ratio(store):
    X, y = wide()
    model = L1SVC(0.1, l1_ratio=0.5, warm_start=True).fit(store(X), y)
    assert model.set_params(C=0.11).fit(store(X), y).n_iter_ == 0
    for ratio in (0.4, 1.0, 0.9):
        model.set_params(l1_ratio=ratio).fit(store(X), y)
        assert_same_model(model, L1SVC(0.11, l1_ratio=ratio).fit(X, y))


def test_max_features_stops_where_one_more_comes_in():
    X, y = wide()
    model = L1SVC(l1_ratio=0.1, max_features=50).fit(X, y)
    assert np.count_nonzero(model.coef_) == 50
    assert np.count_nonzero(L1SVC(model.C_ * 1.005, l1_ratio=0.1).fit(X, y).coef_) > 50


def test_cross_validation_tries_each_ratio_in_a_list():
    (X, y), folds = wide(48), StratifiedKFold(3)
    grid = {"C": [0.03, 0.1, 1.0], "l1_ratio": [1.0, 0.5, 0.05]}
    model = L1SVCCV(grid["C"], l1_ratio=grid["l1_ratio"], cv=folds, scoring="roc_auc").fit(X, y)
    theirs = GridSearchCV(L1SVC(), grid, cv=folds, scoring="roc_auc").fit(X, y).cv_results_
    results = model.cv_results_
    assert_allclose(results["mean_test_score"], theirs["mean_test_score"].reshape(3, 3).T.ravel())
    chosen = (results["C"] == model.C_) & (results["l1_ratio"] == model.l1_ratio_)
    assert results["rank_test_score"][chosen] == 1
    assert_same_model(model, L1SVC(model.C_, l1_ratio=model.l1_ratio_).fit(X, y))
    assert CrossValidationDisplay.from_estimator(model).line_.get_xdata().tolist() == grid["C"]


def test_each_ratio_gets_a_grid_of_its_own():
    X, y = wide(48)
    model = L1SVCCV(4, l1_ratio=np.array([0.1, 0.8]), probability=True).fit(X, y)
    grids = [L1SVCCV(4, l1_ratio=ratio).fit(X, y).Cs_ for ratio in (0.1, 0.8)]
    assert grids[0][-1] < grids[1][-1] / 2
    assert_allclose(model.cv_results_["C"], np.concatenate(grids))
    assert_allclose(model.Cs_, grids[model.l1_ratio_ == 0.8])
    assert_array_equal(model.predict_proba(X).argmax(axis=1), model.predict(X))


def test_the_model_at_the_least_c_is_empty_however_slight_the_ridge():
    data = make_wide_classification(60, 300, random_state=0)
    X, y = 1e6 * data.data, data.target
    least = l1svm_min_c(X, y, l1_ratio=0.99)
    assert not L1SVC(least, l1_ratio=0.99).fit(X, y).coef_.any()
    assert L1SVC((1 + 1e-9) * least, l1_ratio=0.99).fit(X, y).coef_.any()


@pytest.mark.filterwarnings("ignore:No feature has enough")
def test_stability_selection_keeps_to_its_target_on_noise():
    selector, y = StabilitySelection(L1SVC(l1_ratio=0.05), random_state=0), np.arange(60) % 2
    studies = np.random.default_rng(0).normal(size=(8, 60, 500))
    assert np.mean([selector.fit(X, y).get_support().sum() for X in studies]) <= 1


def test_overlapping_classes_have_no_hard_margin():
    with pytest.raises(NotSeparableError):
        L1SVC(np.inf, l1_ratio=0.5).fit(*wide(200, 3))


def test_with_no_exact_solution_the_iterate_warns_of_a_true_gap(monkeypatch):
    monkeypatch.setattr(dual.DualActiveSet, "maximise", lambda *_: False)
    X, y = wide()
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        model = L1SVC(0.1, l1_ratio=0.1, max_iter=3).fit(X, y)
    assert model.dual_gap_[0] == pytest.approx(oracle.proven_gap(model, X, y, None, 0.1, 0, 0.9))


@pytest.mark.parametrize("columns", [0, 3, 30])
def test_both_factorisations_solve_a_face_or_find_it_endless(columns):
    rng = np.random.default_rng(0)
    X, F, residuals = rng.normal(size=(9, columns)), rng.normal(size=(9, 2)), rng.normal(size=9)
    ridge = rng.uniform(0.1, 1, columns)
    for careful in (False, True):
        found = faces.face_of(X, ridge, F, (X**2).sum(axis=0), careful).direction(residuals, 1e-13)
        assert found.is_endless == (columns < 7)
        assert_allclose(found.duals @ F, 0, atol=1e-10)
        assert found.duals @ residuals > 0
        if found.is_endless:
            assert_allclose(found.duals @ X, 0, atol=1e-10)
        else:
            assert_allclose(X @ (found.duals @ X / ridge) + F @ found.free, residuals)


LOST_PENALTY = pytest.mark.xfail(
    reason="C times the features' size is 1e12, so their penalty is lost in rounding, and it warns"
)
SEEDS = [pytest.param(seed, marks=[LOST_PENALTY] * (seed == 86)) for seed in range(120)]


@pytest.mark.parametrize("seed", [*SEEDS, 1656, 2386, 4581, 7665, 13047, 15724, 17425, 20028])
def test_random_problems_with_random_options(seed):
    with route(seed):
        assert verdict(with_options(random_case(seed), seed)) in ("certified", "not separable")


def test_a_slight_ridge_leaves_no_noise_in_the_weights_of_covariates():
    case = with_options(random_case(seed := 16015918), seed)
    supports = set()
    for k in range(20):
        order = np.random.default_rng(k).permutation(case.labels.size)
        with route(k):
            model = replace(case, X=case.X[order], labels=case.labels[order]).fit()
        supports.add(tuple(np.flatnonzero(model.coef_)))
    assert len(supports) == 1


@pytest.mark.parametrize("seed", [1009723, 1035213, 1036430, 1048531])
def test_at_the_edge_of_rounding_a_fit_is_right_or_warns(seed):
    with route(seed):
        assert verdict(with_options(random_case(seed), seed)) in ("certified", "warned")


@pytest.mark.parametrize("value", [0, -0.1, 1.01, np.nan, "half", None, True, [0.5]])
def test_a_bad_ratio_is_refused(value):
    X, y = wide()
    for call in (L1SVC(l1_ratio=value).fit, lambda *a: l1svm_path(*a, l1_ratio=value)):
        with pytest.raises(ValueError, match=r"l1_ratio must be a number in \(0, 1\]"):
            call(X, y)
    for given in ([0.5, value], []):
        with pytest.raises(ValueError, match="or a non-empty list of such"):
            L1SVCCV(l1_ratio=given).fit(X, y)
