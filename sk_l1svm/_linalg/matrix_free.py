"""A Block over a SciPy LinearOperator."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._arrays import Array, Matrix
from .blocks import PANEL_ENTRIES, Block
from .products import spans


def row_panels(block: Block) -> Iterator[tuple[slice, Array]]:
    """Yield the rows of any block as dense arrays, a few at a time."""
    m, k = block.shape
    return ((rows, block.dense_rows(rows)) for rows in spans(m, PANEL_ENTRIES // max(k, 1)))


def _selection(size: int, chosen: slice | Array) -> Matrix:
    """Return the chosen columns of the identity."""
    places = np.arange(size)[chosen]
    entries = np.ones(places.size), (places, np.arange(places.size))
    return sparse.csc_array(entries, shape=(size, places.size))


class OperatorBlock:
    """A matrix known only by its products, of which a few rows or columns are held at a time."""

    # `gram` takes 2m products, which is fewer than any sketch does.
    gram_work = 0.0
    entry_bytes = 0

    def __init__(self, operator: LinearOperator) -> None:
        self._operator = operator
        self.shape: tuple[int, int] = operator.shape

    @cached_property
    def squared_norms(self) -> Array:
        sums = ((panel * panel).sum(axis=0) for _, panel in row_panels(self))
        return sum(sums, np.zeros(self.shape[1]))

    def matvec(self, u: Array) -> Array:
        return np.array(self._operator.matvec(u), dtype=np.float64)

    def rmatvec(self, v: Array) -> Array:
        return np.array(self._operator.rmatvec(v), dtype=np.float64)

    def matmul(self, W: Matrix) -> Array:
        product = np.empty((self.shape[0], W.shape[1]), order="F")
        for columns in spans(W.shape[1], PANEL_ENTRIES // max(*self.shape, 1)):
            panel = W[:, columns].toarray() if sparse.issparse(W) else W[:, columns]
            product[:, columns] = self._operator.matmat(panel)
        return product

    def gram(self, weights: Array, border: int = 0) -> Array:
        m = self.shape[0]
        gram = np.zeros((m + border,) * 2, order="F")
        for rows, panel in row_panels(self):
            gram[:m, rows] = self.matmul((panel * weights).T)
        return gram

    def transposed(self) -> "OperatorBlock":
        return OperatorBlock(self._operator.H)

    def take(self, columns: Array) -> "OperatorBlock":
        return OperatorBlock(self._operator @ aslinearoperator(_selection(self.shape[1], columns)))

    def dense_rows(self, rows: slice | Array) -> Array:
        return self.transposed().matmul(_selection(self.shape[0], rows)).T
