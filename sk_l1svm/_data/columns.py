"""The columns of X that a fit holds in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._arrays import EPS, Array, Matrix
from .._linalg import kernels
from .._linalg.blocks import PANEL_ENTRIES, Block, as_block
from .._linalg.products import spans
from .passes import NonFiniteError
from .sources import column_extremes

# Beyond this size, the squares and ratios of an iteration leave float64's range.
LARGEST_ENTRY = 1e50
# An offset under this many times a column's range costs too few digits to be worth a copy of X.
HARMLESS_OFFSET = 100.0
# Bound on the relative rounding error of a dot product, as BLAS accumulates it.
DOT_ERROR = 8 * EPS
# A column is heavy if it has over this share of all squared lengths, as a dense one among words
# has. Those are found in so many rounds, since the heaviest hide the others.
HEAVY_SHARE, LIGHTENINGS = 0.01, 10


@dataclass(frozen=True)
class Columns:
    """Some columns of X, each less its `offset`, over the rows that have weight."""

    indices: Array
    matrix: Matrix
    offsets: Array
    penalty: Array
    squares: Array
    """The squared length of each column."""

    def __len__(self) -> int:
        return self.indices.size

    @cached_property
    def block(self) -> Block:
        block = as_block(self.matrix)
        block.squared_norms = self.squares
        return block

    def take(self, positions: Array) -> "Columns":
        return Columns(
            self.indices[positions],
            self.matrix[:, positions],
            self.offsets[positions],
            self.penalty[positions],
            self.squares[positions],
        )

    def joined(self, other: "Columns") -> "Columns":
        if not len(other) or not len(self):
            return self if len(self) else other
        return Columns(
            np.concatenate((self.indices, other.indices)),
            joined_columns((self.matrix, other.matrix)),
            np.concatenate((self.offsets, other.offsets)),
            np.concatenate((self.penalty, other.penalty)),
            np.concatenate((self.squares, other.squares)),
        )

    def metadata_with(self, other: "Columns") -> "Columns":
        """Return what `joined` would, but with no rows, and so no copy."""
        first, second = (replace(c, matrix=np.empty((0, len(c)))) for c in (self, other))
        return first.joined(second)

    def chance_scores(self, duals: Array) -> Array:
        """Return about the score that each column would have if the duals ignored it."""
        return np.sqrt(self.squares * np.mean(duals**2)) / self.penalty

    def rounding(self, vector: Array, negligible: float) -> Array | None:
        """Bound the rounding error in each ``column·vector``.

        Give zero where it is under `negligible` times the penalty, and None if it is so throughout.
        """
        error = DOT_ERROR * float(vector.dot(vector)) ** 0.5
        large = np.flatnonzero(error * np.sqrt(self.squares) > negligible * self.penalty)
        if not large.size:
            return None
        errors = np.zeros(len(self))
        for span in spans(large.size, PANEL_ENTRIES // vector.size):
            entries = abs(self.matrix[:, large[span]].astype(np.float64))
            errors[large[span]] = DOT_ERROR * (entries.T @ np.abs(vector))
        return errors


def light_shares(squares: Array) -> Array:
    """Return how much of each column's squared length to keep, so that none outweighs the rest."""
    most, share = np.inf, max(HEAVY_SHARE, 2 / max(squares.size, 1))  # Of few, each has much.
    for _ in range(LIGHTENINGS):
        most = share * np.minimum(squares, most).sum()
    return most / np.maximum(squares, most) if most else np.ones(squares.size)


def joined_columns(matrices: Sequence[Matrix]) -> Matrix:
    """Join matrices, column after column; the result is sparse if any of them is."""
    if all(isinstance(matrix, np.ndarray) for matrix in matrices):
        return np.concatenate([matrix.T for matrix in matrices]).T
    return sparse.hstack([sparse.csc_array(matrix) for matrix in matrices], format="csc")


def _require_moderate(indices: Array, sizes: Array) -> None:
    if not sizes.max(initial=0.0) <= LARGEST_ENTRY:
        raise NonFiniteError(int(indices[np.argmax(sizes)]))


def _extremes(indices: Array, matrix: Matrix, shift: bool) -> tuple[Array, Array]:
    """Check the columns; return the offset that `shifted_columns` takes off each, and its range."""
    low, high = column_extremes(matrix)
    _require_moderate(indices, np.maximum(-low, high))
    return np.clip(0.0, low, high) if shift else np.zeros(indices.size), high - low


def columns_in_place(indices: Array, X: Matrix, penalty: Array, shift: bool) -> Columns | None:
    """Check all of X and return it uncopied, unless a column is in real need of its `shift`."""
    offsets, ranges = _extremes(indices, X, shift)
    if (np.abs(offsets) > HARMLESS_OFFSET * ranges).any():
        return None
    return Columns(indices, X, np.zeros(indices.size), penalty, as_block(X).squared_norms)


def shifted_columns(indices: Array, matrix: Matrix, penalty: Array, shift: bool) -> Columns:
    """Check gathered columns and, if `shift`, move each as near to zero as its range allows.

    An intercept absorbs the shift. It makes no entry larger, keeps sparse columns sparse, and
    turns a constant column into zeros.
    """
    if isinstance(matrix, np.ndarray):
        offsets, sizes, squares = kernels.shift_columns(matrix, shift)
        _require_moderate(indices, sizes)
        return Columns(indices, matrix, offsets, penalty, squares)
    offsets = _extremes(indices, matrix, shift)[0]
    if offsets.any():
        data = matrix.data - np.repeat(offsets, np.diff(matrix.indptr))
        matrix = sparse.csc_array((data, matrix.indices, matrix.indptr), matrix.shape)
    return Columns(indices, matrix, offsets, penalty, as_block(matrix).squared_norms)
