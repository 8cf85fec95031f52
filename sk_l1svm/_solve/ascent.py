"""Coordinate ascent on the dual of an elastic net, which needs no factor of any matrix.

Each weight is a function of its column's product with the duals, so one dual at a time can go to
its best value. That settles quickly on sparse rows, which hardly disturb each other. The free
columns get a ridge around their latest weights, which is the method of multipliers.
"""

import numpy as np
from scipy import sparse

from .._arrays import Array
from .._data.columns import Columns
from .._data.memory import require_memory
from .._data.passes import Job
from .._exact.protocol import Context
from .._linalg import kernels
from .._linalg.threads import raise_if_cancelled
from .._model.problem import Model, Problem
from .first_point import WarmStart

# Each step goes this much further than is sure to be best; anything under two still rises.
OVERSHOOT = 1.6
# The free columns each add this share to the squared length of a typical row.
FREE_SHARE = 0.01
# A round reads as many entries as this many sweeps over all rows would, in up to so many sweeps.
ROUND_SWEEPS, MOST_SWEEPS = 3, 60
# Columns from this score on are held.
HELD = 0.8
# The ascent may read the entries this many times, and go on for as long as an interior point run
# would take: this many entries for each cube of its factor's order.
LEAST_SWEEPS, ENTRIES_PER_CUBE = 100, 0.02


class Ascent:
    """Improves the duals of a `start`, on the columns that they call for."""

    def __init__(self, problem: Problem, context: Context, start: WarmStart) -> None:
        self._problem, self._context, self._rng = problem, context, np.random.default_rng(0)
        self._duals, self._entries_read = start.duals.clip(*problem.box), 0.0
        self._working, self._rows = start.model.columns, sparse.csr_array((0, 0))
        self._free_weights, self.point = start.model.free_weights, start

    def _hold(self, working: Columns) -> None:
        """Scale these columns and the free ones to a ridge of one, and store them by rows."""
        problem, free = self._problem, self._problem.design.free
        self._working, self._rows = working, sparse.csr_array((0, 0))
        factors = problem.penalty.curvature(working.indices) ** -0.5
        length = FREE_SHARE * (working.squares @ factors**2)
        self._factors = np.append(
            np.sqrt(length / np.where(free.squares, free.squares, 1)), factors
        )
        parts = [sparse.csc_array(each.matrix) for each in (free, working)]
        self._rows = rows = sparse.hstack(parts, format="csc").tocsr()
        rows.data *= self._factors[rows.indices]
        lengths = sparse.csr_array((rows.data**2, rows.indices, rows.indptr), rows.shape).sum(
            axis=1
        )
        steps = OVERSHOOT / np.maximum(lengths, np.finfo(float).eps * lengths.max())
        self._terms = np.array((problem.loss.targets, *problem.box, steps))

        metadata = free.metadata_with(working)
        self._centres = self._free_weights / self._factors[: len(free)]
        ends = metadata.penalty * self._factors
        self._table = np.column_stack((self._duals @ rows, -ends, ends))
        self._table[: len(free), 0] += self._centres
        if (signs := problem.design.signs_of(metadata.indices)) is not None:
            self._table[signs > 0, 1], self._table[signs < 0, 2] = -np.inf, np.inf

    def _renew(self) -> Job[bool]:
        """Hold the columns that the duals call for; say whether any of them was missing."""
        problem, working, pricer = self._problem, self._working, self._context.pricer
        n = problem.design.n_features
        wanted, scores, _ = yield from pricer.best(self._duals[None], working.indices, HELD, n)
        is_missing = bool((scores > 1).any())
        kept = np.flatnonzero(problem.scores(working, self._duals) > HELD)
        if is_missing or not self._rows.shape[0] or 0 < kept.size < HELD * len(working):
            require_memory(problem.design, kept.size + wanted.size, self._context.options, False)
            self._hold(working.renewed(kept, pricer.fetch(wanted)))
        return is_missing

    def _measure(self) -> tuple[Array, Array]:
        """Set `point`, and return each row's residual with how far it is from optimal."""
        products, least, most = self._table.T
        scaled, (targets, low, high, _) = products - products.clip(least, most), self._terms
        residuals, duals = targets - self._rows @ scaled, self._duals
        self._free_weights, weights = np.split(scaled * self._factors, [self._centres.size])
        model = Model(self._working, weights, self._free_weights)
        self.point = WarmStart(model, residuals, duals.copy(), np.inf)
        return residuals, np.abs(residuals) * np.where(residuals > 0, duals < high, duals > low)

    def settle(self, goal: float) -> Job[bool]:
        """Sweep until no dual's slope is over `goal`; say whether that came within the budget."""
        while True:
            raise_if_cancelled()
            is_missing = yield from self._renew()
            residuals, errors = self._measure()
            if (error := errors.max()) <= goal and not is_missing:
                return True
            rows, (_, low, high, _) = self._rows, self._terms
            is_inside = (low < self._duals) & (self._duals < high)
            order = min(int(np.count_nonzero(is_inside)), self.point.size)
            budget = LEAST_SWEEPS * rows.nnz + ENTRIES_PER_CUBE * float(order) ** 3
            if not (self._entries_read < budget and error < np.inf):
                return False
            swept = np.flatnonzero(is_inside | (errors > 0) | (np.abs(residuals) < error))
            entries = max(np.diff(rows.indptr)[swept].sum(), 1)
            count = min(ROUND_SWEEPS * rows.nnz // entries, MOST_SWEEPS)
            orders = self._rng.permuted(np.tile(swept, (count, 1)), axis=1)
            kernels.ascend(rows, orders, self._terms, self._table, self._centres, self._duals)
            self._entries_read += count * entries + rows.nnz
            self._free_weights = self._centres * self._factors[: self._centres.size]
