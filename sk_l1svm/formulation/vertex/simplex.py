"""Pivoting from a point near the optimum to an exact vertex.

The objective is a sum of one kinked function for each variable of the `Tableau`, with slope `left`
below zero and `right` above. Every point is therefore feasible, and one step may pass many kinks.
Two freedoms let the method start from an interior point: a variable in a slot need not be zero
yet, and a basic variable at zero may keep any slope between its two, which is its dual value.
"""

import numpy as np

from ..._arrays import Array
from ...data.columns import Columns
from .tableau import Tableau, Variables

# Values this small beside the terms that they are the sum of are the rounding error of a zero.
VALUE_ERROR = 1e-13
# The same for slopes.
SLOPE_ERROR = 3e-14
# In an ill-conditioned basis it is more: up to this many times what refinement last changed.
CORRECTION_MARGIN = 10.0
# A slope within this share of a column's penalty equals it: far under any tol, far over rounding.
TIE = 1e-11
# A variable that moves less than this, beside the one that moves most, is not safe to pivot on.
SMALLEST_PIVOT = 1e-10
# Kinks sorted at first in a line search; the rest matter only to an unusually long step.
NEAREST_KINKS = 256


class PivotingFailed(Exception):
    """The vertex was not reached within the allowed pivots, or rounding got in the way."""


class Simplex:
    """A point, a basis and a slope for each variable, which `minimise` improves in place."""

    def __init__(
        self, variables: Variables, labels: Array, values: Array, slopes: Array, basic: Array
    ) -> None:
        self.variables, self._labels = variables, labels
        self.values, self.slopes, self.basic = values, slopes, basic
        self.pivots, self.zero, self._correction = 0, 0.0, 0.0
        self._factored: Tableau | None = None

    def hold(self, held: Columns) -> None:
        """Go on with the present columns and more after them, which start at zero."""
        self.variables = Variables(self.variables.free, held)
        extra = self.variables.size - self.values.size
        self.values, self.slopes, self.basic = (
            np.concatenate((old, np.zeros(extra, old.dtype)))
            for old in (self.values, self.slopes, self.basic)
        )
        self._factored = None

    def shed(self, least_score: float, fewest: int) -> None:
        """Let go of idle columns that score under `least_score`, if there are over `fewest`."""
        Z = self.variables
        first = Z.n_rows + Z.n_free
        kept = self.basic | (self.values != 0)
        kept[:first] = True
        kept[first:] |= (
            np.abs(self.slopes[first:]) * Z.scale[Z.n_free :] >= least_score * Z.held.penalty
        )
        if kept.size - np.count_nonzero(kept) > fewest:
            self.variables = Variables(Z.free, Z.held.take(np.flatnonzero(kept[first:])))
            self.values, self.slopes, self.basic = (
                self.values[kept],
                self.slopes[kept],
                self.basic[kept],
            )
            self._factored = None

    @property
    def _tableau(self) -> Tableau:
        return self._factored or self._factor()

    def _factor(self) -> Tableau:
        self._factored = None  # The old factor may be the largest thing in memory.
        try:
            self._factored = Tableau(self.variables, self.basic)
        except np.linalg.LinAlgError as error:
            raise PivotingFailed from error
        self._solve_values()
        return self._factored

    def _solve_values(self) -> None:
        """Correct the basic values for what the equations still miss."""
        Z, m, slots = self.variables, self.variables.n_rows, self._tableau.slots
        in_slots = self.values[slots]
        self.values[:m] = Z.matvec(self.values[m:]) - self._labels
        self.values += self._tableau.extend(in_slots - self.values[slots])
        self.values[slots] = in_slots
        self.zero = VALUE_ERROR * (m**0.5 + float(np.abs(self.values[m:]).sum()))
        if not self.zero < np.inf:
            raise PivotingFailed

    def solve_slopes(self, slopes: Array) -> Array:
        """Fill in the slots' slopes, the duals, from the basic ones; refine once."""
        slots, m = self._tableau.slots, self.variables.n_rows
        slopes[slots] = 0.0
        slopes[slots] = -self._tableau.reduce(slopes)
        imbalance = slopes.copy()
        imbalance[:m] = 0.0
        imbalance[m:] += self.variables.rmatvec(slopes[:m])
        correction = self._tableau.reduce(imbalance)
        slopes[slots] -= correction
        self._correction = float(np.abs(correction).max(initial=0.0))
        return slopes

    def slope_tolerance(self, left: Array, right: Array) -> Array:
        """Return how far each slope may be from a bound and still count as equal to it."""
        m = self.variables.n_rows
        duals = self.slopes[:m]
        error = SLOPE_ERROR * float(m * (duals @ duals)) ** 0.5
        tolerance = np.full(left.size, max(error, CORRECTION_MARGIN * self._correction))
        width = np.minimum(np.abs(left[m:]), np.abs(right[m:]))
        tolerance[m:] += TIE * np.where(width < np.inf, width, 0.0)
        return tolerance

    def minimise(self, left: Array, right: Array, limit: float) -> None:
        """Pivot until no slot offers descent, with `pivots` staying within `limit`."""
        lengths = np.ones(self._tableau.slots.size)
        while True:
            self._solve_values()
            self._align_slopes(left, right)
            self.solve_slopes(self.slopes)
            tolerance = self.slope_tolerance(left, right)
            moves = 0
            while not self._tableau.is_full and self._move(left, right, tolerance, lengths):
                moves += 1
                self.pivots += 1
                if self.pivots > limit:
                    raise PivotingFailed
            if not moves:
                return
            if self._tableau.is_full:
                lengths = lengths[self._tableau.slots.argsort()]
                self._factor()

    def _align_slopes(self, left: Array, right: Array) -> None:
        """Give each variable the slope of the side it is on; one at zero keeps what it can."""
        slopes = np.minimum(np.maximum(self.slopes, left), right)
        sided = np.where(self.values > 0, right, left)
        moved = (np.abs(self.values) > self.zero) & np.isfinite(sided)
        self.slopes = np.where(moved, sided, slopes)
        self.values[~(moved | self.basic)] = 0.0

    def _move(self, left: Array, right: Array, tolerance: Array, lengths: Array) -> bool:
        """Take one step of descent if there is any; `lengths` are Devex's edge lengths, squared."""
        tableau, values, slopes = self._tableau, self.values, self.slopes
        slots = tableau.slots
        at, duals = values[slots], slopes[slots]
        lefts, rights = left[slots], right[slots]
        above, below = np.where(at < 0, lefts, rights), np.where(at > 0, rights, lefts)
        descent = np.maximum(duals - above, below - duals)
        merit = np.where(descent > tolerance[slots], descent * descent / lengths, 0.0)
        if not merit.size or not merit[slot := int(merit.argmax())] > 0:
            return False
        entering, sign = slots[slot], 1.0 if duals[slot] > above[slot] else -1.0

        unit = np.zeros(slots.size)
        unit[slot] = sign
        direction = tableau.extend(unit)
        direction[slots] = unit
        slopes[entering] = above[slot] if sign > 0 else below[slot]
        found = self._line_search(direction, descent[slot], left, right)
        if found is None:
            # The objective is bounded below, so a descent that never ends is a rounding error.
            slopes[entering], tolerance[entering] = duals[slot], np.inf
            return self._move(left, right, tolerance, lengths)
        stop, step, passed, slope = found
        values += step * direction
        values[stop] = 0.0
        shift, slopes[stop] = slope - slopes[stop], slope

        if stop != entering:
            probe = np.zeros(values.size)
            probe[stop] = 1.0
            row = tableau.reduce(probe)
            if not abs(row[slot] * sign / direction[stop] - 1) < 0.1:
                raise PivotingFailed
            length = float(direction @ direction) / row[slot] ** 2
            np.maximum(lengths, row**2 * length, out=lengths)
            lengths[slot] = length
            if not passed.size:  # The usual case: the new duals follow from the row.
                row[slot], pivot = 0.0, row[slot]
                slopes[slots] -= shift * row
                row[slot] = pivot
            tableau.exchange(slot, stop, row)
            self.basic[entering], self.basic[stop] = True, False
        if passed.size:
            slopes[passed] = np.where(direction[passed] > 0, right[passed], left[passed])
            slopes[slots] -= tableau.reduce(slopes)
        return True

    def _line_search(
        self, direction: Array, descent: float, left: Array, right: Array
    ) -> tuple[int, float, Array, float] | None:
        """Find the kink at which descent ends.

        Return its variable, the step, the variables whose kinks are passed on the way, and the
        slope with which it stops.
        """
        speed = np.abs(direction)
        moving = (speed > SMALLEST_PIVOT * speed[speed.argmax()]).nonzero()[0]
        rate = direction[moving]
        rises = (np.where(rate > 0, right[moving], left[moving]) - self.slopes[moving]) * rate
        ahead = (rises > 0).nonzero()[0]
        kinks, rate, rises = moving[ahead], rate[ahead], rises[ahead]
        # Of two variables that tie, the allowance puts the faster first: it is the better pivot.
        allowance = self.zero / speed[kinks]
        steps = -self.values[kinks] / rate
        steps[steps <= allowance] = 0.0
        keys = steps + allowance
        for count in (NEAREST_KINKS, kinks.size):
            near = keys.argpartition(count)[:count] if count < kinks.size else None
            order = keys.argsort() if near is None else near[keys[near].argsort()]
            risen = rises[order].cumsum()
            last = int(risen.searchsorted(descent * (1 - TIE)))
            if last < order.size:
                stop = order[last]
                remaining = descent - (risen[last - 1] if last else 0.0)
                slope = self.slopes[kinks[stop]] + remaining / rate[stop]
                return kinks[stop], steps[stop], kinks[order[:last]], slope
        return None
