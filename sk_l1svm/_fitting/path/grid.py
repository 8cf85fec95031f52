"""The values of C at which a path is solved."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..._arrays import Array
from ..._checks import is_number, require
from ..._data.passes import Job
from ..._solve.path_ends import PathEnds
from ..._solve.starts import FromEmptyModel, Start
from ..convergence import convergence_failure, warn_of_failures
from ..scheduler import for_each_problem
from ..solvers import make_solver
from ..task import Task

# At the last breakpoint the last model only ties with the one before, so the grid ends past it.
PAST_LAST_BREAKPOINT = 1.001
# Numbers that the vertices kept from the search for the grid may hold in all: 128 MB.
KEPT_ENTRIES = 1 << 24
# A larger count is a slip, such as a value of C, and would run for hours.
MOST_VALUES = 10**6
# A fold has fewer rows, and so needs a larger C for the same model: with half of them twice the C,
# give or take chance. A grid for folds therefore goes this many times as far.
REACH_FOR_FOLDS = 3.0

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


def grid_of_c(task: Task, Cs: Any, for_folds: bool = False) -> tuple[Array, Starts]:
    """Return the given values in ascending order, or that many over the range that matters."""
    if (grid := checked_grid(Cs)).size:
        return grid, ()
    leasts, greatest, starts = range_of_c(task.quiet(), both=True)
    if (least := min(leasts)) == np.inf:
        return np.ones(1), ()
    reach = REACH_FOR_FOLDS if for_folds else PAST_LAST_BREAKPOINT
    ratio = reach * max(greatest, least) / least
    return least * ratio ** (np.arange(Cs) / max(Cs - 1, 1)), starts
