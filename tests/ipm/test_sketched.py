"""Sketches and inner solvers over whole runs."""

import numpy as np
import pytest
import scipy.optimize
from scipy.linalg import hadamard

from sk_l1svm.ipm import solve_lp
from sk_l1svm.ipm._normal.sketches import walsh_hadamard
from sk_l1svm.ipm._options import METHODS
from tests.support.systems import PAIRS, wide_data

c, A, b, _ = wide_data(6, 200)
OPTIMUM = scipy.optimize.linprog(c, A_eq=A, b_eq=b).fun


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("solver", "sketch"), [*PAIRS, ("cg", None), ("minres", None)])
def test_each_solver_and_sketch_reaches_the_optimum_by_its_own_iterations(method, solver, sketch):
    options = {"method": method, "linear_solver": solver, "sketch": sketch, "sketch_size": 4.0}
    result = solve_lp(c, A, b, **options, random_state=0)
    assert result.success
    assert result.objective == pytest.approx(OPTIMUM, rel=1e-7)
    assert result.history["inner_iterations"].max() > 1
    assert np.median(result.history["sketch_size"]) < c.size / 2


def test_preconditioned_condition_stays_bounded_while_the_plain_one_passes_1e8():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((20, 400))
    b = A[:, :2].sum(axis=1)  # Two columns suffice, so the optimum is degenerate.
    options = {"sketch": "gaussian", "sketch_size": 4.0, "record_condition": True}
    history = solve_lp(np.ones(400), A, b, **options, tol=1e-5, random_state=0).history
    assert history["condition"].max() > 1e8
    assert history["preconditioned_condition"].min() > 2
    assert history["preconditioned_condition"].max() < 20


def test_a_weak_sketch_is_widened_and_the_history_shows_it():
    result = solve_lp(c, A, b, sketch="countsketch", sketch_size=8, random_state=0)
    assert result.objective == pytest.approx(OPTIMUM, rel=1e-7)
    assert result.history["sketch_size"].min() == 8 < result.history["sketch_size"].max()


def test_a_sketch_narrower_than_the_rows_gives_one_warning():
    with pytest.warns(UserWarning, match="fewer than the 6 rows") as caught:
        result = solve_lp(c, A, b, sketch_size=3, random_state=0)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.success


def test_width_and_tolerance_change_the_inner_iterations():
    c, A, b, _ = wide_data(30, 900)

    def most(width, cg_tol):
        result = solve_lp(
            c, A, b, sketch="sparse", sketch_size=width, cg_tol=cg_tol, random_state=0
        )
        return result.history["inner_iterations"].max()

    assert most(2.0, 1e-6) > most(8.0, 1e-6) > most(8.0, 1e-2)


@pytest.mark.parametrize("length", [1, 8, 64, 2048])
def test_fast_transform_is_the_hadamard_matrix(length):
    rows = np.random.default_rng(0).standard_normal((3, length))
    np.testing.assert_allclose(walsh_hadamard(rows), rows @ hadamard(length), atol=1e-10)
