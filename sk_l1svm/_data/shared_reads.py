"""Letting many fits share the reading of columns from a remote X, as they share passes."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array, Matrix
from .columns import joined_columns
from .passes import NONE, Answer, Query
from .sources import Source, check_finite, in_memory, scan_among


class SharedReads:
    """A `Source` that keeps the columns which it has read, and so reads none twice.

    When it must read one, it also reads all that the last pass picked, and those in `always`. It is
    not `remote`, so that no fit keeps a pool of its own.
    """

    remote = in_place = portable = False

    def __init__(self, source: Source, always: Array) -> None:
        check_finite(source)
        self._source, self._picked = source, [always]
        self.shape, self.passes, self.checked = source.shape, 0, True
        self.extremes, self.deviations = source.extremes, source.deviations
        self.indices = NONE
        """The columns that are held, ascending."""
        self._held: Source | None = None

    @property
    def pass_work(self) -> float:
        return self._source.pass_work

    def scan(self, queries: Sequence[Query]) -> list[Answer]:
        answers = self._source.scan(queries)
        self._picked[1:] = (answer.indices for answer in answers)
        return answers

    def scan_held(self, queries: Sequence[Query]) -> list[Answer]:
        """Answer as if X had only the columns that are held, and so without a pass."""
        assert self._held is not None
        return scan_among(self._held, self.indices, queries)

    def hold(self, indices: Array) -> Source:
        """Read whichever of these columns are not held yet; return all that are."""
        if self._held is None or not np.isin(indices, self.indices).all():
            new = np.setdiff1d(np.concatenate((indices, *self._picked)), self.indices)
            matrix = self._source.columns(new)
            if self._held is not None:
                old = self._held.columns(np.arange(self.indices.size))
                order = (new := np.concatenate((self.indices, new))).argsort()
                matrix, new = joined_columns((old, matrix))[:, order], new[order]
            self._held, self.indices = in_memory(matrix), new
        return self._held

    def columns(self, indices: Array) -> Matrix:
        return self.gather(None, indices)

    def gather(self, rows: Array | None, indices: Array) -> Matrix:
        return self.hold(indices).gather(rows, self.indices.searchsorted(indices))
