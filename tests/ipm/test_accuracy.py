"""Status 0 holds on the caller's own problem, and ordinary problems reach it."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

from benchmarks.correctness.campaign_lp import judge
from sk_l1svm.ipm import linprog
from sk_l1svm.ipm._general.acceptance import Floors, optimality_error
from sk_l1svm.ipm._general.standard_form import GeneralLP
from tests.support.netlib import netlib_arguments, optima
from tests.support.real_data import data_folder

huge = pytest.mark.parametrize("B", [1e9, 1e12, 1e15, 1e19, 1e20, 1e30])


@huge
@pytest.mark.parametrize("scale", [True, False])
def test_a_huge_entry_that_plays_no_part_costs_no_accuracy(B, scale):
    for problem in (
        ([1, 2], [[-1, -1], [1, 0]], [-1, B]),
        ([1, 2], [[-1, -1]], [-1], None, None, [(0, B), (0, B)]),
        ([1, 2], [[-1, -1], [0, -1], [-1, 0]], [-1, 0, 0], None, None, (-B, B)),
        ([1, 2, B], [[-1, -1, -1]], [-1]),
        ([1, 2, -B], [[-1, -1, 1]], [-1], None, None, [(0, None), (0, None), (-1, 0)]),
    ):
        result = linprog(*problem, options={"scale": scale})
        assert result.fun == pytest.approx(1, abs=1e-7)
        assert_allclose(result.x[:2], [1, 0], atol=1e-7)


@pytest.mark.parametrize("B", [1e6, 1e9, 1e12])
def test_a_huge_entry_that_decides_one_variable_leaves_the_others_accurate(B):
    for last, problem in (
        (B, ([1, 2, -1], [[-1, -1, 0], [0, 0, 1]], [-1, B])),
        (B, ([1, 2, -1], [[-1, -1, 0]], [-1], None, None, (0, B))),
        (B, ([1, 2, 1], [[-1, -1, 0]], [-1], [[0, 0, 1]], [B])),
        (1, ([1, 2, B], [[-1, -1, 0], [0, 0, -1]], [-1, -1])),
    ):
        assert_allclose(linprog(*problem).x, [1, 0, last], rtol=1e-8, atol=1e-4)


@pytest.mark.parametrize("method", ["predictor_corrector", "long_step"])
@pytest.mark.parametrize("seed", [459, 100459, 1479, 1019, 2219, 3669])
def test_huge_entries_that_decide_the_answer(seed, method):
    outcome = judge(seed, method)[1]
    assert outcome == "agreed" or (outcome, method) == ("no verdict", "long_step")


def test_a_far_bound_that_holds_is_put_back():
    result = linprog([-1, 0], A_eq=[[1, -1]], b_eq=[1], bounds=(0, 1e6))
    assert result.fun == pytest.approx(-1e6, rel=1e-7)
    assert result.history["phase"][0] == "relaxed"


@huge
def test_a_huge_entry_hides_neither_infeasibility_nor_a_descent(B):
    assert linprog([1, 1], [[1, 0], [-1, 0], [0, 1]], [1, -1.001, B]).status == 2
    assert linprog([B, 1], [[0, 1], [0, -1]], [1, -1.001]).status == 2
    assert linprog([B, -1], [[-1, 0]], [-1]).status == 3
    result = linprog([-1, -1], [[1, 0], [1, -1]], [B, 1])
    assert result.status == 3
    assert result.ray[0] < 1e-9 or B >= 1e20


@pytest.mark.parametrize(
    ("x", "y", "passes"),
    [
        ([1, 0], [-1, 0], True),
        ([1 - 1e-6, 0], [-1 + 1e-6, 0], False),  # A row is missed.
        ([1.0025, 0], [-1, 0], False),
        ([1, 0], [-1, -1e-19], False),  # The huge limit makes a gap of that dual.
        ([0, 1], [-2, 0], False),  # A reduced cost has the wrong sign.
    ],
)
def test_the_callers_tests_refuse_each_kind_of_miss(x, y, passes):
    data = [1.0, 2], [[-1.0, -1], [1, 0]], [-1, 1e15], [0.0, 0], [np.inf] * 2
    problem, floors = GeneralLP(*map(np.array, data), 2), Floors(np.ones(2), np.ones(2))
    assert (
        optimality_error(problem, 1.0 * np.array(x), 1.0 * np.array(y), floors, 1e-8) <= 1
    ) == passes


def test_a_tight_tolerance_is_reached():
    bounds = [(None, None), (-3, None)]
    result = linprog([-1, 4], [[-3, 1], [1, 2]], [6, 4], bounds=bounds, options={"tol": 1e-11})
    assert result.fun == pytest.approx(-22, abs=1e-9)


@pytest.mark.parametrize("seed", range(10, 30))
def test_median_regression_with_coefficients_split_by_sign(seed):
    rng = np.random.default_rng(seed)
    X, units = rng.normal(size=(300, 20)), np.eye(300)
    y = X @ rng.normal(size=20) + rng.standard_t(2, 300)
    result = linprog(np.r_[np.zeros(40), np.ones(600)], A_eq=np.c_[X, -X, units, -units], b_eq=y)
    dual = scipy.optimize.linprog(-y, A_eq=X.T, b_eq=np.zeros(20), bounds=(-1, 1))
    assert result.fun == pytest.approx(-dual.fun, rel=1e-7)


@pytest.mark.parametrize(
    ("part", "count", "solver"),
    [("netlib", 17, "auto"), ("netlib", 17, "direct"), ("netlib-hard", 6, "auto")],
)
def test_netlib_problems_meet_their_optima_and_their_rows(part, count, solver):
    folder = data_folder() / part
    if not folder.is_dir():
        pytest.skip(f"the real data has no {part}")
    known = optima(folder)
    assert len(known) == count
    for name, optimum in known.items():
        _, A_ub, _, A_eq, _, bounds = problem = netlib_arguments(folder / f"{name}.npz")
        result = linprog(*problem, options={"random_state": 0, "linear_solver": solver})
        if optimum == "infeasible":
            assert result.status == 2, name
            continue
        assert result.fun == pytest.approx(float(optimum), rel=1e-7), name
        assert (-result.slack <= 1e-7 * (1 + abs(A_ub) @ abs(result.x))).all(), name
        assert (abs(result.con) <= 1e-7 * (1 + abs(A_eq) @ abs(result.x))).all(), name
        assert ((bounds[:, 0] <= result.x) & (result.x <= bounds[:, 1])).all(), name
