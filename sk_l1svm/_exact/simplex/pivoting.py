"""Pivoting from a point near the optimum to an exact vertex; `kernels.pivots` has the method.

Here is what the pivot loop leaves open: what counts as rounding, and when to invert afresh.
"""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Array
from ..._data.columns import Columns
from ..._data.passes import NONE
from ..._linalg import kernels
from ..._linalg.factor import invert
from ..._linalg.kernels.pivots import FULL, OPTIMAL, STALE, UNSAFE, Rounding, State
from ..._linalg.threads import raise_if_cancelled
from ..tally import Tally
from .variables import Variables

ROUNDING = Rounding(
    # Values this small beside the terms that they are the sum of are the rounding error of a zero.
    value=1e-13,
    # The same for slopes.
    slope=3e-14,
    # In an ill-conditioned basis it is more: up to this many times what refinement last changed.
    correction_margin=10.0,
    # A slope within this share of a column's penalty equals it: far under tol, far over rounding.
    tie=1e-11,
    # A variable that moves less than this, beside the one that moves most, is not safe to pivot on.
    smallest_pivot=1e-10,
    # A pivot is computed along its row and along its column. If they differ by this share, the
    # inverse has lost half its digits ...
    stale=1e-8,
    # ... and by this share, all of them.
    unsafe=0.1,
)
# Duals that refinement still moves by this share of their size call for a fresh inverse.
UNSETTLED = 1e-12
# A basic weight under this many times the rounding of a zero may be one. It is, if the others can
# meet the active rows to this share of that rounding without it.
NOISE, NOISELESS = 1e3, 0.1
# The inverse gets room for this many more rows at a time.
ROOM = 32
# Entries that one call of the kernel may read, so that it returns in time for Ctrl-C.
CALL_WORK = 2e8

Basis = tuple[Array, Array, Array]
"""The active rows, the basic columns, and the inverse of the square that they make."""
NO_BASIS: Basis = NONE, NONE, np.empty((0, 0))


class PivotingFailed(Exception):
    """The vertex was not reached within the allowed pivots, or rounding got in the way."""


class Simplex:
    """A point and a slope for each variable, and a basis, which `minimise` improves in place."""

    def __init__(
        self, Z: Variables, targets: Array, values: Array, slopes: Array, basis: Basis = NO_BASIS
    ) -> None:
        self.variables, self._targets, order = Z, targets, basis[0].size
        self.state = State(values, slopes, np.zeros(Z.size), np.empty(Z.size), *basis, order)
        self._make_room()
        self.pivots, self.tally = 0, Tally()
        self._updates: int | None = min(order, 1)
        """Pivots since the last inversion, a first inverse counting as one; None if that is due."""

    @property
    def entries(self) -> int:
        """About how many numbers a `copy` holds."""
        return (self.state.order + ROOM) ** 2 + 4 * self.variables.size

    @property
    def is_degenerate(self) -> bool:
        """Whether a basic variable is at zero, which leaves the duals some freedom."""
        state = self.state
        return bool(np.count_nonzero(np.abs(state.values) > state.zero) != self.variables.n_rows)

    def copy(self) -> "Simplex":
        old, other = self.state, Simplex.__new__(Simplex)
        vars(other).update(vars(self))
        vectors = old.values.copy(), old.slopes.copy(), old.lengths.copy(), old.tolerance.copy()
        basis = old.active_rows.copy(), old.basic_columns.copy(), old.inverse.copy()
        other.state = State(*vectors, *basis, old.order)
        return other

    @property
    def duals(self) -> Array:
        return -self.state.slopes[: self.variables.n_rows]

    def weights_over(self, zero: float) -> Array:
        """Return the weights with those up to `zero` cleared, as a basic zero has some rounding."""
        weights = self.state.values[self.variables.n_rows :]
        return np.where(np.abs(weights) <= zero, 0.0, weights)

    def duals_for(self, shrinkage: Array) -> Array:
        """Return what `duals` would be if each column's slope were smaller by this share."""
        state, m, t = self.state, self.variables.n_rows, self.state.order
        duals = self.duals
        changes = (shrinkage * state.slopes[m:])[state.basic_columns[:t]]
        duals[state.active_rows[:t]] -= changes @ state.inverse[:t, :t]
        return duals

    def clear_noise(self) -> None:
        """Zero the tiny weights that the active rows can do without.

        In an ill-conditioned basis, the rounding error of a zero is larger than `state.zero`.
        """
        state, m, t = self.state, self.variables.n_rows, self.state.order
        active_rows, basic_columns = state.active_rows[:t], state.basic_columns[:t]
        sizes = np.abs(state.values[m:][basic_columns])
        tiny = sizes < NOISE * state.zero
        if not np.count_nonzero(tiny) or sizes[tiny].max() <= state.zero:
            return
        inverse = state.inverse[:t, :t]
        lost = state.values[m + basic_columns[tiny]]
        # The least move of the active rows that takes those weights to zero.
        moves = np.linalg.lstsq(inverse[tiny], -lost, rcond=None)[0]
        change = np.zeros(self.variables.size - m)
        change[basic_columns] = inverse @ moves
        change[basic_columns[tiny]] = -lost
        if np.abs((self.variables.rows @ change)[active_rows]).max() <= state.zero * NOISELESS:
            state.values[m:] += change

    def minimise(self, left: Array, right: Array, limit: float) -> None:
        """Pivot until no edge leads down, with `pivots` staying within `limit`."""
        Z, state = self.variables, self.state
        while True:
            raise_if_cancelled()
            if self._updates is None:
                self._invert()
            most = 1 + CALL_WORK // (Z.columns.size + state.inverse.size + Z.size)
            allowed = int(min(most, max(limit - self.pivots, 0)))
            status, count = kernels.pivot(
                Z.columns, Z.rows, self._targets, left, right, state, ROUNDING, allowed
            )
            self.pivots += count
            self.tally.pivots += count
            updates = self._updates = (self._updates or 0) + count
            if status == OPTIMAL:
                duals = state.slopes[: Z.n_rows]
                if not updates or state.correction**2 <= UNSETTLED**2 * duals.dot(duals):
                    return
            elif self.pivots + 1 > limit or (status == UNSAFE and not updates):
                raise PivotingFailed
            if status == FULL:
                self._make_room()
            elif status in (OPTIMAL, STALE, UNSAFE):
                self._updates = None

    def _make_room(self) -> None:
        state, t = self.state, self.state.order
        size = t + ROOM
        old, state.inverse = state.inverse[:t, :t], np.zeros((size, size))
        state.inverse[: len(old), : len(old)] = old
        spare = np.zeros(size - t, np.intp)
        state.active_rows, state.basic_columns = (
            np.concatenate((v[:t], spare)) for v in (state.active_rows, state.basic_columns)
        )

    def _invert(self) -> None:
        state, t = self.state, self.state.order
        if len(state.inverse) <= t:
            self._make_room()
        square = self.variables.submatrix(state.active_rows[:t], state.basic_columns[:t])
        if t and not invert(square, state.inverse[:t, :t]):
            raise PivotingFailed
        self._updates = 0
        state.lengths[:] = 0.0


def renew_columns(simplexes: Sequence[Simplex], more: Columns, least_score: float) -> None:
    """Give `more` columns to simplexes that hold the same ones, and drop those that none needs.

    One is needed if it is free, or in a model or a basis, or has at least this score.
    """
    Z = simplexes[0].variables
    is_needed, least = np.zeros(Z.costs.size, bool), least_score * Z.costs
    for state in (simplex.state for simplex in simplexes):
        is_needed |= (np.abs(state.slopes[Z.n_rows :]) >= least) | (state.values[Z.n_rows :] != 0)
        is_needed[state.basic_columns[: state.order]] = True
    Z = Z.renewed(kept := is_needed.nonzero()[0], more)
    for simplex in simplexes:
        kernels.carry_over(simplex.state, Z.n_rows, kept, Z.size)
        simplex.variables = Z
