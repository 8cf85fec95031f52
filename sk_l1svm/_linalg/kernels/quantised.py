"""Products with a matrix or vectors that are rounded to int16.

With such a matrix, in Fortran order, the compiled sums are in float32, which is as exact as the
entries are. No factor may then be over one in size, so that none overflows.
"""

import numpy as np

from ..._arrays import Array, Matrix

# Entries converted at a time: 1 MB of float64, which stays in cache.
TILE_ENTRIES = 1 << 17


def round_trip(
    quantised: Array, vector: Array | None, weights: Array, products: Array, image: Array
) -> None:
    """Set ``products = vector @ quantised`` and ``image += quantised @ (weights * products)``.

    That takes one read. If `vector` is None, the `products` are given.
    """
    width = max(TILE_ENTRIES // max(len(quantised), 1), 1)
    for start in range(0, quantised.shape[1], width):
        span = slice(start, start + width)
        tile = quantised[:, span].astype(np.float64)
        if vector is not None:
            products[span] = vector @ tile
        image += tile @ (weights[span] * products[span])


def embed(quantised: Array, W: Matrix, out: Array) -> None:
    """Add ``quantised @ W`` to `out`, which is float32 in Fortran order; W is CSC."""
    for j in range(W.shape[1]):
        own = slice(W.indptr[j], W.indptr[j + 1])
        out[:, j] += quantised[:, W.indices[own]] @ W.data[own]


def integer_products(X: Array, quantised: Array, out: Array) -> None:
    """Set ``out = quantised @ X``, for int16 vectors and an X of bytes with contiguous columns.

    No partial sum may leave the range of int32. The result is then exact.
    """
    for start in range(0, X.shape[1], width := max(TILE_ENTRIES // max(len(X), 1), 1)):
        out[:, start : start + width] = quantised @ X[:, start : start + width].astype(np.float64)
