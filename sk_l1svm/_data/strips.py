"""Reading X in the order in which it is stored, for products with a few dense columns."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from .._arrays import Array, Matrix
from .._linalg.blocks import PANEL_ENTRIES
from .._linalg.products import spans
from .._linalg.threads import raise_if_cancelled
from .sources import Source

# Columns of an X in memory are taken at least this many at a time, for the speed of products.
FEWEST_COLUMNS = 64


@runtime_checkable
class Tiled(Protocol):
    """A source that is read best in tiles of its own."""

    def tiling(self) -> tuple[list[slice], list[slice]]:
        """Return the tiles' rows, and their columns."""

    def tile(self, rows: slice, columns: slice) -> Matrix:
        """Return one tile, dense or sparse."""


class Strip(NamedTuple):
    """Some whole `columns` of X, in tiles that lie one above another.

    Each product reads the tiles anew, unless there is only one.
    """

    columns: slice
    tiles: Callable[[], Iterable[tuple[slice, Matrix]]]
    """Gives each tile with its rows."""

    def transposed_times(self, matrix: Array) -> Array:
        """Return the strip's transpose times a matrix that has a row for each sample."""
        product = np.zeros((self.columns.stop - self.columns.start, matrix.shape[1]))
        for rows, tile in self.tiles():
            product += tile.T @ matrix[rows]
        return product

    def add_times(self, total: Array, matrix: Matrix) -> None:
        """Add the strip times a matrix that has a row for each of its columns to `total`."""
        for rows, tile in self.tiles():
            total[rows] += tile @ matrix


def _read(source: Tiled, rows: list[slice], columns: slice) -> Iterator[tuple[slice, Matrix]]:
    for span in rows:
        raise_if_cancelled()
        yield span, source.tile(span, columns)


def strips(source: Source) -> Iterator[Strip]:
    """Yield all of X from left to right."""
    m, n = source.shape
    if isinstance(source, Tiled) and source.remote:
        rows, columns = source.tiling()
        for span in columns:
            tiles = partial(_read, source, rows, span)
            yield Strip(span, tiles if len(rows) > 1 else list(tiles()).copy)
    else:
        for span in spans(n, max(PANEL_ENTRIES // m, FEWEST_COLUMNS)):
            raise_if_cancelled()
            tile = source.gather(None, np.arange(span.start, span.stop))
            yield Strip(span, [(slice(None), tile)].copy)
