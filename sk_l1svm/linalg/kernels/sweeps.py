"""Coordinate descent on an elastic net's penalty plus a hinge whose kink is rounded.

Each row has a *pull*, which falls by ``stiffness`` times any rise of its score. Clipped between
`low` and `high` it is the row's signed dual, and minus the slope of its loss.
"""

import numpy as np
from scipy import sparse

from ..._arrays import Array, Matrix

LEAST_CURVATURE = 1e-3
"""A step assumes at least this share of the curvature that the column has with no row clipped."""

HALVINGS = 8
"""A step that raises the objective is halved, up to this many times."""


def _loss(pulls: Array, low: Array, high: Array) -> float:
    signed = pulls.clip(low, high)
    return float(signed @ (pulls - signed / 2))


def sweep(
    matrix: Matrix,
    order: Array,
    penalty: Array,
    ridge: Array,
    pull: Array,
    squares: Array,
    weights: Array,
    low: Array,
    high: Array,
    stiffness: float,
    pulls: Array,
) -> None:
    """Take a Newton step in each weight of `order` in turn, changing `weights` and `pulls`.

    `matrix` is CSC or in Fortran order, and `squares` holds its columns' squared lengths. Rows that
    are left out add ``-pull @ weights`` to the objective.
    """
    for j in order[squares[order] > 0]:
        x = matrix[:, [j]].toarray().ravel() if sparse.issparse(matrix) else matrix[:, j]
        bent = (x * x) @ ((low < pulls) & (pulls < high))
        curvature = stiffness * max(bent, LEAST_CURVATURE * squares[j]) + ridge[j]
        own = pull[j] - ridge[j] * weights[j]
        aim = weights[j] + (own + x @ pulls.clip(low, high)) / curvature
        step = np.sign(aim) * max(abs(aim) - penalty[j] / curvature, 0.0) - weights[j]
        before = _loss(pulls, low, high)
        for _ in range(HALVINGS):
            rise = (_loss(pulls - stiffness * step * x, low, high) - before) / stiffness
            rise -= (own - ridge[j] * step / 2) * step
            if rise + penalty[j] * (abs(weights[j] + step) - abs(weights[j])) <= 0:
                break
            step /= 2
        weights[j] += step
        pulls -= stiffness * step * x
