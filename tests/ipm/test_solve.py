"""`solve_lp` as a user calls it."""

import inspect
import tracemalloc
from dataclasses import fields

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from threadpoolctl import threadpool_info

from sk_l1svm.ipm import make_random_lp, solve_lp
from sk_l1svm.ipm._normal.sketches import SKETCHES
from sk_l1svm.ipm._options import METHODS, Options
from tests.support.systems import wide_data

c, A, b, INTERIOR = wide_data(8, 150)


def as_operator(matrix):
    return LinearOperator(matrix.shape, lambda u: matrix @ u, lambda v: matrix.T @ v)


def highs(c, A, b, bounds=(0, None)):
    return scipy.optimize.linprog(c, A_eq=A, b_eq=b, bounds=bounds, options={"presolve": False})


forms = pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, as_operator])


@forms
@pytest.mark.parametrize("sketch", SKETCHES)
def test_bounds_and_free_variables_match_highs_in_every_form(form, sketch):
    lower, upper = np.zeros(A.shape[1]), np.full(A.shape[1], np.inf)
    lower[:3], upper[2:100], upper[100] = -np.inf, 2.5, 0.0
    c = np.where(np.arange(lower.size) < 3, 0.01, 1.0) * INTERIOR[2] + A.T @ INTERIOR[1]
    expected = highs(c, A, b, np.column_stack((lower, upper)))
    result = solve_lp(c, form(A), b, upper=upper, free=[0, 1, 2], sketch=sketch, random_state=0)
    assert result.objective == pytest.approx(expected.fun, rel=1e-7)
    assert_allclose(result.x, expected.x, atol=1e-4)
    assert_allclose(result.y, expected.eqlin.marginals, atol=1e-5)
    assert_allclose(result.s, c - A.T @ result.y, atol=1e-12)
    assert set(result.history["n_rows"]) == {8}


@forms
def test_low_rank_rows_are_reduced_and_inconsistent_ones_are_infeasible(form):
    mix = np.random.default_rng(1).standard_normal((30, 8))
    result = solve_lp(c, form(mix @ A), mix @ b, random_state=0)
    assert result.objective == pytest.approx(highs(c, A, b).fun, rel=1e-7)
    assert set(result.history["n_rows"]) == {8}

    wrong = mix @ b + 1e-3 * np.eye(30)[0]
    result = solve_lp(c, form(mix @ A), wrong, random_state=0)
    assert result.status == "infeasible"
    assert np.abs(result.ray @ mix @ A).max() < 1e-10 < 1e-5 < result.ray @ wrong


def test_nearly_dependent_rows_are_kept():
    mix = np.eye(8)
    mix[1] = mix[0] + 1e-5 * mix[1]
    result = solve_lp(c, mix @ A, mix @ b, random_state=0)
    assert set(result.history["n_rows"]) == {8}
    assert result.objective == pytest.approx(highs(c, A, b).fun, rel=1e-4)


def test_repeated_free_columns_are_unbounded_only_if_their_costs_differ():
    A = [[1, 1, 1]]
    assert solve_lp([2, 1, 1], A, [3], free=[1, 2]).objective == pytest.approx(3)
    result = solve_lp([2, 1, 0], A, [3], free=[False, True, True])
    assert result.status == "unbounded"
    assert_allclose(result.ray, [0, -1, 1], atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_infeasible_comes_with_a_farkas_ray(method):
    c, A, b = make_random_lp(10, 100, solvable=False, random_state=0)
    result = solve_lp(c, A, b, method=method, random_state=0)
    assert (result.status, result.objective) == ("infeasible", np.inf)
    assert (result.ray @ A).max() <= 1e-9 < 1e-3 < result.ray @ b
    assert np.isnan(result.x).all()


@pytest.mark.parametrize("method", METHODS)
def test_unbounded_comes_with_a_feasible_point_and_a_ray(method):
    costs = -np.ones(c.size)
    result = solve_lp(costs, A, b, method=method, random_state=0)
    assert (result.status, result.objective) == ("unbounded", -np.inf)
    assert_allclose(A @ result.x, b, atol=1e-5)
    assert_allclose(A @ result.ray, 0, atol=1e-9)
    assert min(result.x.min(), result.ray.min()) >= 0 > costs @ result.ray


def test_a_descent_ray_without_a_feasible_point_is_infeasible():
    assert solve_lp([-1, 0, 0], [[1, -1, 0], [0, 0, 1]], [0, -1]).status == "infeasible"


def test_iteration_limit_and_stall_have_their_own_statuses():
    result = solve_lp(c, A, b, max_iter=2)
    assert (result.status, result.n_iter, result.success) == ("iteration_limit", 2, False)
    tiny = np.full(c.size, 1e-310)  # x / s overflows.
    assert solve_lp(c, A, b, start=(INTERIOR[0], INTERIOR[1], tiny)).status == "stalled"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [True, False])
def test_a_strictly_feasible_start_stays_feasible(method, scale):
    options = {"method": method, "sketch": "gaussian", "cg_tol": 1e-2, "random_state": 0}
    result = solve_lp(c, A, b, start=INTERIOR, scale=scale, **options)
    assert result.success
    assert result.history["primal_residual"].max() < 1e-10
    assert result.history["dual_residual"].max() < 1e-10


def test_the_all_ones_start_is_in_the_callers_units():
    units = 10 ** np.linspace(-1, 1, c.size)
    problem = c * units, A * units, b
    options = {"start": "ones", "method": "long_step", "linear_solver": "direct", "max_iter": 3}
    scaled, plain = (solve_lp(*problem, scale=flag, **options).history for flag in (True, False))
    assert_allclose(scaled["mu"], plain["mu"])
    first = np.linalg.norm(problem[1].sum(axis=1) - b)
    assert plain["primal_residual"][0] == pytest.approx((1 - plain["step"][0]) * first)


def test_sigma_sets_the_fall_of_mu():
    options = {"start": INTERIOR, "method": "long_step", "linear_solver": "direct"}
    mu = solve_lp(c, A, b, sigma=0.3, **options).history["mu"]
    assert mu[-1] / mu[-2] == pytest.approx(0.3, rel=1e-4)


def test_a_seed_repeats_the_run_and_nothing_else_is_changed():
    given, threads = [v.copy() for v in (c, A, b)], threadpool_info()
    for vector in given:
        vector.flags.writeable = False
    first, again, other = (solve_lp(*given, sketch="sparse", random_state=s) for s in (1, 1, 2))
    assert_array_equal(first.x, again.x)
    assert not np.array_equal(first.x, other.x)
    assert threadpool_info() == threads


def test_a_dense_matrix_is_not_copied():
    problem = make_random_lp(100, 40_000, random_state=0)
    tracemalloc.start()
    solve_lp(*problem, max_iter=1, random_state=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < problem[1].nbytes


def test_verbose_prints_a_row_for_each_iteration(capsys):
    result = solve_lp(c, A, b, verbose=2)
    assert len(capsys.readouterr().out.splitlines()) == 1 + result.n_iter


def test_every_option_is_a_documented_keyword_with_the_same_default():
    parameters = inspect.signature(solve_lp).parameters
    asked = [field for field in fields(Options) if field.name != "sketches_rows"]
    assert all(parameters[field.name].default == field.default for field in asked)
    assert all(f"{name} : " in solve_lp.__doc__ for name in parameters)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": [1, np.nan]}, "c contains NaN"),
        ({"c": []}, "c is empty"),
        ({"c": [1j, 1]}, "c must be real"),
        ({"c": ["a", "b"]}, "c must be an array of real numbers"),
        ({"A": [[1, np.inf]]}, "A contains NaN or infinity"),
        ({"A": sparse.csr_array([[1, np.nan]])}, "A contains NaN"),
        ({"A": as_operator(np.array([[1, np.nan]]))}, "A contains NaN"),
        ({"A": LinearOperator((1, 2), lambda u: u[:1])}, "must define rmatvec"),
        ({"A": LinearOperator((1, 2), lambda u: u[:1], lambda v: v[[0, 0]])}, "not the transpose"),
        ({"A": [[1, 1, 1]]}, "a column for each of the 2 entries"),
        ({"A": [[1, 1e200]]}, "A contains a value beyond"),
        ({"b": [1, 2]}, "b must have 1 entries"),
        ({"upper": [1, np.nan]}, "upper contains NaN"),
        ({"upper": [1, 2, 3]}, "upper must hold one bound or 2"),
        ({"free": [2]}, "free must be indices below 2"),
        ({"start": "zeros"}, "start must be"),
        ({"start": ([1, 0], [1], [1, 1])}, "must be positive"),
        ({"sketch": "fourier"}, "sketch must be one of"),
        ({"sigma": 0.9}, "sigma must be"),
        ({"random_state": "x"}, "random_state must be"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(ValueError, match=message):
        solve_lp(**{"c": [1, 1], "A": [[1, 1]], "b": [1]} | change)


@pytest.mark.parametrize("density", [1.0, 0.05])
def test_random_programs_are_solvable_on_request_and_judged_as_highs_does(density):
    statuses = {0: "optimal", 2: "infeasible", 3: "unbounded"}
    for seed in range(6):
        assert solve_lp(*make_random_lp(3, 60, density=density, random_state=seed)).success
        papers = make_random_lp(3, 60, density=density, solvable=False, random_state=seed)
        assert solve_lp(*papers).status == statuses[highs(*papers).status]


def test_random_matrix_has_the_asked_density_and_a_full_diagonal():
    A = make_random_lp(50, 2000, density=0.1, random_state=0)[1]
    assert A.nnz / 100_000 == pytest.approx(0.1, rel=0.05)
    assert A.diagonal().min() > 0
