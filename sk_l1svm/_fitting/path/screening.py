"""Batch screening: a search runs on a few columns, and one pass then certifies many of its points.

A solution on some columns is the solution on all, if no other column scores near one at its duals.
If one does, it joins the columns and the search begins again.
"""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..._arrays import Array
from ..._data.passes import NONE, Job
from ..._data.pricing import POOL_SHARE
from ..._data.shared_reads import SharedReads
from ..._exact.simplex.search import MAY_TIE
from ..._model.problem import Solution
from ..task import Task

# From this many entries on, a pass over a dense X in memory is worth avoiding too.
DEAR_ENTRIES = 3e7
# Each problem picks at least this many columns, and this many more for each feature that is sought.
FEWEST_COLUMNS, COLUMNS_PER_FEATURE = 200, 4
# The first check comes after this many solutions, and each later one after this many times as many
# as were checked before. So a search that lacks a column does not get far.
FIRST_CHECK, CHECK_GROWTH = 20, 8
# A check takes in the columns that score over this, as later solutions may need them.
NEAR_SCORE = 0.7

T = TypeVar("T")


class _StandIn:
    """Runs a search on the `held` columns alone."""

    def __init__(self, task: Task, held: Array, count: int) -> None:
        self._task, self.held, self._count = task, held, count
        self._unchecked: list[Solution] = []

    def _check(self) -> Job[bool]:
        """Say whether the latest solutions hold for all of X, and take in the columns near them."""
        if not self._unchecked:
            return True
        vectors = np.array([solution.duals for solution in self._unchecked])
        self._unchecked.clear()
        found = yield self._task.design.query(vectors, self.held, NEAR_SCORE, self._count)
        self.held = np.union1d(self.held, found.indices)
        return bool(found.highest.max() <= 1 - MAY_TIE)

    def run(self, search: Callable[[Task], Job[T]]) -> Job[list[T]]:
        """Return a list of the search's one result, or an empty one if columns were lacking."""
        source = SharedReads(self._task.source, self._task.design.unpenalised)
        source.hold(self.held)
        answers: Any = None
        due = FIRST_CHECK
        task = replace(self._task, source=source, on_solution=self._unchecked.append)
        with closing(search(task)) as job:
            while True:
                try:
                    request = job.send(answers)
                except StopIteration as end:
                    return [end.value] if (yield from self._check()) else []
                if len(self._unchecked) >= due:
                    if not (yield from self._check()):
                        return []
                    source.hold(self.held)
                    due *= CHECK_GROWTH
                if isinstance(request, list):
                    answers = source.scan_held(request)
                else:
                    answers = source.scan_held([request])[0]


def on_stand_in(
    task: Task, problems: Sequence[int], features: int, search: Callable[[Task], Job[T]]
) -> Job[T]:
    """Run a search that solves these problems many times, for models of up to so many `features`.

    Where passes are cheap, or the stand-in would be much of X, the search runs on X itself.
    """
    design, source = task.design, task.source
    count = max(
        FEWEST_COLUMNS + COLUMNS_PER_FEATURE * features, int(POOL_SHARE * design.n_features)
    )
    is_large = source.pass_work >= DEAR_ENTRIES and not design.is_sparse
    is_dear = source.remote or not source.in_place or is_large
    if not (is_dear and task.working_set) or 2 * count * len(problems) > design.n_penalised:
        return (yield from search(task))
    vectors = (task.problem(problem).empty_duals for problem in problems)
    answers = yield [design.query(vector[None], NONE, 0.0, count) for vector in vectors]
    held = np.unique(np.concatenate([answer.indices for answer in answers]))
    if not held.size:
        return (yield from search(task))
    runner = _StandIn(task, held, count)
    while not (found := (yield from runner.run(search))):
        pass
    return found[0]
