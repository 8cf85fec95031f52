"""The vector work before and after the pivot loop, in the terms of `pivots`."""

import numpy as np

from ..._arrays import Array, Matrix


def side_slopes(labels: Array, costs: Array, column_costs: Array) -> tuple[Array, Array]:
    """Return the objective's slopes to the left and the right of each variable's zero."""
    on_negatives = costs * (labels < 0)
    left = np.concatenate((on_negatives - costs, -column_costs))
    return left, np.concatenate((on_negatives, column_costs))


def read_vertex(
    columns: Matrix, values: Array, zero: float, labels: Array, duals: Array, costs: Array
) -> tuple[Array, Array, float]:
    """Return the weights among `values`, with those up to `zero` cleared, and their margins.

    Last comes the highest ``|column·duals| / cost`` of the columns that have a cost, or else one.
    """
    weights = values[labels.size :].copy()
    weights[np.abs(weights) <= zero] = 0.0
    scores = np.abs(columns @ duals)[costs > 0] / costs[costs > 0]
    return weights, labels * (weights @ columns), float(scores.max(initial=1.0))


def carry_over(
    values: Array, slopes: Array, lengths: Array, n_rows: int, kept: Array, size: int
) -> Array:
    """Return the three vectors and a row of zeros, for `size` variables.

    The first are the rows and the columns at the places `kept`; the others start at zero.
    """
    table, places = np.zeros((4, size)), np.concatenate((np.arange(n_rows), n_rows + kept))
    table[:3, : places.size] = values[places], slopes[places], lengths[places]
    return table
