"""Watching the interior point run: each iterate is priced, measured and offered to `Finish`."""

import numpy as np

from .._arrays import Array
from ..data.columns import Columns
from ..data.memory import require_memory
from ..data.passes import Job
from ..data.pricing import Pricer
from ..ipm.loop import Review
from ..ipm.options import Options
from ..ipm.problem import LinearProgram, Point, Residuals
from ..linalg.kernels import COMPILED
from .certificate import margins_of, square_of, upper_bound
from .finish import Finish
from .near_start import near_point
from .problem import Model, Problem, Solution
from .progress import Progress
from .rough import Rough
from .row_set import RowSet
from .separability import raise_if_overlapping
from .start import first_point
from .working_set import WorkingSet

# While the gap is over this, many columns may still come in.
SETTLED_GAP = 1e-2
# But a run that is not there after this many iterations is crawling, and needs the longer steps.
FIRST_ITERATIONS = 6
# From this gap on the run has little more to give, and the vertex is worth any number of pivots.
LAST_GAP = 1e-10
# From this gap on it has nothing more to give.
SPENT_GAP = 1e-14
# Duals this many times their first size are running away towards costs that dwarf the penalties.
RUNAWAY = 1e3
# A run from a rough solution did not start near, and is given up, unless after this many
# iterations mu falls by this factor in each.
GRACE, PACE = 6, 0.7


def _free_of_cost(problem: Problem, model: Model) -> Model | None:
    """Return a model with objective zero if the unpenalised part alone separates the classes.

    A relative gap never closes on an optimum of zero, so that case has to be recognised.
    """
    least = (problem.labels * (problem.design.free.matrix @ model.free_weights)).min()
    if not least > 0.5:
        return None
    return Model(model.columns, 0 * model.weights, 2 * model.free_weights)


class SVMSupervisor:
    """Ends the run at a certified vertex; unless `may_run_away`, also if its duals do.

    `lp` and `point` are where the run stands, at first near the `rough` solution, whose columns
    are those `held`, or else near the `warm` duals if there are any.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        pricer: Pricer,
        held: Columns,
        early: bool,
        warm: Array | None,
        may_run_away: bool,
        rough: Rough | None = None,
        may_shrink: bool = False,
        finish_kind: type[Finish] = Finish,
    ) -> None:
        require_memory(problem.design, len(held), options)
        self._problem, self._options = problem, options
        self._rows = RowSet(problem, rough, may_shrink)
        self._set = WorkingSet(problem, pricer, held, self._rows)
        self.lp = self._set.program()
        if rough is None:
            self.point = first_point(problem, held, self.lp, warm)
        else:
            self.point = near_point(problem, rough, self._rows)
        self._first_duals = signed = self._rows.signed(self.point.y)
        self._progress = Progress(self._model_at(self.point), signed)
        self.finish = finish_kind(problem, pricer, self._progress, self._rows, options.tol, early)
        self.dual_level = float(signed.dot(problem.labels)) / problem.labels.size
        self._pace = np.inf if rough is None else self.point.mu
        self._dual_limit = np.inf if may_run_away else RUNAWAY * self.dual_level
        self.ran_away = False
        # The NumPy twin's pivots are too dear to stand in for iterations.
        self._may_shortcut = (
            early and warm is None and not rough and options.leaves_run_open and COMPILED
        )

    @property
    def is_settled(self) -> bool:
        progress, holds_all = self._progress, self._problem.design.holds_all(len(self._set.held))
        is_slow = self._rows.is_near or progress.iterations >= FIRST_ITERATIONS
        return holds_all or is_slow or progress.gap < SETTLED_GAP

    @property
    def holds_all_rows(self) -> bool:
        """Whether the run is cold and never left a row out, so that another would be the same."""
        return not (self._rows.is_near or self._rows.has_shrunk)

    def review(self, lp: LinearProgram, point: Point, residuals: Residuals) -> Job[Review]:
        problem, progress, finish = self._problem, self._progress, self.finish
        model = iterate = self._model_at(point)
        if self._may_shortcut:
            self._may_shortcut = False
            yield from finish.shortcut(iterate, point.y)
            if finish.is_solved:
                return Review((yield from self.solution()).gap, finished=True)
        if problem.design.unpenalised.size:
            model = _free_of_cost(problem, model) or model
        norm = float(model.columns.penalty @ np.abs(model.weights))
        margins, signed = margins_of(problem, model), self._rows.signed(point.y)
        self._rows.watch(margins)
        square = square_of(problem, model.columns.indices, model.weights)
        upper = upper_bound(problem, norm, margins, square)
        lower = yield from self._set.price(signed)
        progress.record(model, signed, upper, lower)
        if progress.upper == np.inf:
            raise_if_overlapping(problem, model.columns, point.y)
        # What iterating can still gain. Rounding may hold the gap itself above this.
        left = min(progress.gap, point.x @ point.s / lower if 0 < lower < upper < np.inf else 1.0)
        yield from finish.consider(
            iterate, lp, point, self.point, left <= LAST_GAP and not finish.had_last_try
        )
        if finish.is_solved:
            return Review((yield from self.solution()).gap, finished=True)
        self.ran_away = np.abs(point.y).max() > self._dual_limit
        is_lost = (
            progress.is_stuck
            or point.mu / PACE ** min(progress.iterations - GRACE, 999) > self._pace
        )
        return Review(progress.gap, left <= SPENT_GAP or is_lost or self.ran_away)

    def revise(self, lp: LinearProgram, point: Point) -> tuple[LinearProgram, Point]:
        self.lp, self.point = self._set.revise(lp, point, self._progress.gap)
        require_memory(self._problem.design, len(self._set.held), self._options)
        return self.lp, self.point

    def rescue(self) -> Job[None]:
        """If the run gave no answer, pivot on from its last iterate, and then from w = 0."""
        finish, point = self.finish, self.point
        if not finish.is_solved and not finish.had_last_try:
            yield from finish.consider(self._model_at(point), self.lp, point, point, last=True)
        if not finish.is_solved:
            yield from finish.pivot_from_zero(self._set.held, self._first_duals)

    def solution(self) -> Job[Solution]:
        return self.finish.solution(self._set.held)

    def _model_at(self, point: Point) -> Model:
        free_weights = self._problem.design.free_weights(point.z)
        return Model(self._set.held, self.lp.A.fold(point.x)[0], free_weights)
