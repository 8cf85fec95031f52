"""The columns of X that a fit holds in memory."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._arrays import EPS, Array, Matrix
from ..linalg.blocks import PANEL_ENTRIES, Block, as_block, spans
from .sources import NonFiniteError, column_extremes, side_by_side

# Beyond this size, the squares and ratios of an iteration leave float64's range.
LARGEST_ENTRY = 1e50
# An offset under this many times a column's range costs too few digits to be worth a copy of X.
HARMLESS_OFFSET = 100.0
# Bound on the relative rounding error of a dot product, as BLAS accumulates it.
DOT_ERROR = 8 * EPS


@dataclass(frozen=True)
class Columns:
    """Some columns of X, each less its `offset`, over the rows that have weight."""

    indices: Array
    matrix: Matrix
    offsets: Array
    penalty: Array

    def __len__(self) -> int:
        return self.indices.size

    @cached_property
    def block(self) -> Block:
        return as_block(self.matrix)

    def take(self, positions: Array) -> "Columns":
        return Columns(
            self.indices[positions],
            self.matrix[:, positions],
            self.offsets[positions],
            self.penalty[positions],
        )

    def joined(self, other: "Columns") -> "Columns":
        if not len(other) or not len(self):
            return self if len(self) else other
        return Columns(
            np.concatenate((self.indices, other.indices)),
            side_by_side((self.matrix, other.matrix)),
            np.concatenate((self.offsets, other.offsets)),
            np.concatenate((self.penalty, other.penalty)),
        )

    def rounding(self, vector: Array, negligible: Array | None = None) -> Array:
        """Bound the rounding error in each ``column·vector``; give zero where it is negligible."""
        if negligible is None:
            return DOT_ERROR * (np.abs(vector) @ abs(self.matrix))
        error = DOT_ERROR * np.sqrt(self.block.squared_norms * (vector @ vector))
        large = np.flatnonzero(error > negligible)
        error[:] = 0.0
        for span in spans(large.size, PANEL_ENTRIES // vector.size):
            entries = abs(self.matrix[:, large[span]].astype(np.float64))
            error[large[span]] = DOT_ERROR * (entries.T @ np.abs(vector))
        return error


def held_columns(
    indices: Array, matrix: Matrix, penalty: Array, shift: bool, whole: bool
) -> Columns:
    """Check freshly read columns and, if `shift`, move each as near to zero as its range allows.

    An intercept absorbs the shift. It makes no entry larger, keeps sparse columns sparse, and
    turns a constant column into zeros. A `whole` X is left as it is, uncopied, where it can be.
    """
    low, high = column_extremes(matrix)
    size = np.maximum(-low, high)
    if not size.max(initial=0.0) <= LARGEST_ENTRY:
        raise NonFiniteError(int(indices[np.argmax(size)]))
    offsets = np.clip(0.0, low, high) if shift else np.zeros(indices.size)
    if whole and (np.abs(offsets) <= HARMLESS_OFFSET * (high - low)).all():
        return Columns(indices, matrix, np.zeros(indices.size), penalty)
    if not sparse.issparse(matrix):
        matrix = np.subtract(matrix, offsets, order="F", dtype=np.float64)
    elif offsets.any():
        data = matrix.data - np.repeat(offsets, np.diff(matrix.indptr))
        matrix = sparse.csc_array((data, matrix.indices, matrix.indptr), matrix.shape)
    return Columns(indices, matrix, offsets, penalty)
