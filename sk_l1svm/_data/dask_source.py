"""X as a Dask array. Blocks stay where they are; vectors and a few columns travel."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import dask
import numpy as np

from .._arrays import Array, Matrix
from .._linalg import kernels
from .._linalg.products import spans
from .._linalg.sparse_structure import BrokenSparseError
from .moments import deviations, pooled
from .passes import NONE, Answer, NonFiniteError, Query, Selection, stacked, within
from .tiles import MaskedError, block_extremes, block_moments, block_products, checked_block

# Results merged by one task, so that no worker receives every block's candidates.
FAN_IN = 8

Extremes = tuple[Array, Array]


def _select(
    selections: list[Selection], places: list[slice], products: Array, start: int
) -> list[Answer]:
    # Dask may hand the same products to a retry, so `among` gets a copy to overwrite.
    return [s.among(products[own].copy(), start) for s, own in zip(selections, places, strict=True)]


def _merge(selections: list[Selection], parts: list[list[Answer]]) -> list[Answer]:
    return [selection.merged(each) for selection, *each in zip(selections, *parts, strict=True)]


def _take(block: Matrix, columns: Array) -> Array:
    taken = checked_block(block)[:, columns]
    return taken if isinstance(taken, np.ndarray) else taken.toarray()


def _task(function: Callable[..., Any], *arguments: Any) -> Any:
    return dask.delayed(function, pure=False)(*arguments)


def _reduced(function: Callable[..., Any], parts: list[Any]) -> Any:
    while len(parts) > 1:
        parts = [_task(function, parts[span]) for span in spans(len(parts), FAN_IN)]
    return parts[0]


class DaskSource:
    """A two-dimensional Dask array with any chunking, computed by whatever scheduler is active."""

    remote = True
    in_place = False
    portable = True

    def __init__(self, X: Any) -> None:
        self.shape: tuple[int, int] = X.shape
        self.passes, self.checked = 0, False
        self._blocks = X.to_delayed()
        self._rows, self._columns = (
            [
                (i, slice(a, b))
                for i, (a, b) in enumerate(pairwise([0, *np.cumsum(sizes).tolist()]))
                if b > a
            ]
            for sizes in X.chunks
        )

    @property
    def pass_work(self) -> float:
        return float(self.shape[0]) * self.shape[1]

    def scan(self, queries: Sequence[Query]) -> list[Answer]:
        (vectors, places), answers = stacked(queries), []
        for j, columns in self._columns:
            # The vectors are an argument and not a task, so that only the block decides the worker.
            parts = [
                _task(block_products, self._blocks[i, j], vectors[:, r]) for i, r in self._rows
            ]
            select = partial(
                _select, [query.selection.within(columns) for query in queries], places
            )
            answers.append(_task(select, _reduced(sum, parts), columns.start))
        limits = [Selection(None, NONE, q.selection.floor, q.selection.count) for q in queries]
        found = self._compute(_reduced(partial(_merge, limits), answers))
        self.checked = True
        return found

    def columns(self, indices: Array) -> Array:
        pieces = []
        for j, columns in self._columns:
            first, last = indices.searchsorted([columns.start, columns.stop])
            if last > first:
                local = indices[first:last] - columns.start
                pieces.append([_task(_take, self._blocks[i, j], local) for i, _ in self._rows])
        if not pieces:
            return np.empty((self.shape[0], 0))
        return np.hstack([np.vstack(piece) for piece in self._compute(pieces)])

    def gather(self, rows: Array | None, indices: Array) -> Array:
        return kernels.gather(self.columns(indices), rows, np.arange(indices.size))

    def extremes(self, rows: Array | None) -> Extremes:
        rows = np.arange(self.shape[0]) if rows is None else rows
        local = [(i, within(rows, r)) for i, r in self._rows]
        tasks = [
            [_task(block_extremes, self._blocks[i, j], own) for i, own in local]
            for j, _ in self._columns
        ]
        found = np.concatenate([np.array(piece) for piece in self._compute(tasks)], axis=2)
        return found[:, 0].min(axis=0), found[:, 1].max(axis=0)

    def deviations(self, weights: Array) -> Array:
        tasks = []
        for j, columns in self._columns:
            parts = [_task(block_moments, self._blocks[i, j], weights[:, r]) for i, r in self._rows]
            tasks.append(_task(deviations, _reduced(pooled, parts), self.shape[0], columns.start))
        return np.concatenate(self._compute(tasks), axis=1)

    def _compute(self, tasks: Any) -> Any:
        """Run tasks that read blocks. Taking columns reads whole blocks too, and so counts."""
        self.passes += 1
        try:
            return dask.compute(tasks)[0]
        except (NonFiniteError, BrokenSparseError, MaskedError, MemoryError):
            raise
        except Exception as error:
            message = f"A block of the Dask array X could not be read: {error!r}"
            raise OSError(message) from error
