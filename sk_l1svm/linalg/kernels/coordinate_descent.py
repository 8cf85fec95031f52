"""Coordinate descent on an elastic net's penalty plus a smoothed hinge loss.

This is the inner solve of an augmented Lagrangian method. Each row has a *multiplier*, which falls
by `stiffness` times any rise of its score. Clipped between `low` and `high` it is the row's entry
of `y_alpha`, and minus the slope of its loss.
"""

import numpy as np
from scipy import sparse

from ..._arrays import Array, Matrix

LEAST_CURVATURE = 1e-3
"""A step assumes at least this share of the curvature that the column has with no row clipped."""

HALVINGS = 8
"""A step that raises the objective is halved, up to this many times."""


def _loss(multipliers: Array, low: Array, high: Array) -> float:
    signed = multipliers.clip(low, high)
    return float(signed @ (multipliers - signed / 2))


def sweep(
    matrix: Matrix,
    order: Array,
    penalty: Array,
    ridge: Array,
    signs: Array,
    squares: Array,
    linear: Array,
    weights: Array,
    low: Array,
    high: Array,
    stiffness: float,
    multipliers: Array,
) -> None:
    """Take a Newton step in each weight of `order` in turn, changing `weights` and `multipliers`.

    `matrix` is CSC or in Fortran order, and `squares` holds its columns' squared lengths. Rows that
    are left out add ``-linear @ weights`` to the objective. No weight goes against its sign.
    """
    for j in order[squares[order] > 0]:
        x = matrix[:, [j]].toarray().ravel() if sparse.issparse(matrix) else matrix[:, j]
        bent = (x * x) @ ((low < multipliers) & (multipliers < high))
        curvature = stiffness * max(bent, LEAST_CURVATURE * squares[j]) + ridge[j]
        own = linear[j] - ridge[j] * weights[j]
        aim = weights[j] + (own + x @ multipliers.clip(low, high)) / curvature
        aim *= aim * signs[j] >= 0
        step = np.sign(aim) * max(abs(aim) - penalty[j] / curvature, 0.0) - weights[j]
        before = _loss(multipliers, low, high)
        for _ in range(HALVINGS):
            rise = (_loss(multipliers - stiffness * step * x, low, high) - before) / stiffness
            rise -= (own - ridge[j] * step / 2) * step
            if rise + penalty[j] * (abs(weights[j] + step) - abs(weights[j])) <= 0:
                break
            step /= 2
        weights[j] += step
        multipliers -= stiffness * step * x
