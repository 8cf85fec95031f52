"""What all the runs of one solve share: its history, its limits and who watches it."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from .._history import History
from .._options import Options


@dataclass(frozen=True)
class Watch:
    """`deadline` is on the clock of `time.monotonic`; `show` gets each iteration's phase and x."""

    deadline: float = np.inf
    show: Callable[[str, Array | None], object] | None = None
    """The x is None while the iterate is a direction, and not a point."""


@dataclass(frozen=True)
class Session:
    """`labels` names the phase of each row of the history; `phase`, if given, is that of all."""

    options: Options
    history: History
    rng: np.random.Generator
    watch: Watch
    labels: list[str]
    phase: str | None = None

    @property
    def is_over(self) -> bool:
        """Whether the iterations or the time are used up."""
        return len(self.history) >= self.options.max_iter or self.is_late

    @property
    def is_late(self) -> bool:
        return time.monotonic() >= self.watch.deadline
