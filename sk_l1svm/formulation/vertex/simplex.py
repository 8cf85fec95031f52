"""Pivoting from a point near the optimum to an exact vertex; `kernels.pivots` has the method.

Here is what the pivot loop leaves open: what counts as rounding, and when to invert afresh.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..._arrays import Array
from ...data.columns import Columns
from ...linalg import kernels
from ...linalg.factor import invert
from ...linalg.kernels.pivots import FULL, OPTIMAL, STALE, UNSAFE, Rounding, State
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
# meet the tight rows to this share of that rounding without it.
NOISE, NOISELESS = 1e3, 0.1
# The inverse gets room for this many more rows at a time, and this share more.
ROOM, ROOM_SHARE = 32, 0.1
# Entries that one call of the kernel may read, so that it returns in time for Ctrl-C.
CALL_WORK = 2e8


class PivotingFailed(Exception):
    """The vertex was not reached within the allowed pivots, or rounding got in the way."""


class Simplex:
    """A point, a basis and a slope for each variable, which `minimise` improves in place."""

    def __init__(
        self,
        variables: Variables,
        labels: Array,
        values: Array,
        slopes: Array,
        tight: Array,
        chosen: Array,
        inverse: Array,
    ) -> None:
        self.variables, self._labels = variables, labels
        lengths, tolerance = np.zeros(values.size), np.empty(values.size)
        self.state = State(values, slopes, lengths, tolerance, tight, chosen, inverse, tight.size)
        self._make_room()
        self.pivots = 0
        self._updates: int | None = min(tight.size, 1)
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
        other.state = State(
            *vectors, old.tight.copy(), old.chosen.copy(), old.inverse.copy(), old.order
        )
        return other

    def duals_for(self, shrinkage: Array) -> Array:
        """Return the signed duals if each column's slope were smaller by this share of itself."""
        state, m, t = self.state, self.variables.n_rows, self.state.order
        signed = -state.slopes[:m]
        changes = (shrinkage * state.slopes[m:])[state.chosen[:t]]
        signed[state.tight[:t]] -= changes @ state.inverse[:t, :t]
        return signed

    def clear_noise(self) -> None:
        """Zero the tiny weights that the tight rows can do without.

        In an ill-conditioned basis, the rounding error of a zero is larger than `state.zero`.
        """
        state, m = self.state, self.variables.n_rows
        tight, chosen = state.tight[: state.order], state.chosen[: state.order]
        sizes = np.abs(state.values[m + chosen])
        if not np.count_nonzero((sizes > state.zero) & (sizes < NOISE * state.zero)):
            return
        square, tiny = self.variables.submatrix(tight, chosen), sizes < NOISE * state.zero
        square = square.toarray() if sparse.issparse(square) else square
        lost = square[:, tiny] @ state.values[m + chosen[tiny]]
        change = np.linalg.lstsq(square[:, ~tiny], lost, rcond=None)[0]
        if np.abs(lost - square[:, ~tiny] @ change).max() <= state.zero * NOISELESS:
            state.values[m + chosen[tiny]] = 0.0
            state.values[m + chosen[~tiny]] += change

    def minimise(self, left: Array, right: Array, limit: float) -> None:
        """Pivot until no edge leads down, with `pivots` staying within `limit`."""
        Z, state = self.variables, self.state
        while True:
            if self._updates is None:
                self._invert()
            most = 1 + CALL_WORK // (Z.columns.size + state.inverse.size + Z.size)
            allowed = int(min(most, max(limit - self.pivots, 0)))
            status, count = kernels.pivot(
                Z.columns, Z.rows, self._labels, left, right, state, ROUNDING, allowed
            )
            self.pivots += count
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
        size = t + ROOM + int(ROOM_SHARE * t)
        old, state.inverse = state.inverse[:t, :t], np.zeros((size, size))
        state.inverse[: len(old), : len(old)] = old
        spare = np.zeros(size - t, np.intp)
        state.tight, state.chosen = (
            np.concatenate((v[:t], spare)) for v in (state.tight, state.chosen)
        )

    def _invert(self) -> None:
        state, t = self.state, self.state.order
        if len(state.inverse) <= t:
            self._make_room()
        if t:
            square = self.variables.submatrix(state.tight[:t], state.chosen[:t])
            if not invert(
                square.toarray() if sparse.issparse(square) else square, state.inverse[:t, :t]
            ):
                raise PivotingFailed
        self._updates = 0
        state.lengths[:] = 0.0


def renew_columns(simplexes: Sequence[Simplex], more: Columns, least_score: float) -> None:
    """Give `more` columns to simplexes that hold the same ones, and drop those that none needs.

    One is needed if it is free, or in a model or a basis, or has at least this score.
    """
    Z = simplexes[0].variables
    kept = kernels.needed_columns([simplex.state for simplex in simplexes], Z.costs, least_score)
    Z = Z.renewed(kept, more)
    for simplex in simplexes:
        kernels.carry_over(simplex.state, Z.n_rows, kept, Z.size)
        simplex.variables = Z
