"""What L1SVC fits, and what each of its options does."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_iris
from sklearn.exceptions import NotFittedError

from benchmarks.support.common import peak_bytes
from sk_l1svm import L1SVC
from tests.support import oracle
from tests.support.advice import SEPARATED, ignoring
from tests.support.problems import assert_same_model, counts, wide

SKETCHES = ["hybrid", "sparse", "gaussian", "rademacher", "countsketch", "srht", None]
SOLVERS = ["minres", "chebyshev", "richardson", "steepest_descent", "direct"]
HISTORY = "problem iteration mu gap primal_residual dual_residual step"
HISTORY += " inner_iterations sketch_size n_columns n_rows linear_solver"


@pytest.mark.parametrize("C", [0.1, 1.0, np.inf])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_the_objective_is_that_of_highs_and_the_duals_prove_it(C, fit_intercept):
    X, y = wide()
    model = L1SVC(C, fit_intercept=fit_intercept).fit(X, y)
    optimum = oracle.highs_optimum(X, oracle.signs(y), C, intercept=fit_intercept)
    assert model.objective_[0] == pytest.approx(optimum, rel=1e-9)
    assert abs(oracle.proven_gap(model, X, y) - model.dual_gap_[0]) < 1e-12
    assert model.dual_gap_[0] <= model.tol
    assert 0 < np.count_nonzero(model.coef_) <= len(y)
    assert fit_intercept or model.intercept_[0] == 0


def test_the_recheck_rejects_a_worse_model_and_infeasible_duals():
    X, y = wide()
    model = L1SVC().fit(X, y)
    model.coef_ *= 1.001
    assert 1e-4 < oracle.proven_gap(model, X, y) < 1
    model.duals_ *= 1.001
    assert oracle.proven_gap(model, X, y) == np.inf


@pytest.mark.parametrize("method", ["predictor_corrector", "long_step"])
@pytest.mark.parametrize("working_set", [True, False])
@pytest.mark.parametrize(
    "options",
    [{"sketch": name, "sketch_size": 4.0} for name in SKETCHES]
    + [{"linear_solver": name} for name in SOLVERS],
    ids=str,
)
def test_no_solver_option_changes_the_model(options, working_set, method):
    X, y = counts(20, 260)
    model = L1SVC(method=method, working_set=working_set, random_state=1, **options).fit(X, y)
    assert_same_model(model, L1SVC().fit(X, y))
    direct = options.get("linear_solver") == "direct"
    assert (
        model.history_["inner_iterations"].max() == 0
        if direct
        else model.history_["inner_iterations"].max() > 1
    )
    if not working_set:
        assert set(model.history_["n_columns"]) == {260}
        assert model.history_["mu"][-1] < 1e-8


def test_weights_and_penalty_factors_enter_the_objective():
    X, y = wide()
    rng = np.random.default_rng(0)
    weights, penalty = rng.uniform(0, 2, 30), rng.uniform(0.5, 2, 400)
    weights[:3], penalty[-2:] = 0, 0
    model = L1SVC(0.2, class_weight={1: 3.0}, penalty_factor=penalty).fit(X, y, weights)
    costs = 0.2 * weights * np.where(y == 1, 3.0, 1.0)
    assert model.objective_[0] == pytest.approx(
        oracle.highs_optimum(X, oracle.signs(y), costs, penalty)
    )
    assert oracle.proven_gap(model, X, y, costs, penalty) < 1e-10
    assert model.coef_[0, -2:].all()
    assert not model.duals_[0, :3].any()


@ignoring(SEPARATED)
def test_unpenalised_features_that_separate_the_classes_cost_nothing():
    X, y = wide()
    X[:, 7] = y
    model = L1SVC(penalty_factor=np.arange(400) != 7).fit(X, y)
    assert model.objective_[0] == 0
    assert model.coef_[0].nonzero()[0].tolist() == [7]
    assert model.coef_[0, 7] == pytest.approx(2)


def test_an_intercept_free_in_an_interval_takes_its_midpoint():
    X = np.array([[0.0], [1.0], [3.0], [7.0]])
    assert L1SVC(0.01).fit(X, [0, 0, 1, 1]).intercept_[0] == 0
    model = L1SVC(0.15).fit(X, [0, 0, 1, 1])
    grid = np.linspace(-3, 3, 60001)
    losses = np.maximum(
        0, 1 - np.array([-1, -1, 1, 1]) * (X[:, 0] * model.coef_[0, 0] + grid[:, None])
    ).sum(axis=1)
    optimal = grid[losses < losses.min() + 1e-9]
    assert model.intercept_[0] == pytest.approx((optimal[0] + optimal[-1]) / 2, abs=1e-4)


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_several_classes_are_fitted_one_against_the_rest(n_jobs):
    X, y = wide(classes=3)
    model = L1SVC(n_jobs=n_jobs).fit(X, y)
    assert model.coef_.shape == (3, 400)
    assert model.duals_.shape == (3, 30)
    for label in range(3):
        np.testing.assert_allclose(model.coef_[label], L1SVC().fit(X, y == label).coef_[0])
    assert list(model.history_) == HISTORY.split()
    assert {len(column) for column in model.history_.values()} == {len(model.history_["mu"])}
    assert model.n_iter_ == np.bincount(model.history_["problem"]).max()


def test_sparsify_and_densify_keep_the_scores():
    X, y = load_iris(return_X_y=True)
    with pytest.raises(NotFittedError):
        L1SVC().sparsify()
    model = L1SVC().fit(X, y)
    scores = X @ model.coef_.T + model.intercept_
    assert sparse.issparse(model.sparsify().coef_)
    np.testing.assert_allclose(model.decision_function(sparse.csr_array(X)), scores)
    assert isinstance(model.densify().coef_, np.ndarray)
    np.testing.assert_allclose(model.decision_function(X), scores)


def test_a_seed_repeats_the_history():
    X, y = wide()
    mus = [
        L1SVC(sketch="sparse", random_state=seed).fit(X, y).history_["mu"][:3].tolist()
        for seed in (0, 0, 1)
    ]
    assert mus[0] == mus[1] != mus[2]


@pytest.mark.parametrize("change", ["C", "far C", "rows", "labels", "features", "sparsified"])
def test_a_warm_start_gives_the_cold_model(change):
    X, y = wide(40, 600, classes=3)
    warm = L1SVC(0.2, warm_start=True).fit(X, y)
    C = {"C": 0.22, "far C": np.inf}.get(change, 0.2)
    X, y = {"rows": (X[5:], y[5:]), "labels": (X, y[::-1]), "features": (X[:, 1:], y)}.get(
        change, (X, y)
    )
    if change == "sparsified":
        warm.sparsify()
    cold = L1SVC(C).fit(X, y)
    assert_same_model(warm.set_params(C=C).fit(X, y), cold)
    if change in ("C", "sparsified"):
        assert warm.n_iter_ < cold.n_iter_


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int16])
def test_wide_input_is_never_copied(dtype):
    X, y = wide(60, 40_000)
    X = (10 * X).astype(dtype)
    assert peak_bytes(lambda: L1SVC().fit(X, y).predict(X)) < X.nbytes


def test_the_whole_lp_is_an_operator_over_x():
    X, y = wide(200, 10_000)
    assert peak_bytes(lambda: L1SVC(working_set=False).fit(X, y)) < X.nbytes


def test_sparse_input_is_never_made_dense():
    rng = np.random.default_rng(0)
    X = sparse.csr_array(
        (np.ones(9000), (np.arange(9000) % 300, rng.zipf(1.2, 9000) % 200_000)), (300, 200_000)
    )
    assert (
        peak_bytes(lambda: L1SVC().fit(X, np.arange(300) % 2).predict(X)) < 300 * 200_000 * 8 / 20
    )
