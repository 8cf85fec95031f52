"""A rough solution by coordinate descent, which tells a large run where to start and what to hold.

It is the method of multipliers: sweeps minimise the objective with the hinge's kink rounded about
the duals so far, and then the duals move. It gets within a percent quickly, and proves nothing.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..data.columns import Columns
from ..data.memory import require_memory
from ..data.passes import Job
from ..data.pricing import Pricer
from ..ipm.options import Options
from ..linalg import kernels
from .certificate import margins_of, square_of, upper_bound
from .problem import Model, Problem
from .start import cold_duals

# With no more rows than this, a cold run is as quick.
FEWEST_ROWS = 1500
# The kink is rounded over this much of the margin, for a row with a typical dual.
ROUNDED = 0.7
# In each round the duals move this many times, after two sweeps each; then the columns are priced.
# Tall data settles sooner, and makes one move less.
MOVES = 4
# The rounds end when no score is over one by this much, nor is the gap times this weight ...
SETTLED, GAP_WEIGHT = 0.025, 10.0
# ... or after this many. A solution that is then further off than this is no use.
MOST_ROUNDS, USELESS = 20, 0.3
# Dense data needs this many rows for each column, and starts on a sample for so many moves.
TALL, SAMPLE_MOVES = 30, 8
# From this many columns on, iterations with a sketch of the rows get as near, and sooner.
SKETCHED = 500
# A sample's margins are off by about this many times the root of columns over rows.
SAMPLING_ERROR = 2.0
# Later rounds on such data sweep the rows within this many times the last drift of their margins.
SWEPT_DRIFTS = 3.0
# Columns come in from the first score, and idle ones go under the second.
ADMITTED, KEPT = 0.95, 0.9
# So many may come in at a time, or as many as are held.
FEWEST_ADMITTED = 100


@dataclass(frozen=True)
class Rough:
    """A model, its margins and signed duals; `drift` is how far the last round moved a margin."""

    model: Model
    margins: Array
    signed: Array
    drift: float


def may_leave_rows_out(problem: Problem) -> bool:
    """A hard margin needs all rows to be refuted, and unpenalised features to be independent."""
    is_large = problem.labels.size > FEWEST_ROWS
    return is_large and problem.soft and not problem.design.unpenalised.size


def wants_rough_start(problem: Problem, held: Columns, options: Options) -> bool:
    """Whether sweeps pay: on sparse or tall data, but never the twin's; they know no signs."""
    design = problem.design
    is_sketched = options.is_automatic and design.n_features >= SKETCHED
    is_tall = problem.labels.size > TALL * design.n_features and not is_sketched
    can_sweep = kernels.COMPILED and len(held) > 0 and design.signs is None
    return can_sweep and (design.is_sparse or is_tall)


def typical_dual(signed: Array) -> float:
    return float(signed @ signed / (np.abs(signed).sum() or 1.0))


class _Descent:
    """The model, margins and duals of the sweeps."""

    def __init__(self, problem: Problem, held: Columns) -> None:
        self._problem, self._rng, m = problem, np.random.default_rng(0), problem.labels.size
        self._full = problem.labels * problem.costs
        self.model = Model(held, np.zeros(len(held)), np.zeros(len(problem.design.free)))
        self.signed, self.margins, self.drift = np.zeros(m), np.zeros(m), np.inf
        self._level = typical_dual(np.minimum(cold_duals(problem, held), problem.costs))
        self._is_tall = isinstance(held.matrix, np.ndarray) and m > TALL * len(held)
        if self._is_tall:
            self._start_on_sample(int(min(m // 2, (m * m * len(held)) ** (1 / 3))))

    def _start_on_sample(self, size: int) -> None:
        problem, m = self._problem, self.signed.size
        rows = np.sort(self._rng.choice(m, size, replace=False))
        # Each row stands for several, so its dual is that much larger.
        self._sweep(rows, m / size, None, SAMPLE_MOVES)
        self.margins = margins_of(problem, self.model)
        self.signed = self._full * (self.margins < 1)
        self.drift = SAMPLING_ERROR * (len(self.model.columns) / size) ** 0.5

    def advance(self) -> None:
        """Make a round; on tall data, with the duals of the rows far from their margins fixed."""
        before, rows, fixed = self.margins, None, None
        if self._is_tall:
            near = np.abs(before - 1) < SWEPT_DRIFTS * self.drift
            near |= self.signed != self._full * (before < 1)
            if np.count_nonzero(near) > len(self.model.columns):
                rows, fixed = near.nonzero()[0], self.signed * ~near
        self._sweep(rows, 1.0, fixed, MOVES - self._is_tall)
        self.margins = margins_of(self._problem, self.model)
        moves = self.margins - before
        self.drift = float(moves @ moves / moves.size) ** 0.5
        self._level = typical_dual(self.signed) or self._level

    def _sweep(self, rows: Array | None, scale: float, fixed: Array | None, moves: int) -> None:
        """Sweep over `rows` (None is all), whose duals count `scale` times, beside `fixed` ones."""
        problem, held, free = self._problem, self.model.columns, self._problem.design.free
        own, stiffness = slice(None) if rows is None else rows, scale * self._level / ROUNDED
        full, signed = scale * self._full[own], scale * self.signed[own]
        low, high = np.minimum(full, 0.0), np.maximum(full, 0.0)
        pulls = signed + stiffness * problem.labels[own] * (1 - self.margins[own])
        ones, matrix, squares, means = free.matrix[own], held.matrix, held.squares, 0 * held.squares
        if isinstance(matrix, np.ndarray):
            # Centred columns leave the intercept alone, which saves sweeps.
            matrix = kernels.gather(matrix, rows, np.arange(len(held)))
            means = matrix.mean(axis=0) * len(free)
            matrix -= means
            squares = np.einsum("ij,ij->j", matrix, matrix)
        pull, free_pull = 0 * means, np.zeros(len(free))
        if fixed is not None and fixed.any():
            free_pull = fixed @ free.matrix
            pull = held.block.rmatvec(fixed) - means * free_pull.sum()

        weights, first = self.model.weights.copy(), np.arange(len(free))
        intercept = self.model.free_weights + means @ weights
        free_terms = free.penalty, 0 * free.penalty, free_pull, np.full(len(free), float(len(ones)))
        own_terms = held.penalty, problem.design.ridge_of(held.indices), pull, squares, weights
        for _ in range(moves):
            for is_full in (True, False):
                order = self._rng.permutation(len(held) if is_full else weights.nonzero()[0])
                kernels.sweep(ones, first, *free_terms, intercept, low, high, stiffness, pulls)
                kernels.sweep(matrix, order, *own_terms, low, high, stiffness, pulls)
            moved = pulls.clip(low, high)
            pulls += moved - signed
            signed = moved
        self.signed[own] = signed / scale
        self.model = Model(held, weights, intercept - means @ weights)

    def renew(self, scores: Array, new: Columns) -> None:
        held, weights = self.model.columns, self.model.weights
        kept = np.flatnonzero((weights != 0) | (scores > KEPT))
        if not self._problem.design.holds_all(len(held)) and kept.size + len(new):
            weights = np.concatenate((weights[kept], np.zeros(len(new))))
            self.model = Model(held.take(kept).joined(new), weights, self.model.free_weights)


def _error(problem: Problem, descent: _Descent, indices: Array, scores: Array) -> float:
    """Measure the distance from the optimum, given the `scores` of all columns that may matter."""
    held, weights = descent.model.columns, descent.model.weights
    norm, square = float(held.penalty @ np.abs(weights)), square_of(problem, held.indices, weights)
    upper = upper_bound(problem, norm, descent.margins, square)
    total = float(descent.signed @ problem.labels)
    error = max(scores.max() - 1, GAP_WEIGHT * abs(1 - total / upper))
    if problem.design.ridge is None:
        return error
    lower = total - problem.design.lost_to_ridge(indices, scores)
    return min(error, GAP_WEIGHT * abs(1 - lower / upper))


def rough_solution(
    problem: Problem, pricer: Pricer, held: Columns, options: Options
) -> Job[Rough | None]:
    """Sweep from the columns `held`; return None if that gets nowhere near the optimum."""
    descent = _Descent(problem, held)
    for _ in range(MOST_ROUNDS):
        descent.advance()
        held, signed = descent.model.columns, descent.signed
        scores = np.abs(held.block.rmatvec(signed)) / held.penalty
        quota = max(FEWEST_ADMITTED, len(held))
        wanted, outside, _ = yield from pricer.best(signed[None], held.indices, ADMITTED, quota)
        indices = np.append(held.indices, wanted)
        error = _error(problem, descent, indices, np.append(scores, outside))
        require_memory(problem.design, len(held) + wanted.size, options)
        descent.renew(scores, pricer.fetch(wanted))
        if not error > SETTLED:
            break
    if not error < USELESS:
        return None
    return Rough(descent.model, descent.margins, descent.signed, descent.drift)
