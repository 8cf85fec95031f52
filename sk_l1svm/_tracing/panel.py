"""Climbing the path of all classes at once, and finding where it first has too many features."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from numbers import Integral
from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import doubt, is_number, require
from .._input.task import Task
from .._shortfalls import Shortfalls, shortfall
from ..formulation.problem import Solution
from ..formulation.thresholds import FAR_STEP, SAME, RangeOfC, crossing

# C rises by this factor from rung to rung, and by ever more while the features stay the same.
STEP = 1.25
# C ends this far short of the kink, relatively: well clear of the pivots' rounding.
SHORT_OF_KINK = 1e-7
# Two objectives this close, relatively, are those of one model.
SAME_OBJECTIVE = 1e-13
# Between two rungs, features may come and go unseen: at most as many as are seen to change, and
# this many more. Where that could make too many, every kink is visited.
UNSEEN = 3
# An elastic net's path has no straight pieces to prove; none is taken to hide within this factor.
NARROW = 1.02


def require_max_features(value: Any) -> None:
    valid = value is None or (is_number(value, Integral) and value >= 0)
    require("max_features", value, valid, "None or a non-negative int")


def features_of(solutions: Iterable[Solution]) -> Array:
    """Return the features that any of the solutions uses, ascending."""
    return reduce(np.union1d, (solution.support for solution in solutions))


@dataclass(frozen=True)
class Rung:
    """The models at one C: their features, and the line ``norm + C loss`` of their sum."""

    C: float
    features: Array
    norm: float
    loss: float

    def objective(self, C: float) -> float:
        return self.norm + C * self.loss


class Ladder:
    """Solves all of a task's problems at one C after another; `least` is where they first move."""

    def __init__(self, task: Task) -> None:
        self._task = task = task.quiet()
        self.is_curved = task.l1_ratio < 1
        self._solvers = [task.solver(problem) for problem in range(task.n_problems)]
        self._ranges = [RangeOfC(solver) for solver in self._solvers]
        self.least = min(task.together(search.least() for search in self._ranges))
        failures = (search.failure for search in self._ranges if search.failure)
        self.shortfalls: Shortfalls = [
            ("in the search for the least C", shortfall(each, task.options)) for each in failures
        ]

    def at(self, C: float) -> Rung:
        results = self._task.together(solver.solve(C) for solver in self._solvers)
        where = f"on the way along the path, at C={C:g}"
        self.shortfalls += [(where, what) for _, what in self._task.shortfalls(results) if what]
        found = tuple(result.solution for result in results)
        return Rung(C, features_of(found), sum(s.norm for s in found), sum(s.loss for s in found))

    def climb(self, limit: float) -> Iterator[Rung]:
        """Yield rungs from `least` up to `limit`, or until the features stop changing."""
        rung = self.at(
            min(limit, 1.0 if self.least == np.inf else (1 - SHORT_OF_KINK) * self.least)
        )
        while rung.norm > 0 and self.least / FAR_STEP < rung.C:  # Rounding has blurred `least`.
            rung = self.at(rung.C / 2)
        yield rung
        step, no_loss = STEP, SAME * self._task.least_weight
        while max(self.least, rung.C) < limit and rung.loss > no_loss:
            before, rung = rung, self.at(min(step * rung.C, limit))
            yield rung
            if not np.array_equal(rung.features, before.features):
                step = STEP
            elif step == FAR_STEP and self._ranges[0].ample <= rung.C:
                return
            else:
                step = min(step**2, FAR_STEP)


def _is_clear(low: Rung, high: Rung, most: int, is_curved: bool) -> bool:
    """Say whether the models between two rungs can be taken to have no more than `most`."""
    either = np.union1d(low.features, high.features).size
    changed = 2 * either - low.features.size - high.features.size
    is_narrow = is_curved and high.C <= NARROW * low.C
    return either + (0 if is_narrow else changed + UNSEEN) <= most


def _split(ladder: Ladder, low: Rung, high: Rung) -> Rung | float:
    """Return a new model between two rungs, or else the C at which one gives way to the other.

    Where the lines of two vertices cross, either a third is better or that is their only kink.
    """
    if ladder.is_curved:
        is_apart = (1 + SHORT_OF_KINK) * low.C < high.C
        return ladder.at((low.C * high.C) ** 0.5) if is_apart else low.C
    C = min(max(crossing((low.norm, low.loss), (high.norm, high.loss)), low.C), high.C)
    if (1 + SAME) * low.C < C < (1 - SAME) * high.C:
        between = ladder.at(C)
        if between.objective(C) < (1 - SAME_OBJECTIVE) * low.objective(C):
            return between
    return C


def _first_excess(ladder: Ladder, low: Rung, high: Rung, most: int) -> tuple[float, Rung, Rung]:
    """Return the first kink past which there are too many, or infinity, and the rungs beside it."""
    ahead = [high]
    while ahead:
        high = ahead[-1]
        if not _is_clear(low, high, most, ladder.is_curved):
            if isinstance(found := _split(ladder, low, high), Rung):
                ahead.append(found)
                continue
            if high.features.size > most:
                return found, low, high
        low = ahead.pop()
    return np.inf, low, high


def largest_c(
    task: Task, limit: float, most: int | None, warn: bool = True
) -> tuple[float, Shortfalls]:
    """Return the C just before the path first has over `most` features, or `limit` if that is less.

    If `warn`, say so when that leaves the model empty.
    """
    if most is None or most >= task.source.shape[1]:
        return limit, []
    ladder = Ladder(task)
    rungs = ladder.climb(limit)
    low = first = next(rungs)
    if first.features.size > most:
        raise ValueError(
            f"max_features={most} is too few: the unpenalised features count too, and the model "
            f"uses {first.features.size} of them at any C."
        )
    for rung in rungs:
        kink, low, high = _first_excess(ladder, low, rung, most)
        if kink < np.inf:
            if warn and low.norm == 0 and first.features.size < most:
                doubt(
                    f"The path's first model already has {high.features.size} features, over "
                    f"max_features={most}, so none was selected. Raise max_features. Several "
                    "come in at once if they are copies in an elastic net, and if the classes "
                    "differ in weight, which class_weight='balanced' avoids."
                )
            return (1 - SHORT_OF_KINK) * kink, ladder.shortfalls
    return limit, ladder.shortfalls
