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
# Leaving out less than this share of the rows does not repay the copy of the rest.
LEAST_SAVING = 0.2
# The odds of a row outside being off its margin.
CERTAIN = 1e100


class RowSet:
    """`inside` lists the rows held, ascending, or is None for all; `fixed` has the rest's duals."""

    def __init__(self, problem: Problem, rough: Rough | None) -> None:
        self._problem, self.inside, self.wanted = problem, None, np.empty(0, np.intp)
        self.is_near = rough is not None
        if rough is None:
            return
        self._band = float(np.clip(DRIFTS * rough.drift, *BANDS))
        alpha, beyond = np.abs(rough.signed), rough.margins - 1
        is_easy, is_lost = (
            (beyond > self._band) & (alpha == 0),
            (beyond < -self._band) & (alpha == problem.costs),
        )
        self._sides = 1.0 * is_easy - is_lost
        inside = np.flatnonzero(self._sides == 0)
        if 0 < inside.size < (1 - LEAST_SAVING) * alpha.size:
            self.inside, self.fixed = inside, np.where(is_lost, rough.signed, 0.0)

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
        return (
            inside
            if self.inside is None
            else self._spread(inside, np.full(self.fixed.size, CERTAIN))
        )

    def _spread(self, inside: Array, full: Array) -> Array:
        full[self.inside] = inside
        return full

    def watch(self, margins: Array) -> None:
        """Set `wanted` from an iterate's margins on all rows."""
        if self.inside is not None:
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
