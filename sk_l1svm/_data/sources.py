"""Access to X. A fit needs only ``Xᵀv`` and a few columns, so X is never copied or changed."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from scipy import sparse

from .._arrays import Array, Matrix
from .._linalg import kernels
from .._linalg.blocks import PANEL_ENTRIES, canonical_columns
from .._linalg.products import spans, vector_products
from .byte_screen import ByteScreen, is_conclusive
from .moments import column_moments, deviations
from .passes import NONE, Answer, Query, Selection, stacked

# Products held at a time in a pass: 8 MB.
PRODUCT_ENTRIES = 1 << 20
# NumPy is slow down the columns of short rows, so they are read as rows of about this length.
FOLDED_WIDTH = 1024
# Going by a sparse X's rows skips those with no dual, and going by its columns serves a group of
# vectors at once. One such read costs as much as this many by rows.
GROUP, READS_BY_ROWS = 8, 1.5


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

    portable: bool
    """Whether it can be sent to another process; an open file cannot."""

    @property
    def pass_work(self) -> float:
        """Entries that a pass reads."""

    def scan(self, queries: Sequence[Query]) -> list[Answer]:
        """Answer the queries in one pass, or raise `NonFiniteError`."""

    def columns(self, indices: Array) -> Matrix:
        """Return the columns with these ascending indices; the result must not be written to."""

    def gather(self, rows: Array | None, indices: Array) -> Matrix:
        """Return those columns on these rows (None is all) as CSC, or as a new Fortran array.

        The values are float64.
        """

    def extremes(self, rows: Array | None) -> tuple[Array, Array]:
        """Return the least and the greatest entry of each column, over the given rows."""

    def deviations(self, weights: Array) -> Array:
        """Return the columns' standard deviations, shape (q, n), for weights of shape (q, m).

        It takes one pass, and may raise `NonFiniteError`.
        """


def scan_by_spans(
    source: Source,
    queries: Sequence[Query],
    multiply: Callable[[Array, slice], Array],
    unit: int = 1,
) -> list[Answer]:
    """Make a pass, given the function that multiplies vectors by some `unit`s of columns."""
    (vectors, places), n = stacked(queries), source.shape[1]
    source.passes += 1
    parts = []
    for span in spans(n, unit * max(PRODUCT_ENTRIES // len(vectors) // unit, 1)):
        products, is_whole = multiply(vectors, span), span.stop - span.start == n
        selections = (q.selection if is_whole else q.selection.within(span) for q in queries)
        parts.append(
            [s.among(products[own], span.start) for s, own in zip(selections, places, strict=True)]
        )
    source.checked = True
    if len(parts) == 1:
        return parts[0]
    return [query.selection.merged(each) for query, *each in zip(queries, *parts, strict=True)]


class DenseSource:
    """A NumPy array or memory map, of any real dtype and layout."""

    in_place = portable = True

    def __init__(self, X: Array, remote: bool = False) -> None:
        self._X, self._screen = X, ByteScreen(X)
        self.shape: tuple[int, int] = X.shape
        self.passes, self.checked = 0, False
        self.remote = remote

    @property
    def pass_work(self) -> float:
        return self._X.size

    def scan(self, queries: Sequence[Query]) -> list[Answer]:
        if self._screen.pays:
            wider = list(filter(None, map(self._screen.for_candidates, queries)))
            if len(wider) == len(queries):
                return self._scan_by_bounds(queries, wider)
        return scan_by_spans(self, queries, self._products)

    def _scan_by_bounds(self, queries: Sequence[Query], wider: Sequence[Query]) -> list[Answer]:
        """Score exactly only the candidates that the screen finds for each `wider` query."""
        screened = scan_by_spans(self, wider, self._screen.bounds)
        answers, unsure = [], []
        for index, (query, found) in enumerate(zip(queries, screened, strict=True)):
            if found.indices.size:
                held = in_memory(self.columns(found.indices))
                answers += scan_among(held, found.indices, [query])
            else:
                answers.append(found)
            if not is_conclusive(query, wider[index], found, answers[-1]):
                unsure.append(index)
        if unsure:
            again = scan_by_spans(self, [queries[index] for index in unsure], self._products)
            for index, answer in zip(unsure, again, strict=True):
                answers[index] = answer
        return answers

    def _products(self, vectors: Array, span: slice) -> Array:
        return vector_products(vectors, self._X[:, span], self.checked)

    def columns(self, indices: Array) -> Array:
        if indices.size == self.shape[1]:
            return self._X
        return self._X.take(indices, axis=1) if self._takes_in_place() else self._X[:, indices]

    def least(self) -> float:
        return float(self._X.min())

    def _takes_in_place(self) -> bool:
        # `take` is the faster gather, but first copies an array that is not in C order.
        return self._X.flags.c_contiguous and self._X.flags.aligned

    def gather(self, rows: Array | None, indices: Array) -> Array:
        return kernels.gather(self._X, rows, indices)

    def extremes(self, rows: Array | None) -> tuple[Array, Array]:
        self.passes += 1
        panels = (self._X[:, span] for span in spans(self.shape[1], PANEL_ENTRIES // len(self._X)))
        lows, highs = zip(*(column_extremes(panel, rows) for panel in panels), strict=True)
        return np.concatenate(lows), np.concatenate(highs)

    def deviations(self, weights: Array) -> Array:
        # Panels are for several sets of weights, which then read each from the cache.
        self.passes += 1
        m, n = self.shape
        found = np.empty((len(weights), n))
        for span in spans(n, n if len(weights) == 1 else max(PANEL_ENTRIES // m, FOLDED_WIDTH)):
            found[:, span] = deviations(column_moments(self._X[:, span], weights), m, span.start)
        return found


class SparseSource:
    """A SciPy sparse matrix of any format, kept by columns."""

    remote = False
    in_place = portable = True

    def __init__(self, X: Matrix) -> None:
        self._X = canonical_columns(X)
        is_by_rows = X.format == "csr" and X.dtype in (np.float32, np.float64)
        self._by_rows = X.T if is_by_rows else None
        self.shape: tuple[int, int] = X.shape
        self.passes, self.checked = 0, False

    @property
    def pass_work(self) -> float:
        return self._X.nnz

    def scan(self, queries: Sequence[Query]) -> list[Answer]:
        return scan_by_spans(self, queries, self._products)

    def _products(self, vectors: Array, span: slice) -> Array:
        is_whole = span.stop - span.start == self.shape[1]
        if self._by_rows is not None and is_whole and self.checked:
            reads = np.count_nonzero(vectors) / self.shape[0]
            if reads <= READS_BY_ROWS * np.ceil(len(vectors) / GROUP):
                return np.array([kernels.combine_columns(self._by_rows, each) for each in vectors])
        return kernels.column_products(self._X if is_whole else self._view(span), vectors)

    def _view(self, span: slice) -> Matrix:
        X, starts = self._X, self._X.indptr[span.start : span.stop + 1]
        view = sparse.csc_array((X.shape[0], starts.size - 1))  # Slicing would copy the entries.
        own = slice(starts[0], starts[-1])
        view.data, view.indices, view.indptr = X.data[own], X.indices[own], starts - starts[0]
        return view

    def columns(self, indices: Array) -> Matrix:
        return self._X if indices.size == self.shape[1] else self._X[:, indices]

    def gather(self, rows: Array | None, indices: Array) -> Matrix:
        return self.columns(indices) if rows is None else self.columns(indices)[rows]

    def extremes(self, rows: Array | None) -> tuple[Array, Array]:
        self.passes += 1
        return column_extremes(self._X, rows)

    def deviations(self, weights: Array) -> Array:
        self.passes += 1
        return deviations(column_moments(self._X, weights), self.shape[0])


def scan_among(held: Source, indices: Array, queries: Sequence[Query]) -> list[Answer]:
    """Answer queries about X from a few of its columns, `held`, with these ascending `indices`."""
    own = []
    for vectors, selection in queries:
        skip = indices.searchsorted(selection.skip)
        skip = skip[np.append(indices, -1)[skip] == selection.skip]
        own.append(Query(vectors, selection.on(indices, skip)))
    return [found._replace(indices=indices[found.indices]) for found in held.scan(own)]


def in_memory(matrix: Matrix) -> Source:
    """Wrap a dense or sparse matrix that is known to be finite."""
    source: Source = SparseSource(matrix) if sparse.issparse(matrix) else DenseSource(matrix)
    source.checked = True
    return source


def _sparse_extremes(matrix: Matrix) -> tuple[Array, Array]:
    counts, (low, high) = np.diff(matrix.indptr), np.zeros((2, matrix.shape[1]))
    used, data = counts.nonzero()[0], matrix.data[: matrix.nnz]
    low[used] = np.minimum.reduceat(data, matrix.indptr[used])
    high[used] = np.maximum.reduceat(data, matrix.indptr[used])
    has_zero = counts < matrix.shape[0]
    np.minimum(low, 0.0, out=low, where=has_zero)
    np.maximum(high, 0.0, out=high, where=has_zero)
    return low, high


def column_extremes(matrix: Matrix, rows: Array | None = None) -> tuple[Array, Array]:
    """Return the least and the greatest entry of each column of a dense or sparse matrix."""
    matrix = matrix if rows is None else matrix[rows]
    if matrix.shape[1] == 0:
        return np.empty(0), np.empty(0)
    if sparse.issparse(matrix):
        return _sparse_extremes(canonical_columns(matrix))
    (m, n), fold = matrix.shape, FOLDED_WIDTH // matrix.shape[1]
    if matrix.flags.c_contiguous and 1 < fold < m // 8:
        folded, rest = matrix[: m - m % fold].reshape(-1, fold * n), matrix[m - m % fold :]
        ends = folded.min(axis=0), folded.max(axis=0)
        matrix = np.concatenate((np.reshape(ends, (-1, n)), rest))
    low, high = matrix.min(axis=0), matrix.max(axis=0)
    return low.astype(np.float64), high.astype(np.float64)


def check_finite(source: Source) -> None:
    """Raise `NonFiniteError` if any entry is NaN or infinite; takes one pass, once."""
    if not source.checked:
        vectors = np.full((1, source.shape[0]), 1.0 / source.shape[0])
        source.scan([Query(vectors, Selection(None, NONE, np.inf, 1))])
