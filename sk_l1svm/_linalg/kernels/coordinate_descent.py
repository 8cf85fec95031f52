"""Coordinate descent on an elastic net's penalty plus a smoothed loss.

With the moves of the duals, this is an augmented Lagrangian method. Each row has a *multiplier*,
which falls by `stiffness` times any rise of its score. Clipped between `low` and `high` it is the
row's dual, and minus the slope of its loss.
"""

import numpy as np

from ..._arrays import Array, Matrix

LEAST_CURVATURE = 1e-3
"""A step assumes at least this share of the curvature that the column has with no row clipped."""

HALVINGS = 8
"""A step that raises the objective is halved, up to this many times."""


def _loss(multipliers: Array, low: Array, high: Array) -> float:
    signed = multipliers.clip(low, high)
    return float(signed @ (multipliers - signed / 2))


def descend(
    parts: tuple[Array, Array, Matrix | None],
    orders: Array,
    terms: Array,
    linear: Array,
    weights: Array,
    low: Array,
    high: Array,
    stiffness: float,
    multipliers: Array,
    duals: Array,
) -> None:
    """Improve the `weights` and the `duals` in turn; the `multipliers` follow them.

    The columns are those of the `parts`: the intercept's, if any, dense ones, and any in CSC.
    `orders` has shape (moves, sweeps, columns). Before each move of the duals, the first sweep
    takes a Newton step in every weight, and the others in those that are not zero.

    The rows of `terms` are each column's penalty, ridge, allowed sign and squared length. Samples
    that are left out add ``-linear @ weights`` to the objective.
    """
    matrix = np.hstack((*parts[:2], *(() if parts[2] is None else (parts[2].toarray(),))))
    penalty, ridge, signs, squares = terms

    def improve(j: int, x: Array) -> None:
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
        multipliers[:] -= stiffness * step * x

    for sweeps in orders:
        for sweep, order in enumerate(sweeps):
            for j in order[(squares[order] > 0) & ((weights[order] != 0) | (sweep == 0))]:
                improve(j, matrix[:, j])
        moved = multipliers.clip(low, high)
        multipliers += moved - duals
        duals[:] = moved
