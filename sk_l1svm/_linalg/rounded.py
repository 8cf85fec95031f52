"""A dense block rounded to 16 bits. Products wait on memory, and this is a quarter of the bytes."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse

from .._arrays import Array, Matrix
from . import kernels
from .blocks import Block, DenseBlock
from .products import LEAST_ENTRIES, MOST_ENTRIES, count_pieces, even_spans, spans
from .threads import in_parallel

LARGEST = np.iinfo(np.int16).max
# Entries rounded at a time: 1 MB of float64, which stays in cache.
TILE_ENTRIES = 1 << 17
# The size of each row is judged from about this many columns.
SAMPLE = 256


@dataclass(frozen=True)
class RoundedCopy:
    """A block as ``diag(rows) @ quantised @ diag(columns)``, with its exact `squared_norms`.

    `quantised` is in Fortran order. The rows are evened out first, so that each keeps its digits.
    """

    quantised: Array
    rows: Array
    columns: Array
    squared_norms: Array

    @classmethod
    def of(cls, block: Block) -> "RoundedCopy":
        m, k = block.shape
        sample = block.take(np.arange(0, k, 1 + k // SAMPLE)).dense_rows(slice(None))
        rows = np.abs(sample).max(axis=1)
        rows[rows == 0] = rows.max() or 1.0
        copy = cls(np.empty((m, k), np.int16, order="F"), rows, np.empty(k), np.empty(k))

        def fill(span: slice) -> None:
            tile = block.take(np.arange(span.start, span.stop)).dense_rows(slice(None))
            copy.squared_norms[span] = np.einsum("ij,ij->j", tile, tile)
            tile = tile * (1 / rows)[:, None]
            units = copy.columns[span] = np.maximum(tile.max(axis=0), -tile.min(axis=0)) / LARGEST
            tile /= np.where(units > 0, units, 1.0)
            copy.quantised[:, span] = np.rint(tile, out=tile)

        in_parallel(fill, spans(k, TILE_ENTRIES // m))
        return copy


def _unit(vector: Array) -> tuple[Array, float]:
    """Return a vector over its largest entry's size, and that size."""
    size = float(np.abs(vector).max(initial=0.0)) or 1.0
    return vector / size, size


def _pieces(length: int, entries: float) -> list[slice]:
    return list(even_spans(length, count_pieces(entries, LEAST_ENTRIES, MOST_ENTRIES)))


@dataclass(frozen=True)
class SingleMatrix:
    """``diag(rows) @ entries``, which are float32 in Fortran order."""

    rows: Array
    entries: Array

    def matvec(self, u: Array) -> Array:
        return self.rows * DenseBlock(self.entries).matvec(u)

    def rmatvec(self, v: Array) -> Array:
        return DenseBlock(self.entries).rmatvec(self.rows * v)

    def gram(self) -> Array:
        """Return its product with its transpose, summed in float32 at twice float64's speed."""
        m, k = self.entries.shape
        parts = [self.entries[:, span] for span in even_spans(k, count_pieces(m * m * k / 4))]

        def square(place: int) -> None:
            parts[place] = parts[place] @ parts[place].T

        in_parallel(square, range(len(parts)))
        gram = reduce(np.add, parts).T * self.rows
        gram *= self.rows[:, None]
        return gram


class RoundedBlock:
    """A `block` whose columns `heavy`, ascending, are `exact`, with the others from its `copy`.

    What does not gain from the copy is left to the block.
    """

    def __init__(self, block: Block, copy: RoundedCopy, heavy: Array) -> None:
        self.heavy, self.exact = heavy, block.take(heavy)
        self._digits, self._rows, self._columns = copy.quantised, copy.rows, copy.columns.copy()
        self._columns[heavy] = 0.0
        self._block, self.shape, self.squared_norms = block, block.shape, copy.squared_norms
        self.gram_work, self.entry_bytes = block.gram_work, copy.quantised.itemsize

    def _light_trip(self, v: Array | None, weights: Array, products: Array) -> Array:
        weights, size = _unit(weights)
        parts = [(s, np.zeros(self.shape[0])) for s in _pieces(self.shape[1], self._digits.size)]

        def fill(part: tuple[slice, Array]) -> None:
            span, image = part
            kernels.round_trip(self._digits[:, span], v, weights[span], products[span], image)

        in_parallel(fill, parts)
        return size * self._rows * sum(image for _, image in parts)

    def matvec(self, u: Array) -> Array:
        light = self._light_trip(None, self._columns * u, np.ones(u.size))
        return light + self.exact.matvec(u[self.heavy])

    def rmatvec(self, v: Array) -> Array:
        return self.round_trip(v, np.zeros(self.shape[1]))[0]

    def round_trip(self, v: Array, weights: Array) -> tuple[Array, Array]:
        """Return ``g = B.T @ v`` and ``B @ (weights * g)``, in one read of the copy."""
        (scaled, size), g = _unit(self._rows * v), np.empty(weights.size)
        light = size * self._light_trip(scaled, weights * self._columns**2, g)
        g *= size * self._columns
        g[self.heavy] = exact = self.exact.rmatvec(v)
        return g, light + self.exact.matvec(weights[self.heavy] * exact)

    def embedded(self, factors: Array, W: Matrix) -> SingleMatrix:
        """Return ``B @ diag(factors) @ W`` without the heavy columns; W is sparse, and small."""
        factors, size = _unit(factors * self._columns)
        W = sparse.csc_array(sparse.diags_array(factors) @ W)
        entries = np.zeros((self.shape[0], W.shape[1]), np.float32, order="F")
        in_parallel(
            lambda span: kernels.embed(self._digits, W[:, span], entries[:, span]),
            _pieces(W.shape[1], W.nnz * self.shape[0]),
        )
        return SingleMatrix(size * self._rows, entries)

    def matmul(self, W: Matrix) -> Array:
        return self._block.matmul(W)

    def take(self, columns: Array) -> Block:
        return self._block.take(columns)

    def gram(self, weights: Array, border: int = 0) -> Array:
        return self._block.gram(weights, border)

    def transposed(self) -> Block:
        return self._block.transposed()

    def dense_rows(self, rows: slice | Array) -> Array:
        return self._block.dense_rows(rows)
