"""The products that the engine needs of a stored matrix, dense or sparse."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from .._arrays import Array, Matrix
from . import kernels
from .products import (
    LEAST_ENTRIES,
    add_gram,
    add_matrix_product,
    count_pieces,
    even_spans,
    spans,
    vector_products,
)
from .threads import in_parallel, workers

# Entries scaled at a time for a matrix product: enough for BLAS to run at full speed.
PANEL_ENTRIES = 1 << 19
# A panel narrower than this makes BLAS wait on memory, however tall it is.
MIN_PANEL_WIDTH = 512
# Cost of one multiplication in SciPy's sparse matrix product, in dense BLAS operations.
SPARSE_PRODUCT_COST = 300
# The compiled Gram matrix is this many times quicker, so it keeps fuller columns from BLAS.
KERNEL_GAIN = 7 if kernels.COMPILED else 1


class Block(Protocol):
    """A matrix B of shape (m, k)."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def squared_norms(self) -> Array:
        """Squared length of each column, shape (k,)."""

    @property
    def gram_work(self) -> float:
        """Cost of `gram`, in dense BLAS operations."""

    @property
    def entry_bytes(self) -> int:
        """Size of an entry if all are stored, and else zero."""

    def matvec(self, u: Array) -> Array:
        """Return ``B @ u``."""

    def rmatvec(self, v: Array) -> Array:
        """Return ``B.T @ v``."""

    def matmul(self, W: Matrix) -> Array:
        """Return ``B @ W`` as a dense array; W may be sparse."""

    def gram(self, weights: Array, border: int = 0) -> Array:
        """Return a new Fortran array whose lower triangle is ``B @ diag(weights) @ B.T``.

        It has `border` more rows and columns, all zero, for the caller to fill.
        """

    def transposed(self) -> "Block":
        """Return ``B.T``."""

    def take(self, columns: Array) -> "Block":
        """Return the given columns."""

    def dense_rows(self, rows: slice | Array) -> Array:
        """Return the given rows as a float64 array, which must not be written to."""


def as_block(matrix: Matrix) -> "DenseBlock | SparseBlock":
    """Wrap a dense or sparse matrix, without copying a dense one."""
    return DenseBlock(matrix) if isinstance(matrix, np.ndarray) else SparseBlock(matrix)


class DenseBlock:
    """A dense matrix of any real dtype and layout, converted to float64 a piece at a time."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        self.shape: tuple[int, int] = matrix.shape
        self.entry_bytes = matrix.itemsize
        self._is_small = (
            matrix.size < 2 * LEAST_ENTRIES and matrix.dtype == np.float64 and matrix.flags.forc
        )

    @cached_property
    def squared_norms(self) -> Array:
        return np.einsum("ij,ij->j", self.matrix, self.matrix, dtype=np.float64, casting="unsafe")

    @property
    def gram_work(self) -> float:
        return float(self.shape[0]) ** 2 * self.shape[1]

    def matvec(self, u: Array) -> Array:
        return self.matrix.dot(u) if self._is_small else vector_products(u[None], self.matrix.T)[0]

    def rmatvec(self, v: Array) -> Array:
        return v.dot(self.matrix) if self._is_small else vector_products(v[None], self.matrix)[0]

    def matmul(self, W: Matrix) -> Array:
        product = np.zeros((self.shape[0], W.shape[1]), order="F")
        if sparse.issparse(W):
            # SciPy wants the dense factor's long axis first: a few rows at a time fit the cache.
            W_transposed = sparse.csc_array(W.T)

            def fill(rows: slice) -> None:
                product[rows] = (W_transposed @ self.dense_rows(rows).T).T

            # Each thread holds a copy of its rows, and together those must stay a small part.
            height = max(32, PANEL_ENTRIES // max(self.shape[1], 1))
            in_parallel(fill, spans(self.shape[0], min(height, self.shape[0] // (4 * workers()))))
            return product
        for columns in self._panels(0, self.shape[1]):
            factors = (
                np.asarray(part, np.float64) for part in (self.matrix[:, columns], W[columns])
            )
            add_matrix_product(product, *factors)
        return product

    def gram(self, weights: Array, border: int = 0) -> Array:
        (m, k), roots = self.shape, np.sqrt(weights)
        # Where the result is small, each thread sums one of its own; else they share strips of it.
        count = count_pieces(self.gram_work / 2, most=np.inf) if m < MIN_PANEL_WIDTH else 1
        grams = [np.zeros((m + border,) * 2, order="F") for _ in range(count)]
        add = add_gram if count == 1 else kernels.add_square

        def fill(piece: tuple[Array, slice]) -> None:
            gram, span = piece
            for columns in self._panels(span.start, span.stop):
                panel = np.multiply(self.matrix[:, columns], roots[columns], dtype=float)
                add(gram[:m, :m], 1.0, panel)

        in_parallel(fill, zip(grams, even_spans(k, count), strict=False))
        for other in grams[1:]:
            grams[0] += other
        return grams[0]

    def _panels(self, start: int, stop: int) -> Iterator[slice]:
        # Each thread holds a panel, and together those must stay a small part.
        most = min(PANEL_ENTRIES // max(self.shape[0], 1), self.shape[1] // (4 * workers()))
        width = max(MIN_PANEL_WIDTH, most)
        return (slice(left, min(left + width, stop)) for left in range(start, stop, width))

    @cached_property
    def _transposed(self) -> "DenseBlock":
        return DenseBlock(self.matrix.T)

    def transposed(self) -> "DenseBlock":
        return self._transposed

    def take(self, columns: Array) -> "DenseBlock":
        if self.matrix.dtype != np.float64:
            return DenseBlock(self.matrix[:, columns])
        return DenseBlock(kernels.gather(self.matrix, None, columns))

    def dense_rows(self, rows: slice | Array) -> Array:
        return np.asarray(self.matrix[rows], dtype=np.float64)


def canonical_columns(matrix: Matrix) -> Matrix:
    """Return a sparse matrix as a sorted CSC array of float64, copying only what must change."""
    if not isinstance(matrix, sparse.csc_array):
        matrix = sparse.csc_array(matrix)
    if not matrix.has_canonical_format:
        # Summing duplicates sorts in place, and the arrays may still be the caller's.
        matrix = matrix.copy()
        matrix.sum_duplicates()
    if matrix.dtype == np.float64:
        return matrix
    parts = matrix.data.astype(np.float64), matrix.indices, matrix.indptr
    return sparse.csc_array(parts, matrix.shape)


class SparseBlock:
    """A sparse matrix, whose fuller columns enter `gram` through dense BLAS."""

    entry_bytes = 0

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = canonical_columns(matrix)
        self.shape: tuple[int, int] = matrix.shape

    @cached_property
    def squared_norms(self) -> Array:
        return self.weighted_norms(np.ones(self.shape[0]))

    @property
    def _squares(self) -> Matrix:
        squares = copy(self.matrix)
        squares.data = squares.data**2
        return squares

    def weighted_norms(self, weights: Array) -> Array:
        """Return the diagonal of ``B.T @ diag(weights) @ B``."""
        return kernels.column_products(self._squares, weights[None])[0]

    @cached_property
    def _sparse_work(self) -> Array:
        return SPARSE_PRODUCT_COST * np.diff(self.matrix.indptr).astype(np.float64) ** 2

    @property
    def gram_work(self) -> float:
        return float(np.minimum(self._sparse_work, float(self.shape[0]) ** 2).sum())

    def matvec(self, u: Array) -> Array:
        return kernels.combine_columns(self.matrix, u)

    def rmatvec(self, v: Array) -> Array:
        return kernels.column_products(self.matrix, v[None])[0]

    def matmul(self, W: Matrix) -> Array:
        product = self.matrix @ W
        return product.toarray() if sparse.issparse(product) else product

    def gram(self, weights: Array, border: int = 0) -> Array:
        m, size = self.shape[0], self.shape[0] + border
        gram = np.zeros((size, size), order="F")
        full = self._sparse_work > KERNEL_GAIN * float(m) ** 2
        kernels.add_sparse_gram(self.matrix, np.where(full, 0.0, weights), gram)
        fuller = np.flatnonzero(full)
        for span in spans(fuller.size, MIN_PANEL_WIDTH):
            panel = self.matrix[:, fuller[span]].toarray(order="F")
            panel *= np.sqrt(weights[fuller[span]])
            add_gram(gram[:m, :m], 1.0, panel)
        return gram

    @cached_property
    def _transposed(self) -> "SparseBlock":
        return SparseBlock(self.matrix.T)

    def transposed(self) -> "SparseBlock":
        return self._transposed

    def take(self, columns: Array) -> "SparseBlock":
        return SparseBlock(self.matrix[:, columns])

    def dense_rows(self, rows: slice | Array) -> Array:
        return self._transposed.matrix[:, rows].toarray().T
