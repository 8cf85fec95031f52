"""Coordinate ascent on the dual, which needs no factor of any matrix.

Under a ridge each weight is a function of its column's product with the duals, so one dual at a
time can go to its best value. That settles quickly on sparse rows, which hardly disturb each other.
An elastic net has such a ridge. A column whose ridge is missing, or is slight beside its length,
gets more around its weight after the last sweep, its *centre*. That is the proximal point method.
"""

import numpy as np
from scipy import sparse

from .._arrays import EPS, Array
from .._data.columns import Columns, light_shares
from .._data.memory import require_memory
from .._data.passes import Job
from .._exact.protocol import Context
from .._linalg import kernels
from .._linalg.threads import raise_if_cancelled
from .._model.problem import Model, Problem, typical_size
from .descent import USELESS
from .first_point import WarmStart
from .plan import Plan

# A step goes this much further than is sure to be best. With every centre moving too, that would
# diverge.
OVERSHOOT = 1.6
# The free columns each add this share to the squared length of a typical row.
FREE_SHARE = 0.01
# A net is treated as a linear program is, if its ridge lets a residual of one move a dual by under
# this share of a typical dual. Standardised words do that.
SLIGHT_STEP = 0.05
# The ridges are set afresh once a typical dual has fallen to this share of what they were set for.
FALLEN = 0.5
# They are halved if the scores' error is over the residuals' for so many rounds in a row, as the
# centres then hold the weights back.
LAGGING_ROUNDS = 2
# A round reads as many entries as this many sweeps over all rows would, or the second number if
# every centre moves, which settles more slowly. It makes up to so many sweeps.
ROUND_SWEEPS, PROXIMAL_ROUND_SWEEPS, MOST_SWEEPS = 3, 9, 60
# Columns from this score on are held.
HELD = 0.9
# A row's dual drifts if its residual has been over this, in the mean over a round's sweeps.
DRIFTING = 0.03
# A visit to a row costs as much as this many more entries.
VISIT = 10
# A net's ascent may read the entries this many times, and go on for as long as an interior point
# run would take: this many entries for each cube of its factor's order.
LEAST_SWEEPS, ENTRIES_PER_CUBE = 100, 0.02
# A net's own sweeps cost little beside the active-set steps that they save, so its goal is lower by
# this factor. With centres, the goal falls as the model grows past the second number of features.
NET_PRECISION, SMALL_MODEL = 10.0, 300
# But either aims lower only until it has made this many times the rounds that the plain goal took.
PATIENCE = 3
# A linear program has at least the first number of rounds. It goes on while its error, if that
# fell with the square of the rounds, would reach the goal by the second. On raw counts it does not.
LINEAR_ROUNDS = 16, 60


class Ascent:
    """Improves the duals of a `start`, on the columns that they call for."""

    def __init__(self, problem: Problem, context: Context, plan: Plan, start: WarmStart) -> None:
        self._problem, self._context, self._rng = problem, context, np.random.default_rng(0)
        self._duals, self._is_linear = start.duals.clip(*problem.box), plan.is_linear
        self._rounds, self._entries_read, self._least_error = 0, 0.0, np.inf
        self._rows, self.point = sparse.csr_array((0, 0)), start
        self._working, self._lagging_rounds = start.model.columns, 0
        self._last_duals, self._last_move = self._duals.copy(), 0 * self._duals
        self._level = typical_size(self._duals) or problem.C
        self._is_proximal = plan.is_linear
        """Whether every column needs a ridge around its centre, as in a linear program."""
        self._weights = np.concatenate((start.model.free_weights, start.model.weights))
        """The centres, unscaled."""
        self.is_near = False
        """Whether `point` will do as a warm start for an interior point run."""

    def _has_slight_ridge(self) -> bool:
        lengths = self._working.squares / self._problem.penalty.curvature(self._working.indices)
        step = self._duals.size / (lengths @ light_shares(lengths))
        return bool(step < SLIGHT_STEP * self._level)

    def _ridges(self, working: Columns) -> Array:
        """Return the whole ridge of each of the free columns, and then of these."""
        free, own = self._problem.design.free, self._problem.penalty.curvature(working.indices)
        squares = np.concatenate((free.squares, working.squares))
        squares[squares == 0] = 1.0
        if self._is_proximal:
            # As in Pock and Chambolle's preconditioner, a ridge grows with its column's length.
            # In all, a residual of one moves a typical row's dual by a typical dual.
            shares = np.sqrt(squares[len(free) :]) / working.penalty
            shares *= light_shares(shares)
            shares = np.append(np.full(len(free), np.median(shares)), shares)
            ridges = squares / shares * (self._level * shares.sum() / self._duals.size)
            return np.maximum(ridges, np.pad(own, (len(free), 0)))
        # One heavy column, such as ages beside words, would shorten every row's step.
        ridges = own / light_shares(working.squares / own)
        length = FREE_SHARE * (working.squares / ridges).sum()
        return np.append(squares[: len(free)] / length, ridges)

    def _hold(self, working: Columns, weights: Array) -> None:
        """Store the free columns and these by rows, with a ridge of one."""
        problem, free = self._problem, self._problem.design.free
        self._working, self._weights, self._rows = working, weights, sparse.csr_array((0, 0))
        self._is_proximal = self._is_proximal or self._has_slight_ridge()
        self._factors = self._ridges(working) ** -0.5
        parts = [sparse.csc_array(each.matrix) for each in (free, working)]
        self._rows = rows = sparse.hstack(parts, format="csc").tocsr()
        rows.data *= self._factors[rows.indices]
        squared = sparse.csr_array((rows.data**2, rows.indices, rows.indptr), rows.shape)
        lengths = np.maximum(lengths := squared.sum(axis=1), EPS * lengths.max())
        steps = (1.0 if self._is_proximal else OVERSHOOT) / lengths
        self._terms = np.array((problem.loss.targets, *problem.box, steps))

        metadata = free.metadata_with(working)
        self._centres, self._penalties = weights / self._factors, metadata.penalty * self._factors
        self._pulls = 1 - problem.penalty.curvature(metadata.indices) * self._factors**2
        """The share of each column's ridge that is around its centre, and not around zero."""
        # A heavy column's score settles last, and crossover does not need it.
        self._score_weights = np.sqrt(light_shares(working.squares / working.penalty**2))
        products = self._duals @ rows + self._pulls * self._centres
        self._table = np.column_stack((products, -self._penalties, self._penalties))
        if (signs := problem.design.signs_of(metadata.indices)) is not None:
            self._table[signs > 0, 1], self._table[signs < 0, 2] = -np.inf, np.inf

    def _renew(self) -> Job[bool]:
        """Hold the columns that the duals call for; say whether any of them was missing."""
        problem, working, pricer = self._problem, self._working, self._context.pricer
        n, n_free = problem.design.n_features, len(problem.design.free)
        wanted, scores, _ = yield from pricer.best(self._duals[None], working.indices, HELD, n)
        is_missing = bool((scores > 1).any())
        free_weights, weights = np.split(self._weights, [n_free])
        kept = np.flatnonzero((weights != 0) | (problem.scores(working, self._duals) > HELD))
        if not kept.size + wanted.size:  # The ridges take their scale from the columns.
            kept = np.arange(len(working))
        level = typical_size(self._duals)
        if has_fallen := self._is_proximal and 0 < level < FALLEN * self._level:
            self._level = level
        elif has_fallen := self._lagging_rounds >= LAGGING_ROUNDS:
            self._level, self._lagging_rounds = self._level / 2, 0
        are_many_idle = 0 < kept.size < HELD * len(working)
        if is_missing or has_fallen or are_many_idle or not self._rows.shape[0]:
            require_memory(problem.design, kept.size + wanted.size, self._context.options, False)
            weights = np.concatenate((free_weights, weights[kept], np.zeros(wanted.size)))
            self._hold(working.take(kept).joined(pricer.fetch(wanted)), weights)
        return is_missing

    def _measure(self) -> tuple[Array, Array, float]:
        """Set `point`; return the residuals, their errors, and the largest error of a score."""
        products, least, most = self._table.T
        scaled, (targets, low, high, _) = products - products.clip(least, most), self._terms
        residuals, duals = targets - self._rows @ scaled, self._duals
        free_weights, weights = np.split(scaled * self._factors, [len(self._problem.design.free)])
        model = Model(self._working, weights, free_weights)
        self.point = WarmStart(model, residuals, duals.copy(), np.inf)
        errors = np.abs(residuals) * np.where(residuals > 0, duals < high, duals > low)
        # A weight leaves its centre by as much as its score is off one.
        own = slice(free_weights.size, None)
        moves = (self._pulls * np.abs(scaled - self._centres))[own] / self._penalties[own]
        return residuals, errors, (moves * self._score_weights).max(initial=0.0)

    def _is_spent(self, is_inside: Array, error: float, goal: float) -> bool:
        if self._is_linear:
            self._least_error, (fewest, most) = min(self._least_error, error), LINEAR_ROUNDS
            is_behind = max(self._least_error, goal) * self._rounds**2 > goal * most**2
            return self._rounds >= fewest and is_behind
        order = min(int(np.count_nonzero(is_inside)), self.point.size)
        return self._entries_read >= LEAST_SWEEPS * self._rows.nnz + ENTRIES_PER_CUBE * order**3

    def _sweep(self, swept: Array) -> None:
        rows, centres, before = self._rows, self._centres, self._duals.copy()
        entries = max(np.diff(rows.indptr)[swept].sum(), 1)
        sweeps = PROXIMAL_ROUND_SWEEPS if self._is_proximal else ROUND_SWEEPS
        count = min(sweeps * rows.nnz // entries, MOST_SWEEPS)
        orders = self._rng.permuted(np.tile(swept, (count, 1)), axis=1)
        kernels.ascend(rows, orders, self._terms, self._table, centres, self._pulls, self._duals)
        self._rounds += 1
        self._entries_read += count * entries + rows.nnz
        self._weights = centres * self._factors
        move = self._duals - before
        if (drifting := np.flatnonzero(np.abs(move) > DRIFTING * count * self._terms[3])).size:
            self._follow_drift(drifting, move[drifting], sweeps * rows.nnz)

    def _follow_drift(self, drifting: Array, move: Array, entries: int) -> None:
        """Sweep a few rows alone, and keep the result if their duals go much further that way.

        Copies of a text with different labels undo each other's steps, so their duals can need
        thousands of sweeps to reach their bounds. The centres stay, or the method would cycle.
        """
        rows, table, duals = self._rows, self._table.copy(), self._duals.copy()
        order = np.tile(drifting, entries // (np.diff(rows.indptr)[drifting] + VISIT).sum())
        centres = self._centres.copy()
        kernels.ascend(rows, order[None], self._terms, table, centres, 0 * centres, duals)
        self._entries_read += entries
        if (duals - self._duals)[drifting] @ move > move @ move:
            self._table, self._duals = table, duals

    def _extrapolate(self) -> None:
        """Repeat the duals' last move, as far as it has kept the direction of the one before.

        The duals of two rows that are nearly copies drift apart, and would need hundreds of sweeps.
        """
        move, before = self._duals - self._last_duals, self._last_move
        self._last_duals, self._last_move = self._duals.copy(), move
        if (agreement := move @ before) > 0:
            cosine = agreement / np.linalg.norm(move) / np.linalg.norm(before)
            self._duals = (self._duals + cosine * move).clip(*self._problem.box)
            self._table[:, 0] += (self._duals - self._last_duals) @ self._rows

    def settle(self, goal: float) -> Job[bool]:
        """Sweep until no residual or score is wrong by over `goal`; say whether that came."""
        last_round = np.inf
        while True:
            raise_if_cancelled()
            is_missing = yield from self._renew()
            residuals, errors, score_error = self._measure()
            error = max(errors.max(), score_error)
            self.is_near = bool(error < USELESS and self._duals.any())
            is_lagging = self._is_proximal and score_error > errors.max()
            self._lagging_rounds = (self._lagging_rounds + 1) * is_lagging
            growth = max(self.point.size / SMALL_MODEL, 1)
            own_goal = goal / (growth if self._is_proximal else NET_PRECISION)
            if error <= goal and not is_missing:
                last_round = min(last_round, PATIENCE * (self._rounds + 1))
                if error <= own_goal or self._rounds >= last_round:
                    return True
            _, low, high, _ = self._terms
            is_inside = (low < self._duals) & (self._duals < high)
            if not error < np.inf or self._is_spent(is_inside, error, own_goal):
                return False
            if not self._is_proximal:  # Moving centres already make the duals overshoot.
                self._extrapolate()
            self._sweep(np.flatnonzero(is_inside | (errors > 0) | (np.abs(residuals) < error)))
