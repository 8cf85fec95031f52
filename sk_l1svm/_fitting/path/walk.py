"""Walking up the path in steps that suit it, for callers that have no grid of C beforehand."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ..._arrays import Array
from ..._data.passes import Job, in_step
from ..._model.problem import Solution
from ..._solve.path_ends import FAR_STEP, SAME, PathEnds
from ..._solve.report import Stage
from ..convergence import Failures, convergence_failure
from ..solvers import make_solver
from ..task import Task

# C rises by this factor in each step, and by ever more while the features stay the same.
STEP = 1.25
# A C that must lie before a breakpoint is this far short of it, relatively: clear of rounding.
SHORT_OF_BREAKPOINT = 1e-7


def features_of(solutions: Iterable[Solution]) -> Array:
    """Return the features that any of the solutions uses, ascending."""
    return reduce(np.union1d, (solution.support for solution in solutions))


@dataclass(frozen=True)
class PathPoint:
    """The solutions of some problems at one C. Their objectives sum to ``norm + C loss``."""

    C: float
    solutions: tuple[Solution, ...]

    @cached_property
    def features(self) -> Array:
        return features_of(self.solutions)

    @property
    def has_exact_zeros(self) -> bool:
        """Whether its features can be counted; an iterate that was cut short uses them all."""
        return all(solution.is_vertex for solution in self.solutions)

    @property
    def norm(self) -> float:
        return sum(solution.norm for solution in self.solutions)

    @property
    def loss(self) -> float:
        return sum(solution.loss for solution in self.solutions)

    def objective(self, C: float) -> float:
        return self.norm + C * self.loss


class PathWalk:
    """Solves some of a task's problems at one C after another, up to `limit`.

    Call `first` once, and then `next` until it returns None. `least` is the C at which the first
    penalised feature comes in. The walk ends at a solve that is cut short, and `failures` says so.
    """

    def __init__(self, task: Task, problems: Sequence[int], limit: float = np.inf) -> None:
        self._task, self._limit = task.quiet(), limit
        self.is_curved, self.n_samples = not task.penalty.is_linear, task.n_samples
        self._solvers = [make_solver(self._task, problem) for problem in problems]
        self._ranges = [PathEnds(solver) for solver in self._solvers]
        self._step: float | None = STEP
        self.least = np.inf
        self.failures: Failures = []

    def at(self, C: float) -> Job[PathPoint]:
        """Solve at any C, without moving the walk on."""
        results = yield from in_step(solver.solve(C) for solver in self._solvers)
        for result in results:
            if message := convergence_failure(result, self._task.options):
                self.failures.append((f"on the way along the path, at C={C:g}", message))
        return PathPoint(C, tuple(result.solution for result in results))

    @property
    def was_cut_short(self) -> bool:
        return not self._last.has_exact_zeros

    def as_stages(self, reason: str, passes: int) -> list[Stage]:
        """Sum up the work so far as one stage for each problem."""
        reports = (solver.report for solver in self._solvers)
        return [Stage("path search", reason, r.iterations, r.tally.pivots, passes) for r in reports]

    def first(self) -> Job[PathPoint]:
        """Return the last point that has no penalised feature, or the one at `limit` before it."""
        self.least = least = min((yield from in_step(each.least() for each in self._ranges)))
        for failure in filter(None, (each.failure for each in self._ranges)):
            message = convergence_failure(failure, self._task.options)
            self.failures.append(("in the search for the least C", message))
        C = 1.0 if least == np.inf else (1 - SHORT_OF_BREAKPOINT) * least
        point = yield from self.at(min(self._limit, C))
        # A model that is not empty shows that rounding has blurred `least`.
        while point.has_exact_zeros and point.norm > 0 and least / FAR_STEP < point.C:
            point = yield from self.at(point.C / 2)
        self._last = point
        return point

    def next(self) -> Job[PathPoint | None]:
        """Return the next point, or None at `limit` and once the features have stopped changing."""
        before, step = self._last, self._step
        no_loss = SAME * min(solver.problem.loss.least_bound for solver in self._solvers)
        is_over = max(self.least, before.C) >= self._limit or before.loss <= no_loss
        if step is None or is_over or self.was_cut_short:
            return None
        self._last = point = yield from self.at(min(step * before.C, self._limit))
        if self.was_cut_short:
            return None
        if not np.array_equal(point.features, before.features):
            self._step = STEP
        elif step == FAR_STEP and self._ranges[0].ample <= point.C:
            self._step = None
        else:
            self._step = min(step**2, FAR_STEP)
        return point
