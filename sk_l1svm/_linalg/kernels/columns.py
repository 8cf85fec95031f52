"""From a pass's products to the columns that a fit holds: choosing, shifting and joining them."""

import numpy as np

from ..._arrays import Array


def select(
    products: Array, penalty: Array | None, skip: Array, floor: float, count: int
) -> tuple[Array, Array, Array, int]:
    """Score the columns of `products`, shape (q, n), which it overwrites.

    A score is ``|product| / penalty``, or zero for the columns in `skip`, which must hold those
    with no penalty. Return the `count` columns whose highest score is greatest and over `floor`
    (ascending; of equals, the first), those scores, and the highest score in each row. Last comes
    the first column that is not finite, or -1; if there is one, the rest means nothing.
    """
    scores = np.abs(products, out=products)
    if not scores.max(initial=0.0) < np.inf:
        bad = int(np.argmin(np.isfinite(scores).all(axis=0)))
        return skip[:0], np.empty(0), np.zeros(len(scores)), bad
    scores[:, skip] = 0.0
    if penalty is not None:
        np.divide(scores, penalty, out=scores, where=penalty > 0)
    best = scores.max(axis=0, initial=0.0)
    found = np.flatnonzero(best > floor)
    if found.size > count:
        found = found[best[found] >= np.partition(best[found], -count)[-count]]
        found = np.sort(found[np.argsort(-best[found], kind="stable")[:count]])
    return found, best[found], scores.max(axis=1, initial=0.0), -1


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


def join_columns(
    columns: Array, kept: Array, new: Array, factors: Array, twice: bool
) -> tuple[Array, Array]:
    """Return ``Z = [columns[kept].T, new * factors]`` transposed, and as it is; all are float64.

    The transpose has contiguous rows; so has Z if it is stored `twice`.
    """
    joined = np.ascontiguousarray(np.concatenate((columns[kept], (new * factors).T)))
    return joined, joined.T.copy() if twice else joined.T
