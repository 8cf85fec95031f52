"""Dense products, cut into pieces for threads to share and for Ctrl-C to get between."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._arrays import Array
from . import kernels
from .threads import in_parallel, workers

# Entries that a piece of a pass must read to repay waking a thread ...
LEAST_ENTRIES = 1 << 19
# ... and the most that it may, to end within a fraction of a second.
MOST_ENTRIES = 1 << 24
# The least and the most multiplications in a piece of a matrix product.
LEAST_WORK, MOST_WORK = 1 << 22, 1 << 32


def spans(length: int, step: int) -> Iterator[slice]:
    """Cut ``range(length)`` into slices of at most `step`."""
    step = max(step, 1)
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def count_pieces(work: float, least: float = LEAST_WORK, most: float = MOST_WORK) -> int:
    """Return how many pieces to cut work into: as many for each thread that is worth waking."""
    if work < 2 * least:
        return 1
    threads = int(min(workers(), work // least))
    return threads * int(1 + work // (threads * most))


def even_spans(length: int, count: int) -> Iterator[slice]:
    """Cut ``range(length)`` into at most `count` slices of about one size."""
    return spans(length, -(-length // count))


def vector_products(vectors: Array, X: Array, is_finite: bool = True) -> Array:
    """Return ``vectors @ X`` in float64, for any real X; see `kernels.products` for `is_finite`."""
    (m, n), q = X.shape, len(vectors)
    out, work = np.empty((q, n)), X.size * (1 + q // 4)
    if work >= 2 * LEAST_ENTRIES and is_finite and X.strides[1] == X.itemsize:
        work = work // m * int(np.count_nonzero(vectors.any(axis=0)))
    count = count_pieces(work, LEAST_ENTRIES, MOST_ENTRIES)
    if count == 1:
        kernels.products(X, vectors, out, is_finite)
    elif n >= m:
        in_parallel(
            lambda s: kernels.products(X[:, s], vectors, out[:, s], is_finite), even_spans(n, count)
        )
    else:
        parts = [(span, np.empty_like(out)) for span in even_spans(m, count)]
        in_parallel(lambda p: kernels.products(X[p[0]], vectors[:, p[0]], p[1], is_finite), parts)
        with np.errstate(invalid="ignore", over="ignore"):
            np.sum([part for _, part in parts], axis=0, out=out)
    return out


def add_matrix_product(C: Array, A: Array, B: Array) -> None:
    """Add ``A @ B`` to C, which is in Fortran order."""
    pieces = even_spans(C.shape[1], count_pieces(C.size * len(B)))
    in_parallel(lambda span: kernels.add_product(C[:, span], 1.0, A, B[:, span]), pieces)


def add_gram(C: Array, scale: float, A: Array) -> None:
    """Add ``scale * A @ A.T`` to the lower triangle of C, whose columns are contiguous."""
    m = len(C)
    count = count_pieces(m * A.size / 2)
    if count == 1:
        return kernels.add_square(C, scale, A)

    def strip(ends: tuple[int, int]) -> None:
        start, stop = ends
        kernels.add_square(C[start:stop, start:stop], scale, A[start:stop])
        kernels.add_product(C[stop:, start:stop], scale, A[stop:], A[start:stop].T)

    # Strips of equal area.
    in_parallel(strip, pairwise(round(m * (1 - (1 - i / count) ** 0.5)) for i in range(count + 1)))
