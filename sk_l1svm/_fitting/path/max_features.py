"""`max_features`: counting a model's features, and finding where the path first has too many."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..._checks import is_number, require
from ..._data.passes import Job
from ..._model.problem import Solution
from ..._solve.driver import Result
from ..._solve.path_ends import SAME, crossing
from ..._solve.report import Stage
from ..._solve.starts import Start
from ..convergence import Failures
from ..solvers import solve_problems
from ..task import Task
from .screening import on_stand_in
from .walk import SHORT_OF_BREAKPOINT, PathPoint, PathWalk, features_of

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
    failures: Failures
    next_size: int | None = None
    """The number of features just past C; None unless they are what set the limit."""
    passes: int = 0
    stages: Sequence[Stage] = ()
    least: float | None = None
    """The C at which the first feature comes in, if the search has found it."""


def require_max_features(value: Any) -> None:
    valid = value is None or (is_number(value, Integral) and value >= 0)
    require("max_features", value, valid, "None or a non-negative int")


def has_too_many(solutions: Sequence[Solution], most: int | None) -> bool:
    """Say whether the solutions have over `most` features together.

    One that was cut short has no exact zeros, and so is not counted. It comes with a warning.
    """
    if most is None:
        return False
    exact = [solution for solution in solutions if solution.is_vertex]
    return bool(exact) and features_of(exact).size > most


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


def _first_excess(walk: PathWalk, most: int) -> Job[tuple[float, int | None]]:
    """Return the last C before the path has too many features, and how many it then has.

    If it never has, that is infinity and None. A solve that is cut short ends the search at the
    last C that is known to be safe.
    """
    low = yield from walk.first()
    if has_too_many(low.solutions, most):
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
                    if not found.has_exact_zeros:
                        return low.C, None
                    ahead.append(found)
                    continue
                if has_too_many(high.solutions, most):
                    return (1 - SHORT_OF_BREAKPOINT) * found, high.features.size
            low = ahead.pop()
    return low.C if walk.was_cut_short else np.inf, None


def largest_c(task: Task, C: float, most: int | None) -> Job[Limit]:
    """Find the C just before the path first has over `most` features, unless `C` comes first."""
    if most is None or most >= task.source.shape[1]:
        return Limit(C, [])
    problems, before = range(task.n_problems), task.source.passes

    def search(own: Task) -> Job[tuple[PathWalk, float, int | None]]:
        walk = PathWalk(own, problems, C)
        return walk, *(yield from _first_excess(walk, most))

    walk, found, next_size = yield from on_stand_in(task, problems, most, search)
    C, passes = min(C, found), task.source.passes - before
    stages = walk.as_stages(f"max_features={most} allows a C of up to {C:.6g}", passes)
    if task.options.verbose:
        print(*stages, sep="\n")
    return Limit(C, walk.failures, next_size, passes, stages, walk.least)


def solve_within(
    task: Task, C: float, most: int | None, starts: Sequence[Start] = ()
) -> tuple[float, list[Result], int]:
    """Solve every problem at a C that `largest_c` allows; return the C used, and the passes too.

    Where rounding blurs the breakpoint and there are still too many features, C backs away from it.
    """
    passes, step = 0, SHORT_OF_BREAKPOINT
    while True:
        results, made = solve_problems(task, C, starts)
        passes += made
        if not has_too_many([result.solution for result in results], most):
            return C, results, passes
        step = min(100 * step, 0.5)
        level = max(task.loss(k).level(each.solution.duals) for k, each in enumerate(results))
        C = (1 - step) * min(C, level)
