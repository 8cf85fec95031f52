"""`linprog` against SciPy's own: its results, and the calls that it takes."""

import time

import numpy as np
import pytest
import scipy.optimize
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy import sparse

from benchmarks.correctness.campaign_lp import judge
from sk_l1svm.ipm import linprog, make_random_lp
from sk_l1svm.ipm._options import METHODS

BOUNDS = [(0, None), (None, None), (None, 2), (-1, 3), (1, 1), (-2, None)]


@st.composite
def small_programs(draw):
    """Tiny integers give many ties, zero rows and columns, and dependent ones."""
    n, n_ub, n_eq = draw(st.integers(1, 6)), draw(st.integers(0, 4)), draw(st.integers(0, 3))
    shapes = n, (n_ub, n), n_ub, (n_eq, n), n_eq
    data = [draw(arrays(np.int64, shape, elements=st.integers(-3, 3))) for shape in shapes]
    return *data, draw(st.lists(st.sampled_from(BOUNDS), min_size=n, max_size=n))


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(small_programs())
def test_status_and_optimum_agree_with_highs(problem):
    expected = scipy.optimize.linprog(*problem, options={"presolve": False})
    assume(expected.status != 4)  # Older releases of HiGHS give up on some of these.
    result = linprog(*problem, options={"random_state": 0})
    assert result.status == expected.status
    assert result.fun == (pytest.approx(expected.fun, abs=1e-6) if expected.success else None)


@pytest.mark.parametrize("method", METHODS)
def test_badly_scaled_degenerate_programs_agree_with_highs(method):
    judged = [judge(seed, method) for seed in range(60)]
    judged = [pair for pair in judged if pair[1] != "not judged"]
    assert {outcome for _, outcome in judged} == {"agreed"}
    assert {status for status, _ in judged} == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_every_result_field_matches_scipys(form):
    rng = np.random.default_rng(0)
    A, bounds = (
        rng.standard_normal((9, 30)),
        [(-1, 2)] * 26 + [(None, None), (None, 1), (1, 1), (0, None)],
    )
    problem = rng.standard_normal(30), form(A[:6]), rng.random(6), A[6:], rng.random(3), bounds
    result, expected = linprog(*problem), scipy.optimize.linprog(*problem)
    assert result.success
    for name in ("x", "fun", "slack", "con"):
        assert_allclose(result[name], expected[name], atol=1e-5)
    for name in ("ineqlin", "eqlin", "lower", "upper"):
        assert_allclose(result[name].residual, expected[name].residual, atol=1e-5)
        assert_allclose(result[name].marginals, expected[name].marginals, atol=1e-5)


def test_without_a_solution_the_fields_are_none():
    contradictory = linprog([1], bounds=(2, 1))
    limited = linprog([1, 2], A_eq=[[1, 1]], b_eq=[1], options={"maxiter": 1})
    assert (contradictory.status, limited.status, limited.nit) == (2, 1, 1)
    assert contradictory.x is limited.fun is limited.eqlin.marginals is None


def test_an_unused_guess_is_reported():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="x0 is not used"):
        linprog([1], x0=[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"A_ub": [[1, 1]]}, "b_ub must have 1 entries"),
        ({"b_eq": [1]}, "b_eq must have 0 entries"),
        ({"A_eq": [[1, np.nan]], "b_eq": [1]}, "A_eq contains NaN"),
        ({"bounds": [(0, 1)] * 3}, "bounds must be one"),
        ({"method": "newton"}, "method must be one of"),
        ({"options": {"time_limit": -1}}, "time_limit must be"),
        ({"options": {"maxiter": 2.5}}, "maxiter must be"),
        ({"options": {"maxiter": 1, "max_iter": 2}}, "both"),
        ({"integrality": [1, 0]}, "integer variables are not supported"),
        ({"callback": 3}, "callback must be None or a function"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        linprog([1, 1], **arguments)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "call",
    [
        *(
            {"method": name}
            for name in ("highs", "HiGHS-ds", "highs-ipm", "interior-point", "simplex")
        ),
        {"options": {"presolve": False, "time_limit": 60, "maxiter": None, "disp": False}},
        {"options": {"time_limit": None, "primal_feasibility_tolerance": 1e-9}},
        {"bounds": [(np.nan, 4), (0, np.nan)]},
        {"bounds": np.array([[np.nan, 4], [-3, np.inf]])},
        {"bounds": [[0], [5]]},
        {"b_ub": [6, 1e30]},
    ],
    ids=str,
)
def test_scipys_everyday_calls(call):
    problem = {"c": [-1, 4], "A_ub": [[-3, 1], [1, 2]], "b_ub": [6, 4]} | call
    result, expected = linprog(**problem), scipy.optimize.linprog(**problem | {"method": "highs"})
    assert result.status == expected.status
    assert result.fun == (pytest.approx(expected.fun) if expected.success else None)


@pytest.mark.parametrize("name", ["presolve", "simplex_dual_edge_weight_strategy", "max_itre"])
def test_an_option_that_means_nothing_here_warns(name):
    with pytest.warns(scipy.optimize.OptimizeWarning, match=name) as caught:
        assert linprog([1], options={name: True}).success
    assert caught[0].filename == __file__


def test_the_callback_gets_each_iterate():
    c, A, b = make_random_lp(5, 40, random_state=0)
    seen = []
    result = linprog(c, np.ones((1, 40)), [1e15], A, b, callback=seen.append)
    assert [each.nit for each in seen] == list(range(1, result.nit + 1))
    assert_allclose(seen[-1].x, result.x)
    assert_allclose(seen[0].con, b - A @ seen[0].x, atol=1e-12)
    assert seen[0].fun == c @ seen[0].x != result.fun


def test_the_time_limit_ends_the_run_after_the_iteration_that_passes_it(monkeypatch):
    c, A, b = make_random_lp(5, 40, random_state=0)
    seen = []
    monkeypatch.setattr(time, "monotonic", lambda: float(len(seen)))
    result = linprog(c, A_eq=A, b_eq=b, callback=seen.append, options={"time_limit": 2.5})
    assert (result.status, result.nit, result.x) == (1, 3, None)
    assert "time limit" in result.message
    for options in ({"time_limit": 0}, {"maxiter": 0}):
        result = linprog(c, A_eq=A, b_eq=b, options=options)
        assert (result.status, result.nit) == (1, 0)
        assert ("time limit" in result.message) == ("time_limit" in options)


@pytest.mark.parametrize("kind", ["ub", "eq"])
def test_too_many_rows_are_refused_with_the_estimate(kind):
    rows = {f"A_{kind}": sparse.eye_array(10**6), f"b_{kind}": np.ones(10**6)}
    with pytest.raises(MemoryError, match=r"1,000,000 rows.*needs about \d+\.\d+ GB"):
        linprog(np.ones(10**6), **rows)
