"""What a run has proven so far: the best point on each side of the gap, and whether it is stuck."""

import math

import numpy as np

from .._arrays import Array
from .certificate import relative_gap
from .problem import Model

# A run that improves neither a bound nor the gap by this factor, for this many iterations, is lost.
PROGRESS, MOST_IDLE = 0.8, 25


class Progress:
    """`model` gives the least `upper` bound yet, and the duals `signed` the greatest `lower`."""

    def __init__(self, model: Model, signed: Array) -> None:
        self.model, self.signed = model, signed
        self.upper, self.lower = np.inf, -np.inf
        self.gap = 1.0
        """That of the latest iterate."""
        self.iterations = 0
        self._marks, self._idle = [math.inf] * 3, 0

    @property
    def is_stuck(self) -> bool:
        return self._idle == MOST_IDLE

    def record(self, model: Model, signed: Array, upper: float, lower: float) -> None:
        self.gap = relative_gap(upper, lower)
        self.iterations += 1
        self._idle += 1
        for index, mark in enumerate((self.gap, upper, 1 / lower if lower > 0 else math.inf)):
            if mark < PROGRESS * self._marks[index]:
                self._marks[index], self._idle = mark, 0
        if upper <= self.upper:
            self.upper, self.model = upper, model
        if lower >= self.lower:
            self.lower, self.signed = lower, signed
