"""Solving one two-class problem, for one C or for several in turn."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import EPS, Array
from ..data.columns import Columns
from ..data.design import INTERCEPT, Design
from ..data.memory import require_memory
from ..data.pricing import Pricer
from ..ipm.history import History
from ..ipm.loop import Stop, run
from ..ipm.options import Options
from ..linalg.threads import blas_threads
from .certificate import is_exact, margins_of
from .problem import Model, Problem, Solution
from .start import first_columns, first_size
from .supervisor import SVMSupervisor
from .vertex.crash import Guess, first_simplex, pivots_per_iteration
from .vertex.search import Vertex, find_vertex
from .vertex.simplex import Simplex

# Pivoting from the last vertex may cost this many iterations before the run takes over.
WARM_PATIENCE = 12
# Columns scoring under this at the last vertex are not carried to the next problem.
WARM_SCORE = 0.7
# Costs this many times the first duals are large, and still within the run's easy reach.
MODERATE = 30.0
# A pass over X gains from threads as much as this many BLAS operations for each entry.
PASS_WEIGHT = 16
# A factorisation gains this many times less than its size suggests: the set is smaller than X.
FACTOR_WEIGHT = 500


@dataclass(frozen=True)
class Result:
    """A solution, the iterations that led to it, and why they ended."""

    solution: Solution
    history: dict[str, Array]
    stop: Stop
    passes: int


class Solver:
    """Solves the problems over one design, labels and weights, each starting from the last.

    A problem near the last one is pivoted from its vertex. Any other goes to the interior point
    method, with the last one's columns and duals as a start.
    """

    def __init__(
        self,
        design: Design,
        labels: Array,
        weights: Array,
        options: Options,
        working_set: bool,
        rng: np.random.Generator,
    ) -> None:
        self.design, self.labels, self.weights = design, labels, weights
        self._options, self._working_set, self._rng = options, working_set, rng
        self._pricer = Pricer(design)
        self._last: Simplex | None = None
        self._duals: Array | None = None
        self._misses = self._rest = 0
        self._passes = design.source.passes

    @property
    def is_trivial(self) -> bool:
        """Whether all rows have one label, which the intercept alone can fit."""
        return self.design.fit_intercept and abs(self.labels.sum()) == self.labels.size

    def solve(self, C: float, label: str = "") -> Result:
        problem = Problem(self.design, self.labels, self.weights, C)
        # Extreme data may overflow on the way; the certificate is what judges the outcome.
        quiet = np.errstate(all="ignore")
        with blas_threads(self._work()), quiet, History(self._options, label) as history:
            if self.is_trivial:
                solution, stop = _constant_model(self.labels), Stop.FINISHED
            elif (vertex := self._pivot_from_last(problem)) is not None:
                solution, stop = vertex.solution, Stop.FINISHED
            else:
                solution, stop = self._follow_central_path(problem, history)
            history.show_progress(solution.gap)
        return Result(solution, history.as_arrays(), stop, self._new_passes())

    def is_exact(self, solution: Solution) -> bool:
        return is_exact(solution, self._options.tol)

    def forget(self) -> None:
        """Start the next problem afresh, as it is far from the last."""
        self._last = self._duals = None
        self._misses = self._rest = 0

    def resume(self, coef: Array, intercept: float, duals: Array) -> None:
        """Start the next problem from a model, which may have been fitted to other data."""
        design, m = self.design, self.labels.size
        support = np.setdiff1d(np.flatnonzero(coef != 0), design.unpenalised, assume_unique=True)
        if support.size > m or self.is_trivial:
            return
        signed = self.labels * duals
        near = self._pricer.best(signed, design.no_columns, WARM_SCORE, 2 * m, exact=True)[0]
        held = design.fetch(np.union1d(support, near)) if self._working_set else design.fetch_all()
        free, weights = design.free, coef[held.indices]
        free_weights = np.where(free.indices == INTERCEPT, 0.0, coef[free.indices])
        if design.fit_intercept:
            free_weights[0] = intercept + held.offsets @ weights + free.offsets @ free_weights
        model = Model(held, weights, free_weights)
        problem = Problem(design, self.labels, self.weights, 1.0)
        row_odds = EPS + np.abs(margins_of(problem, model) - 1) / EPS**0.5
        self._duals = duals
        self._last = first_simplex(problem, Guess(model, signed, row_odds, 1.0 * (weights != 0)))

    def _new_passes(self) -> int:
        before, self._passes = self._passes, self.design.source.passes
        return self._passes - before

    def _work(self) -> float:
        order = min(self.design.n_rows, self.design.n_features)
        return max(PASS_WEIGHT * self.design.source.pass_work, order**3 / FACTOR_WEIGHT)

    def _pivot_from_last(self, problem: Problem, extra: int = 0) -> Vertex | None:
        if self._last is None:
            return None
        if self._working_set:
            self._last.shed(WARM_SCORE, first_size(0))
        if self._rest:
            self._rest -= 1
            return None
        held = self._last.variables.held
        limit = extra + WARM_PATIENCE * pivots_per_iteration(self.labels.size, len(held))
        vertex = find_vertex(problem, self._pricer, self._last, limit)
        if vertex is None or not self.is_exact(vertex.solution):
            # Steps this long will mostly be too long again, so try less and less often.
            self._rest, self._misses = 2**self._misses - 1, self._misses + 1
            return None
        self._duals, self._misses = vertex.solution.duals, 0
        return vertex

    def _follow_central_path(
        self, problem: Problem, history: History, may_run_away: bool = False
    ) -> tuple[Solution, Stop]:
        held = self._first_columns(problem)
        supervisor = SVMSupervisor(
            problem,
            self._options,
            self._pricer,
            held,
            self._working_set,
            self._duals,
            may_run_away or not problem.soft,
        )
        _, stop = run(
            supervisor.lp, supervisor.point, supervisor, self._options, history, self._rng
        )
        if supervisor.ran_away and len(history) < self._options.max_iter:
            return self._by_way_of(MODERATE * supervisor.dual_level, problem, history)
        if stop is not Stop.ITERATION_LIMIT:
            supervisor.rescue()
        solution = supervisor.solution()
        if supervisor.finish.vertex is None:
            self.forget()
        else:
            self._last, self._duals = supervisor.finish.vertex.simplex, solution.duals
        return solution, stop

    def _by_way_of(self, cost: float, problem: Problem, history: History) -> tuple[Solution, Stop]:
        """Solve with moderate costs first, and pivot from there.

        When a huge C multiplies a loss that cannot be avoided, the gap closes long before the
        iterate says anything about w. The model itself changes little beyond a moderate C.
        """
        moderate = replace(problem, C=min(problem.C, cost / self.weights.mean()))
        self.forget()
        self._follow_central_path(moderate, history, may_run_away=True)
        vertex = self._pivot_from_last(problem, extra=self.labels.size)
        if vertex is not None:
            return vertex.solution, Stop.FINISHED
        self.forget()
        return self._follow_central_path(problem, history, may_run_away=True)

    def _first_columns(self, problem: Problem) -> Columns:
        n = self.design.n_features
        size = min(n, first_size(self.labels.size)) if self._working_set else n
        require_memory(self.design, size, self._options)
        if self._last is not None:
            return self._last.variables.held
        return (
            first_columns(problem, self._pricer) if self._working_set else self.design.fetch_all()
        )


def _constant_model(labels: Array) -> Solution:
    """Solve a problem with one label: any intercept beyond it will do, and it is the finite end."""
    none = np.empty(0, dtype=np.intp)
    return Solution(none, np.empty(0), labels[0], 0 * labels**2, 0.0, 0.0, 0.0, 0.0, is_vertex=True)
