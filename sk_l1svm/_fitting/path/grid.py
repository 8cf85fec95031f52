"""The values of C at which a path is solved."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, cast

import numpy as np

from ..._arrays import Array
from ..._checks import is_number, require
from ..._data.passes import Job
from ..._solve.path_ends import PathEnds
from ..._solve.starts import FromEmptyModel, Start
from ..convergence import convergence_failure, warn_of_failures
from ..scheduler import for_each_problem, run_jobs
from ..solvers import make_solver
from ..task import Task
from .max_features import Limit, largest_c

# At the last breakpoint the last model only ties with the one before, so the grid ends past it.
PAST_LAST_BREAKPOINT = 1.001
# Numbers that the vertices kept from the search for the grid may hold in all: 128 MB.
KEPT_ENTRIES = 1 << 24
# A larger count is a slip, such as a value of C, and would run for hours.
MOST_VALUES = 10**6
# A fold seeks its own panel up to this many times the C of all rows' one.
FOLD_REACH = 10.0
# For folds, a range of C is widened towards this factor: for a regression, and for classes, which
# need only the right sign and so not the whole path. It grows by at most MOST_WIDENING.
NARROW_RANGES, MOST_WIDENING = (10.0, 2.0), 2.5

Starts = Sequence[FromEmptyModel]
"""For each problem, the start that the search for the grid has left for its path."""


def _ends(task: Task, problem: int, both: bool) -> Job[tuple[float, float, Start, str | None]]:
    search = PathEnds(make_solver(task, problem))
    least = yield from search.least()
    start = search.start_of_path(KEPT_ENTRIES / task.n_problems)
    greatest = (yield from search.greatest(least)) if both and least < np.inf else 0.0
    failure = convergence_failure(search.failure, task.options) if search.failure else None
    return float(least), float(greatest), start, failure


def range_of_c(task: Task, both: bool) -> tuple[Sequence[float], float, Starts]:
    """Return the C at which each problem's model first changes and, if `both`, the last change."""
    lows, highs, starts, failures = zip(*for_each_problem(task, _ends, both)[0], strict=True)
    where = "in the search for the range of C, which is therefore approximate"
    warn_of_failures((where, failure) for failure in failures)
    return lows, max(highs), starts


@dataclass(frozen=True)
class Grid:
    """Ascending values of C. If `max_features` ended them, a fold may go on as far as `reach`."""

    Cs: Array
    limit: Limit
    reach: float
    starts: Starts = ()
    is_automatic: bool = False

    def for_fold(self, limit: Limit) -> Array:
        """Return a fold's values, given its own `limit`: fewer rows need a larger C for a panel."""
        if self.is_automatic and self.reach > self.Cs[-1] and limit.least is not None:
            return np.geomspace(min(limit.least, limit.C), limit.C, self.Cs.size)
        return np.append(np.minimum(self.Cs[:-1], limit.C), limit.C)


def checked_grid(Cs: Any) -> Array:
    """Check the parameter `Cs`, and return its values in ascending order; a count has none."""
    allowed = "a positive int, or a non-empty list of positive numbers"
    if is_number(Cs, Integral):
        require("Cs", Cs, Cs >= 1, allowed)
        require("Cs", Cs, Cs <= MOST_VALUES, f"at most {MOST_VALUES:,}, as it counts values of C")
        return np.empty(0)
    grid = np.asarray(Cs)
    valid = grid.ndim == 1 and grid.size and grid.dtype.kind in "iuf" and (grid > 0).all()
    require("Cs", Cs, valid, allowed)
    return np.sort(grid.astype(np.float64))


def grid_of_c(
    task: Task, Cs: Any, max_features: int | None = None, for_folds: bool = False
) -> Grid:
    """Return the given values in ascending order, or that many over the range that matters.

    The C just before the path first has over `max_features` takes the place of any beyond it. A
    narrow range is widened `for_folds`, whose fewer rows need a larger C for the same model.
    """
    grid, is_count = checked_grid(Cs), is_number(Cs, Integral)
    limit = run_jobs(task, [largest_c(task, np.inf if is_count else grid[-1], max_features)])[0]
    warn_of_failures(limit.failures)
    cap = limit.C
    if not is_count:
        allowed = grid if grid[-1] <= cap else np.append(grid[grid < cap], cap)
        return Grid(allowed, limit, min(grid[-1], FOLD_REACH * cap))
    if limit.least is not None and cap < np.inf:
        least, greatest, starts = limit.least, cap, cast(Starts, ())
    else:
        leasts, greatest, starts = range_of_c(task.quiet(), both=cap == np.inf)
        least = min(leasts)
    if least == np.inf or cap <= least:
        only = 1.0 if least == np.inf else cap
        return Grid(np.array([only]), limit, only)
    ratio = (PAST_LAST_BREAKPOINT * max(greatest, least) if cap == np.inf else cap) / least
    if for_folds and cap == np.inf:
        ratio = max(ratio, min(MOST_WIDENING * ratio, NARROW_RANGES[task.loss(0).has_margins]))
    grid = np.minimum(least * ratio ** (np.arange(Cs) / max(Cs - 1, 1)), cap)
    is_cut = cap < np.inf and Cs > 1
    return Grid(grid, limit, FOLD_REACH * cap if is_cut else grid[-1], starts, is_automatic=True)
