"""Problems and iterates that the engine's tests share."""

import numpy as np

from sk_l1svm.ipm.newton import NewtonSystem
from sk_l1svm.ipm.normal.inner import INNER_SOLVERS
from sk_l1svm.ipm.normal.sketches import SKETCHES
from sk_l1svm.ipm.options import Options
from sk_l1svm.ipm.problem import BlockOperator, LinearProgram, Point
from sk_l1svm.linalg.blocks import as_block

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
