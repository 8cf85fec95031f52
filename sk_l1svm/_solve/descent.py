"""Approximate solutions by an augmented Lagrangian method.

Coordinate descent minimises the objective with the loss smoothed about the duals so far, and then
the duals are updated. This gets within a percent of the optimum quickly, but never reaches it. So
it tells a large run where to begin and what to keep.
"""

from itertools import count

import numpy as np

from .._arrays import Array
from .._data.columns import Columns
from .._data.memory import require_memory
from .._data.passes import Answer, Job
from .._exact.protocol import Context
from .._linalg.threads import raise_if_cancelled
from .._model.certificate import NEGLIGIBLE, residuals_of, upper_bound
from .._model.penalty import DualTerm
from .._model.problem import Model, Problem, Solution, typical_size
from .._model.rows import RowSplit
from . import tuning
from .first_point import WarmStart, cold_duals
from .sweeps import Sweeper

# In each round the duals move this many times, after two sweeps each. Tall data settles sooner, and
# makes one move less.
MOVES = 4
# The error is the most by which a score is over one, or else the gap times this weight.
GAP_WEIGHT = 2.0
# A warm start aims at an error of SETTLED, and is thrown away if its error is over USELESS.
SETTLED, USELESS = 0.025, 0.3
# An excess of this many chance scores counts as a whole one.
CHANCE = 3.0
# The descent ends after this many rounds, whatever its error.
MOST_ROUNDS = 20
# Tall dense data starts on a sample of its rows, for this many moves.
SAMPLE_MOVES = 8
# A sample's scores are off by about this many times the root of columns over rows.
SAMPLING_ERROR = 2.0
# On dense columns, later rounds sweep only the rows within this many times the last drift of their
# targets.
SWEPT_DRIFTS = 3.0
# Columns come in from this score, and idle ones go under it.
ADMITTED = 0.95
# So many may come in at a time, or as many as the working set has.
FEWEST_ADMITTED = 100


class Descent:
    """Improves an approximate `point`; begin with `Descent.cold` or `Descent.after`."""

    def __init__(self, problem: Problem, context: Context, start: WarmStart, level: float) -> None:
        self._problem, self._context, self.point, self._level = problem, context, start, level
        model, duals = start.model, start.duals
        self._rng = np.random.default_rng(0)
        self._sweeper: Sweeper | None = None
        is_tall = duals.size > tuning.DESCENT_ROWS_PER_COLUMN * len(model.columns) > 0
        self._is_tall = is_tall and isinstance(model.columns.matrix, np.ndarray)

    @classmethod
    def cold(cls, problem: Problem, context: Context, working: Columns) -> "Descent":
        """Start from the empty model, on these columns."""
        level = typical_size(np.minimum(np.abs(cold_duals(problem, working)), problem.costs))
        empty, targets = Model.empty(problem.design, working), problem.loss.targets
        descent = cls(problem, context, WarmStart(empty, targets, 0 * targets, np.inf), level)
        if descent._is_tall:
            descent._start_on_sample()
        return descent

    @classmethod
    def after(cls, problem: Problem, context: Context, last: Solution) -> Job["Descent"]:
        """Start from the solution at another C, with the columns that its duals now call for."""
        design = problem.design
        duals = last.duals * min(problem.C / problem.loss.level(last.duals), 1.0)
        support = np.setdiff1d(last.support, design.unpenalised, assume_unique=True)
        quota = max(FEWEST_ADMITTED, support.size)
        require_memory(
            design, min(support.size + quota, design.n_penalised), context.options, False
        )
        if support.size + quota >= design.n_penalised:
            working = design.fetch_all()
        else:
            near = yield from context.pricer.best(duals[None], support, ADMITTED, quota)
            working = context.pricer.fetch(np.union1d(support, near.indices))
        model = Model.of(design, working, last.dense(design.n_features), last.intercept)
        start = WarmStart(model, residuals_of(problem, model), duals, np.inf)
        return cls(problem, context, start, typical_size(duals))

    def _start_on_sample(self) -> None:
        problem, working, m = self._problem, self.point.model.columns, self.point.duals.size
        size = int(min(m // 2, (m * m * len(working)) ** (1 / 3)))
        rows = np.sort(self._rng.choice(m, size, replace=False))
        # Each row stands for several, so its dual is that much larger.
        sweeper = Sweeper(problem, working, rows, self._rng)
        model, _ = sweeper.run(self.point, self._level, m / size, None, SAMPLE_MOVES)
        residuals = residuals_of(problem, model)
        duals = problem.bounds_at(residuals)
        drift = SAMPLING_ERROR * (len(working) / size) ** 0.5
        self.point = WarmStart(model, residuals, duals, drift)

    def _advance(self) -> None:
        """Make a round; where it pays, with the duals of the rows far from their targets fixed."""
        raise_if_cancelled()
        problem, start, fixed = self._problem, self.point, None
        working, sweeper = start.model.columns, None
        if isinstance(working.matrix, np.ndarray) and start.drift < np.inf:
            band = SWEPT_DRIFTS * start.drift
            split = RowSplit.near_targets(problem, start.residuals, start.duals, band)
            if start.size < split.size < start.residuals.size:
                self._sweeper, fixed = None, split.fixed_duals
                sweeper = Sweeper(problem, working, split.kept, self._rng)
        if sweeper is None:
            self._sweeper = sweeper = self._sweeper or Sweeper(problem, working, None, self._rng)
        model, duals = sweeper.run(start, self._level, 1.0, fixed, MOVES - self._is_tall)
        residuals = residuals_of(problem, model)
        moves = start.residuals - residuals
        self.point = WarmStart(model, residuals, duals, float(moves @ moves / moves.size) ** 0.5)
        self._level = typical_size(duals) or self._level

    def _error(self, scores: Array, outside: Answer, has_all: bool) -> float:
        """Return the error, given the working set's `scores` and the best columns `outside` it.

        If it `has_all`, those include every column that scores over one.
        """
        problem, duals = self._problem, self.point.duals
        upper = upper_bound(problem, self.point.model, self.point.residuals)
        working, total = self.point.model.columns, duals @ problem.loss.targets
        indices = np.append(working.indices, outside.indices)
        scores = np.append(scores, outside.scores)
        # Where C is large the scores are small differences of large sums. A warm start needs only
        # those sums to be right.
        has_chance = len(working) and not self._is_tall
        unit = max(CHANCE * np.median(working.chance_scores(duals)), 1.0) if has_chance else 1.0
        # Duals that are scaled until no score is over one are feasible for any penalty.
        terms = [DualTerm(float(scores.max(initial=1.0)), 0.0)]
        terms += [problem.penalty.dual_term(indices, scores)] if has_all else []
        gaps = (abs(upper - total + term.loss) / (upper or 1.0) for term in terms)
        excesses = ((term.divisor - 1) / unit for term in terms)
        return min(map(max, excesses, (GAP_WEIGHT * gap for gap in gaps)))

    def _renew(self, scores: Array, wanted: Array) -> None:
        problem, model = self._problem, self.point.model
        working, kept = model.columns, np.flatnonzero((model.weights != 0) | (scores > ADMITTED))
        if not problem.design.holds_all(len(working)) and kept.size + wanted.size:
            require_memory(problem.design, len(working) + wanted.size, self._context.options, False)
            self._sweeper = None
            working = working.take(kept).joined(self._context.pricer.fetch(wanted))
            weights = np.concatenate((model.weights[kept], np.zeros(wanted.size)))
            self.point = self.point._replace(model=Model(working, weights, model.free_weights))

    def warm_start(self, most_features: float = np.inf) -> Job[WarmStart | None]:
        """Return a point for the interior point method, unless none near the optimum is found.

        The descent is broken off once its `point` has over `most_features`.
        """
        least, error, pricer = NEGLIGIBLE * self._level, np.inf, self._context.pricer
        for rounds in count(1):
            self._advance()
            if self.point.size > most_features:
                break
            working, duals = self.point.model.columns, self.point.duals
            scores, quota = self._problem.scores(working, duals), max(FEWEST_ADMITTED, len(working))
            outside = yield from pricer.best(duals[None], working.indices, ADMITTED, quota)
            error = self._error(scores, outside, int(np.count_nonzero(outside.scores > 1)) < quota)
            self._renew(scores, outside.indices)
            if not (error > SETTLED and rounds < MOST_ROUNDS):
                break
        self._sweeper = None
        # If the duals vanish, as when covariates alone leave no loss, a run has no scale.
        return self.point if error < USELESS and typical_size(self.point.duals) > least else None
