"""Pivoting from a point near the optimum to an exact vertex; `kernels.pivots` has the method.

Here is what the pivot loop leaves open: what counts as rounding, and when to invert afresh.
"""

from copy import copy

import numpy as np
from scipy import sparse

from ..._arrays import EPS, Array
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
    # A slope within this share of a column's penalty equals it: far under any tol, far over rounding.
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
# The inverse gets room for this many more rows at a time, and this share more.
ROOM, ROOM_SHARE = 32, 0.1
# Edge lengths are estimated from about this many rows of the inverse; all would cost its cube.
MEASURED_ROWS = 128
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
    ) -> None:
        self.variables, self._labels = variables, labels
        lengths, tolerance = np.ones(values.size), np.empty(values.size)
        self.state = State(
            values, slopes, lengths, tolerance, tight, chosen, np.empty((0, 0)), tight.size
        )
        self.pivots = 0
        self._updates: int | None = None
        """Pivots since the basis was inverted; None if that is due."""

    @property
    def entries(self) -> int:
        """About how many numbers a `copy` holds."""
        return (self.state.order + ROOM) ** 2 + 4 * self.variables.size

    def copy(self) -> "Simplex":
        other = copy(self)
        other.state = State(**{name: copy(value) for name, value in vars(self.state).items()})
        return other

    def hold(self, variables: Variables) -> None:
        """Go on with the present columns and more after them, which start at zero."""
        state, extra = self.state, np.zeros(variables.size - self.variables.size)
        state.values, state.slopes, state.lengths, state.tolerance = (
            np.concatenate((old, extra))
            for old in (state.values, state.slopes, state.lengths, state.tolerance)
        )
        first, self.variables = self.variables.factors.size, variables
        self._measure_edges(first)

    def shed(self, least_score: float, fewest: int) -> None:
        """Let go of idle columns that score under `least_score`, if there are over `fewest`."""
        Z, state = self.variables, self.state
        m, chosen = Z.n_rows, state.chosen[: state.order]
        if len(Z.held) <= fewest:
            return
        kept = state.values != 0
        kept[m:] |= np.abs(state.slopes[m:]) >= least_score * Z.penalty * Z.factors
        kept[:m] = kept[m + chosen] = True
        if kept.size - np.count_nonzero(kept) > fewest:
            self.variables = Variables(Z.free, Z.held.take(np.flatnonzero(kept[m + Z.n_free :])))
            chosen[:] = kept[m:].cumsum()[chosen] - 1
            state.values, state.slopes, state.lengths, state.tolerance = (
                old[kept] for old in (state.values, state.slopes, state.lengths, state.tolerance)
            )

    def duals_for(self, shrinkage: Array) -> Array:
        """Return the signed duals if each column's slope were smaller by this share of itself."""
        state, m, t = self.state, self.variables.n_rows, self.state.order
        signed = -state.slopes[:m]
        signed[state.tight[:t]] -= (shrinkage * state.slopes[m:])[state.chosen[:t]] @ state.inverse[
            :t, :t
        ]
        return signed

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
                if not updates or state.correction**2 <= UNSETTLED**2 * (duals @ duals):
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
        square = self.variables.submatrix(state.tight[:t], state.chosen[:t])
        try:
            invert(square.toarray() if sparse.issparse(square) else square, state.inverse[:t, :t])
        except np.linalg.LinAlgError as error:
            raise PivotingFailed from error
        self._updates = 0
        self._measure_edges(0)

    def _measure_edges(self, first: int) -> None:
        """Set the edge lengths of the columns from `first` on and, with all of them, of the rows."""
        Z, state, t = self.variables, self.state, self.state.order
        step = 1 + t // MEASURED_ROWS
        tight, inverse = state.tight[:t], state.inverse[:t:step, :t]
        if not first:
            state.lengths[tight] = step * np.einsum("ij,ij->j", inverse, inverse) + EPS
        part = Z.rows[tight][:, first:] if sparse.issparse(Z.rows) else Z.rows[tight, first:]
        edges = inverse @ part
        state.lengths[Z.n_rows + first :] = 1 + step * np.einsum("ij,ij->j", edges, edges)
