"""The simplex method as an `ExactMethod`: where its pivots start, and how many it may make."""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from ..._arrays import Array
from ..._data.columns import Columns
from ..._data.passes import Job
from ..._linalg.kernels import COMPILED
from ..._model.certificate import is_exact, residuals_of
from ..._model.problem import Model, Problem, Solution
from ..protocol import Context, Iterate, Occasion
from .aggregation import aggregated_vertex, rows_to_keep
from .crash import Guess, basis_indicators, crash_basis, superbasic_start, undecided
from .pivoting import Simplex
from .search import find_vertices

# An iteration costs about this many pivots on few columns, and never fewer than this many.
MOST_PIVOTS, FEWEST_PIVOTS = (120, 40) if COMPILED else (10, 10)
# Beyond this many entries the working set leaves the cache, and pivots lose their edge.
CACHED = 2e5
# A pivot reads its rows this many times.
ROW_READS = 4
# Crossover may cost this many iterations' worth of pivots.
CROSSOVER_ITERATIONS = 10
# Reoptimisation may cost as much as the run that it saves: a cold one, or one from a warm start.
COLD_ITERATIONS, WARM_ITERATIONS = 12, 3
# A last chance adds this many pivots for each row and column: only cycling needs more.
LAST_PIVOTS = 5
# From a first iterate this many pivots may be made, but no more than read this many rows in all.
FIRST_PIVOTS, FIRST_ROW_READS = 2500, 2e6
# This many values of C are pivoted to before each pass, if their bases fit in this many entries.
WINDOW, WINDOW_ENTRIES = 3, 1 << 21


def _pivots_per_iteration(n_rows: int, n_columns: int) -> float:
    return max(MOST_PIVOTS / (1 + n_rows * n_columns / CACHED), FEWEST_PIVOTS)


class SimplexMethod:
    """If it `aggregates_rows`, crossover pivots only on the rows that are near their targets.

    Reoptimisation gives up sooner if coordinate descent then `descends_from_last`, which is cheap.
    """

    name = "simplex method"
    always_beats_a_run = True

    def __init__(self, context: Context, aggregates_rows: bool, descends_from_last: bool) -> None:
        self._context, self._tol = context, context.options.tol
        self._aggregates_rows, self._descends_from_last = aggregates_rows, descends_from_last
        self.vertex: Simplex | None = None

    @property
    def has_start(self) -> bool:
        return self.vertex is not None

    @property
    def working(self) -> Columns:
        assert self.vertex is not None
        return self.vertex.variables.working

    def is_ready(self, iterate: Iterate, occasion: Occasion) -> bool:
        problem, (m, k) = iterate.problem, iterate.lp.A.block.shape
        if occasion is Occasion.SLOW_RUN:  # With few columns, the vertex is near to any point.
            return k <= CROSSOVER_ITERATIONS * _pivots_per_iteration(m, k)
        indicators, all_rows = basis_indicators(iterate), problem.design.n_rows
        count, allowance = self._rows_to_keep(problem, indicators[:m]), m / all_rows
        if count and not problem.design.is_sparse and count * k < CACHED:
            # An iteration reads all rows once, and a pivot its own few, from the cache.
            allowance = max(all_rows / count / ROW_READS, 1.0)
        allowance *= _pivots_per_iteration(count or m, k)
        return undecided(indicators) <= max(allowance, 1.0)

    def from_iterate(self, iterate: Iterate, occasion: Occasion) -> Job[Solution | None]:
        problem, (m, k) = iterate.problem, iterate.lp.A.block.shape
        if occasion is Occasion.FIRST_ITERATE:
            start = superbasic_start(problem, iterate.model)
            return (yield from self._search(problem, start, min(FIRST_PIVOTS, FIRST_ROW_READS / m)))
        misplaced = {Occasion.LAST_CHANCE: m + k, Occasion.SLOW_RUN: k}.get(occasion, 0)
        return (yield from self._from_guess(problem, Guess.at_iterate(iterate), misplaced))

    def from_sweeps(self, problem: Problem, model: Model, duals: Array) -> Job[Solution | None]:
        limit = CROSSOVER_ITERATIONS * _pivots_per_iteration(duals.size, len(model.columns))
        start = crash_basis(problem, Guess.after_sweeps(problem, model, duals))
        return self._search(problem, start, limit)

    def from_duals(self, problem: Problem, empty: Model, duals: Array) -> Job[Solution | None]:
        guess = Guess(empty, duals, np.ones(duals.size), empty.weights)
        return (yield from self._from_guess(problem, guess, duals.size + len(empty.columns)))

    def from_last(self, problems: Sequence[Problem], spares_no_effort: bool) -> Job[list[Solution]]:
        assert self.vertex is not None
        m, k = self.vertex.variables.rows.shape
        iterations = WARM_ITERATIONS if self._descends_from_last else COLD_ITERATIONS
        limit = spares_no_effort * m + iterations * _pivots_per_iteration(m, k)
        window = max(min(WINDOW, WINDOW_ENTRIES // self.vertex.entries), 1)
        found, last = yield from find_vertices(problems, self._context, self.vertex, limit, window)
        if solutions := list(takewhile(lambda each: is_exact(each, self._tol), found)):
            self.vertex = last
        return solutions

    def start_at(self, problem: Problem, model: Model, duals: Array) -> None:
        if np.count_nonzero(model.weights) <= duals.size:  # A vertex has no more weights.
            guess = Guess.at_vertex(model, duals, residuals_of(problem, model))
            self.vertex = crash_basis(problem, guess)

    def start_at_vertex(self, problem: Problem, vertex: Simplex) -> None:
        self.vertex = vertex.copy()

    def forget(self) -> None:
        self.vertex = None

    def _rows_to_keep(self, problem: Problem, row_indicators: Array) -> int | None:
        return rows_to_keep(problem, row_indicators) if self._aggregates_rows else None

    def _from_guess(self, problem: Problem, guess: Guess, misplaced: int) -> Job[Solution | None]:
        """Pivot from `guess`, with a larger allowance if it may have `misplaced` variables."""
        shape = guess.row_indicators.size, guess.column_indicators.size
        limit = CROSSOVER_ITERATIONS * _pivots_per_iteration(*shape) + LAST_PIVOTS * misplaced
        if count := self._rows_to_keep(problem, guess.row_indicators):
            found = yield from aggregated_vertex(problem, guess, count, limit, self._context)
            if found and is_exact(found, self._tol):
                self.vertex = None  # Its basis is that of the aggregated problem.
                return found
            if not (found or misplaced):
                return None
        return (yield from self._search(problem, crash_basis(problem, guess), limit))

    def _search(self, problem: Problem, start: Simplex, limit: float) -> Job[Solution | None]:
        found, last = yield from find_vertices([problem], self._context, start, limit)
        self.vertex = last if found else self.vertex
        return found[0] if found else None
