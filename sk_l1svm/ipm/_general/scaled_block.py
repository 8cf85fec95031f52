"""A block with scaled rows and columns, which does not copy the caller's matrix."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..._arrays import Array, Matrix
from ..._linalg.blocks import Block
from .scaling import weighted_squares


class ScaledBlock:
    """``diag(rows) @ base @ diag(columns)``."""

    def __init__(self, base: Block, rows: Array, columns: Array) -> None:
        self._base, self._rows, self._columns = base, rows, columns
        self.shape, self.entry_bytes = base.shape, base.entry_bytes

    @cached_property
    def squared_norms(self) -> Array:
        return weighted_squares(self._base, self._rows**2, axis=0) * self._columns**2

    @property
    def gram_work(self) -> float:
        return self._base.gram_work

    def matvec(self, u: Array) -> Array:
        return self._rows * self._base.matvec(self._columns * u)

    def rmatvec(self, v: Array) -> Array:
        return self._columns * self._base.rmatvec(self._rows * v)

    def matmul(self, W: Matrix) -> Array:
        if not W.shape[0]:
            return np.zeros((self.shape[0], W.shape[1]))
        return self._rows[:, None] * self._base.matmul(sparse.diags_array(self._columns) @ W)

    def gram(self, weights: Array, border: int = 0) -> Array:
        gram = self._base.gram(weights * self._columns**2, border)
        scale = np.concatenate((self._rows, np.ones(border)))
        gram *= scale
        gram *= scale[:, None]
        return gram

    def transposed(self) -> "ScaledBlock":
        return ScaledBlock(self._base.transposed(), self._columns, self._rows)

    def take(self, columns: Array) -> "ScaledBlock":
        return ScaledBlock(self._base.take(columns), self._rows, self._columns[columns])

    def dense_rows(self, rows: slice | Array) -> Array:
        dense = self._base.dense_rows(rows) * self._columns
        dense *= self._rows[rows, None]
        return dense
