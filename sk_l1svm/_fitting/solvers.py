"""From a checked task to its solvers, and to the solutions of its problems at one C."""

from collections.abc import Sequence

import numpy as np

from .._data.passes import Job
from .._data.pricing import Pricer
from .._data.sources import check_finite
from .._exact.protocol import Context
from .._exact.tally import Tally
from .._solve.driver import Result, Solver
from .._solve.starts import Start
from .convergence import Failures, convergence_failure
from .scheduler import for_each_problem
from .task import Task

# Fits with no seed share this, as making one is a fiftieth of a small fit.
_UNSEEDED = np.random.default_rng()


def make_solver(task: Task, problem: int) -> Solver:
    rng = _UNSEEDED if task.seed is None else np.random.default_rng((task.seed, problem))
    context = Context(Pricer(task.design), task.options, Tally(), task.progress, task.on_solution)
    solver = Solver(task.problem(problem), context, task.working_set, rng)
    if solver.is_trivial:  # It will make no pass, and passes are what find a bad value in X.
        check_finite(task.source)
    return solver


def solve_problems(task: Task, C: float, starts: Sequence[Start] = ()) -> tuple[list[Result], int]:
    """Solve each problem at C, from its own start if there are any; also return the passes made."""
    return for_each_problem(task, _solve, C, starts)


def _solve(task: Task, problem: int, C: float, starts: Sequence[Start]) -> Job[Result]:
    start = starts[problem] if starts else None
    return make_solver(task, problem).solve(C, task.name(problem), start)


def failures_of(task: Task, results: Sequence[Result]) -> Failures:
    """Pair each problem's name with how its result falls short, for `warn_of_failures`."""
    return [(task.name(k), convergence_failure(r, task.options)) for k, r in enumerate(results)]
