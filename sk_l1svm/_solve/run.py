"""One interior point run: each iterate is priced, measured and offered to crossover."""

import math
from dataclasses import replace

import numpy as np

from .._arrays import EPS, Array
from .._data.columns import Columns
from .._data.memory import require_memory
from .._data.passes import Job
from .._exact.protocol import Context, Iterate
from .._model.certificate import balanced_duals, certify, dual_term, residuals_of, upper_bound
from .._model.problem import Model, Problem, Solution, relative_gap
from .._model.separability import raise_if_overlapping
from ..ipm._history import History
from ..ipm._loop import Review, Stop, follow
from ..ipm._problem import LinearProgram, Point, Residuals
from . import tuning
from .crossover import Crossover
from .first_point import WarmStart, cold_point, warm_point
from .shrinking import Shrinking
from .working_set import WorkingSet

# From this gap on, a run has nothing more to give.
SPENT_GAP = 1e-14
# A residual of over this size is an outlier's, as the targets are typically of size one.
OUTLYING = 10.0
# A run that improves no bound or gap by this factor, for this many iterations, is stuck.
PROGRESS, MOST_IDLE = 0.8, 25


class BestBounds:
    """`model` gives the least `upper` bound yet, and `duals` the greatest `lower` one."""

    def __init__(self, model: Model, duals: Array) -> None:
        self.model, self.duals, self.upper, self.lower = model, duals, np.inf, -np.inf
        self.gap, self.iterations, self.idle = 1.0, 0, 0
        self._marks = [math.inf] * 3

    def record(self, model: Model, duals: Array, upper: float, lower: float) -> None:
        self.gap = relative_gap(upper, lower)
        self.iterations += 1
        self.idle += 1
        for index, mark in enumerate((self.gap, upper, 1 / lower if lower > 0 else math.inf)):
            if mark < PROGRESS * self._marks[index]:
                self._marks[index], self.idle = mark, 0
        if upper <= self.upper:
            self.upper, self.model = upper, model
        if lower >= self.lower:
            self.lower, self.duals = lower, duals


def _free_of_cost(problem: Problem, model: Model) -> Model | None:
    """Return a model with objective zero if the unpenalised part alone meets every margin.

    A relative gap never closes on an optimum of zero, so that case has to be recognised.
    """
    least = (problem.loss.sides * (problem.design.free.matrix @ model.free_weights)).min()
    return Model(model.columns, 0 * model.weights, 2 * model.free_weights) if least > 0.5 else None


class Run:
    """The `Supervisor` of the interior point loop; a cold `start` is just columns."""

    def __init__(
        self, problem: Problem, context: Context, crossover: Crossover, start: WarmStart | Columns
    ) -> None:
        self._problem, self._options, self._pricer = problem, context.options, context.pricer
        self._report, self.crossover, plan = crossover.report, crossover, crossover.plan
        warm = start if isinstance(start, WarmStart) else None
        working = start.model.columns if isinstance(start, WarmStart) else start
        require_memory(problem.design, len(working), self._options)
        self._rows = Shrinking(problem, plan.shrinks_rows, warm)
        self._set = WorkingSet(problem, plan, self._pricer, working, self._rows)
        self._lp = self._set.program()
        if warm is None:
            self._point = cold_point(problem, working, self._lp)
        else:
            self._point = warm_point(problem, warm, self._rows.split)
        self._first_duals = duals = self._rows.split.on_all_rows(self._point.y)
        self._progress = BestBounds(self._iterate(self._point).model, duals)
        self.dual_level = float(np.abs(duals).sum()) / duals.size
        self._tries_at_once = plan.may_cross_over_at_once and not warm
        self.ran_away = False

    @property
    def is_plain(self) -> bool:
        """Whether the run began cold and never left a row out."""
        return not self._rows.is_warm and self._rows.split.kept is None

    def iterate(
        self, history: History, rng: np.random.Generator, reason: str, stops_if_runaway: bool
    ) -> Job[Stop]:
        """Follow the central path until crossover succeeds, or the run can go no further."""
        self._dual_limit = tuning.RUNAWAY_FACTOR * self.dual_level if stops_if_runaway else np.inf
        self._stage = first = self._report.begin("interior point", reason)
        begun = len(history)
        _, stop = yield from follow(self._lp, self._point, self, self._options, history, rng)
        if self._rows.split.kept is not None:
            first.reason += f"; with shrinking, the run ended on {self._rows.split.size} rows"
        if count := history.count_oversized_sketches(begun):
            first.reason += (
                f"; in {count} iterations the sketch was wider than the columns in use, and so "
                "saved nothing: with working_set=False it covers all of X"
            )
        return stop

    def review(self, lp: LinearProgram, point: Point, residuals: Residuals) -> Job[Review]:
        problem, progress, crossover = self._problem, self._progress, self.crossover
        self._report.iterations += 1
        iterate = self._iterate(point)
        if self._tries_at_once:
            self._tries_at_once = False
            yield from crossover.at_first_iterate(iterate)
            if crossover.is_solved:
                return Review((yield from self.solution()).gap, finished=True)
        model, duals = iterate.model, iterate.rows.on_all_rows(point.y)
        if problem.design.unpenalised.size and problem.loss.has_margins:
            model = _free_of_cost(problem, model) or model
        self._rows.watch(misses := residuals_of(problem, model))
        upper, lower = upper_bound(problem, model, misses), (yield from self._set.price(duals))
        progress.record(model, duals, upper, lower)
        self._stage.gap = progress.gap
        norm = float(model.columns.penalty @ np.abs(model.weights))
        self._gap_over_norm = (upper - lower) / norm if norm else np.inf
        if progress.upper == np.inf:
            raise_if_overlapping(problem, model.columns, point.y)
        gap, stretch = progress.gap, 1.0
        if upper > 0 and not problem.loss.has_margins and np.abs(misses).max() > OUTLYING:
            # Outliers add much to both bounds, which then meet long before the model has settled.
            stretch = upper / upper_bound(problem, model, misses.clip(-OUTLYING, OUTLYING))
            gap = stretch * max(gap, EPS)
        # This is what iterating can still gain. Rounding may hold the gap itself above it.
        left = min(
            gap, stretch * float(point.x @ point.s) / lower if lower > 0 and upper < np.inf else 1.0
        )
        yield from crossover.consider(
            iterate, progress.iterations, gap, is_spent=left <= tuning.LAST_CHANCE_GAP
        )
        if crossover.is_solved:
            return Review((yield from self.solution()).gap, finished=True)
        self.ran_away = np.abs(point.y).max() > self._dual_limit
        is_lost = progress.idle == MOST_IDLE or self.ran_away
        return Review(progress.gap, left <= SPENT_GAP or is_lost)

    def revise(self, lp: LinearProgram, point: Point) -> tuple[LinearProgram, Point]:
        if self._report.stages[-1] is not self._stage:
            self._stage = self._report.begin("interior point", "crossover did not finish")
        self._lp, self._point = self._set.revise(lp, point, self._gap_over_norm)
        require_memory(self._problem.design, len(self._set.working), self._options)
        return self._lp, self._point

    def rescue(self) -> Job[None]:
        """Give the exact method its last chances: the run's best duals, its first, and none."""
        starts = self._progress.duals, self._first_duals, 0 * self._first_duals
        return self.crossover.rescue(self._iterate(self._point), starts)

    def solution(self) -> Job[Solution]:
        """Return the exact solution if it is certified, else whichever has the smaller gap."""
        vertex, problem, model = self.crossover.best, self._problem, self._progress.model
        if vertex is not None and self.crossover.is_solved:
            return vertex
        self._report.begin("best iterate", "no exact solution was certified")
        if (signs := problem.design.signs_of(problem.design.free.indices)) is not None:
            # The run leaves unpenalised features free of their signs.
            free_weights = model.free_weights * (signs * model.free_weights >= 0)
            model = replace(model, free_weights=free_weights)
        duals = balanced_duals(problem, self._progress.duals)
        outside = yield from self._pricer.best(
            duals[None], model.columns.indices, 1.0, problem.design.n_features, exact=True
        )
        term = dual_term(problem, model.columns, duals, outside)
        interior = certify(problem, model, duals, term, is_vertex=False)
        if vertex is None:
            return interior
        # An ill-conditioned basis can give the right model with poor duals; the run's may prove it.
        if interior.lower_bound > vertex.lower_bound:
            vertex = replace(vertex, duals=interior.duals, lower_bound=interior.lower_bound)
        return vertex if vertex.gap <= max(interior.gap, self._options.tol) else interior

    def _iterate(self, point: Point) -> Iterate:
        free_weights = self._problem.design.free_weights(point.z)
        model = Model(self._set.working, self._lp.A.fold(point.x)[0], free_weights)
        return Iterate(self._problem, model, self._lp, point, self._point, self._rows.split)
