"""Solving for one value of C after another, with problems and folds in step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ..._data.passes import Job
from ..._linalg.products import spans
from ..._model.problem import Solution
from ..._solve.driver import Result
from ..._solve.starts import FromEmptyModel
from ..convergence import Failures, convergence_failure
from ..scheduler import run_jobs
from ..solvers import make_solver
from ..task import Task
from .grid import Starts
from .max_features import has_too_many
from .walk import features_of

# A path that may stop early looks this many values of C ahead.
AHEAD = 6


@dataclass(frozen=True)
class Trace:
    """Solutions by value of C and then by problem, with what fell short on the way."""

    solutions: list[tuple[Solution, ...]]
    failures: Failures

    def stacked(self, field: str) -> Array:
        return np.array([[getattr(each, field) for each in point] for point in self.solutions])

    def supports(self) -> list[Array]:
        """Return the features that any class uses, for each value of C."""
        return [features_of(point) for point in self.solutions]


def trace_problem(
    task: Task, problem: int, Cs: Array, starts: Starts = (), most: int | None = None
) -> Job[Trace]:
    """Solve for each C in turn, and stop before the first model with more than `most` features."""
    solver, name = make_solver(task, problem), task.name(problem)
    start = starts[problem] if starts else FromEmptyModel()
    found, values, ahead = Trace([], []), Cs.tolist(), list[Result]()
    for index, C in enumerate(values):
        label = f"{name and name + ', '}C={C:g}"
        if not ahead:
            coming = values[index : None if most is None else index + AHEAD]
            ahead = yield from solver.solve_some(coming, label, None if index else start)
        result = ahead.pop(0)
        if has_too_many([result.solution], most):
            break
        found.solutions.append((result.solution,))
        if message := convergence_failure(result, task.options):
            found.failures.append((label, message))
    return found


def joined_traces(parts: Sequence[Trace], most: int | None = None) -> Trace:
    """Join the problems' traces, up to the first point with more than `most` features in all."""
    points = [sum(point, ()) for point in zip(*(part.solutions for part in parts), strict=False)]
    whole = Trace(points, [each for part in parts for each in part.failures])
    over = (index for index, point in enumerate(points) if has_too_many(point, most))
    del points[next(over, len(points)) :]
    return whole


def trace_folds(task: Task, folds: Sequence[Task], Cs: Array) -> list[Trace]:
    """Solve each fold of `task` for these values of C."""
    problems = range(task.n_problems)
    parts = run_jobs(task, [trace_problem(fold, k, Cs) for fold in folds for k in problems])
    return [joined_traces(parts[span]) for span in spans(len(parts), len(problems))]
