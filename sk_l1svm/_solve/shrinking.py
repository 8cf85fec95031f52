"""Shrinking: a run of the interior point method on the rows that are near their margins.

The duals of the other rows are fixed, which only adds a linear term to the objective. Every
iterate's margins are found on all rows, and a row comes back when it nears the wrong side.
"""

import numpy as np

from .._arrays import Array
from .._data.passes import NONE
from .._model.problem import Problem
from .._model.rows import RowSplit
from ..ipm._problem import Point
from .first_point import WarmStart

# The band of margins that is kept is this many times their latest drift, within these limits.
DRIFTS, BANDS = 6.0, (0.03, 0.3)
# Once a left-out row is within URGENT bands of its margin, all within ADMITTED bands come back.
URGENT, ADMITTED = 0.2, 0.7
# A cold run shrinks once an iteration moves the margins by less than SETTLED_DRIFT. It drops only
# the rows whose duals are within NEAR_BOUND times their cost of a bound.
SETTLED_DRIFT, NEAR_BOUND = 0.03, 0.1
# Leaving out less than this share of the rows does not repay the copy of the rest.
LEAST_SAVING = 0.2


class Shrinking:
    """If it `is_on`, rows are left out from a `warm` start on, or else once the margins settle."""

    def __init__(self, problem: Problem, is_on: bool, warm: WarmStart | None) -> None:
        self._problem, self.split, self._wanted = problem, RowSplit(problem), NONE
        self.is_warm, self._is_waiting = warm is not None, is_on and warm is None
        self._margins, self._drift = np.zeros(problem.labels.size * self._is_waiting), np.inf
        if is_on and warm is not None:
            self._leave_out(warm.margins, warm.y_alpha, warm.drift, 0.0)

    def _leave_out(self, margins: Array, y_alpha: Array, drift: float, slack: float) -> bool:
        self._band = float(np.clip(DRIFTS * drift, *BANDS))
        split = RowSplit.near_margins(self._problem, margins, y_alpha, self._band, slack)
        if pays := 0 < split.size < (1 - LEAST_SAVING) * margins.size:
            self.split, self._is_waiting = split, False
        return pays

    def watch(self, margins: Array) -> None:
        """Look at an iterate's margins on all rows, ahead of `revise`."""
        if self._is_waiting:
            self._drift, self._margins = float(np.std(margins - self._margins)), margins
        elif self.split.kept is not None:
            room = self.split.room(margins)
            if room.min() < URGENT * self._band:
                self._wanted = np.flatnonzero(room < ADMITTED * self._band)

    def revise(self, point: Point, n_weights: int) -> Point:
        """Drop or admit rows. The point's first `n_weights` variables belong to the columns."""
        k = n_weights
        # The margins have less far to go than they went in the last iteration.
        is_due = self._is_waiting and self._drift < SETTLED_DRIFT
        if is_due and self._leave_out(self._margins, point.y, self._drift / 2, NEAR_BOUND):
            x, s = (
                np.concatenate((v[:k], *map(self.split.of, v[k:].reshape(2, -1))))
                for v in (point.x, point.s)
            )
            return Point(x, self.split.of(point.y), s, point.z)
        if not (rows := self._wanted).size:
            return point
        # A new row is centred, with α near its fixed value. If it has crossed its margin it starts
        # infeasible, as a jump of its dual would do more harm.
        costs = self._problem.costs[rows]
        least = np.minimum(point.mu / (ADMITTED * self._band), costs / 2)
        s = np.where(self.split.is_short[rows], [costs - least, least], [least, costs - least])
        y = np.concatenate((point.y, self._problem.labels[rows] * s[0]))
        order, self._wanted = self.split.admit(rows), NONE

        def spliced(old: Array, new: Array) -> Array:
            return np.concatenate((old[:k], *np.hstack((old[k:].reshape(2, -1), new))[:, order]))

        return Point(spliced(point.x, point.mu / s), y[order], spliced(point.s, s), point.z)
