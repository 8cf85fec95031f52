"""The simplex method's pivot loop, for a piecewise linear function of ``r = Z w - targets`` and w.

The variables are r, then w. Each has one breakpoint, at zero, with slope `left` below it and
`right` above. Of them, m are basic and follow from the rest. The nonbasic rows are the *active*
ones. With the basic columns they make a square part of Z, whose inverse is kept and updated.

Every point is feasible. Pricing is by steepest edge, and the ratio test may pass many breakpoints
in one step. Two freedoms let the method start from an interior point: a nonbasic variable may be
*superbasic*, that is not yet zero, and a basic variable at zero may keep any slope between its two.
The slope of a nonbasic variable is its dual value.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Matrix

OPTIMAL, PAUSED, FULL, STALE, UNSAFE = range(5)
"""Why `pivot` returned: no descent is left; it made `limit` pivots; `inverse` has no room to grow;
`inverse` has lost digits; or it has lost so many that the next pivot was not made."""

SHORTEST = 1e-4
"""An edge's length keeps this share of the terms of its update: less may be their error."""

TINY = 1e-16
"""Added to the length of a row's edge, whose estimate could be zero."""

MEASURED_ROWS = 96
"""Lengths are estimated from about this many rows of the inverse: all would cost its cube."""


class Rounding(NamedTuple):
    """What counts as rounding error; `exact.simplex.pivoting` gives the values and reasons."""

    value: float
    slope: float
    correction_margin: float
    tie: float
    smallest_pivot: float
    stale: float
    unsafe: float


@dataclass
class State:
    """A point and a basis, which `pivot` changes in place. The first four have an entry a variable.

    Only the first `order` entries of `active_rows` and `basic_columns` count. The square, C-ordered
    `inverse` has a row for each such column and a column for each such row, and room to grow.
    """

    values: Array
    slopes: Array
    lengths: Array
    """The steepest-edge weights: the squared change of w along each edge, or zero if unknown."""
    tolerance: Array
    """Set by `pivot`: how far a slope may be from a bound and still count as equal to it."""
    active_rows: Array
    basic_columns: Array
    inverse: Array
    order: int
    zero: float = 0.0
    """Set by `pivot`: values up to this size are the rounding error of a zero."""
    correction: float = 0.0
    """Set by `pivot`: what the last round of refinement changed in the duals."""
    ties: int = 0
    """Set by `pivot`: variables outside the basis that could leave zero at no cost, or have."""


def pivot(
    columns: Matrix,
    rows: Matrix,
    targets: Array,
    left: Array,
    right: Array,
    state: State,
    rounding: Rounding,
    limit: int,
) -> tuple[int, int]:
    """Make up to `limit` pivots; return why it stopped, and how many it made.

    `rows` is Z and `columns` its transpose: both CSR, or both dense.
    """
    loop, count = _PivotLoop(columns, rows, targets, left, right, state, rounding), 0
    loop.measure_edges()
    while True:
        if not loop.refresh():
            return UNSAFE, count
        before = count
        while (entering := loop.best_edge()) >= 0:
            if count == limit or state.order == len(state.inverse):
                return PAUSED if count == limit else FULL, count
            status = loop.move(entering)
            count += status not in (None, UNSAFE)
            if status in (STALE, UNSAFE):
                return status, count
        if count == before:
            loop.count_ties()
            return OPTIMAL, count


class _PivotLoop:
    def __init__(
        self,
        columns: Matrix,
        rows: Matrix,
        targets: Array,
        left: Array,
        right: Array,
        state: State,
        rounding: Rounding,
    ) -> None:
        self.columns, self.rows, self.targets, self.m = columns, rows, targets, targets.size
        self.left, self.right, self.state, self.rounding = left, right, state, rounding
        active_rows, basic_columns, _ = self.basis()
        self.basic = np.arange(left.size) < self.m
        self.basic[active_rows], self.basic[self.m + basic_columns] = False, True

    def basis(self) -> tuple[Array, Array, Array]:
        state, t = self.state, self.state.order
        return state.active_rows[:t], state.basic_columns[:t], state.inverse[:t, :t]

    def ftran(self, vector: Array, offset: Array | float, rounds: int) -> None:
        """Set the basic entries of `vector` so that ``r = Z w - offset``."""
        active_rows, basic_columns, inverse = self.basis()
        r, w = vector[: self.m], vector[self.m :]
        target = r[active_rows]
        for _ in range(rounds):
            w[basic_columns] += inverse @ (target - (self.rows @ w - offset)[active_rows])
        r[:] = self.rows @ w - offset
        r[active_rows] = target

    def btran(self, slopes: Array, rounds: int) -> Array:
        """Set the other slopes from the basic ones, so that they cancel along every edge.

        Return what the last round took off the active rows' slopes.
        """
        active_rows, basic_columns, inverse = self.basis()
        r, w = slopes[: self.m], slopes[self.m :]
        target = w[basic_columns]
        for _ in range(rounds):
            change = (target + (self.columns @ r)[basic_columns]) @ inverse
            r[active_rows] -= change
        w[:] = -(self.columns @ r)
        w[basic_columns] = target
        return change

    def refresh(self) -> bool:
        """Solve for the values and the slopes afresh; say whether they are finite."""
        state, rounding, m = self.state, self.rounding, self.m
        values, slopes, left, right = state.values, state.slopes, self.left, self.right
        self.ftran(values, self.targets, rounds=2)
        state.zero = rounding.value * (m**0.5 + float(np.abs(values[m:]).sum()))
        sided = np.where(values > 0, right, left)
        moved = (np.abs(values) > state.zero) & np.isfinite(sided)
        slopes[:] = np.where(moved, sided, np.minimum(np.maximum(slopes, left), right))
        values[~(moved | self.basic)] = 0.0
        slopes[~self.basic] = 0.0
        change = self.btran(slopes, rounds=3)
        state.correction = float(np.abs(change).max(initial=0.0))
        # The duals are least sure along the directions that the columns hardly see.
        on_columns = np.abs(change @ self.rows[self.basis()[0]]).max(initial=0.0)
        error = rounding.slope * float(m * (slopes[:m] @ slopes[:m])) ** 0.5
        state.tolerance[:m] = max(error, rounding.correction_margin * state.correction)
        state.tolerance[m:] = max(error, rounding.correction_margin * on_columns)
        width = np.minimum(np.abs(left[m:]), np.abs(right[m:]))
        state.tolerance[m:] += rounding.tie * np.where(width < np.inf, width, 0.0)
        self.threshold = np.where(self.basic, np.inf, state.tolerance)
        return state.zero + error < np.inf

    def count_ties(self) -> None:
        state = self.state
        room = np.minimum(state.slopes - self.left, self.right - state.slopes)
        tied = (room <= 2 * state.tolerance) | (np.abs(state.values) > state.zero)
        state.ties = int(np.count_nonzero(tied & ~self.basic))

    def measure_edges(self) -> None:
        (active_rows, _, inverse), lengths, m = self.basis(), self.state.lengths, self.m
        if not lengths.all():
            step = 1 + active_rows.size // MEASURED_ROWS
            found = np.full(lengths.size, TINY)
            found[active_rows] += step * (inverse[::step] ** 2).sum(axis=0)
            found[m:] = 1 + step * ((inverse[::step] @ self.rows[active_rows]) ** 2).sum(axis=0)
            np.copyto(lengths, found, where=lengths == 0)

    def best_edge(self) -> int:
        """Return the variable whose edge is the steepest way down, or -1 if none leads down."""
        values, slopes = self.state.values, self.state.slopes
        self.above = np.where(values < 0, self.left, self.right)
        self.below = np.where(values > 0, self.right, self.left)
        descent = np.maximum(slopes - self.above, self.below - slopes)
        merit = np.where(descent > self.threshold, descent * descent / self.state.lengths, 0.0)
        return int(merit.argmax()) if merit.max(initial=0.0) > 0 else -1

    def move(self, entering: int) -> int | None:
        """Go down an edge as far as it falls; return None if it has no end."""
        values, slopes = self.state.values, self.state.slopes
        dual = slopes[entering]
        sign = 1.0 if dual > self.above[entering] else -1.0
        direction = np.zeros(values.size)
        direction[entering] = sign
        self.ftran(direction, 0.0, rounds=2)
        slopes[entering] = (self.above if sign > 0 else self.below)[entering]
        found = self.ratio_test(direction, abs(dual - slopes[entering]))
        if found is None:
            # The objective is bounded below, so a descent that never ends is a rounding error.
            slopes[entering], self.threshold[entering] = dual, np.inf
            return None
        stop, step, passed, slope = found

        mismatch = 0.0
        if stop != entering:
            row = np.zeros(values.size)
            row[stop] = -1.0
            self.btran(row, rounds=1)
            mismatch = abs(row[entering] * sign / direction[stop] - 1)
            if not mismatch < self.rounding.unsafe:
                slopes[entering] = dual
                return UNSAFE
            self.update_lengths(sign * direction, row, stop)
            self.exchange(entering, stop, sign * direction, row)
        values += step * direction
        slopes[passed] = np.where(direction[passed] > 0, self.right[passed], self.left[passed])
        values[stop], slopes[stop] = 0.0, slope
        self.btran(slopes, rounds=1)
        return STALE if mismatch > self.rounding.stale else PAUSED

    def ratio_test(
        self, direction: Array, descent: float
    ) -> tuple[int, float, Array, float] | None:
        """Find the breakpoint at which descent ends.

        Return its variable, the step, the variables whose breakpoints are passed on the way, and
        the slope with which it stops.
        """
        state, speed = self.state, np.abs(direction)
        moving = np.flatnonzero(speed > self.rounding.smallest_pivot * speed.max())
        rate = direction[moving]
        beyond = np.where(rate > 0, self.right[moving], self.left[moving])
        rises = (beyond - state.slopes[moving]) * rate
        breakpoints, rate, rises = moving[rises > 0], rate[rises > 0], rises[rises > 0]
        # Of two variables that tie, the allowance puts the faster first: it is the better pivot.
        allowance = state.zero / speed[breakpoints]
        steps = -state.values[breakpoints] / rate
        steps[steps <= allowance] = 0.0
        order = np.argsort(steps + allowance)
        risen = rises[order].cumsum()
        last = int(risen.searchsorted(descent * (1 - self.rounding.tie)))
        if last == order.size:
            return None
        stop, remaining = order[last], descent - (risen[last - 1] if last else 0.0)
        slope = state.slopes[breakpoints[stop]] + remaining / rate[stop]
        return breakpoints[stop], steps[stop], breakpoints[order[:last]], slope

    def update_lengths(self, edge: Array, row: Array, leaving: int) -> None:
        """Each edge loses as much of `edge` as keeps `leaving` still (Goldfarb and Reid)."""
        lengths, along = self.state.lengths, np.concatenate((np.zeros(self.m), -edge[self.m :]))
        length, share = float(along @ along), row / edge[leaving]
        self.btran(along, rounds=1)
        least = np.maximum(SHORTEST * (share**2 * length + lengths), np.arange(row.size) >= self.m)
        lengths[:] = np.maximum(lengths + share * (share * length - 2 * along), least)
        lengths[leaving] = length / edge[leaving] ** 2

    def exchange(self, entering: int, leaving: int, column: Array, row: Array) -> None:
        """Update the basis, given how all follow `entering` and how `leaving` follows the rest."""
        state, m, t = self.state, self.m, self.state.order
        active_rows, basic_columns, square = self.basis()
        inverse, pivot = state.inverse, column[leaving]
        down, across = column[m + basic_columns] / pivot, row[active_rows]
        square -= np.outer(down, across)
        inverse[t, :t], inverse[:t, t], inverse[t, t] = -across / pivot, down, 1 / pivot
        state.basic_columns[t], state.active_rows[t] = entering - m, leaving
        # That added a row and a column; each takes the place of one that goes, or stays, or goes.
        height, width = t + (entering >= m), t + (leaving < m)
        if leaving >= m:
            place = int(np.argmax(basic_columns == leaving - m))
            inverse[place] = inverse[height - 1]
            state.basic_columns[place] = state.basic_columns[height - 1]
        if entering < m:
            place = int(np.argmax(active_rows == entering))
            inverse[:, place] = inverse[:, width - 1]
            state.active_rows[place] = state.active_rows[width - 1]
        state.order = int(height - (leaving >= m))
        self.basic[entering], self.basic[leaving] = True, False
        self.threshold[entering], self.threshold[leaving] = np.inf, state.tolerance[leaving]
