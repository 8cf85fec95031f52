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
from .._data.passes import Job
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
# Past MANY_FEATURES, iterations are dear. So the descent aims lower and tries longer, by a factor
# of up to MOST_EFFORT.
MANY_FEATURES, MOST_EFFORT = 400, 3.0
# An excess of this many chance scores counts as a whole one.
CHANCE = 3.0
# The descent ends after this many rounds, whatever its error.
MOST_ROUNDS = 20
# X is priced once the error on the working set is under this share of the last one outside it ...
INSIDE_SHARE = 0.5
# ... and at least after this many rounds.
ROUNDS_PER_PASS = 4
# Duals at their bounds rise with C, and an earlier solution's are raised by at most this factor.
MOST_RISE = 2.0
# The scores are expected to move by this many times the change in the logarithm of C.
FIRST_DRIFT = 0.5
# Tall dense data starts on a sample of its rows, for this many moves.
SAMPLE_MOVES = 8
# A sample's scores are off by about this many times the root of columns over rows.
SAMPLING_ERROR = 2.0
# On dense columns, later rounds sweep only the rows within this many times the last drift of their
# targets, if those are under this share of all.
SWEPT_DRIFTS, SWEPT_SHARE = 3.0, 0.7
# Columns come in from this score, and idle ones go under it.
ADMITTED = 0.95
# From the empty model the scores swing more, so idle columns stay down to this one.
KEPT_WHEN_COLD = 0.93
# So many may come in at a time, or as many as the working set has.
FEWEST_ADMITTED = 100


class Descent:
    """Improves an approximate `point`; begin with `Descent.cold` or `Descent.after`."""

    def __init__(self, problem: Problem, context: Context, start: WarmStart, level: float) -> None:
        self._problem, self._context, self.point, self._level = problem, context, start, level
        model, duals = start.model, start.duals
        self._rng, self._upper = np.random.default_rng(0), np.inf
        self._sweeper: Sweeper | None = None
        # A start with duals has just had its columns chosen by them.
        is_cold = not duals.any()
        self._outside_error, self._kept = (np.inf, KEPT_WHEN_COLD) if is_cold else (0.0, ADMITTED)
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
        design, level = problem.design, problem.loss.level(last.duals)
        rise = min(problem.C / level, MOST_RISE if last.loss else 1.0)
        duals = last.duals * rise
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
        drift = FIRST_DRIFT * abs(np.log(problem.C / level))
        start = WarmStart(model, residuals_of(problem, model), duals, drift)
        return cls(problem, context, start, typical_size(duals))

    def take(self, point: WarmStart) -> None:
        """Go on from another point, if its model is the better one."""
        if upper_bound(self._problem, point.model, point.residuals) < self._upper:
            self.point, self._outside_error, self._sweeper = point, 0.0, None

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
            fewest, most = np.count_nonzero(start.model.weights), SWEPT_SHARE * start.residuals.size
            if fewest < split.size < most:
                self._sweeper, fixed = None, split.fixed_duals
                sweeper = Sweeper(problem, working, split.kept, self._rng)
        if sweeper is None:
            self._sweeper = sweeper = self._sweeper or Sweeper(problem, working, None, self._rng)
        model, duals = sweeper.run(start, self._level, 1.0, fixed, MOVES - self._is_tall)
        residuals = residuals_of(problem, model)
        moves = start.residuals - residuals
        self.point = WarmStart(model, residuals, duals, float(moves @ moves / moves.size) ** 0.5)
        self._level = typical_size(duals) or self._level
        self._upper = upper_bound(problem, model, residuals)

    def _measure(
        self, duals: Array, indices: Array, scores: Array, unit: float, has_all: bool = True
    ) -> float:
        """Keep the best bound that the duals give, and return the error.

        The `scores` include the highest, and if `has_all` every one that is over one. Their excess
        is measured in this `unit`.
        """
        problem, upper, total = self._problem, self._upper, duals @ self._problem.loss.targets
        # Duals that are scaled until no score is over one are feasible for any penalty.
        terms = [DualTerm(float(scores.max(initial=1.0)), 0.0)]
        terms += [problem.penalty.dual_term(indices, scores)] if has_all else []
        gaps = (abs(upper - total + term.loss) / (upper or 1.0) for term in terms)
        excesses = ((term.divisor - 1) / unit for term in terms)
        return min(map(max, excesses, (GAP_WEIGHT * gap for gap in gaps)))

    def _chance_score(self, duals: Array) -> float:
        """Return the score that a typical column would have if the duals ignored it."""
        working = self.point.model.columns
        lengths = np.sqrt(working.squares) / working.penalty
        return float(np.median(lengths) * np.sqrt(np.mean(duals**2))) if len(working) else 0.0

    def _renew(self, scores: Array, wanted: Array) -> None:
        problem, model = self._problem, self.point.model
        working, kept = model.columns, np.flatnonzero((model.weights != 0) | (scores > self._kept))
        if not problem.design.holds_all(len(working)) and kept.size + wanted.size:
            require_memory(problem.design, len(working) + wanted.size, self._context.options, False)
            self._sweeper = None
            working = working.renewed(kept, self._context.pricer.fetch(wanted))
            weights = np.concatenate((model.weights[kept], np.zeros(wanted.size)))
            self.point = self.point._replace(model=Model(working, weights, model.free_weights))

    def warm_start(self, most_features: float = np.inf) -> Job[WarmStart | None]:
        """Return a point for the interior point method, unless none near the optimum is found.

        The descent is broken off once its `point` has over `most_features`.
        """
        least = NEGLIGIBLE * self._level
        error, unpriced, pricer = np.inf, 0, self._context.pricer
        for rounds in count(1):
            self._advance()
            model = self.point.model
            if self.point.size > most_features:
                break
            effort = np.clip(self.point.size / MANY_FEATURES, 1, MOST_EFFORT)
            goal, left = SETTLED / effort, rounds < effort * MOST_ROUNDS
            duals = self.point.duals
            indices, scores = model.columns.indices, self._problem.scores(model.columns, duals)
            # Where C is large the scores are small differences of large sums. A warm start needs
            # only those sums to be right.
            chance = 0.0 if self._is_tall else self._chance_score(duals)
            unit = max(CHANCE * chance, 1.0)
            inside, unpriced = self._measure(duals, indices, scores, unit), unpriced + 1
            is_due = inside <= max(goal, INSIDE_SHARE * self._outside_error)
            if left and not is_due and unpriced < ROUNDS_PER_PASS:
                continue
            quota, unpriced = max(FEWEST_ADMITTED, indices.size), 0
            wanted, outside, _ = yield from pricer.best(duals[None], indices, ADMITTED, quota)
            priced = np.append(indices, wanted), np.append(scores, outside)
            has_all = int(np.count_nonzero(outside > 1)) < quota
            error = self._measure(duals, *priced, unit, has_all)
            self._outside_error = (outside.max(initial=0.0) - 1) / unit
            self._renew(scores, wanted)
            if not (error > goal and left):
                break
        self._sweeper = None
        # If the duals vanish, as when covariates alone leave no loss, a run has no scale.
        return self.point if error < USELESS and typical_size(self.point.duals) > least else None
