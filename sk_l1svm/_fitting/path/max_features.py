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
from ..._solve.starts import FromModel, Start
from ..convergence import Failures
from ..solvers import failures_of, solve_problems
from ..task import Task
from .screening import on_stand_in
from .walk import SHORT_OF_BREAKPOINT, STEP, PathPoint, PathWalk, features_of

# Two objectives this close, relatively, are those of one model.
SAME_OBJECTIVE = 1e-13
# Between two points, features may come and go unseen: at most as many as are seen to change, and
# this many more. Where that could make too many, the search looks closer ...
UNSEEN = 3
# ... and after this many looks, only down to this factor of C, or to a step of the walk if both its
# ends have the same features. Many rows make thousands of breakpoints.
FREE_LOOKS, RESOLUTION = 24, 1.02
# On over this many rows a solve at a degenerate breakpoint can take very long, and an elastic net's
# path is curved. So the search then only bisects, and ends within this factor of the breakpoint.
BREAKPOINT_ROWS, LAST_RESOLUTION = 500, 1.005
# On fewer rows it goes on to this factor, for as long as the model has room for another feature.
FINEST_RESOLUTION = 1.0001
# A model that still has too many features is sought at a lower C up to this many times.
MOST_RETREATS = 8


class Limit(NamedTuple):
    """The largest C that may be used, and what fell short in the search for it."""

    C: float
    failures: Failures
    next_size: int | None = None
    """The number of features just past C; None unless they are what set the limit."""
    passes: int = 0
    stages: Sequence[Stage] = ()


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


def _are_same(one: Solution, other: Solution) -> bool:
    is_alike = np.array_equal(one.support, other.support)
    return is_alike and np.allclose(one.coefficients, other.coefficients, rtol=SAME, atol=0)


def _is_clear(low: PathPoint, high: PathPoint, most: int, resolution: float | None) -> bool:
    """Say whether the models between two points can be taken to have no more than `most`.

    No feature is taken to come and go unseen within the factor `resolution` of C, if one is given.
    """
    if all(map(_are_same, low.solutions, high.solutions)):
        return True
    either = np.union1d(low.features, high.features).size
    changed = 2 * either - low.features.size - high.features.size
    widest = 0.0 if resolution is None else resolution if changed else STEP
    is_narrow = (1 + SAME) * widest * low.C >= high.C
    return either + (0 if is_narrow else changed + UNSEEN) <= most


def _bisects(walk: PathWalk) -> bool:
    return walk.is_curved or walk.n_samples > BREAKPOINT_ROWS


def _split(walk: PathWalk, low: PathPoint, high: PathPoint, most: int) -> Job[PathPoint | float]:
    """Return a new model between two points, or else the C at which one gives way to the other.

    Where the objectives of two vertices cross, either a third is better or that is the only
    breakpoint between them.
    """
    if _bisects(walk):
        has_room = walk.n_samples <= BREAKPOINT_ROWS and low.features.size < most
        if (FINEST_RESOLUTION if has_room else LAST_RESOLUTION) * low.C < high.C:
            return (yield from walk.at((low.C * high.C) ** 0.5))
        return low.C
    C = min(max(crossing((low.norm, low.loss), (high.norm, high.loss)), low.C), high.C)
    if (1 + SAME) * low.C < C < (1 - SAME) * high.C:
        between = yield from walk.at(C)
        if between.objective(C) < (1 - SAME_OBJECTIVE) * low.objective(C):
            return between
    return C


def _first_excess(walk: PathWalk, most: int) -> Job[Limit]:
    """Return the last C before the path has too many features, which may be infinite.

    A solve that is cut short ends the search at the last C that is known to be safe.
    """
    low, looks = (yield from walk.first()), 0
    if has_too_many(low.solutions, most):
        raise ValueError(
            f"max_features={most} is too few: the unpenalised features count too, and the model "
            f"uses {low.features.size} of them at any C."
        )
    while (point := (yield from walk.next())) is not None:
        ahead = [point]
        while ahead:
            high = ahead[-1]
            resolution = RESOLUTION if _bisects(walk) or looks >= FREE_LOOKS else None
            # An elastic net's features seldom leave, so the steps of the walk are enough for it.
            if not _is_clear(low, high, most, STEP if walk.is_curved else resolution):
                looks += 1
                found = yield from _split(walk, low, high, most)
                if isinstance(found, PathPoint):
                    if not found.has_exact_zeros:
                        return Limit(low.C, [])
                    ahead.append(found)
                    continue
                if has_too_many(high.solutions, most):
                    return Limit((1 - SHORT_OF_BREAKPOINT) * found, [], high.features.size)
            low = ahead.pop()
    return Limit(low.C if walk.was_cut_short else np.inf, [])


def largest_c(task: Task, C: float, most: int | None) -> Job[Limit]:
    """Find the C just before the path first has over `most` features, unless `C` comes first."""
    if most is None or most >= task.source.shape[1]:
        return Limit(C, [])
    problems, before = range(task.n_problems), task.source.passes

    def search(own: Task) -> Job[tuple[PathWalk, Limit]]:
        walk = PathWalk(own, problems, C)
        return walk, (yield from _first_excess(walk, most))

    walk, limit = yield from on_stand_in(task, problems, most, search)
    C, passes = min(C, limit.C), task.source.passes - before
    stages = walk.as_stages(f"max_features={most} allows a C of up to {C:.6g}", passes)
    if task.options.verbose:
        print(*stages, sep="\n")
    return Limit(C, walk.failures, limit.next_size, passes, stages)


def solve_within(
    task: Task, C: float, most: int, starts: Sequence[Start] = ()
) -> tuple[float, list[Result], int, Failures]:
    """Solve every problem at a C that `largest_c` allows.

    Return the C used, the results, the passes made, and what fell short on the way.

    Where rounding blurs the breakpoint and there are still too many features, C backs away from it.
    """
    n, passes, step = task.source.shape[1], 0, SHORT_OF_BREAKPOINT
    failures: Failures = []
    for _ in range(MOST_RETREATS):
        results, made = solve_problems(task, C, starts)
        solutions, passes = [result.solution for result in results], passes + made
        if features_of(solutions).size <= most:
            return C, results, passes, failures + failures_of(task, results)
        step = min(100 * step, 0.5)
        C = (1 - step) * min(C, max(task.loss(k).level(s.duals) for k, s in enumerate(solutions)))
        if not all(solution.is_vertex for solution in solutions):
            # The run was cut short and has no exact zeros. Pivots from the empty model need none.
            failures = failures or failures_of(task, results)
            duals = (C * task.problem(k).empty_duals for k in range(task.n_problems))
            starts = [FromModel(np.zeros(n), 0.0, each) for each in duals]
    raise RuntimeError(
        f"No exact model with up to max_features={most} features was found, even at C={C:.3g}. "
        f"Raise max_iter (now {task.options.max_iter}), standardise X, or use the default solver "
        "options."
    )
