"""Reading a dense X of any dtype and layout: products, gathers, moments and shifts."""

import numpy as np

from ..._arrays import Array

# Entries converted to float64 at a time: 1 MB, which stays in cache.
TILE_ENTRIES = 1 << 17


def products(X: Array, vectors: Array, out: Array, is_finite: bool) -> None:
    """Set ``out = vectors @ X``; shapes (q, n), (q, m) and (m, n). Rows of `out` are contiguous.

    Unless X `is_finite`, an entry that is not shows in its column of `out`, whatever its factor.
    """
    m, n = X.shape
    out[:] = 0.0
    by_rows = abs(X.strides[0]) >= abs(X.strides[1])
    run = max(1, min(n if by_rows else m, TILE_ENTRIES // 32))
    height, width = (TILE_ENTRIES // run, run) if by_rows else (run, TILE_ENTRIES // run)
    # One buffer for all tiles: Dask's workers return each freed megabyte to the system.
    buffer = np.empty_like(X[:height, :width], dtype=np.float64)
    # BLAS may skip a row whose factor is zero.
    careful = not is_finite and not vectors.all()
    with np.errstate(invalid="ignore", over="ignore"):
        for top in range(0, m, height):
            for left in range(0, n, width):
                tile = piece = X[top : top + height, left : left + width]
                if piece.dtype != np.float64:
                    tile = buffer[: piece.shape[0], : piece.shape[1]]
                    tile[:] = piece
                out[:, left : left + width] += vectors[:, top : top + height] @ tile
                if careful:
                    out[:, left : left + width][:, ~np.isfinite(tile).all(axis=0)] = np.nan


def gather(X: Array, rows: Array | None, columns: Array) -> Array:
    """Return ``X[rows][:, columns]`` as a new float64 array in Fortran order; None is all rows."""
    taken = X[:, columns] if rows is None else X[np.ix_(rows, columns)]
    return np.asfortranarray(taken, dtype=np.float64)


def moments(
    X: Array, rows: Array, shares: Array, origin: int, means: Array, variances: Array
) -> None:
    """Set the mean and the variance of each column over `rows`, whose `shares` sum to one.

    The sums are taken about the row `origin`. Both results are contiguous.
    """
    width = max(TILE_ENTRIES // max(rows.size, 1), 1)
    for span in (slice(left, left + width) for left in range(0, X.shape[1], width)):
        base = X[origin, span].astype(np.float64)
        tile = X[rows, span].astype(np.float64) - base
        first = shares @ tile
        means[span], variances[span] = base + first, shares @ tile**2 - first**2


def shift_columns(matrix: Array, shift: bool) -> tuple[Array, Array, Array]:
    """If `shift`, move each column of a gathered matrix as near to zero as its range allows.

    Return the offsets taken off, each column's largest size before, and its squared length after.
    """
    low, high = matrix.min(axis=0, initial=np.inf), matrix.max(axis=0, initial=-np.inf)
    shift = shift and len(matrix) > 0
    offsets = np.minimum(np.maximum(low, 0.0), high) if shift else np.zeros(low.size)
    with np.errstate(invalid="ignore", over="ignore"):
        matrix -= offsets
        squares = np.einsum("ij,ij->j", matrix, matrix)
    return offsets, np.maximum(np.maximum(-low, high), 0.0), squares
