"""The vector work before and after the pivot loop, in the terms of `pivots`."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Array, Matrix
from .pivots import State


def read_vertex(
    columns: Matrix, values: Array, zero: float, targets: Array, duals: Array, costs: Array
) -> tuple[Array, Array, float]:
    """Return the weights among `values`, with those up to `zero` cleared, and the residuals.

    Last comes the highest ``|column·duals| / cost`` of the columns that have a cost, or else one.
    """
    weights = values[targets.size :].copy()
    weights[np.abs(weights) <= zero] = 0.0
    scores = np.abs(columns @ duals)[costs > 0] / costs[costs > 0]
    return weights, targets - weights @ columns, float(scores.max(initial=1.0))


def needed_columns(states: Sequence[State], costs: Array, least: float) -> Array:
    """Return the columns that any state has in its model or basis, or at `least` of their cost."""
    needed = np.zeros(costs.size, bool)
    for state in states:
        own = slice(state.values.size - costs.size, None)
        needed |= (np.abs(state.slopes[own]) >= least * costs) | (state.values[own] != 0)
        needed[state.basic_columns[: state.order]] = True
    return needed.nonzero()[0]


def join_metadata(
    metadata: Array, kept: Array, offsets: Array, penalty: Array, squares: Array, n_rows: int
) -> tuple[Array, float]:
    """Return the columns `kept` of the five rows of `metadata`, and new ones after them.

    The last two rows are the power of two that brings a column's mean square between a half and
    two, and the penalty times that. Also return the least such cost among those with a penalty.
    """
    factors = np.ldexp(1.0, -(np.frexp(squares / n_rows)[1] >> 1))
    joined = np.hstack((metadata[:, kept], (offsets, penalty, squares, factors, penalty * factors)))
    return joined, float(joined[4].min(initial=np.inf, where=joined[1] > 0))


def carry_over(state: State, n_rows: int, kept: Array, size: int) -> None:
    """Give `state` new vectors for `size` variables, and renumber its basis to match.

    The first are the rows and the columns at the ascending places `kept`; the others start at zero.
    """
    table, places = np.zeros((4, size)), np.concatenate((np.arange(n_rows), n_rows + kept))
    table[:3, : places.size] = state.values[places], state.slopes[places], state.lengths[places]
    state.values, state.slopes, state.lengths, state.tolerance = table
    state.basic_columns[: state.order] = kept.searchsorted(state.basic_columns[: state.order])
