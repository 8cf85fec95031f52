"""Letting many fits in step share the reading of columns from a remote X, as they share passes."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array, Matrix
from .passes import Answer, Query
from .sources import Source, check_finite, in_memory


class SharedReads:
    """A `Source` that reads all the columns which a pass has picked, once any one is asked for.

    It is not `remote`, so that no fit keeps a pool of its own. The columns in `always` come too.
    """

    remote = in_place = portable = False

    def __init__(self, source: Source, always: Array) -> None:
        check_finite(source)
        self._source, self._always = source, always
        self.shape, self.passes, self.checked = source.shape, 0, True
        self.extremes, self.deviations = source.extremes, source.deviations
        self._picked = always
        self._read: Source | None = None

    @property
    def pass_work(self) -> float:
        return self._source.pass_work

    def scan(self, queries: Sequence[Query]) -> list[Answer]:
        answers = self._source.scan(queries)
        picked = np.concatenate([self._always, *(answer.indices for answer in answers)])
        self._picked, self._read = np.unique(picked), None
        return answers

    def columns(self, indices: Array) -> Matrix:
        return self.gather(None, indices)

    def gather(self, rows: Array | None, indices: Array) -> Matrix:
        places = self._picked.searchsorted(indices)
        if (np.append(self._picked, -1)[places] != indices).any():
            self._picked, self._read = np.union1d(self._picked, indices), None
            places = self._picked.searchsorted(indices)
        if self._read is None:
            self._read = in_memory(self._source.columns(self._picked))
        return self._read.gather(rows, places)
