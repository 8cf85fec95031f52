"""A design in which some rows stand as they are, and groups of others as their weighted means."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._arrays import Array, Matrix
from .._linalg import kernels
from .._linalg.blocks import as_block
from .._linalg.products import vector_products
from .columns import Columns
from .design import Design


class AggregatedDesign(Design):
    """The rows `kept` of `whole`, then one for each row of `shares`, which sums to one."""

    def __init__(self, whole: Design, kept: Array, shares: Array) -> None:
        terms = whole.source, whole.rows, whole.penalty, whole.fit_intercept
        super().__init__(*terms, signs=whole.signs, scale=whole.scale)
        self._whole, self._kept, self._shares = whole, kept, shares
        self.n_rows = kept.size + len(shares)

    def aggregated(self, columns: Columns) -> Columns:
        """Turn columns of the whole design into this one's; they keep their offsets."""
        if not len(columns):
            return self.no_columns
        X = columns.matrix
        if sparse.issparse(X):
            means = kernels.column_products(X, self._shares)
            matrix = sparse.vstack((X[self._kept], sparse.csc_array(means)), format="csc")
        else:
            rows = np.concatenate((self._kept, np.zeros(len(self._shares), np.intp)))
            matrix = kernels.gather(X, rows, np.arange(len(columns)))
            matrix[self._kept.size :] = vector_products(self._shares, X)
        return replace(columns, matrix=matrix, squares=as_block(matrix).squared_norms)

    def spread(self, vectors: Array) -> Array:
        """Turn duals into those of the whole design that have the same product with any column."""
        whole = vectors[:, self._kept.size :] @ self._shares
        whole[:, self._kept] = vectors[:, : self._kept.size]
        return whole

    def fetch(self, indices: Array) -> Columns:
        return self.aggregated(self._whole.fetch(indices))

    def prepared(self, indices: Array, matrix: Matrix) -> Columns:
        return self.aggregated(self._whole.prepared(indices, matrix))

    def on_all_rows(self, vectors: Array) -> Array:
        return self._whole.on_all_rows(self.spread(vectors))

    @cached_property
    def free(self) -> Columns:
        free = self.aggregated(self._whole.free)
        free.matrix[:, : int(self.fit_intercept)] = 1.0  # A mean of ones, but for rounding.
        return free
