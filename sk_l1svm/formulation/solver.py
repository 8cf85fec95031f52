"""Solving one two-class problem, for one C or for several in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from .._arrays import Array
from ..data.columns import Columns
from ..data.design import Design
from ..data.memory import require_memory
from ..data.passes import NONE, Job
from ..data.pricing import Pricer
from ..ipm.history import History
from ..ipm.loop import Stop, follow
from ..ipm.options import Options
from .certificate import is_exact, margins_of
from .finish import Finish, has_cheap_pivots
from .problem import Model, Problem, Solution
from .rough import may_leave_rows_out, rough_solution, wants_rough_start
from .start import first_columns, first_count
from .supervisor import SVMSupervisor
from .vertex.crash import Guess, empty_simplex, first_simplex, model_of, pivots_per_iteration
from .vertex.search import find_vertices
from .vertex.simplex import Simplex

# Pivoting from the last vertex may cost this many iterations before the run takes over.
WARM_PATIENCE = 12
# After each such failure in a row, this many times as many problems go straight to the run.
REST_GROWTH = 2
# A warm start holds the columns that score over this at the earlier model's duals.
WARM_SCORE = 0.7
# Costs this many times the first duals are large, and still within the run's easy reach.
MODERATE = 30.0
# Values of C that are pivoted to in turn before each pass ...
WINDOW = 3
# ... so long as their bases hold no more entries than this.
WINDOW_ENTRIES = 1 << 21


@dataclass(frozen=True)
class Result:
    """A solution, the iterations that led to it, and why they ended."""

    solution: Solution
    history: History
    stop: Stop


class Solver:
    """Solves the problems over one design, labels and weights, each starting from the last.

    A problem near the last one is pivoted from its vertex. Any other goes to the interior point
    method, with the last one's columns and duals as a start.
    """

    finish_kind = Finish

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
        self._bare: Solution | None = None
        self._duals: Array | None = None
        self._leading: Columns | None = None
        self._misses = self._rest = 0

    @property
    def is_trivial(self) -> bool:
        """Whether all rows have one label, which the intercept alone can fit."""
        return self.design.fit_intercept and abs(self.labels.sum()) == self.labels.size

    def solve(self, C: float, label: str = "") -> Job[Result]:
        return (yield from self.solve_some([C], label))[0]

    def solve_some(self, Cs: Sequence[float], label: str = "") -> Job[list[Result]]:
        """Solve for the first C, and for as many after it as pivots can reach."""
        yield from self._take_up_basis()
        problems = [Problem(self.design, self.labels, self.weights, C) for C in self._in_reach(Cs)]
        stop = Stop.FINISHED
        with History(self._options, label) as history:
            if self.is_trivial:
                solutions = [_constant_model(self.labels)]
            elif not (solutions := (yield from self._from_last(problems))):
                solution, stop = yield from self._follow_central_path(problems[0], history)
                solutions = [solution]
            history.show_progress(solutions[0].gap)
        return [Result(solution, history, stop) for solution in solutions]

    def pivoted_to(self, C: float) -> Job[tuple[Model, Array] | None]:
        """Return the model at C and its signed duals, if pivots from the last vertex get there."""
        found = yield from self._go_on([Problem(self.design, self.labels, self.weights, C)], False)
        if not found or self._last is None:
            self.forget()
            return None
        solution, held = found[0], self._last.variables.held
        coef = solution.dense(self.design.n_features)
        return model_of(self.design, held, coef, solution.intercept), self.labels * solution.duals

    def is_exact(self, solution: Solution) -> bool:
        return is_exact(solution, self._options.tol)

    def without_ridge(self) -> "Solver":
        """Return a solver for the ℓ1 part of the penalty alone."""
        return self

    def expect_leap(self) -> None:
        """Prepare for a problem far from the last: only with few rows can pivots get there."""
        if not has_cheap_pivots(self.labels.size):
            self.forget()

    def begin_path(self) -> Job[None]:
        """Prepare for a rising C. With few rows the path is followed from the empty model on."""
        is_open = self._working_set and self._options.leaves_run_open and not self._options.verbose
        if is_open and has_cheap_pivots(self.labels.size) and not self.is_trivial:
            held = yield from self._first_columns()
            self._last = empty_simplex(self.design, self.labels, held)

    def last_vertex(self, most_entries: float) -> Simplex | None:
        """Return what a solver of the same data can `go_to`, unless it holds too many numbers."""
        last = self._last
        if last is None or last.entries + 2 * last.variables.columns.size > most_entries:
            return None
        return last.copy()

    def go_to(self, vertex: Simplex) -> None:
        self._last, self._duals = vertex.copy(), np.abs(vertex.state.slopes[: self.labels.size])

    @property
    def has_unique_duals(self) -> bool:
        """Whether the last solve is known to have no optimal duals but the ones it gave."""
        return self._last is not None and not self._last.is_degenerate

    def forget(self) -> None:
        """Start the next problem afresh, as it is far from the last."""
        self._last = self._bare = self._duals = None
        self._misses = self._rest = 0

    def resume(self, coef: Array, intercept: float, duals: Array) -> Job[None]:
        """Start the next problem from a model, which may have been fitted to other data."""
        m, signed = self.labels.size, self.labels * duals
        if self._support_of(coef).size > m or self.is_trivial:
            return
        model = yield from self._on_near_columns(coef, intercept, signed, WARM_SCORE, 2 * m)
        problem = Problem(self.design, self.labels, self.weights, 1.0)
        self._duals = duals
        self._last = first_simplex(
            problem, Guess.at_vertex(model, signed, margins_of(problem, model))
        )

    def _support_of(self, coef: Array) -> Array:
        return np.setdiff1d(np.flatnonzero(coef != 0), self.design.never_held, assume_unique=True)

    def _on_near_columns(
        self, coef: Array, intercept: float, signed: Array, floor: float, count: int
    ) -> Job[Model]:
        """Put a model on its own columns, and on up to `count` that score over `floor`."""
        near, *_ = yield from self._pricer.best(signed[None], NONE, floor, count, exact=True)
        held = self.design.fetch(np.union1d(self._support_of(coef), near))
        return model_of(self.design, held, coef, intercept)

    def _take_up_basis(self) -> Job[None]:
        """Find the basis of a vertex that came without one, now that there is a use for it."""
        if last := self._bare:
            self._bare = None
            yield from self.resume(last.dense(self.design.n_features), last.intercept, last.duals)

    def _in_reach(self, Cs: Sequence[float]) -> Sequence[float]:
        if self._last is None or self._options.verbose:
            return Cs[:1]
        # A hard margin may raise, and so must wait until its model is certain to be wanted.
        return [Cs[0], *(C for C in Cs[1:] if np.inf > C)]

    def _from_last(self, problems: list[Problem], is_last_try: bool = False) -> Job[list[Solution]]:
        """Solve as many of the problems, from the first on, as are near the last solution."""
        if self._duals is None and self._last is None:
            return []
        if self._rest:
            self._rest -= 1
            return []
        if solutions := (yield from self._go_on(problems, is_last_try)):
            self._misses = 0
        else:
            # Steps this long will mostly be too long again, so try less and less often.
            self._rest, self._misses = REST_GROWTH**self._misses - 1, self._misses + 1
        return solutions

    def _go_on(self, problems: list[Problem], is_last_try: bool) -> Job[list[Solution]]:
        if self._last is None:
            return []
        m, k = self._last.variables.rows.shape
        limit = is_last_try * m + WARM_PATIENCE * pivots_per_iteration(m, k)
        window = max(min(WINDOW, WINDOW_ENTRIES // self._last.entries), 1)
        found, last = yield from find_vertices(problems, self._pricer, self._last, limit, window)
        if solutions := list(takewhile(self.is_exact, found)):
            self._last, self._duals = last, solutions[-1].duals
        return solutions

    def _follow_central_path(
        self, problem: Problem, history: History, may_run_away: bool = False
    ) -> Job[tuple[Solution, Stop]]:
        held = yield from self._first_columns()
        options, early = self._options, self._working_set
        rough, may_shrink = None, early and options.leaves_run_open and may_leave_rows_out(problem)
        if may_shrink and wants_rough_start(problem, held, options):
            rough = yield from rough_solution(problem, self._pricer, held, options)
        # If a run with rows left out fails, a plain one follows.
        for start, shrinks in ((rough, may_shrink), (None, False)):
            supervisor = SVMSupervisor(
                problem,
                options,
                self._pricer,
                start.model.columns if start else held,
                early,
                self._duals,
                may_run_away or not problem.soft or start is not None,
                start,
                shrinks,
                self.finish_kind,
            )
            _, stop = yield from follow(
                supervisor.lp, supervisor.point, supervisor, options, history, self._rng
            )
            is_spent = len(history) >= options.max_iter
            if supervisor.finish.is_solved or supervisor.holds_all_rows or is_spent:
                break
        if supervisor.ran_away and len(history) < self._options.max_iter:
            return (yield from self._by_way_of(MODERATE * supervisor.dual_level, problem, history))
        if stop is not Stop.ITERATION_LIMIT:
            yield from supervisor.rescue()
        solution = yield from supervisor.solution()
        if supervisor.finish.vertex is None:
            self.forget()
        else:
            self._keep(supervisor.finish, solution)
        return solution, stop

    def _keep(self, finish: Finish, solution: Solution) -> None:
        """Remember a run's exact solution, as the start of the next problem."""
        assert finish.vertex is not None
        self._last, self._duals = finish.vertex.simplex, solution.duals
        self._bare = None if self._last else solution

    def _by_way_of(
        self, cost: float, problem: Problem, history: History
    ) -> Job[tuple[Solution, Stop]]:
        """Solve with moderate costs first, and pivot from there.

        When a huge C multiplies a loss that cannot be avoided, the gap closes long before the
        iterate says anything about w. The model itself changes little beyond a moderate C.
        """
        moderate = replace(problem, C=min(problem.C, cost / self.weights.mean()))
        self.forget()
        yield from self._follow_central_path(moderate, history, may_run_away=True)
        yield from self._take_up_basis()
        if solutions := (yield from self._from_last([problem], is_last_try=True)):
            return solutions[0], Stop.FINISHED
        self.forget()
        return (yield from self._follow_central_path(problem, history, may_run_away=True))

    def _first_columns(self) -> Job[Columns]:
        size = first_count(self.design) if self._working_set else self.design.n_penalised
        require_memory(self.design, size, self._options)
        if not self._working_set:
            return self.design.fetch_all()
        if (last := self._last_columns) is not None:
            return last
        return (yield from self.leading_columns())

    @property
    def _last_columns(self) -> Columns | None:
        return None if self._last is None else self._last.variables.held

    def leading_columns(self) -> Job[Columns]:
        """Return the columns best correlated with the labels; only the first call takes a pass."""
        if self._leading is None:
            problem = Problem(self.design, self.labels, self.weights, 1.0)
            self._leading = yield from first_columns(problem, self._pricer)
        return self._leading


def _constant_model(labels: Array) -> Solution:
    """Solve a problem with one label: any intercept beyond it will do, and it is the finite end."""
    none = np.empty(0, dtype=np.intp)
    return Solution(none, np.empty(0), labels[0], 0 * labels**2, 0.0, 0.0, 0.0, 0.0, is_vertex=True)
