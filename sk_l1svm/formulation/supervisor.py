"""Watching the interior point run: its gap, its working set, and when to try for the vertex."""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from ..data.columns import Columns
from ..data.memory import require_memory
from ..data.pricing import Pricer
from ..ipm.loop import Review
from ..ipm.options import Options
from ..ipm.problem import LinearProgram, Point, Residuals
from .certificate import (
    balanced_duals,
    certify,
    highest_score,
    is_exact,
    margins_of,
    relative_gap,
    upper_bound,
)
from .problem import Model, Problem, Solution
from .separability import raise_if_overlapping
from .start import first_point
from .vertex.crash import Guess, first_simplex, iterate_odds, pivots_per_iteration, undecided
from .vertex.search import Vertex, find_vertex
from .working_set import WorkingSet

# While the gap is over this and columns may still come in, steps keep this much centring.
SETTLED_GAP, UNSETTLED_SIGMA = 1e-2, 0.1
# After a try for the vertex fails, the gap must fall by this factor before the next.
RETRY_FACTOR = 10.0
# From this gap on the run has little more to give, and the vertex is worth any number of pivots.
LAST_GAP = 1e-10
# From this gap on it has nothing more to give.
SPENT_GAP = 1e-14
# A run that improves neither a bound nor the gap by this factor, for this many iterations, is lost.
PROGRESS, MOST_IDLE = 0.8, 25
# A try for the vertex may cost this many iterations' worth of pivots.
PIVOT_PATIENCE = 10
# The last try may take this many pivots for each row and column: only cycling needs more.
LAST_PIVOTS = 5
# A run still going after this many iterations tries pivots, and again after as many more.
CRAWL = 20
# Duals this many times their first size are running away towards costs that dwarf the penalties.
RUNAWAY = 1e3


def _free_of_cost(problem: Problem, model: Model) -> Model | None:
    """Return a model with objective zero if the unpenalised part alone separates the classes.

    A relative gap never closes on an optimum of zero, so that case has to be recognised.
    """
    least = (problem.labels * (problem.design.free.matrix @ model.free_weights)).min()
    if not least > 0.5:
        return None
    return Model(model.columns, 0 * model.weights, 2 * model.free_weights)


class SVMSupervisor:
    """Ends the run at a certified vertex, and keeps the best point so far in case none is found.

    Unless `early`, the run itself has to reach `tol` before the vertex is tried.
    """

    def __init__(
        self, problem: Problem, options: Options, pricer: Pricer, held: Columns, early: bool
    ) -> None:
        self._problem, self._options, self._pricer = problem, options, pricer
        self._set = WorkingSet(problem, pricer, held)
        self._gap, self._try_below = 1.0, SETTLED_GAP if early else options.tol
        self._upper, self._lower = np.inf, -np.inf
        self._marks, self._idle = np.full(3, np.inf), 0
        self._early, self._reviews, self._had_last_try = early, 0, False
        self.vertex: Vertex | None = None
        self.ran_away = False

    def start(self, warm: Array | None, may_run_away: bool) -> tuple[LinearProgram, Point]:
        """Return the first LP and iterate; unless `may_run_away`, the run ends if its duals do."""
        require_memory(self._problem.design, len(self._set.held), self._options)
        lp = self._set.program()
        self._previous = point = first_point(self._problem, self._set.held, lp, warm)
        self._model, self._signed = self._model_at(lp, point), point.y
        self._first_duals, self.dual_level = point.y, float(np.abs(point.y).mean())
        self._dual_limit = np.inf if may_run_away else RUNAWAY * self.dual_level
        return lp, point

    @property
    def least_sigma(self) -> float:
        settled = self._gap < SETTLED_GAP or self._problem.design.holds_all(self._set.held)
        return 0.0 if settled else UNSETTLED_SIGMA

    def review(self, lp: LinearProgram, point: Point, residuals: Residuals) -> Review:
        problem, model = self._problem, self._model_at(lp, point)
        if problem.design.unpenalised.size:
            model = _free_of_cost(problem, model) or model
        norm = float(model.columns.penalty @ np.abs(model.weights))
        upper = upper_bound(problem, norm, margins_of(problem, model))
        lower = float(point.y @ problem.labels) / self._set.price(point.y)
        self._gap = relative_gap(upper, lower)
        self._record(model, point.y, upper, lower)
        if self._upper == np.inf:
            raise_if_overlapping(problem, model.columns, point.y)
        # What iterating can still gain. Rounding may hold the gap itself above this.
        left = min(self._gap, point.x @ point.s / lower if 0 < lower < upper < np.inf else 1.0)
        found = self._try_vertex(lp, point, last=left <= LAST_GAP and not self._had_last_try)
        if found is not None and is_exact(found, self._options.tol):
            return Review(found.gap, finished=True)
        self.ran_away = np.abs(point.y).max() > self._dual_limit
        return Review(self._gap, left <= SPENT_GAP or self._idle == MOST_IDLE or self.ran_away)

    def _record(self, model: Model, signed: Array, upper: float, lower: float) -> None:
        """Keep the best point on each side, and count the iterations since any real progress."""
        marks = np.array([self._gap, upper, 1 / lower if lower > 0 else np.inf])
        improved = marks < PROGRESS * self._marks
        self._marks[improved], self._idle = marks[improved], 0 if improved.any() else self._idle + 1
        self._reviews += 1
        if upper <= self._upper:
            self._upper, self._model = upper, model
        if lower >= self._lower:
            self._lower, self._signed = lower, signed

    def revise(self, lp: LinearProgram, point: Point) -> tuple[LinearProgram, Point]:
        lp, self._previous = self._set.revise(lp, point, self._gap)
        require_memory(self._problem.design, len(self._set.held), self._options)
        return lp, self._previous

    def rescue(self) -> None:
        """If the run gave no answer, pivot on from its last iterate, and then from w = 0."""
        held, m = self._set.held, self._first_duals.size
        if not self._is_solved() and not self._had_last_try:
            self._try_vertex(self._set.program(), self._previous, last=True)
        if not self._is_solved():
            zero = Model(held, np.zeros(len(held)), 0 * self._model.free_weights)
            self._pivot(Guess(zero, self._first_duals, np.ones(m), zero.weights), m + len(held))

    def _is_solved(self) -> bool:
        return self.vertex is not None and is_exact(self.vertex.solution, self._options.tol)

    def solution(self) -> Solution:
        """Return the vertex if it is certified, else whichever point has the smaller gap."""
        if self.vertex is not None and self._is_solved():
            return self.vertex.solution
        problem, held = self._problem, self._set.held
        signed = balanced_duals(problem, self._signed)
        outside = self._pricer.best(signed, held, 1.0, 1, exact=True)[1].max(initial=1.0)
        alpha = np.abs(signed) / max(outside, highest_score(held, signed))
        interior = certify(problem, self._model, alpha, is_vertex=False)
        if self.vertex is None:
            return interior
        # An ill-conditioned basis can give the right model with poor duals; the run's may prove it.
        vertex = self.vertex.solution
        if (gap := relative_gap(vertex.objective, float(alpha.sum()))) < vertex.gap:
            vertex = replace(vertex, duals=alpha, gap=gap)
        return vertex if vertex.gap <= max(interior.gap, self._options.tol) else interior

    def _model_at(self, lp: LinearProgram, point: Point) -> Model:
        free_weights = self._problem.design.free_weights(point.z)
        return Model(self._set.held, lp.A.fold(point.x)[0], free_weights)

    def _try_vertex(self, lp: LinearProgram, point: Point, last: bool) -> Solution | None:
        """Pivot to the vertex if that looks cheaper than iterating, or is the `last` chance."""
        m, k = lp.A.block.shape
        worth = pivots_per_iteration(m, k)
        # With few columns the vertex is few pivots away from anywhere.
        crawling = self._early and self._reviews % CRAWL == 0 and k <= PIVOT_PATIENCE * worth
        due = last or crawling
        if not due and self._gap > self._try_below:
            return None
        odds = iterate_odds(lp, point, self._previous)
        if not due and undecided(odds) > worth:
            return None
        self._had_last_try |= last
        guess = Guess(self._model_at(lp, point), point.y, odds[:m], odds[m:])
        return self._pivot(guess, m + k if last else k if crawling else 0)

    def _pivot(self, guess: Guess, in_doubt: int) -> Solution | None:
        """Pivot from `guess`, with extra patience for `in_doubt` variables it may misplace."""
        m, k = guess.row_odds.size, guess.column_odds.size
        limit = PIVOT_PATIENCE * pivots_per_iteration(m, k) + LAST_PIVOTS * in_doubt
        found = find_vertex(self._problem, self._pricer, first_simplex(self._problem, guess), limit)
        self._try_below = min(self._try_below, self._gap / RETRY_FACTOR)
        if found and (self.vertex is None or found.solution.gap < self.vertex.solution.gap):
            self.vertex = found
        return found.solution if found else None
