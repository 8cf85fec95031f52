"""Crossover: when a run of the interior point method is handed over to the exact method."""

from collections.abc import Iterable

import numpy as np

from .._arrays import Array
from .._data.passes import Job
from .._exact.protocol import ExactMethod, Iterate, Occasion
from .._model.certificate import is_exact
from .._model.problem import Model, Solution
from . import tuning
from .plan import Plan
from .report import Report


class Crossover:
    """Makes the attempts of one run, and keeps the `best` solution that they have found."""

    def __init__(self, method: ExactMethod, plan: Plan, report: Report, tol: float) -> None:
        self._method, self.plan, self.report, self._tol = method, plan, report, tol
        self._due_gap = tuning.CROSSOVER_GAP if plan.uses_working_set else tol
        self._had_last_chance = self.is_solved = False
        self.best: Solution | None = None

    def at_first_iterate(self, iterate: Iterate) -> Job[None]:
        """Pivot at once if pivots are cheap, or if few columns stand out, as in a small model."""
        problem, working = iterate.problem, iterate.model.columns
        if not self.plan.has_cheap_pivots:
            scores = problem.scores(working, iterate.point.y)
            contenders = np.count_nonzero(scores > tuning.CONTENDER_SCORE)
            # The count says little unless screening has picked these columns from many more.
            is_small = bool(contenders <= tuning.CONTENDER_SHARE * len(working))
            # Unless C holds the first duals back, a regression goes on to fit every row.
            is_held = problem.loss.level(iterate.previous.y) > tuning.HELD_SHARE * problem.C
            is_small = is_small and (problem.loss.has_margins or is_held)
            if not is_small or problem.design.holds_all(len(working)):
                return
        yield from self._attempt(iterate, Occasion.FIRST_ITERATE)

    def consider(self, iterate: Iterate, iterations: int, gap: float, is_spent: bool) -> Job[None]:
        """Make an attempt if one is due; `is_spent` says that the run has no more to give."""
        is_slow = self.plan.uses_working_set and iterations % tuning.SLOW_RUN_ITERATIONS == 0
        if is_spent and not self._had_last_chance:
            yield from self._attempt(iterate, Occasion.LAST_CHANCE)
        elif is_slow and self._method.is_ready(iterate, Occasion.SLOW_RUN):
            yield from self._attempt(iterate, Occasion.SLOW_RUN)
        elif gap <= self._due_gap and self._method.is_ready(iterate, Occasion.SMALL_GAP):
            yield from self._attempt(iterate, Occasion.SMALL_GAP)

    def rescue(self, iterate: Iterate, starts: Iterable[Array]) -> Job[None]:
        """Try a failed run's last iterate, and then restart from zero with each of these duals."""
        if not self.is_solved and not self._had_last_chance:
            yield from self._attempt(iterate, Occasion.LAST_CHANCE)
        empty = Model.empty(iterate.problem.design, iterate.model.columns)
        for duals in starts:
            if not self.is_solved:
                job = self._method.from_duals(iterate.problem, empty, duals)
                yield from self._run(job, "restart from zero", "no iterate led to the solution")

    def _attempt(self, iterate: Iterate, occasion: Occasion) -> Job[None]:
        self._had_last_chance |= occasion is Occasion.LAST_CHANCE
        return self._run(self._method.from_iterate(iterate, occasion), "crossover", occasion.value)

    def _run(self, job: Job[Solution | None], name: str, reason: str) -> Job[None]:
        stage = self.report.begin(name, f"{reason}; by the {self._method.name}")
        tally = self.report.tally
        tally.aggregated_rows = 0
        found = yield from job
        if tally.aggregated_rows:
            stage.reason += f"; constraint aggregation kept {tally.aggregated_rows} of all the rows"
        if found:
            stage.gap = found.gap
            if self.best is None or found.gap < self.best.gap:
                self.best, self.is_solved = found, is_exact(found, self._tol)
