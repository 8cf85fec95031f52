"""Shrinking: a run of the interior point method on the rows that are near their targets.

The duals of the other rows are fixed, which only adds a linear term to the objective. Every
iterate's residuals are found on all rows, and a row comes back when it nears the wrong side.
"""

import numpy as np

from .._arrays import Array
from .._data.passes import NONE
from .._model.operator import row_costs
from .._model.problem import Problem
from .._model.rows import RowSplit
from ..ipm._problem import Point
from .first_point import WarmStart

# The rows whose residuals are within this band of zero are kept.
BAND = 0.06
# A row that was left out comes back once it is within this share of the band.
ADMITTED = 0.7
# A cold run shrinks once an iteration moves the residuals by less than SETTLED_DRIFT. It drops only
# the rows whose duals are within NEAR_BOUND times their box of a bound, or else the run may fail.
SETTLED_DRIFT, NEAR_BOUND = 0.03, 0.1


class Shrinking:
    """If it `is_on`, rows are left out from a `warm` start on, or else once the scores settle."""

    def __init__(self, problem: Problem, is_on: bool, warm: WarmStart | None) -> None:
        self._problem, self.split, self._wanted = problem, RowSplit(problem), NONE
        self.is_warm, self._is_waiting = warm is not None, is_on and warm is None
        self._residuals, self._drift = np.zeros(problem.design.n_rows * self._is_waiting), np.inf
        if is_on and warm is not None:
            self._leave_out(warm.residuals, warm.duals, 0.0)

    def _leave_out(self, residuals: Array, duals: Array, slack: float) -> bool:
        split = RowSplit.near_targets(self._problem, residuals, duals, BAND, slack)
        if pays := 0 < split.size < residuals.size:
            self.split, self._is_waiting = split, False
        return pays

    def watch(self, residuals: Array) -> None:
        """Look at an iterate's residuals on all rows, ahead of `revise`."""
        if self._is_waiting:
            self._drift, self._residuals = float(np.std(residuals - self._residuals)), residuals
        elif self.split.kept is not None:
            self._wanted = np.flatnonzero(self.split.room(residuals) < ADMITTED * BAND)

    def revise(self, point: Point, n_weights: int) -> Point:
        """Drop or admit rows. The point's first `n_weights` variables belong to the columns."""
        k = n_weights
        is_due = self._is_waiting and self._drift < SETTLED_DRIFT
        if is_due and self._leave_out(self._residuals, point.y, NEAR_BOUND):
            x, s = (
                np.concatenate((v[:k], *map(self.split.of, v[k:].reshape(2, -1))))
                for v in (point.x, point.s)
            )
            return Point(x, self.split.of(point.y), s, point.z)
        if not (rows := self._wanted).size:
            return point
        # A new row is centred, with its dual near the fixed value. If it has crossed its target it
        # starts infeasible, as a jump of its dual would do more harm.
        problem = self._problem
        costs, sides = problem.costs[rows], problem.loss.sides[rows]
        least = np.minimum(point.mu / (ADMITTED * BAND), costs / 2)
        is_short = self.split.is_under[rows] == (sides > 0)
        s = np.where(is_short, [costs - least, least], [least, costs - least])
        y = np.concatenate((point.y, sides * (s[0] - row_costs(problem)[0][rows])))
        order, self._wanted = self.split.admit(rows), NONE

        def spliced(old: Array, new: Array) -> Array:
            return np.concatenate((old[:k], *np.hstack((old[k:].reshape(2, -1), new))[:, order]))

        return Point(spliced(point.x, point.mu / s), y[order], spliced(point.s, s), point.z)
