"""Passes over an X of bytes, such as genotypes, that are screened in integer arithmetic.

The vectors are rounded to int16, which makes a pass several times as quick. Allowing for that
rounding gives an upper bound on every score. The columns with the highest bounds are then scored in
float64, and that is the answer if no other column's bound could change it.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._arrays import Array
from .._linalg import kernels
from .._linalg.products import LEAST_ENTRIES, MOST_ENTRIES, count_pieces, even_spans
from .._linalg.threads import in_parallel
from .passes import Answer, Query

# Beyond the columns that are asked for, this share more and this many more are scored exactly.
SPARE_SHARE, SPARE = 0.1, 50
# Screening pays if those are under this share of all columns, and X has this many entries.
LARGEST_SHARE, SMALLEST_X = 0.125, 1 << 22


class ByteScreen:
    """Bounds the scores of the columns of X; use it only if it `pays`."""

    def __init__(self, X: Array) -> None:
        self._X = X
        has_bytes = X.dtype.kind in "iub" and X.itemsize == X.strides[0] == 1
        self.pays = kernels.COMPILED and has_bytes and X.size >= SMALLEST_X

    @cached_property
    def _largest(self) -> int:
        return max(int(self._X.max()), -int(self._X.min()), 1)

    def for_candidates(self, query: Query) -> Query | None:
        """Return the query to answer from `bounds`, or None if screening is of no use to it."""
        vectors, selection = query
        count = int((1 + SPARE_SHARE) * selection.count) + SPARE
        is_few = count < LARGEST_SHARE * self._X.shape[1]
        if is_few and selection.signs is None and np.isfinite(vectors).all():
            return Query(vectors, replace(selection, floor=0.0, count=count))
        return None

    def bounds(self, vectors: Array, span: slice) -> Array:
        """Return upper bounds on ``abs(vectors @ X[:, span])``."""
        X, sizes = self._X[:, span], np.abs(vectors)
        # Rounding at most doubles an entry, so with this unit no sum leaves the range of int32.
        unit = np.maximum(sizes.max(axis=1) / 32767, sizes.sum(axis=1) * self._largest / 1e9)
        unit = np.maximum(unit, np.finfo(float).tiny)[:, None]
        quantised = np.rint(exact := vectors / unit)
        # The one that is added covers the rounding of float64 many times over.
        slack = self._largest * np.abs(exact - quantised).sum(axis=1, keepdims=True) + 1
        quantised, out = quantised.astype(np.int16), np.empty((len(vectors), X.shape[1]))

        def multiply(part: slice) -> None:
            kernels.integer_products(X[:, part], quantised, own := out[:, part])
            np.abs(own, out=own)
            own += slack
            own *= unit

        pieces = count_pieces(X.size * (1 + len(vectors) // 16), LEAST_ENTRIES, 4 * MOST_ENTRIES)
        in_parallel(multiply, even_spans(X.shape[1], pieces))
        return out


def is_conclusive(query: Query, wider: Query, candidates: Answer, exact: Answer) -> bool:
    """Say whether the `exact` answer among the `candidates` is the answer among all columns."""
    if candidates.scores.size < wider.selection.count:
        return True
    is_full = exact.scores.size == query.selection.count
    least = exact.scores.min(initial=np.inf) if is_full else query.selection.floor
    return bool(candidates.scores.min() < min(least, exact.highest.min()))
