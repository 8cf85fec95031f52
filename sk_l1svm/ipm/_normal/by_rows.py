"""Tall problems, as wide ones: the paper's dual case, in which the sketch mixes rows.

With ``u = h + d g``, the equations in the columns' dimension are::

    ([B F]ᵀ diag(1/e) [B F] + diag(1/d, 0)) (u, z) = (h/d, -q) + [B F]ᵀ (p/e)

These are normal equations again, of the block ``[B F]ᵀ`` and with no border. Their correction
vector makes the dual conditions hold, while their uncorrected solution meets the primal ones.
"""

import numpy as np

from ..._arrays import Array, Matrix
from ..._linalg.blocks import Block, DenseBlock
from .equations import NormalEquations, NormalSolution, NormalSolver


class StackedBlock:
    """A block with a few dense rows under it."""

    def __init__(self, top: Block, bottom: Array) -> None:
        self._top, self._bottom, self._height = top, DenseBlock(bottom), top.shape[0]
        self.shape = self._height + len(bottom), top.shape[1]
        self.gram_work, self.entry_bytes = top.gram_work, top.entry_bytes

    @property
    def squared_norms(self) -> Array:
        return self._top.squared_norms + self._bottom.squared_norms

    def matvec(self, u: Array) -> Array:
        return np.concatenate((self._top.matvec(u), self._bottom.matrix @ u))

    def rmatvec(self, v: Array) -> Array:
        return self._top.rmatvec(v[: self._height]) + v[self._height :] @ self._bottom.matrix

    def matmul(self, W: Matrix) -> Array:
        return np.vstack((self._top.matmul(W), self._bottom.matrix @ W))

    def gram(self, weights: Array, border: int = 0) -> Array:
        gram, size = self._top.gram(weights, len(self._bottom.matrix) + border), self.shape[0]
        for place, row in enumerate(self._bottom.matrix, start=self._height):
            gram[place, :size] = self.matvec(weights * row)
        return gram

    def transposed(self) -> Block:
        return DenseBlock(self.dense_rows(slice(None)).T)

    def take(self, columns: Array) -> "StackedBlock":
        return StackedBlock(self._top.take(columns), self._bottom.matrix[:, columns])

    def dense_rows(self, rows: slice | Array) -> Array:
        places = np.arange(self.shape[0])[rows]
        if places.size and places.max() < self._height:
            return self._top.dense_rows(places)
        top = self._top.dense_rows(slice(None))
        return np.concatenate((top.T, self._bottom.matrix.T), axis=1).T[rows]


def transposed_equations(M: NormalEquations) -> NormalEquations:
    """Return the equations in the columns' dimension; no entry of e may be zero."""
    block, diagonal = StackedBlock(M.B.transposed(), M.F.T), np.zeros(M.d.size + M.F.shape[1])
    diagonal[: M.d.size] = 1 / M.d
    return NormalEquations(block, 1 / M.e, diagonal, np.empty((diagonal.size, 0)))


class TransposedSolver:
    """Solves `equations` by way of an `inner` solver of their `transposed_equations` form."""

    def __init__(self, equations: NormalEquations, inner: NormalSolver) -> None:
        self.equations, self.inner = equations, inner

    @property
    def inner_iterations(self) -> int:
        return self.inner.inner_iterations

    @property
    def sketch_size(self) -> int:
        return self.inner.sketch_size

    @property
    def is_direct(self) -> bool:
        return self.inner.is_direct

    def solve(self, h: Array, p: Array, q: Array) -> NormalSolution:
        M, k = self.equations, h.size
        found = self.inner.solve(-p / M.e, np.concatenate((h / M.d, -q)), q[:0])
        return NormalSolution(
            y=(p - found.g_corrected) / M.e,
            z=found.y[k:],
            g=(found.y_corrected[:k] - h) / M.d,
            g_corrected=(found.y[:k] - h) / M.d,
            y_corrected=(p - found.g) / M.e,
        )
