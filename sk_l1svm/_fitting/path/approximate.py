"""Approximate paths for many sets of rows of one task, such as its folds or its halves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from joblib import effective_n_jobs

from ..._arrays import Array
from ..._linalg.kernels import COMPILED
from ..._linalg.kernels.lanes import WIDTH
from ..._linalg.products import spans
from ..._model.problem import Solution
from ..._solve import tuning
from ..._solve.lanes import Lanes
from ..scheduler import run_jobs
from ..task import Task


def approximation_pays(n_rows: int) -> bool:
    """Say whether approximate paths are quicker than exact ones."""
    return COMPILED and n_rows > tuning.CHEAP_PIVOT_ROWS


class ApproximatePaths:
    """Follows every problem of the `members`, which are made by `task.folds` or are `task`.

    A problem's models stay empty up to its entry in `leasts`.
    """

    def __init__(
        self,
        task: Task,
        members: Sequence[Task],
        leasts: Sequence[float],
        effort: int = 1,
    ) -> None:
        # Lanes hold no columns while they wait for a pass, so very many can share one.
        self._task, self.members = replace(task, expected_features=1), members
        self._design = task.design
        self._lanes = [
            [
                Lanes(task.design, [each.problem(problem) for each in members[span]], least, effort)
                for problem, least in enumerate(leasts)
            ]
            for span in spans(len(members), WIDTH)
        ]

    def models(self) -> list[tuple[Solution, ...]]:
        """Return the present models, by member and then by problem."""
        found = ([lanes.solutions() for lanes in group] for group in self._lanes)
        return [each for group in found for each in zip(*group, strict=True)]

    def advance(self, Cs: Sequence[float]) -> list[tuple[Solution, ...]]:
        """Go on to a larger C for each problem, and return the `models`."""
        jobs = [each.advance(C) for own in self._lanes for each, C in zip(own, Cs, strict=True)]
        run_jobs(self._task, jobs, least_threads=effective_n_jobs(self._task.n_jobs))
        if self._task.progress:
            self._task.progress(len(self.members) * len(Cs))
        return self.models()

    def scores(self, member: int, rows: Array) -> Array | None:
        """Return a member's scores by row and problem; None if some of the rows have no weight."""
        design, (group, lane) = self._design, divmod(member, WIDTH)
        if not self._task.weights[rows].all():
            return None
        places = rows if design.rows is None else design.rows.searchsorted(rows)
        return np.column_stack([each.scores[places, lane] for each in self._lanes[group]])
