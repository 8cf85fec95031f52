"""Sketching matrices W, applied to ``G = [B √d, diag(√e)]``, which has ``G Gᵀ = A D² Aᵀ``.

G is AD with the columns that differ only in sign merged, so a W for G is also a W for AD. Every
random W here has ``E[W Wᵀ] = I``.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import hadamard

from ..._arrays import Array, Matrix
from ..._linalg.blocks import PANEL_ENTRIES, DenseBlock
from ..._linalg.factor import diagonal_of
from ..._linalg.products import spans
from ..._linalg.rounded import RoundedBlock, SingleMatrix
from .equations import NormalEquations

# Non-zeros in a row of a sparse embedding: enough that heavy columns rarely collide in full.
EMBEDDING_NONZEROS = 4
# Share of a hybrid sketch's width given to the heaviest columns, which it keeps exactly.
EXACT_SHARE = 0.5
# The light columns of a rounded block are many and alike, so they need fewer non-zeros.
ROUNDED_NONZEROS = 2
# Order of the Hadamard blocks that the fast transform multiplies by: BLAS beats butterflies.
HADAMARD_RADIX = 32


@dataclass(frozen=True)
class Sketch:
    """A drawn W, as ``Q = product @ product.T + diag(diagonal)`` and a way back.

    `lift` maps a vector of the sketch's width to ``W @ vector``, with an entry for each column of
    G. Where `diagonal` is not zero, W also holds the unit vector that keeps that column of G.
    """

    product: Array
    diagonal: Array
    lift: Callable[[Array], Array]
    single: SingleMatrix | None = None
    """More columns of the product, after those, where they come from a rounded block."""

    def matvec(self, mix: Array) -> Array:
        first, rest = np.split(mix, [self.product.shape[1]])
        image = DenseBlock(self.product).matvec(first)
        return image + self.single.matvec(rest) if self.single else image

    def rmatvec(self, vector: Array) -> Array:
        first = DenseBlock(self.product).rmatvec(vector)
        return np.concatenate((first, self.single.rmatvec(vector))) if self.single else first

    def formed(self) -> Array:
        """Return the lower triangle of Q in a new Fortran array."""
        Q = DenseBlock(self.product).gram(np.ones(self.product.shape[1]))
        diagonal_of(Q)[:] += self.diagonal
        if self.single:
            Q += self.single.gram()
        return Q

    def roots(self) -> list[Array]:
        """Return the parts of the product, in float64."""
        single = self.single
        return [self.product, *([single.rows[:, None] * single.entries] if single else [])]


def _signs(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    return 2 * rng.integers(0, 2, shape, dtype=np.int8) - 1


def embedding(height: int, width: int, nonzeros: int, rng: np.random.Generator) -> Matrix:
    """Draw a sparse sign matrix with one entry a row in each of `nonzeros` bands of columns."""
    nonzeros = min(nonzeros, width)
    edges = np.arange(nonzeros + 1) * width // nonzeros
    columns = edges[:-1] + (rng.random((height, nonzeros)) * np.diff(edges)).astype(np.intp)
    values = _signs((height, nonzeros), rng) / np.sqrt(nonzeros)
    starts = np.arange(height + 1) * nonzeros
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(height, width))


def _sparse_sketch(M: NormalEquations, W: Matrix) -> Sketch:
    k = M.d.size
    scaled = sparse.diags_array(np.sqrt(np.concatenate((M.d, M.e)))) @ W
    product = M.B.matmul(scaled[:k]) + scaled[k:].toarray()
    return Sketch(product, np.zeros_like(M.e), W.dot)


def _dense_sketch(M: NormalEquations, entries: Array) -> Sketch:
    """Apply ``W = entries / √w``; the entries keep their small dtype, and have variance one."""
    k, width = M.d.size, entries.shape[1]
    roots = np.sqrt(np.concatenate((M.d, M.e)) / width)[:, None]
    product = roots[k:] * entries[k:]
    for span in spans(k, max(len(product), 8 * PANEL_ENTRIES // width)):
        columns = M.B.take(np.arange(span.start, span.stop))
        product += columns.matmul(roots[span] * entries[span])
    stored = DenseBlock(entries)
    return Sketch(product, np.zeros_like(M.e), lambda q: stored.matvec(q) / np.sqrt(width))


def heaviest(weights: Array, count: int) -> Array:
    """Return the places of the `count` greatest weights, ascending."""
    return np.sort(np.argpartition(-weights, min(count, weights.size) - 1)[:count])


def hybrid(M: NormalEquations, width: int, rng: np.random.Generator) -> Sketch:
    """Keep the diagonal and the heaviest columns exactly, and embed the rest sparsely."""
    B, (m, k), roots, single = M.B, M.B.shape, np.sqrt(M.d), None
    if isinstance(B, RoundedBlock):
        heavy = B.heavy
        W = embedding(k, width - heavy.size, ROUNDED_NONZEROS, rng)
        product, single = B.exact.dense_rows(slice(None)) * roots[heavy], B.embedded(roots, W)
    elif k <= EXACT_SHARE * width:
        product = B.dense_rows(slice(None)) * roots
        return Sketch(product, M.e, lambda vector: np.concatenate((vector, np.zeros(m))))
    else:
        heavy = heaviest(M.d * B.squared_norms, int(EXACT_SHARE * width))
        W = embedding(k, width - heavy.size, EMBEDDING_NONZEROS, rng)
        W.data.reshape(k, -1)[heavy] = 0.0
        product = np.empty((m, width), order="F")
        product[:, : heavy.size] = B.take(heavy).dense_rows(slice(None)) * roots[heavy]
        product[:, heavy.size :] = B.matmul(sparse.diags_array(roots) @ W)

    def lift(vector: Array) -> Array:
        lifted = np.concatenate((W @ vector[heavy.size :], np.zeros(m)))
        lifted[heavy] = vector[: heavy.size]
        return lifted

    return Sketch(product, M.e, lift, single)


def sparse_embedding(M: NormalEquations, width: int, rng: np.random.Generator) -> Sketch:
    """Add each column, with random signs, into a few random columns."""
    return _sparse_sketch(M, embedding(sum(M.B.shape), width, EMBEDDING_NONZEROS, rng))


def countsketch(M: NormalEquations, width: int, rng: np.random.Generator) -> Sketch:
    """Add each column, with a random sign, into one random column."""
    return _sparse_sketch(M, embedding(sum(M.B.shape), width, 1, rng))


def gaussian(M: NormalEquations, width: int, rng: np.random.Generator) -> Sketch:
    """Multiply by independent normal entries, as the paper's experiments do."""
    return _dense_sketch(M, rng.standard_normal((sum(M.B.shape), width), dtype=np.float32))


def rademacher(M: NormalEquations, width: int, rng: np.random.Generator) -> Sketch:
    """Multiply by independent random signs."""
    return _dense_sketch(M, _signs((sum(M.B.shape), width), rng))


def walsh_hadamard(rows: Array) -> Array:
    """Multiply rows, whose length is a power of two, by the Hadamard matrix in O(n log n)."""
    count, length = rows.shape
    remaining = length
    while remaining > 1:
        radix = min(HADAMARD_RADIX, remaining)
        mixed = rows.reshape(-1, radix) @ hadamard(radix, dtype=np.float64)
        rows = mixed.reshape(count, -1, radix).transpose(0, 2, 1)
        remaining //= radix
    return rows.reshape(count, length)


def srht(M: NormalEquations, width: int, rng: np.random.Generator) -> Sketch:
    """Place the columns at random with random signs, mix them by Hadamard, and keep a sample."""
    m, k = M.B.shape
    length = 1 << (max(k + m, width) - 1).bit_length()
    # Neighbouring columns of a Hadamard matrix repeat patterns that a sample can miss.
    places = rng.permutation(length)[: k + m]
    signs = _signs((k + m,), rng) / np.sqrt(width)
    kept = rng.choice(length, width, replace=False)
    scale = signs * np.sqrt(np.concatenate((M.d, M.e)))
    product = np.empty((m, width))
    for rows in spans(m, PANEL_ENTRIES // length):
        padded = np.zeros((rows.stop - rows.start, length))
        padded[:, places[:k]] = M.B.dense_rows(rows) * scale[:k]
        padded[np.arange(len(padded)), places[k:][rows]] = scale[k:][rows]
        product[rows] = walsh_hadamard(padded)[:, kept]

    def lift(vector: Array) -> Array:
        padded = np.zeros((1, length))
        padded[0, kept] = vector
        return signs * walsh_hadamard(padded)[0, places]

    return Sketch(product, np.zeros(m), lift)


SKETCHES: dict[str, Callable[[NormalEquations, int, np.random.Generator], Sketch]] = {
    "hybrid": hybrid,
    "sparse": sparse_embedding,
    "gaussian": gaussian,
    "rademacher": rademacher,
    "countsketch": countsketch,
    "srht": srht,
}
