"""The rows that the interior point method iterates on.

A row well beyond its margin has α = 0 at the optimum, and one well short of it has α at its cost.
Such rows are left out with their duals fixed, which only adds a linear term to the objective. Every
iterate's margins are found on all rows, and a row comes in when it nears the wrong side.
"""

import numpy as np

from .._arrays import Array, Matrix
from .problem import Problem
from .rough import Rough

# Rows start inside if within this many times the rough solution's drift of their margin ...
DRIFTS = 6.0
# ... but within these limits.
BANDS = (0.03, 0.3)
# Once a row outside is within the first share of that band, all within the second come in.
URGENT, ADMITTED = 0.2, 0.7
# A cold run sheds rows once an iteration moves the margins by less than this, and only rows whose
# duals are within this share of their cost from a bound.
SETTLED_DRIFT, NEAR_BOUND = 0.03, 0.1
# Leaving out less than this share of the rows does not repay the copy of the rest.
LEAST_SAVING = 0.2
# The odds of a row outside being off its margin.
CERTAIN = 1e100


class RowSet:
    """`inside` lists the rows held, ascending, or is None for all; `fixed` has the rest's duals.

    Rows are left out from the start if there is a `rough` solution, or else, if the set
    `may_shrink`, once the run's own margins have settled.
    """

    def __init__(self, problem: Problem, rough: Rough | None, may_shrink: bool = False) -> None:
        self._problem, self.wanted = problem, np.empty(0, np.intp)
        self.inside: Array | None = None
        self.is_near, self._may_shrink = rough is not None, may_shrink and rough is None
        self._margins, self._drift = np.zeros(problem.labels.size * may_shrink), np.inf
        self.has_shrunk = False
        if rough is not None:
            alpha = np.abs(rough.signed)
            self._leave_out(rough.margins, rough.drift, alpha == 0, alpha == problem.costs)

    def _leave_out(self, margins: Array, drift: float, is_low: Array, is_high: Array) -> None:
        """Fix the rows far from their margins whose duals are near the bound for that side."""
        self._band = band = float(np.clip(DRIFTS * drift, *BANDS))
        is_lost = (margins < 1 - band) & is_high
        self._sides = 1.0 * ((margins > 1 + band) & is_low) - is_lost
        inside = np.flatnonzero(self._sides == 0)
        if 0 < inside.size < (1 - LEAST_SAVING) * margins.size:
            self.inside, self.fixed = inside, self._problem.labels * self._problem.costs * is_lost

    @property
    def share(self) -> float:
        return 1.0 if self.inside is None else self.inside.size / self._sides.size

    def of(self, data: Matrix) -> Matrix:
        """Return the rows inside, of a vector or a matrix."""
        return data if self.inside is None else data[self.inside]

    def signed(self, inside: Array) -> Array:
        """Return the signed duals of all rows, given those `inside`."""
        return inside if self.inside is None else self._spread(inside, self.fixed.copy())

    def odds(self, inside: Array) -> Array:
        """Return each row's odds of being off its margin, given those `inside`."""
        if self.inside is None:
            return inside
        return self._spread(inside, np.full(self.fixed.size, CERTAIN))

    def _spread(self, inside: Array, full: Array) -> Array:
        full[self.inside] = inside
        return full

    def shrink(self, signed: Array) -> bool:
        """Leave rows out if the time has come; say whether it has."""
        if not self._may_shrink or not self._drift < SETTLED_DRIFT:
            return False
        share = np.abs(signed) / self._problem.costs
        # The margins have less far to go than they went in the last iteration.
        self._leave_out(self._margins, self._drift / 2, share < NEAR_BOUND, share > 1 - NEAR_BOUND)
        self.has_shrunk = self.inside is not None
        self._may_shrink = not self.has_shrunk
        return self.has_shrunk

    def watch(self, margins: Array) -> None:
        """Set `wanted` from an iterate's margins on all rows."""
        if self._may_shrink:
            self._drift, self._margins = float(np.std(margins - self._margins)), margins
        elif self.inside is not None:
            room = self._sides * (margins - 1)
            room[self.inside] = np.inf
            if room.min() < URGENT * self._band:
                self.wanted = np.flatnonzero(room < ADMITTED * self._band)
                self._room = np.maximum(room[self.wanted], ADMITTED * self._band)

    def newcomers(self, mu: float) -> Array:
        """Return α, and its cost less α, for the `wanted` rows: centred, and near the fixed duals.

        One that has crossed its margin starts infeasible, as a leap of its dual would do more harm.
        """
        costs, is_easy = self._problem.costs[self.wanted], self._sides[self.wanted] > 0
        least = np.minimum(mu / self._room, costs / 2)
        return np.where(is_easy, [least, costs - least], [costs - least, least])

    def admit(self) -> Array:
        """Take in the `wanted` rows; return the order that sorts the old rows and then those."""
        assert self.inside is not None
        joined = np.concatenate((self.inside, self.wanted))
        order = joined.argsort(kind="stable")
        self._sides[self.wanted] = self.fixed[self.wanted] = 0.0
        self.inside, self.wanted = joined[order], self.wanted[:0]
        return order
