"""Leaving the central path: when to try for the vertex, and what to return if none is found."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from ..data.columns import Columns
from ..data.passes import Job
from ..data.pricing import Pricer
from ..ipm.problem import LinearProgram, Point
from ..linalg.kernels import COMPILED
from .certificate import (
    balanced_duals,
    certify,
    highest_score,
    is_exact,
    margins_of,
    relative_gap,
)
from .problem import Model, Problem, Solution
from .progress import Progress
from .row_set import RowSet
from .vertex.crash import (
    CACHED,
    Guess,
    first_simplex,
    iterate_odds,
    pivots_per_iteration,
    rough_simplex,
    tolerable_doubt,
    undecided,
)
from .vertex.few_rows import rows_to_pivot_on, vertex_on_few_rows
from .vertex.search import find_vertices
from .vertex.simplex import Simplex

# The vertex is not tried while the gap is over this.
FIRST_TRY_GAP = 0.05
# But pivots from the very first iterate cost less than more iterations would if the model is small:
# up to this many rows, or if under this share of the held columns then score over this.
FEW_ROWS, FEW_CONTENDERS, CONTENDS = 200, 0.5, 0.85
# That try may take this many pivots, but on many rows, which each pivot reads, this many in all.
SHORTCUT_PIVOTS, SHORTCUT_ROWS = 2500, 2e6
# After a try for the vertex fails, the gap must fall by this factor before the next.
RETRY_FACTOR = 10.0
# A try for the vertex may cost this many iterations' worth of pivots.
PIVOT_PATIENCE = 10
# The last try may take this many pivots for each row and column: only cycling needs more.
LAST_PIVOTS = 5
# A run still going after this many iterations tries pivots, and again after as many more.
CRAWL = 20
# How often a pivot reads its rows.
ROW_READS = 4


@dataclass(frozen=True)
class Vertex:
    """A solution, and the basis from which a nearby problem can be pivoted."""

    solution: Solution
    simplex: Simplex | None
    """None if it was found on few of the rows."""


def has_cheap_pivots(n_rows: int) -> bool:
    """Whether pivots can stand in for iterations on any model; the NumPy twin's never can."""
    return COMPILED and n_rows <= FEW_ROWS


class Finish:
    """Keeps the best `vertex` found. Unless `early`, the run has to reach `tol` before a try."""

    def __init__(
        self,
        problem: Problem,
        pricer: Pricer,
        progress: Progress,
        rows: RowSet,
        tol: float,
        early: bool,
    ) -> None:
        self._problem, self._pricer, self._progress = problem, pricer, progress
        self._rows, self._tol, self._early = rows, tol, early
        self._try_below = FIRST_TRY_GAP if early else tol
        self.had_last_try = False
        self.vertex: Vertex | None = None

    @property
    def is_solved(self) -> bool:
        return self.vertex is not None and is_exact(self.vertex.solution, self._tol)

    def shortcut(self, model: Model, signed: Array) -> Job[None]:
        """Pivot from the first iterate of a cold run, if the vertex looks near."""
        held = model.columns
        if not has_cheap_pivots(signed.size):
            pulls = self._problem.design.pulls(held, signed)
            contenders = np.count_nonzero(pulls > CONTENDS * held.penalty)
            if contenders > FEW_CONTENDERS * len(held) or self._problem.design.holds_all(len(held)):
                return
        simplex = rough_simplex(self._problem, model, signed)
        yield from self._search(simplex, min(SHORTCUT_PIVOTS, SHORTCUT_ROWS / signed.size))

    def consider(
        self, model: Model, lp: LinearProgram, point: Point, previous: Point, last: bool
    ) -> Job[None]:
        """Pivot to the vertex if that looks cheaper than iterating, or is the `last` chance."""
        m, k = lp.A.block.shape
        progress, rows = self._progress, self._rows
        # With few columns the vertex is few pivots away from anywhere.
        is_near = k <= PIVOT_PATIENCE * pivots_per_iteration(m, k)
        crawling = self._early and progress.iterations % CRAWL == 0 and is_near
        due = last or crawling
        if not due and progress.gap > self._try_below:
            return
        odds = iterate_odds(lp, point, previous)
        count, lead = rows_to_pivot_on(self._problem, odds[:m]), rows.share
        if count and not self._problem.design.is_sparse and count * k < CACHED:
            # An iteration reads all rows once, and a pivot its own few, from the cache.
            lead = max(self._problem.labels.size / count / ROW_READS, 1.0)
        if not due and undecided(odds) > max(lead * tolerable_doubt(count or m, k), 1.0):
            return
        self.had_last_try |= last
        guess = Guess(model, rows.signed(point.y), rows.odds(odds[:m]), odds[m:])
        yield from self._pivot(guess, m + k if last else k if crawling else 0)

    def pivot_from_zero(self, held: Columns, signed: Array) -> Job[None]:
        zero = Model(held, np.zeros(len(held)), 0 * self._progress.model.free_weights)
        yield from self._pivot(
            Guess(zero, signed, np.ones(signed.size), zero.weights), signed.size + len(held)
        )

    def solution(self, held: Columns) -> Job[Solution]:
        """Return the vertex if it is certified, else whichever point has the smaller gap."""
        if self.vertex is not None and self.is_solved:
            return self.vertex.solution
        problem = self._problem
        alpha, lost = yield from self._proof(held, balanced_duals(problem, self._progress.signed))
        model = self._progress.model
        if (signs := problem.design.signs_of(problem.design.free.indices)) is not None:
            # The run leaves unpenalised features free of their signs, which the vertex mends.
            model = replace(
                model, free_weights=model.free_weights * (signs * model.free_weights >= 0)
            )
        weights = np.concatenate((model.free_weights, model.weights))
        columns = problem.design.free.facts_with(model.columns)
        margins = margins_of(problem, model)
        interior = certify(problem, columns, weights, margins, alpha, is_vertex=False, lost=lost)
        if self.vertex is None:
            return interior
        # An ill-conditioned basis can give the right model with poor duals; the run's may prove it.
        vertex = self.vertex.solution
        if (gap := relative_gap(vertex.objective, float(alpha.sum()) - lost)) < vertex.gap:
            vertex = replace(vertex, duals=alpha, gap=gap)
        return vertex if vertex.gap <= max(interior.gap, self._tol) else interior

    def _proof(self, held: Columns, signed: Array) -> Job[tuple[Array, float]]:
        """Turn balanced duals into feasible ones; also return what their bound loses to a ridge."""
        outside = yield from self._pricer.best(signed[None], held.indices, 1.0, 1, exact=True)
        highest = max(1.0, outside.highest[0], highest_score(self._problem, held, signed))
        return np.abs(signed) / highest, 0.0

    def _pivot(self, guess: Guess, in_doubt: int) -> Job[None]:
        """Pivot from `guess`, with extra patience for `in_doubt` variables it may misplace."""
        m, k = guess.row_odds.size, guess.column_odds.size
        limit = PIVOT_PATIENCE * pivots_per_iteration(m, k) + LAST_PIVOTS * in_doubt
        self._try_below = min(self._try_below, self._progress.gap / RETRY_FACTOR)
        if count := rows_to_pivot_on(self._problem, guess.row_odds):
            found = yield from vertex_on_few_rows(self._problem, guess, count, limit + count)
            if found and is_exact(found, self._tol):
                self.vertex = Vertex(found, None)
            if self.is_solved or not (found or in_doubt):
                return
        yield from self._search(first_simplex(self._problem, guess), limit)

    def _search(self, simplex: Simplex, limit: float) -> Job[None]:
        found, simplex = yield from find_vertices([self._problem], self._pricer, simplex, limit)
        if found and (self.vertex is None or found[0].gap < self.vertex.solution.gap):
            self.vertex = Vertex(found[0], simplex)
