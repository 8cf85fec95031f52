"""`max_features`: finding the C at which the path first has too many features."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._checks import is_number, require
from .._input.task import Task
from .._shortfalls import Shortfalls
from ..data.passes import Job
from ..formulation.thresholds import SAME, crossing
from .walk import SHORT_OF_BREAKPOINT, PathPoint, PathWalk

# Two objectives this close, relatively, are those of one model.
SAME_OBJECTIVE = 1e-13
# Between two points, features may come and go unseen: at most as many as are seen to change, and
# this many more. Where that could make too many, every breakpoint is visited.
UNSEEN = 3
# An elastic net's path has no straight pieces to prove; none is taken to hide within this factor.
NARROW = 1.02


class Limit(NamedTuple):
    """The largest C that may be used, and what fell short in the search for it."""

    C: float
    shortfalls: Shortfalls
    next_size: int | None = None
    """The number of features just past C; None unless they are what set the limit."""


def require_max_features(value: Any) -> None:
    valid = value is None or (is_number(value, Integral) and value >= 0)
    require("max_features", value, valid, "None or a non-negative int")


def _is_clear(low: PathPoint, high: PathPoint, most: int, is_curved: bool) -> bool:
    """Say whether the models between two points can be taken to have no more than `most`."""
    either = np.union1d(low.features, high.features).size
    changed = 2 * either - low.features.size - high.features.size
    is_narrow = is_curved and high.C <= NARROW * low.C
    return either + (0 if is_narrow else changed + UNSEEN) <= most


def _split(walk: PathWalk, low: PathPoint, high: PathPoint) -> Job[PathPoint | float]:
    """Return a new model between two points, or else the C at which one gives way to the other.

    Where the objectives of two vertices cross, either a third is better or that is the only
    breakpoint between them.
    """
    if walk.is_curved:
        if (1 + SHORT_OF_BREAKPOINT) * low.C < high.C:
            return (yield from walk.at((low.C * high.C) ** 0.5))
        return low.C
    C = min(max(crossing((low.norm, low.loss), (high.norm, high.loss)), low.C), high.C)
    if (1 + SAME) * low.C < C < (1 - SAME) * high.C:
        between = yield from walk.at(C)
        if between.objective(C) < (1 - SAME_OBJECTIVE) * low.objective(C):
            return between
    return C


def largest_c(task: Task, C: float, most: int | None) -> Job[Limit]:
    """Find the C just before the path first has over `most` features, unless `C` comes first."""
    if most is None or most >= task.source.shape[1]:
        return Limit(C, [])
    walk = PathWalk(task, range(task.n_problems), C)
    low = yield from walk.first()
    if low.features.size > most:
        raise ValueError(
            f"max_features={most} is too few: the unpenalised features count too, and the model "
            f"uses {low.features.size} of them at any C."
        )
    while (point := (yield from walk.next())) is not None:
        ahead = [point]
        while ahead:
            high = ahead[-1]
            if not _is_clear(low, high, most, walk.is_curved):
                found = yield from _split(walk, low, high)
                if isinstance(found, PathPoint):
                    ahead.append(found)
                    continue
                if (size := high.features.size) > most:
                    return Limit((1 - SHORT_OF_BREAKPOINT) * found, walk.shortfalls, size)
            low = ahead.pop()
    return Limit(C, walk.shortfalls)
