"""Coordinate descent on eight problems at once, one in each *lane* of a float32 vector.

The problems share their columns and their rows' targets. They differ in the rows' costs and in the
columns' penalties, so a lane leaves out a row by a cost of zero, and a column by an infinite
penalty. The method is that of `coordinate_descent`, with no line search.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Matrix

WIDTH = 8
"""The number of lanes. Every array that differs by lane has them as its last axis."""

CLIPPED_CURVATURE = 0.15
"""A step counts this share of the curvature that a row would have if it were not clipped."""

SWEEPS = 2
"""Sweeps before each move of the duals: one over all weights, and the rest over those in use."""


class LaneRows(NamedTuple):
    """The rows, in float32 and C order. The kernel updates `duals` and `scores`.

    A row's *shortfall* is its side, -1 or 1, times its target less its score. It costs its entry in
    `costs` times the shortfall if that is positive, and `lowest` times as much if not. Its dual is
    a share of that cost, and so lies between `lowest` and one.
    """

    sides: Array
    targets: Array
    lowest: float
    costs: Array
    duals: Array
    scores: Array


def descend_lanes(
    matrix: Matrix,
    rows: LaneRows,
    terms: Array,
    orders: Array,
    stiffness: Array,
    weights: Array,
    intercepts: Array | None,
) -> None:
    """Improve the `weights` and any `intercepts`, and move the duals once for each of the `orders`.

    The `matrix` is float64, as CSC or in Fortran order. `terms` has three entries for each column:
    the penalty on a negative weight, that on a positive one, and the ridge. With intercepts, a
    column that is over half full is centred in each lane, which saves most of the sweeps.
    """
    X = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    sides, costs, means = rows.sides[:, None], rows.costs.astype(float), np.zeros(weights.shape)
    if intercepts is not None:
        is_full = 2 * np.count_nonzero(X, axis=0) > len(X)
        means[is_full] = X[:, is_full].T @ costs / np.where(costs.any(0), costs.sum(0), 1.0)
        intercepts += (means * weights).sum(axis=0)
    multipliers = rows.duals + stiffness * sides * (rows.targets[:, None] - rows.scores)

    def improve(x: Array, weight: Array, own: Array, may_move: Array | bool) -> None:
        duals = multipliers.clip(rows.lowest, 1)
        shares = np.where(duals == multipliers, 1.0, CLIPPED_CURVATURE)
        curvature = stiffness * (costs * shares * x * x).sum(axis=0)
        aim, divisor = weight * curvature + (costs * duals * x).sum(axis=0), curvature + own[2]
        new = (aim - aim.clip(-own[0], own[1])) / np.where(divisor > 0, divisor, np.inf)
        step = (new - weight) * may_move
        weight += step
        multipliers[:] -= stiffness * step * x

    for order in orders:
        for sweep in range(SWEEPS):
            if intercepts is not None:
                improve(sides, intercepts, np.zeros((3, WIDTH)), True)
            for j in order:
                may_move = (weights[j] != 0) | (sweep == 0)
                improve(sides * (X[:, j, None] - means[j]), weights[j], terms[j], may_move)
        moved = multipliers.clip(rows.lowest, 1)
        multipliers += moved - rows.duals
        rows.duals[:] = moved
    if intercepts is not None:
        intercepts -= (means * weights).sum(axis=0)
    rows.scores[:] = X @ weights + (0.0 if intercepts is None else intercepts)
