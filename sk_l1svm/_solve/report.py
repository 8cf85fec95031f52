"""The stages of a solve as they ran: what each was, why it was taken, and what it cost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._data.sources import Source
from .._exact.tally import Tally


@dataclass
class Stage:
    """One row of `stages_`. `gap` is the relative gap at its end, or NaN if it measured none."""

    stage: str
    reason: str
    iterations: int = 0
    pivots: int = 0
    passes: int = 0
    gap: float = np.nan

    def __str__(self) -> str:
        counts = {"iterations": self.iterations, "pivots": self.pivots, "passes": self.passes}
        figures = [f"{name} {count}" for name, count in counts.items() if count]
        figures += [] if np.isnan(self.gap) else [f"gap {self.gap:.1e}"]
        return f"{self.stage}: {self.reason}" + f" ({', '.join(figures)})" * bool(figures)


_COLUMNS = {"problem": np.intp, **Stage.__annotations__}


class Report:
    """Counts all the work of one solver, and charges it to the stage that is running."""

    def __init__(self, source: Source, tally: Tally) -> None:
        self._source, self.tally, self.iterations = source, tally, 0
        self.stages: list[Stage] = []
        self._counted = 0, 0, 0

    def begin(self, stage: str, reason: str) -> Stage:
        self._charge()
        self.stages.append(Stage(stage, reason))
        return self.stages[-1]

    def take(self, gap: float) -> list[Stage]:
        """End the last stage at this gap, and hand over all since the last call."""
        self._charge()
        stages, self.stages = self.stages, []
        stages[-1].gap = gap
        return stages

    def _charge(self) -> None:
        before = self._counted
        self._counted = now = self.iterations, self.tally.pivots, self._source.passes
        if self.stages:
            last = self.stages[-1]
            last.iterations, last.pivots, last.passes = map(int.__sub__, now, before)


def stage_table(by_problem: Sequence[Sequence[Stage]]) -> dict[str, Array]:
    """Return the columns of `stages_`."""
    rows = [(k, *vars(stage).values()) for k, stages in enumerate(by_problem) for stage in stages]
    columns = zip(*rows, strict=True) if rows else [()] * len(_COLUMNS)
    return dict(zip(_COLUMNS, map(np.array, columns, _COLUMNS.values()), strict=True))
