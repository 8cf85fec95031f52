"""The products that the engine needs of a stored matrix, dense or sparse.

Large dense products go through SciPy's BLAS, as the factorisations do, so that the hot loop keeps
to one thread pool (see `threads`).
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from .._arrays import Array, Matrix

# Entries converted to float64 at a time for a vector product: 1 MB, which stays in cache.
TILE_ENTRIES = 1 << 17
# Entries scaled at a time for a matrix product: enough for BLAS to run at full speed.
PANEL_ENTRIES = 1 << 19
# A panel narrower than this makes BLAS wait on memory, however tall it is.
MIN_PANEL_WIDTH = 512
# Cost of one multiplication in a sparse matrix product, in dense BLAS operations.
SPARSE_PRODUCT_COST = 300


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
    return SparseBlock(matrix) if sparse.issparse(matrix) else DenseBlock(matrix)


def spans(length: int, step: int) -> Iterator[slice]:
    """Cut ``range(length)`` into slices of at most `step`."""
    step = max(step, 1)
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


class DenseBlock:
    """A dense matrix of any real dtype and layout, converted to float64 a piece at a time."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        self.shape: tuple[int, int] = matrix.shape
        flags = matrix.flags
        self._blas_ready = (
            matrix.dtype == np.float64
            and matrix.size > 0
            and flags.aligned
            and (flags.f_contiguous or flags.c_contiguous)
        )

    @cached_property
    def squared_norms(self) -> Array:
        return np.einsum("ij,ij->j", self.matrix, self.matrix, dtype=np.float64, casting="unsafe")

    @property
    def gram_work(self) -> float:
        return float(self.shape[0]) ** 2 * self.shape[1]

    def matvec(self, u: Array) -> Array:
        return self._product(self.matrix, u)

    def rmatvec(self, v: Array) -> Array:
        return self._product(self.matrix.T, v)

    def _product(self, matrix: Array, vector: Array) -> Array:
        if not self._blas_ready:
            return tiled_product(matrix, vector)
        if matrix.flags.f_contiguous:
            return blas.dgemv(1.0, matrix, vector)
        return blas.dgemv(1.0, matrix.T, vector, trans=1)

    def matmul(self, W: Matrix) -> Array:
        product = np.zeros((self.shape[0], W.shape[1]), order="F")
        if sparse.issparse(W):
            # SciPy wants the dense factor's long axis first: a few rows at a time fit the cache.
            W_transposed = sparse.csc_array(W.T)
            for rows in spans(self.shape[0], max(32, PANEL_ENTRIES // max(self.shape[1], 1))):
                product[rows] = (W_transposed @ self.dense_rows(rows).T).T
            return product
        for columns in self._panels():
            product = blas.dgemm(
                1.0, self.matrix[:, columns], W[columns].T, 1.0, product, trans_b=1, overwrite_c=1
            )
        return product

    def gram(self, weights: Array, border: int = 0) -> Array:
        gram = np.zeros((self.shape[0],) * 2, order="F")
        roots = np.sqrt(weights)
        for columns in self._panels() if gram.size else ():
            panel = self.matrix[:, columns] * roots[columns]
            flip = not panel.flags.f_contiguous
            gram = blas.dsyrk(1.0, panel.T if flip else panel, 1.0, gram, flip, 1, 1)
        if not border:
            return gram
        padded = np.zeros((len(gram) + border,) * 2, order="F")
        padded[:-border, :-border] = gram
        return padded

    def _panels(self) -> Iterator[slice]:
        return spans(self.shape[1], max(MIN_PANEL_WIDTH, PANEL_ENTRIES // max(self.shape[0], 1)))

    def transposed(self) -> "DenseBlock":
        return DenseBlock(self.matrix.T)

    def take(self, columns: Array) -> "DenseBlock":
        return DenseBlock(self.matrix[:, columns])

    def dense_rows(self, rows: slice | Array) -> Array:
        return np.asarray(self.matrix[rows], dtype=np.float64)


def tiled_product(matrix: Array, vector: Array) -> Array:
    """Return ``matrix @ vector`` in float64, reading the matrix in the order it is stored."""
    n_rows, n_columns = matrix.shape
    product = np.zeros(n_rows)
    by_rows = abs(matrix.strides[0]) >= abs(matrix.strides[1])
    run = max(1, min(n_columns if by_rows else n_rows, TILE_ENTRIES // 32))
    height, width = (TILE_ENTRIES // run, run) if by_rows else (run, TILE_ENTRIES // run)
    # One buffer for all tiles: Dask's workers return each freed megabyte to the system.
    buffer = np.empty_like(matrix[:height, :width], dtype=np.float64)
    with np.errstate(invalid="ignore", over="ignore"):
        for rows in spans(n_rows, height):
            for columns in spans(n_columns, width):
                tile = buffer[: rows.stop - rows.start, : columns.stop - columns.start]
                tile[:] = matrix[rows, columns]
                product[rows] += tile @ vector[columns]
    return product


class SparseBlock:
    """A sparse matrix, whose fuller columns enter `gram` through dense BLAS."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = sparse.csc_array(matrix, dtype=np.float64)
        self.shape: tuple[int, int] = matrix.shape
        self._transpose = self.matrix.T

    @cached_property
    def squared_norms(self) -> Array:
        return self.weighted_norms(np.ones(self.shape[0]))

    def weighted_norms(self, weights: Array) -> Array:
        """Return the diagonal of ``B.T @ diag(weights) @ B``."""
        return self._transpose.power(2) @ weights

    @cached_property
    def _sparse_work(self) -> Array:
        return SPARSE_PRODUCT_COST * np.diff(self.matrix.indptr).astype(np.float64) ** 2

    @property
    def gram_work(self) -> float:
        return float(np.minimum(self._sparse_work, float(self.shape[0]) ** 2).sum())

    def matvec(self, u: Array) -> Array:
        return self.matrix @ u

    def rmatvec(self, v: Array) -> Array:
        return self._transpose @ v

    def matmul(self, W: Matrix) -> Array:
        product = self.matrix @ W
        return product.toarray() if sparse.issparse(product) else product

    def gram(self, weights: Array, border: int = 0) -> Array:
        m, size = self.shape[0], self.shape[0] + border
        gram = np.zeros((size, size), order="F")
        full = self._sparse_work > float(m) ** 2
        thin = (self.matrix[:, np.flatnonzero(~full)] if full.any() else self.matrix).tocsr()
        thin.data *= np.sqrt(weights[~full])[thin.indices]
        # Strips of the lower triangle: half the work, and no second copy of a full product.
        for span in spans(m, MIN_PANEL_WIDTH):
            gram[span.start : m, span] = (thin[span] @ thin[span.start :].T).toarray().T
        fuller = np.flatnonzero(full)
        for span in spans(fuller.size, MIN_PANEL_WIDTH):
            columns = self.matrix[:, fuller[span]]
            columns.resize((size, columns.shape[1]))
            panel = columns.toarray(order="F")
            panel *= np.sqrt(weights[fuller[span]])
            gram = blas.dsyrk(1.0, panel, 1.0, gram, 0, 1, 1)
        return gram

    @cached_property
    def _transposed(self) -> "SparseBlock":
        return SparseBlock(self._transpose)

    def transposed(self) -> "SparseBlock":
        return self._transposed

    def take(self, columns: Array) -> "SparseBlock":
        return SparseBlock(self.matrix[:, columns])

    def dense_rows(self, rows: slice | Array) -> Array:
        return self._transposed.matrix[:, rows].toarray().T
