"""Problems and iterates that the engine's tests share."""

import numpy as np

from sk_l1svm._linalg.blocks import as_block
from sk_l1svm.ipm._newton import NewtonSystem
from sk_l1svm.ipm._normal.inner import INNER_SOLVERS
from sk_l1svm.ipm._normal.sketches import SKETCHES
from sk_l1svm.ipm._options import Options
from sk_l1svm.ipm._problem import BlockOperator, LinearProgram, Point

PAIRS = [(solver, sketch) for solver in INNER_SOLVERS for sketch in SKETCHES]


def wide_data(m=12, n=300, seed=0):
    """Return c, A and b, and a strictly feasible (x, y, s)."""
    rng = np.random.default_rng(seed)
    A, y = rng.standard_normal((m, n)), rng.standard_normal(m)
    x, s = rng.uniform(0.5, 2, (2, n))
    return A.T @ y + s, A, A @ x, (x, y, s)


def program(c, A, b):
    return LinearProgram(BlockOperator(as_block(A)), b, c, np.empty((len(b), 0)), np.empty(0))


def newton_system(lp, point, **options):
    rng = np.random.default_rng(1)
    return NewtonSystem(lp, point, lp.residuals(point), Options(**options), rng)


def spread_point(lp, decades):
    """Return a central, infeasible point whose x / s spans so many orders of magnitude."""
    rng = np.random.default_rng(2)
    x = 10 ** rng.uniform(-decades / 4, decades / 4, lp.c.size + lp.bounded.size)
    return Point(x, rng.standard_normal(lp.b.size), 1 / x, np.ones(lp.c_free.size))


def full_featured(m=12, k=300, slacks=4):
    """Return an LP with slack columns, free variables and upper bounds."""
    c, A, b, _ = wide_data(m, k)
    F = np.random.default_rng(3).standard_normal((m, 2))
    operator, c = BlockOperator(as_block(A), np.arange(slacks)), np.append(c, np.zeros(slacks))
    return LinearProgram(operator, b, c, F, np.ones(2), np.arange(k // 3), np.full(k // 3, 2.0))


def errors(system):
    """Return the relative errors of a direction in the linear conditions and in centring."""
    lp, point = system.lp, system.point
    change = 0.5 * point.mu - point.x * point.s
    direction = system.direction(change)
    left = lp.residuals(point.moved(direction, 1.0, 1.0))
    linear = max(
        left.primal_norm / system.residuals.primal_norm, left.dual_norm / system.residuals.dual_norm
    )
    terms = point.s * direction.x, point.x * direction.s
    return linear, np.linalg.norm(sum(terms) - change) / np.linalg.norm(terms)
