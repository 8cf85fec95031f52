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
# Dense loops are about six times as quick for each entry, so columns this full are made dense.
FULL_SHARE = 0.15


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
            joined_columns((self.matrix, ready_to_join(self.matrix, other.matrix))),
            np.concatenate((self.offsets, other.offsets)),
            np.concatenate((self.penalty, other.penalty)),
            np.concatenate((self.squares, other.squares)),
        )

    def renewed(self, kept: Array, other: "Columns") -> "Columns":
        """Return ``take(kept).joined(other)``; dense columns are copied only once."""
        old, new = self.matrix, ready_to_join(self.matrix, other.matrix)
        if not (isinstance(old, np.ndarray) and isinstance(new, np.ndarray)):
            return self.take(kept).joined(other)
        lines = np.empty((kept.size + len(other), len(old)))
        if old.flags.f_contiguous and old.dtype == lines.dtype:
            old.T.take(kept, axis=0, out=lines[: kept.size], mode="clip")  # This needs no buffer.
        else:
            for span in spans(kept.size, PANEL_ENTRIES // len(old)):
                lines[span] = old.T[kept[span]]
        lines[kept.size :] = new.T
        metadata = replace(self, matrix=old[:0]).take(kept).metadata_with(other)
        return replace(metadata, matrix=lines.T)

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


def are_full(matrices: Sequence[Matrix]) -> bool:
    """Say whether so many of all these entries are not zero that dense storage is the quicker."""
    stored = sum(m.nnz if sparse.issparse(m) else np.count_nonzero(m) for m in matrices)
    return bool(stored > FULL_SHARE * sum(m.shape[0] * m.shape[1] for m in matrices))


def ready_to_join(old: Matrix, new: Matrix) -> Matrix:
    """Return the `new` columns; dense if the `old` ones are, and all together are full."""
    is_mixed = isinstance(old, np.ndarray) and not isinstance(new, np.ndarray)
    return new.toarray(order="F") if is_mixed and are_full((old, new)) else new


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
