"""X in a file that is read by slices, such as HDF5 or Zarr, one block at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Array, Matrix
from .._linalg.products import spans
from .._linalg.threads import raise_if_cancelled
from .columns import joined_columns
from .moments import deviations, pooled
from .passes import Answer, Query, within
from .sources import in_memory, scan_by_spans
from .tiles import block_extremes, block_moments, block_products, checked_block

# Stored entries read at a time, unless the file's own chunks are larger: 8 MB of float64.
BLOCK_ENTRIES = 1 << 20


class FileSource:
    """`stored[rows, columns]` gives a dense or sparse block, for two slices.

    Blocks are whole multiples of `chunk`, the shape that the file reads best. `entries` are stored.
    """

    remote = True
    in_place = portable = False

    def __init__(self, stored: Any, chunk: tuple[int, int], entries: float) -> None:
        self._stored, self._entries = stored, entries
        self.shape: tuple[int, int] = stored.shape
        self.passes, self.checked = 0, False
        (m, n), (height, width) = self.shape, chunk
        area = int(BLOCK_ENTRIES * m * n / max(entries, 1))
        self._width = min(width * max(area // (m * width), 1), n)
        self._rows = list(spans(m, height * max(area // (height * self._width), 1)))

    @property
    def pass_work(self) -> float:
        return self._entries

    def scan(self, queries: Sequence[Query]) -> list[Answer]:
        return scan_by_spans(self, queries, self._products, self._width)

    def _products(self, vectors: Array, span: slice) -> Array:
        products = np.zeros((len(vectors), span.stop - span.start))
        for own in spans(products.shape[1], self._width):
            columns = slice(span.start + own.start, span.start + own.stop)
            for rows in self._rows:
                with np.errstate(invalid="ignore", over="ignore"):
                    products[:, own] += block_products(self._read(rows, columns), vectors[:, rows])
        return products

    def columns(self, indices: Array) -> Matrix:
        return self._taken(np.arange(self.shape[0]), indices)

    def gather(self, rows: Array | None, indices: Array) -> Matrix:
        return in_memory(self.columns(indices)).gather(rows, np.arange(indices.size))

    def rows(self, indices: Array) -> Matrix:
        """Return these rows, in any order, with all their columns."""
        ascending, places = np.unique(indices, return_inverse=True)
        found = self._taken(ascending, np.arange(self.shape[1]))
        return (found.tocsr() if sparse.issparse(found) else found)[places]

    def extremes(self, rows: Array | None) -> tuple[Array, Array]:
        self.passes += 1
        rows = np.arange(self.shape[0]) if rows is None else rows
        low, high = np.full(self.shape[1], np.inf), np.full(self.shape[1], -np.inf)
        for columns in spans(self.shape[1], self._width):
            for span in self._rows:
                least, greatest = block_extremes(self._read(span, columns), within(rows, span))
                np.minimum(low[columns], least, out=low[columns])
                np.maximum(high[columns], greatest, out=high[columns])
        return low, high

    def deviations(self, weights: Array) -> Array:
        self.passes += 1
        found = np.empty((len(weights), self.shape[1]))
        for columns in spans(self.shape[1], self._width):
            parts = (block_moments(self._read(r, columns), weights[:, r]) for r in self._rows)
            found[:, columns] = deviations(pooled(parts), self.shape[0], columns.start)
        return found

    def _taken(self, rows: Array, indices: Array) -> Matrix:
        """Read ascending rows and columns. That may read every block, and so counts as a pass."""
        if not indices.size:
            return np.empty((rows.size, 0))
        self.passes += 1
        strips = []
        for columns in spans(self.shape[1], self._width):
            if (local := within(indices, columns)).size:
                used = slice(columns.start + int(local[0]), columns.start + int(local[-1]) + 1)
                parts = [
                    checked_block(self._read(span, used))[:, local - local[0]][within(rows, span)]
                    for span in self._rows
                ]
                stack = sparse.vstack if sparse.issparse(parts[0]) else np.vstack
                strips.append(stack(parts))
        return joined_columns(strips)

    def _read(self, rows: slice, columns: slice) -> Matrix:
        raise_if_cancelled()
        try:
            return self._stored[rows, columns]
        except MemoryError:
            raise
        except Exception as error:
            raise OSError(f"A block of X could not be read from its file: {error!r}") from error
