"""X less its projection on a few directions, without forming that matrix."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._linalg.blocks import as_block
from .._linalg.products import spans
from .moments import column_moments, deviations
from .passes import Answer, Query, stacked
from .sources import Source, column_extremes

# A panel of columns is this share of X, but has between so many entries: 2 MB to 64 MB.
PANEL_SHARE, PANEL_LIMITS = 1 / 32, (1 << 18, 1 << 23)


def dense_panels(source: Source, indices: Array) -> Iterator[tuple[slice, Array]]:
    """Yield slices of the ascending `indices`, each with its columns as a new float64 array."""
    m, n = source.shape
    for span in spans(indices.size, int(np.clip(PANEL_SHARE * m * n, *PANEL_LIMITS) / m)):
        panel = source.gather(None, indices[span])
        yield span, panel if isinstance(panel, np.ndarray) else panel.toarray(order="F")


@dataclass(eq=False)
class TransformedSource:
    """The `Source` of ``[(X - left @ right.T @ X) / scale, extra]``; `left` and `right` are thin.

    A pass transforms its vectors, and columns are transformed as they are fetched. The
    `untouched` columns are only divided by their scale, and so every query must skip them.
    """

    source: Source
    left: Array
    right: Array
    scale: Array
    extra: Array
    untouched: Array

    def __post_init__(self) -> None:
        self.shape = self.source.shape[0], self.source.shape[1] + self.extra.shape[1]
        self.remote, self.portable, self.in_place = self.source.remote, self.source.portable, False
        self.passes, self.checked = 0, True
        self._last_penalty: tuple[Array | None, Array] = None, self.scale

    def __copy__(self) -> "TransformedSource":
        return replace(self, source=copy(self.source))

    @property
    def pass_work(self) -> float:
        return float(self.shape[0]) * self.shape[1]

    def scan(self, queries: Sequence[Query]) -> list[Answer]:
        self.passes += 1
        (vectors, places), n = stacked(queries), self.scale.size
        moved, products = vectors - vectors @ self.left @ self.right.T, vectors @ self.extra
        on_x, on_extra = [], []
        for (_, selection), own in zip(queries, places, strict=True):
            penalty = self._on_scale_of_x(selection.penalty)
            on_x.append(Query(moved[own], replace(selection.within(slice(0, n)), penalty=penalty)))
            on_extra.append(selection.within(slice(n, self.shape[1])).among(products[own], n))
        parts = zip(self.source.scan(on_x), on_extra, strict=True)
        return [query.selection.merged(both) for query, both in zip(queries, parts, strict=True)]

    def _on_scale_of_x(self, penalty: Array | None) -> Array:
        """Dividing a column by its scale is the same, to its score, as multiplying its penalty."""
        given, product = self._last_penalty
        if given is not penalty:
            product = self.scale if penalty is None else self.scale * penalty[: self.scale.size]
            self._last_penalty = penalty, product
        return product

    def columns(self, indices: Array) -> Array:
        return self.gather(None, indices)

    def gather(self, rows: Array | None, indices: Array) -> Array:
        kept, n = slice(None) if rows is None else rows, self.scale.size
        own, left = indices[: indices.searchsorted(n)], self.left[kept]
        lines, raw = np.empty((indices.size, len(left))), self.source.gather(None, own)
        lines[: own.size] = as_block(raw).dense_rows(kept).T
        is_changed = ~np.isin(own, self.untouched)[:, None]
        lines[: own.size] -= (raw.T @ self.right * is_changed) @ left.T
        lines[: own.size] /= self.scale[own, None]
        lines[own.size :] = self.extra[kept][:, indices[own.size :] - n].T
        return lines.T

    def extremes(self, rows: Array | None) -> tuple[Array, Array]:
        self.passes += 1
        panels = dense_panels(self, np.arange(self.shape[1]))
        lows, highs = zip(*(column_extremes(panel, rows) for _, panel in panels), strict=True)
        return np.concatenate(lows), np.concatenate(highs)

    def deviations(self, weights: Array) -> Array:
        self.passes += 1
        panels = dense_panels(self, np.arange(self.shape[1]))
        return np.hstack([deviations(column_moments(p, weights), len(p)) for _, p in panels])
