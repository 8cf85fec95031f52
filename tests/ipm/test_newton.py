"""One residual test for every way of solving the Newton system."""

import numpy as np
import pytest

from sk_l1svm.ipm._normal.sketches import SKETCHES
from tests.support.systems import (
    PAIRS,
    errors,
    full_featured,
    newton_system,
    program,
    spread_point,
    wide_data,
)


@pytest.mark.parametrize(("solver", "sketch"), [*PAIRS, ("direct", None)])
def test_direction_meets_the_newton_equations_with_weights_over_16_decades(solver, sketch):
    lp = full_featured()
    options = {"linear_solver": solver, "sketch": sketch, "sketch_size": 6.0, "cg_tol": 1e-10}
    system = newton_system(lp, spread_point(lp, 16), **options)
    linear, centring = errors(system)
    assert linear < 1e-8
    assert centring < 1e-7
    assert solver == "direct" or not system.solver.is_direct


@pytest.mark.parametrize("solver", ["cg", "minres"])
def test_unpreconditioned_direction_meets_the_newton_equations(solver):
    lp = full_featured()
    assert (
        max(errors(newton_system(lp, spread_point(lp, 8), linear_solver=solver, sketch=None)))
        < 1e-8
    )


def test_tall_direct_solve_meets_the_newton_equations():
    lp = full_featured(m=40, k=9, slacks=40)
    assert max(errors(newton_system(lp, spread_point(lp, 8), linear_solver="direct"))) < 1e-8


@pytest.mark.parametrize("sketch", [*SKETCHES, None])
def test_only_the_correction_keeps_the_primal_equations_after_an_early_stop(sketch):
    c, A, b, _ = wide_data()
    lp = program(c, A, b)
    point = spread_point(lp, 2)
    system = newton_system(lp, point, sketch=sketch, sketch_size=3.0, cg_tol=0.5)
    dx = system.direction(-point.x * point.s).x
    missed = np.linalg.norm(A @ dx + system.residuals.primal) / system.residuals.primal_norm
    assert system.solver.inner_iterations <= 3
    assert missed > 1e-2 if sketch is None else missed < 1e-13
