"""The exact maximum of the elastic net's dual on the working set, by an active-set method.

With the duals u and ``g = Xᵀu``, a column's *excess* is ``g - penalty`` on its positive side
and ``-g - penalty`` on its negative one. With the penalty's curvature as its *ridge*, its weight is
a positive excess over that ridge, or else zero::

    maximise  targets·u - Σ max(excess, 0)² / (2 ridge)    with u in its box, and Fᵀu = 0.

Each step is Newton's for the rows that may move, and goes as far as the objective rises, through
any number of columns that gain or lose weight. The excess is updated and not recomputed, so that a
weight keeps its digits even where it is a tiny difference of g and the penalty.

From a nearby solution, a few primal-dual active-set steps come first. They ignore the bounds,
change every variable that turns out wrong at once, and often reach the maximum by themselves.

The sign of an unpenalised feature is one more row, with a hard margin of zero.
"""

import numpy as np
from scipy import sparse

from ..._arrays import Array
from ..._data.columns import DOT_ERROR, Columns
from ..._linalg import kernels
from ..._model.certificate import NEGLIGIBLE, balanced_duals
from ..._model.problem import Model, Problem
from ..simplex.pivoting import ROUNDING
from ..simplex.search import HARD_MARGIN_COST
from .faces import Direction, Face, face_of, pseudo_inverse

# The moving rows are met once their residuals are this share of the rounding of a zero ...
MET = 0.02
# ... or after this many steps on one face, which only refine.
REFINEMENTS = 3
# At a time, as many rows as there are active columns may start to move, and this many more. That
# bounds the memory of a face's factor on tall data.
SPARE_ROWS = 50
# After this many steps of no length in a row, rows start and stop moving one at a time.
STALLED = 8
# Primal-dual steps that have not ended after this many seldom do.
PRIMAL_DUAL_STEPS = 8
# They diverge if this many more duals leave their box than in the step before, or if one leaves it
# by more than its width.
DIVERGING = 10
# A penalty, or the ridge's slope at a score of one, decides nothing under so many times rounding.
DECISIVE = 10.0
# Products are taken in extended precision if their rounding could move a score by this much ...
BLURRED = 1e-9
# ... and the columns with weight have no more entries than this.
EXTENDED_ENTRIES = 1 << 22


class DualActiveSet:
    """Feasible duals, which `maximise` improves; the signs of the `model`'s weights are a hint."""

    _u: Array
    _excess: Array
    _moving: Array

    def __init__(
        self, problem: Problem, model: Model, duals: Array, is_last_resort: bool = False
    ) -> None:
        self.problem, self._m, design = problem, duals.size, problem.design
        free, self.steps, self._spent, self._uses_qr = design.free, 0, 0.0, is_last_resort
        self._units = np.sqrt(np.where(free.squares > 0, free.squares / self._m, 1.0))
        self._F, self._z = free.matrix / self._units, model.free_weights * self._units
        self._targets = problem.loss.targets
        if (signs := design.signs_of(free.indices)) is not None and signs.any():
            rows = np.diag(signs)[signs != 0]
            self._F = np.vstack((self._F, rows))
            self._targets = np.append(self._targets, np.zeros(len(rows)))
        self._set_duals(duals)
        self.raise_costs()
        self._set_working(model.columns, self._excess_of(model.columns))
        hint = np.array((model.weights > 0, model.weights < 0)) & self._is_allowed
        self._hint: Array | None = None if is_last_resort else hint
        self._choose_moving()

    @property
    def duals(self) -> Array:
        return self._u[: self._m]

    @property
    def weights(self) -> Array:
        return self._weights_of(self._excess > 0)

    @property
    def free_weights(self) -> Array:
        return self._z / self._units

    @property
    def is_capped(self) -> bool:
        """Whether a dual has reached its cost, as none may under a hard margin."""
        return bool((np.abs(self.duals) >= self.box[1] - self.box[0]).any())

    def raise_costs(self) -> None:
        """Set the box. A hard margin is a soft one, with costs far above the duals so far."""
        problem, extra = self.problem, self._u.size - self._m
        self.box = problem.box
        if not problem.soft:
            self.box = problem.hard_box(HARD_MARGIN_COST * (np.abs(self.duals).max() or 1.0))
        self._low = np.append(self.box[0], np.zeros(extra))
        self._high = np.append(self.box[1], np.full(extra, np.inf))

    def renew(self, more: Columns, least_score: float) -> None:
        """Take in `more` columns, and drop those that score under `least_score`."""
        kept = np.flatnonzero(self._excess.max(axis=0) >= (least_score - 1) * self.working.penalty)
        excess = np.hstack((self._excess[:, kept], self._excess_of(more)))
        self._set_working(self.working.take(kept).joined(more), excess)
        self._hint = excess > 0

    def undo_drift(self) -> bool:
        """Recompute the excess where its updates have drifted; say whether the weights changed."""
        if (duals := balanced_duals(self.problem, self.duals)).any():
            self._set_duals(duals)
        fresh, allowed = self._excess_of(self.working), self._is_allowed
        drift = np.abs(np.subtract(fresh, self._excess, out=np.zeros(fresh.shape), where=allowed))
        drifted = (drift > self.rounding) & (np.maximum(fresh, self._excess) > 0)
        self._excess[drifted] = fresh[drifted]
        return bool(drifted.any())

    def extend_precision(self) -> bool:
        """Find the excess to more digits, if a slight ridge needs them; say whether it did."""
        near = np.flatnonzero(self._excess.max(axis=0) > -self.rounding)
        if self.blur(near) < BLURRED or near.size * self._m > EXTENDED_ENTRIES:
            return False
        u, rows, free = self._u.astype(np.longdouble), self._moving, self.problem.design.free
        imbalance = u[: self._m] @ free.matrix / self._units + u[self._m :] @ self._F[self._m :]
        u[rows] -= imbalance @ pseudo_inverse(self._F[rows])
        products = u[: self._m] @ self.working.block.take(near).dense_rows(slice(None))
        fresh = np.array((products, -products)) - self.working.penalty[near]
        self._excess[:, near] = np.where(self._is_allowed[:, near], fresh, -np.inf)
        return True

    @property
    def rounding(self) -> Array:
        """A bound on the rounding error of each column's excess."""
        size = np.sqrt(self.working.squares * self.duals.dot(self.duals)) + self.working.penalty
        return 2 * DOT_ERROR * size

    def blur(self, columns: Array) -> float:
        """Return how far a score can be moved by the rounding of one of these columns' excess."""
        return float((self.rounding * self._sizes / self.ridge)[columns].max(initial=0.0))

    @property
    def is_determined(self) -> bool:
        """Whether the active rows fix each weight whose penalty is lost in rounding."""
        rounding, rows = self.rounding, self._moving[: self._m].nonzero()[0]
        is_lost = DECISIVE * rounding > np.minimum(self.working.penalty, self.ridge / self._sizes)
        is_lost &= self._excess.max(axis=0) > -rounding
        if not is_lost.any():
            return True
        X = self.working.block.take(is_lost.nonzero()[0]).dense_rows(rows) / self._sizes[is_lost]
        F = self._F[rows]
        joined, free = (np.linalg.matrix_rank(M) if M.size else 0 for M in (np.c_[X, F], F))
        return bool(joined - free == X.shape[1])

    def maximise(self, limit: float) -> bool:
        """Step until no row's dual can rise; say whether all steps so far cost under `limit`."""
        if self._hint is not None:
            self._primal_dual_steps(self._hint, min(PRIMAL_DUAL_STEPS, limit - self._spent))
        settled = stalled = 0
        self._hint = None
        while True:
            residuals = self._residuals(self._excess > 0)
            worst = np.abs(residuals[self._moving]).max(initial=0.0)
            if worst <= MET * self.zero or settled >= REFINEMENTS:
                if not self._release(residuals, stalled > STALLED):
                    return True
                settled = 0
            if self._spent >= limit or not self.zero < np.inf:
                return False
            before = self._excess > 0
            length, is_blocked = self._step(residuals, stalled > STALLED)
            is_same = not is_blocked and np.array_equal(before, self._excess > 0)
            settled, stalled = settled + 1 if is_same else 0, 0 if length else stalled + 1

    def _primal_dual_steps(self, active: Array, most: float) -> None:
        """Solve a face without its bounds and change every wrong variable, until none is wrong.

        That is quick from nearby but need not end. If it does not, all is put back as it was.
        """
        saved = self._u.copy(), self._excess.copy(), self._moving.copy(), self._z
        is_unbalanced, limit, most_beyond = False, self.steps + most, np.inf
        while self.steps < limit and (rows := self._moving.nonzero()[0]).size:
            if is_unbalanced and not self._balance(rows):
                break
            found, moves, change = self._direction(rows, active, self._residuals(active))
            if found.is_endless:
                break
            self._move(moves, change)
            inside = self._u.clip(self._low, self._high)
            is_released = self._release(self._residuals(active), singly=False)
            changed, active = active != (self._excess > 0), self._excess > 0
            beyond = inside != self._u
            is_far = np.abs(inside - self._u) > self._high - self._low
            if (count := int(beyond.sum())) > most_beyond or is_far.any():
                break
            most_beyond = count + DIVERGING
            if is_unbalanced := bool(beyond.any()):
                self._move(inside - self._u)
                self._u, self._moving[beyond] = inside, False
            elif not (is_released or changed.any()):
                return
        self._u, self._excess, self._moving, self._z = saved

    def _balance(self, rows: Array) -> bool:
        """Move these rows' duals, within bounds or not, until ``Fᵀu = 0``; say if they can."""
        moves = np.zeros(self._u.size)
        moves[rows] = -(self._u @ self._F) @ pseudo_inverse(self._F[rows])
        self._move(moves)
        return bool((np.abs(self._u @ self._F) <= NEGLIGIBLE * np.abs(self._u).sum()).all())

    def _choose_moving(self) -> None:
        # On a degenerate face any number of rows can be inside their box, and most may stay put.
        room = np.minimum(self._u - self._low, self._high - self._u)
        self._moving, most = room > 0, 2 * (len(self.working) + self._z.size + SPARE_ROWS)
        if np.count_nonzero(self._moving) > most:
            self._moving[room.argpartition(-most)[:-most]] = False

    def _move(self, moves: Array, change: Array | None = None) -> None:
        """Move the duals, and the excess by the `change` that this makes in the products."""
        change = self.working.block.rmatvec(moves[: self._m]) if change is None else change
        self._u += moves
        self._excess[0] += change
        self._excess[1] -= change

    def _direction(self, rows: Array, active: Array, aim: Array) -> tuple[Direction, Array, Array]:
        """Solve a face and move the free weights; give the change in all duals and products too."""
        columns, self.steps = (active[0] | active[1]).nonzero()[0], self.steps + 1
        found = self._face_for(rows, columns).direction(aim[rows], self.zero)
        moves, self._spent = np.zeros(self._u.size), self._spent + found.cost
        moves[rows], self._z = found.duals, self._z + found.free
        change = self.working.block.rmatvec(moves[: self._m])
        if found.products is not None:
            change[columns] = found.products
        return found, moves, change

    def _set_duals(self, duals: Array) -> None:
        slack = self._F[self._m :] @ -(duals @ self._F[: self._m])
        self._u = np.append(duals, np.maximum(slack, 0.0))

    def _excess_of(self, columns: Columns) -> Array:
        products = columns.block.rmatvec(self.duals)
        excess = np.array((products, -products)) - columns.penalty
        if (signs := self.problem.design.signs_of(columns.indices)) is not None:
            excess[np.array((signs < 0, signs > 0))] = -np.inf
        return excess

    def _set_working(self, working: Columns, excess: Array) -> None:
        self.working, self._excess, self._is_allowed = working, excess, excess > -np.inf
        self.ridge = self.problem.penalty.curvature(working.indices)
        self._sizes = np.sqrt(working.squares / self._m)
        self._face: tuple[bytes, Face] | None = None

    def _weights_of(self, active: Array) -> Array:
        excess = np.where(active, self._excess, 0.0)
        return (excess[0] - excess[1]) / self.ridge

    def _residuals(self, active: Array) -> Array:
        """Return each row's target less its score, and set `zero` to the size of their rounding.

        If the `active` sides are those with an excess, these are the objective's slopes.
        """
        weights, residuals = self._weights_of(active), self._targets - self._F @ self._z
        residuals[: self._m] -= self.working.block.matvec(weights)
        terms = self._m**0.5 + np.abs(weights) @ self._sizes + np.abs(self._z).sum()
        self.zero = ROUNDING.value * float(terms)
        return residuals

    def _release(self, residuals: Array, singly: bool) -> bool:
        """Let the rows move whose duals could rise; say whether there are any."""
        has_room = np.where(residuals > 0, self._u < self._high, self._u > self._low)
        rows = np.flatnonzero(has_room & ~self._moving & (np.abs(residuals) > self.zero))
        if rows.size > (most := 1 if singly else SPARE_ROWS + np.count_nonzero(self._excess > 0)):
            rows = rows[np.abs(residuals[rows]).argpartition(-most)[-most:]]
        self._moving[rows] = True
        return bool(rows.size)

    def _face_for(self, rows: Array, columns: Array) -> Face:
        key = np.concatenate((rows, [-1 - self._uses_qr], columns)).tobytes()
        if self._face is None or self._face[0] != key:
            self._face, matrix, own = None, self.working.matrix, rows[rows < self._m]
            is_sparse = sparse.issparse(matrix)
            X = matrix[:, columns][own] if is_sparse else kernels.gather(matrix, own, columns)
            ridge, squares = self.ridge[columns], self.working.squares[columns]
            self._face = key, face_of(X, ridge, self._F[rows], squares, self._uses_qr)
        return self._face[1]

    def _step(self, residuals: Array, singly: bool) -> tuple[float, bool]:
        """Go along the face's direction; return how far, and whether a row's bound ended that."""
        rows = self._moving.nonzero()[0]
        found, moves, change = self._direction(rows, self._excess > 0, residuals)
        if found.is_endless:  # It goes far, so what little it unbalances would add up.
            moves[rows] -= (moves @ self._F) @ pseudo_inverse(self._F[rows])
        slope = float(moves @ (residuals - self._F @ found.free))
        if not slope > 0:
            return 0.0, False
        ends = np.where(moves > 0, self._high, self._low)
        reaches = np.divide(ends - self._u, moves, out=np.full(ends.size, np.inf), where=moves != 0)
        reach = float(reaches[first := reaches.argmin()])
        most = reach if found.is_endless else min(reach, 1.0)
        length = kernels.rising_length(self._excess, change, self.ridge, slope, most)
        if not length < np.inf:
            return 0.0, False
        self._move(length * moves, length * change)
        np.minimum(np.maximum(self._u, self._low), self._high, out=self._u)
        if length < reach:
            return length, False
        stopped = first if length or singly else (ends == self._u) & (moves != 0)
        self._u[stopped], self._moving[stopped] = ends[stopped], False
        return length, True
