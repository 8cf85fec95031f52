"""X as a Dask array. Blocks stay where they are; vectors and a few columns travel."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import dask
import numpy as np

from .._arrays import Array, Matrix
from ..linalg.blocks import as_block, spans
from .sources import NonFiniteError, Query, column_extremes, highest

# Results merged by one task, so that no worker receives every block's candidates.
FAN_IN = 8

Answer = tuple[Array, Array]


def _products(block: Matrix, vector: Array) -> Array:
    return as_block(block).rmatvec(vector)


def _select(query: Query, products: Array, start: int) -> Answer:
    # Dask may hand the same products to a retry, so `select` gets a copy to overwrite.
    return query.select(products.copy(), start)


def _merge(answers: list[Answer], count: int) -> Answer:
    indices, scores = zip(*answers, strict=True)
    return highest(np.concatenate(indices), np.concatenate(scores), count)


def _take(block: Matrix, columns: Array) -> Array:
    taken = block[:, columns]
    return taken if isinstance(taken, np.ndarray) else taken.toarray()


def _block_extremes(block: Matrix, rows: Array) -> Answer:
    if not rows.size:
        return np.full(block.shape[1], np.inf), np.full(block.shape[1], -np.inf)
    return column_extremes(block, rows)


def _task(function: Callable[..., Any], *arguments: Any) -> Any:
    return dask.delayed(function, pure=False)(*arguments)


def _reduced(function: Callable[..., Any], parts: list[Any], *arguments: Any) -> Any:
    while len(parts) > 1:
        parts = [_task(function, parts[span], *arguments) for span in spans(len(parts), FAN_IN)]
    return parts[0]


class DaskSource:
    """A two-dimensional Dask array with any chunking, computed by whatever scheduler is active."""

    remote = True
    in_place = False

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

    def scan(self, query: Query) -> Answer:
        answers = []
        for j, columns in self._columns:
            # The vector is an argument and not a task, so that only the block decides the worker.
            parts = [_task(_products, self._blocks[i, j], query.vector[r]) for i, r in self._rows]
            penalty = None if query.penalty is None else query.penalty[columns]
            skip = query.skip[(query.skip >= columns.start) & (query.skip < columns.stop)]
            part = partial(_select, Query(np.empty(0), penalty, skip, query.floor, query.count))
            answers.append(_task(part, _reduced(sum, parts), columns.start))
        return self._compute(_reduced(_merge, answers, query.count))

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

    def extremes(self, rows: Array | None) -> Answer:
        rows = np.arange(self.shape[0]) if rows is None else rows
        local = [(i, rows[(rows >= r.start) & (rows < r.stop)] - r.start) for i, r in self._rows]
        tasks = [
            [_task(_block_extremes, self._blocks[i, j], within) for i, within in local]
            for j, _ in self._columns
        ]
        found = np.concatenate([np.array(piece) for piece in self._compute(tasks)], axis=2)
        return found[:, 0].min(axis=0), found[:, 1].max(axis=0)

    def _compute(self, tasks: Any) -> Any:
        """Run tasks that read blocks. Taking columns reads whole blocks too, and so counts."""
        self.passes += 1
        try:
            return dask.compute(tasks)[0]
        except (NonFiniteError, MemoryError):
            raise
        except Exception as error:
            message = f"A block of the Dask array X could not be read: {error!r}"
            raise OSError(message) from error
