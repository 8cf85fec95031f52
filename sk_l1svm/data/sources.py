"""Access to X. A fit needs only ``Xᵀv`` and a few columns, so X is never copied or changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from .._arrays import Array, Matrix
from ..linalg.blocks import PANEL_ENTRIES, DenseBlock, spans

# From this many columns on, the scores are sampled at this step before the best are picked.
SAMPLED_FROM, SAMPLE_STEP = 50_000, 16


class NonFiniteError(ValueError):
    """A column of X holds NaN or infinity, or numbers too large to compute with."""

    def __init__(self, column: int) -> None:
        super().__init__(column)
        self.column = column


@dataclass(frozen=True)
class Query:
    """Asks for the `count` columns with the highest scores ``|x_j·vector| / penalty_j``.

    Columns in `skip`, and those that score no more than `floor`, are left out. `penalty` is None
    when it is one throughout.
    """

    vector: Array
    penalty: Array | None
    skip: Array
    floor: float
    count: int

    def select(self, products: Array, start: int = 0) -> tuple[Array, Array]:
        """Answer for the columns from `start` on, given their `products`, which it overwrites."""
        scores = np.abs(products, out=products)
        if not scores.max(initial=0.0) < np.inf:
            raise NonFiniteError(start + int(np.argmin(np.isfinite(scores))))
        skip = self.skip - start
        scores[skip[(skip >= 0) & (skip < scores.size)]] = 0.0
        if self.penalty is not None:
            np.divide(scores, self.penalty, out=scores, where=self.penalty > 0)
        found = (scores > self._threshold(scores)).nonzero()[0]
        if found.size < self.count and scores.size > SAMPLED_FROM:
            found = (scores > self.floor).nonzero()[0]
        found, scores = highest(found, scores[found], self.count)
        return found + start, scores

    def _threshold(self, scores: Array) -> float:
        """Guess from a sample at a floor that leaves about twice `count`, to spare a long sort."""
        rank = 2 * self.count // SAMPLE_STEP + SAMPLE_STEP
        if scores.size <= max(SAMPLED_FROM, rank * SAMPLE_STEP):
            return self.floor
        return max(self.floor, np.partition(scores[::SAMPLE_STEP], -rank)[-rank])


def highest(indices: Array, scores: Array, count: int) -> tuple[Array, Array]:
    """Keep the `count` highest scores, in the order given."""
    if scores.size <= count:
        return indices, scores
    kept = np.sort(np.argpartition(scores, -count)[-count:])
    return indices[kept], scores[kept]


class Source(Protocol):
    """A matrix X of shape (m, n), wherever it is kept."""

    shape: tuple[int, int]

    passes: int
    """How often all of X has been read."""

    checked: bool
    """Whether a pass has shown that every entry is finite."""

    remote: bool
    """Whether a pass reads from disk or from other processes, and so is worth avoiding."""

    in_place: bool
    """Whether asking for every column gives X itself, and no copy."""

    @property
    def pass_work(self) -> float:
        """Entries that a pass reads."""

    def scan(self, query: Query) -> tuple[Array, Array]:
        """Answer the query in one pass: ascending column indices, and their scores."""

    def columns(self, indices: Array) -> Matrix:
        """Return the columns with these ascending indices; the result must not be written to."""

    def extremes(self, rows: Array | None) -> tuple[Array, Array]:
        """Return the least and the greatest entry of each column, over the given rows."""


class DenseSource:
    """A NumPy array or memory map, of any real dtype and layout."""

    in_place = True

    def __init__(self, X: Array, remote: bool = False) -> None:
        self._X, self._block = X, DenseBlock(X)
        self.shape: tuple[int, int] = X.shape
        self.passes, self.checked = 0, False
        self.remote = remote

    @property
    def pass_work(self) -> float:
        return self._X.size

    def scan(self, query: Query) -> tuple[Array, Array]:
        self.passes += 1
        return query.select(self._block.rmatvec(query.vector))

    def columns(self, indices: Array) -> Array:
        if indices.size == self.shape[1]:
            return self._X
        return self._X.take(indices, axis=1) if self._takes_in_place() else self._X[:, indices]

    def _takes_in_place(self) -> bool:
        # `take` is the faster gather, but first copies an array that is not in C order.
        return self._X.flags.c_contiguous and self._X.flags.aligned

    def extremes(self, rows: Array | None) -> tuple[Array, Array]:
        self.passes += 1
        panels = (self._X[:, span] for span in spans(self.shape[1], PANEL_ENTRIES // len(self._X)))
        lows, highs = zip(*(column_extremes(panel, rows) for panel in panels), strict=True)
        return np.concatenate(lows), np.concatenate(highs)


class SparseSource:
    """A SciPy sparse matrix of any format, kept by columns."""

    remote = False
    in_place = True

    def __init__(self, X: Matrix) -> None:
        self._X = sparse.csc_array(X)
        if not self._X.has_canonical_format:
            # Summing duplicates sorts in place, and the arrays may still be the caller's.
            self._X = self._X.copy()
            self._X.sum_duplicates()
        self._X = sparse.csc_array(
            (self._X.data.astype(np.float64, copy=False), self._X.indices, self._X.indptr), X.shape
        )
        self._transpose = self._X.T
        self.shape: tuple[int, int] = X.shape
        self.passes, self.checked = 0, False

    @property
    def pass_work(self) -> float:
        return self._X.nnz

    def scan(self, query: Query) -> tuple[Array, Array]:
        self.passes += 1
        return query.select(self._transpose @ query.vector)

    def columns(self, indices: Array) -> Matrix:
        return self._X if indices.size == self.shape[1] else self._X[:, indices]

    def extremes(self, rows: Array | None) -> tuple[Array, Array]:
        self.passes += 1
        return column_extremes(self._X, rows)


def column_extremes(matrix: Matrix, rows: Array | None = None) -> tuple[Array, Array]:
    """Return the least and the greatest entry of each column of a dense or sparse matrix."""
    matrix = matrix if rows is None else matrix[rows]
    if matrix.shape[1] == 0:
        return np.empty(0), np.empty(0)
    low, high = matrix.min(axis=0), matrix.max(axis=0)
    if sparse.issparse(matrix):
        return low.toarray().ravel(), high.toarray().ravel()
    return low.astype(np.float64), high.astype(np.float64)


def side_by_side(matrices: Sequence[Matrix]) -> Matrix:
    """Join matrices, column after column; the result is sparse if any of them is."""
    if any(map(sparse.issparse, matrices)):
        return sparse.hstack([sparse.csc_array(matrix) for matrix in matrices], format="csc")
    return np.concatenate([matrix.T for matrix in matrices]).T


def check_finite(source: Source) -> None:
    """Raise `NonFiniteError` if any entry is NaN or infinite; takes one pass, once."""
    if not source.checked:
        vector = np.full(source.shape[0], 1.0 / source.shape[0])
        source.scan(Query(vector, None, np.empty(0, dtype=np.intp), np.inf, 1))
        source.checked = True
