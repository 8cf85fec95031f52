"""The vector work of changing the columns of the pivot loop, in the terms of `pivots`."""

import numpy as np

from ..._arrays import Array
from .pivots import State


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
