"""Starting points."""

import numpy as np

from ..._arrays import Array
from .._normal.choice import normal_solver
from .._normal.equations import NormalEquations
from .._options import Options
from .._problem import LinearProgram, Point
from .criteria import largest, typical

# Mehrotra's shift, in multiples of the most negative entry.
SHIFT = 1.5
# Least shift, beside the data: a least-squares estimate can be zero but for rounding.
LEAST_SHIFT = 1e-3


def _made_positive(estimate: Array, data: Array) -> Array:
    size = max(np.abs(estimate).mean(), np.abs(data).mean()) or 1.0
    return estimate + max(-SHIFT * estimate.min(), LEAST_SHIFT * size)


def with_headroom(lp: LinearProgram, point: Point, mu: float) -> Point:
    """Append the pair of each upper bound, on the central path and keeping the dual residual."""
    if not lp.bounded.size:
        return point
    x = point.x[lp.bounded]
    headroom = np.where(x < lp.upper, lp.upper - x, x)
    multiplier = mu / headroom
    s = np.concatenate((point.s, multiplier))
    s[lp.bounded] += multiplier
    return Point(np.concatenate((point.x, headroom)), point.y, s, point.z)


def least_squares_start(
    lp: LinearProgram, options: Options, rng: np.random.Generator, from_afar: bool = False
) -> Point:
    """Return Mehrotra's start: the shortest x and s that meet the equations, moved inside.

    `from_afar` makes it as large as the largest bound: a run cannot grow far beyond its start.
    """
    A = lp.A
    equations = NormalEquations(A.block, *A.fold_weights(np.ones(lp.c.size)), lp.F)
    solver = normal_solver(equations, options, np.inf, rng)
    primal = solver.solve(np.zeros(A.block.shape[1]), lp.b, np.zeros(lp.c_free.size))
    cost_block, cost_diagonal = A.fold(lp.c)
    dual = solver.solve(-cost_block, cost_diagonal, lp.c_free)

    x = _made_positive(A.spread(primal.g_corrected, primal.y_corrected), lp.b)
    s = _made_positive(lp.c - A.spread(dual.g, dual.y), np.concatenate((lp.c, lp.c_free)))
    if lp.bounded.size:  # Where b is zero or small, only the bounds tell the size of x.
        x = np.maximum(x, (largest if from_afar else typical)(lp.upper) / 2)
    x, s = x + x @ s / (2 * s.sum()), s + x @ s / (2 * x.sum())
    mu = float(x @ s) / x.size
    x[lp.bounded] = np.minimum(x[lp.bounded], lp.upper / 2)
    return with_headroom(lp, Point(x, dual.y, s, primal.z), mu)
