"""Solving for one value of C after another, with problems and folds in step."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from tqdm import tqdm

from .._arrays import Array
from .._input.task import Task
from .._shortfalls import Shortfalls, shortfall
from ..data.passes import Job
from ..formulation.problem import Solution
from ..formulation.solver import Result
from ..linalg.products import spans
from .grid import Starts
from .walk import features_of

# A path that may stop early, or shows its progress, looks this many values of C ahead.
AHEAD = 6

T = TypeVar("T")


@dataclass(frozen=True)
class Trace:
    """Solutions by value of C and then by problem, with what fell short on the way."""

    solutions: list[tuple[Solution, ...]]
    shortfalls: Shortfalls

    def stacked(self, field: str) -> Array:
        return np.array([[getattr(each, field) for each in point] for point in self.solutions])

    def supports(self) -> list[Array]:
        """Return the features that any class uses, for each value of C."""
        return [features_of(point) for point in self.solutions]


def trace_problem(
    task: Task,
    problem: int,
    Cs: Array,
    starts: Starts = (),
    most: float = np.inf,
    bar: bool = False,
) -> Job[Trace]:
    """Solve for each C in turn, and stop before the first model with more than `most` features."""
    solver, name = (task.quiet() if bar else task).solver(problem), task.name(problem)
    if starts and (start := starts[problem]):
        solver.go_to(start)
    else:
        yield from solver.begin_path()
    found, values, ahead = Trace([], []), Cs.tolist(), list[Result]()
    prefix = name and f"{name}, "
    for index, C in enumerate(tqdm(values, desc=name or "path") if bar else values):
        if not ahead:
            coming = values[index:] if most == np.inf and not bar else values[index : index + AHEAD]
            ahead = yield from solver.solve_some(coming, f"{prefix}C={C:g}")
        result = ahead.pop(0)
        if result.solution.support.size > most:
            break
        found.solutions.append((result.solution,))
        if message := shortfall(result, task.options):
            found.shortfalls.append((f"{prefix}C={C:g}", message))
    return found


def joined_traces(parts: Sequence[Trace], most: float = np.inf) -> Trace:
    """Join the problems' traces, up to the first point with more than `most` features in all."""
    points = [sum(point, ()) for point in zip(*(part.solutions for part in parts), strict=False)]
    whole = Trace(points, [each for part in parts for each in part.shortfalls])
    if most < np.inf:
        over = [index for index, used in enumerate(whole.supports()) if used.size > most]
        del points[min(over, default=len(points)) :]
    return whole


def in_batches(task: Task, jobs: Sequence[Job[T]]) -> list[T]:
    """Run jobs that each solve one problem over the task's X, in step as far as memory allows."""
    batches = spans(len(jobs), task.quiet().sharers)
    return [result for batch in batches for result in task.together(jobs[batch])]


def trace_folds(task: Task, folds: Sequence[tuple[Task, Array]]) -> list[Trace]:
    """Solve each fold of `task` for its values of C."""
    k = task.n_problems
    jobs = [trace_problem(fold, problem, Cs) for fold, Cs in folds for problem in range(k)]
    parts = in_batches(task, jobs)
    return [joined_traces(parts[span]) for span in spans(len(parts), k)]
