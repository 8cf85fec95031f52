"""An augmented Lagrangian warm start, which tells a large run where to begin and what to keep.

Coordinate descent minimises the objective with the hinge smoothed about the duals so far, and then
the duals are updated. This gets within a percent of the optimum quickly, and proves nothing.
"""

import numpy as np

from .._arrays import Array
from ..data.columns import Columns
from ..data.memory import require_memory
from ..data.passes import Job
from ..exact.protocol import Context
from ..linalg import kernels
from ..model.certificate import margins_of, upper_bound
from ..model.problem import Model, Problem, typical_size
from ..model.rows import RowSplit
from . import tuning
from .first_point import WarmStart, cold_duals

# The hinge is smoothed over this much of the margin, for a row with a typical dual.
SMOOTHING = 0.7
# In each round the duals move this many times, after two sweeps each; then the columns are priced.
# Tall data settles sooner, and makes one move less.
MOVES = 4
# The rounds end when no score is over one by this much, nor is the gap times this weight ...
SETTLED, GAP_WEIGHT = 0.025, 10.0
# ... or after this many. A solution that is then further off than this is no use.
MOST_ROUNDS, USELESS = 20, 0.3
# Tall dense data starts on a sample of its rows, for this many moves.
SAMPLE_MOVES = 8
# A sample's margins are off by about this many times the root of columns over rows.
SAMPLING_ERROR = 2.0
# Later rounds on such data sweep the rows within this many times the last drift of their margins.
SWEPT_DRIFTS = 3.0
# Columns come in from the first score, and idle ones go under the second.
ADMITTED, KEPT = 0.95, 0.9
# So many may come in at a time, or as many as the working set has.
FEWEST_ADMITTED = 100


class _Descent:
    """The model, margins and duals so far. A sweep updates each weight once."""

    def __init__(self, problem: Problem, working: Columns) -> None:
        self._problem, self._rng, m = problem, np.random.default_rng(0), problem.labels.size
        self._full = problem.labels * problem.costs
        self.model = Model.empty(problem.design, working)
        self.y_alpha, self.margins, self.drift = np.zeros(m), np.zeros(m), np.inf
        self._level = typical_size(np.minimum(cold_duals(problem, working), problem.costs))
        is_dense = isinstance(working.matrix, np.ndarray)
        self._is_tall = is_dense and m > tuning.DESCENT_ROWS_PER_COLUMN * len(working)
        if self._is_tall:
            self._start_on_sample(int(min(m // 2, (m * m * len(working)) ** (1 / 3))))

    def _start_on_sample(self, size: int) -> None:
        problem, m = self._problem, self.y_alpha.size
        rows = np.sort(self._rng.choice(m, size, replace=False))
        # Each row stands for several, so its dual is that much larger.
        self._sweep(rows, m / size, None, SAMPLE_MOVES)
        self.margins = margins_of(problem, self.model)
        self.y_alpha = self._full * (self.margins < 1)
        self.drift = SAMPLING_ERROR * (len(self.model.columns) / size) ** 0.5

    def advance(self) -> None:
        """Make a round; on tall data, with the duals of the rows far from their margins fixed."""
        before, rows, fixed = self.margins, None, None
        if self._is_tall:
            band = SWEPT_DRIFTS * self.drift
            split = RowSplit.near_margins(self._problem, before, self.y_alpha, band)
            if split.size > len(self.model.columns):
                rows, fixed = split.kept, split.fixed_y_alpha
        self._sweep(rows, 1.0, fixed, MOVES - self._is_tall)
        self.margins = margins_of(self._problem, self.model)
        moves = self.margins - before
        self.drift = float(moves @ moves / moves.size) ** 0.5
        self._level = typical_size(self.y_alpha) or self._level

    def _sweep(self, rows: Array | None, scale: float, fixed: Array | None, moves: int) -> None:
        """Sweep over `rows` (None is all), whose duals count `scale` times, beside `fixed` ones."""
        problem, working, free = self._problem, self.model.columns, self._problem.design.free
        own, stiffness = slice(None) if rows is None else rows, scale * self._level / SMOOTHING
        full, y_alpha = scale * self._full[own], scale * self.y_alpha[own]
        low, high = np.minimum(full, 0.0), np.maximum(full, 0.0)
        multipliers = y_alpha + stiffness * problem.labels[own] * (1 - self.margins[own])
        ones, matrix = free.matrix[own], working.matrix
        squares, means = working.squares, np.zeros(len(working))
        if isinstance(matrix, np.ndarray):
            # Centred columns leave the intercept alone, which saves sweeps.
            matrix = kernels.gather(matrix, rows, np.arange(len(working)))
            means = matrix.mean(axis=0) * len(free)
            matrix -= means
            squares = np.einsum("ij,ij->j", matrix, matrix)
        linear, free_linear = 0 * means, np.zeros(len(free))
        if fixed is not None and fixed.any():
            free_linear = fixed @ free.matrix
            linear = working.block.rmatvec(fixed) - means * free_linear.sum()

        weights, first = self.model.weights.copy(), np.arange(len(free))
        intercept = self.model.free_weights + means @ weights
        free_terms = free.penalty, free.penalty, free_linear, ones.sum(axis=0), intercept
        curvature = problem.penalty.curvature(working.indices)
        terms = working.penalty, curvature, linear, squares, weights
        for _ in range(moves):
            for is_full in (True, False):
                order = self._rng.permutation(len(working) if is_full else weights.nonzero()[0])
                kernels.sweep(ones, first, *free_terms, low, high, stiffness, multipliers)
                kernels.sweep(matrix, order, *terms, low, high, stiffness, multipliers)
            moved = multipliers.clip(low, high)
            multipliers += moved - y_alpha
            y_alpha = moved
        self.y_alpha[own] = y_alpha / scale
        self.model = Model(working, weights, intercept - means @ weights)

    def renew(self, scores: Array, new: Columns) -> None:
        working, weights = self.model.columns, self.model.weights
        kept = np.flatnonzero((weights != 0) | (scores > KEPT))
        if not self._problem.design.holds_all(len(working)) and kept.size + len(new):
            weights = np.concatenate((weights[kept], np.zeros(len(new))))
            self.model = Model(working.take(kept).joined(new), weights, self.model.free_weights)


def _error(problem: Problem, descent: _Descent, indices: Array, scores: Array) -> float:
    """Measure the distance from the optimum, given the `scores` of all columns that may matter."""
    upper = upper_bound(problem, descent.model, descent.margins)
    total = float(descent.y_alpha @ problem.labels)
    term = problem.penalty.dual_term(indices, scores)
    # The duals are judged as the linear program's and as the penalty's own; the better counts.
    return min(
        max(highest - 1, GAP_WEIGHT * abs(1 - lower / upper))
        for highest, lower in ((scores.max(), total), (term.divisor, total - term.loss))
    )


def coordinate_descent(
    problem: Problem, context: Context, working: Columns
) -> Job[WarmStart | None]:
    """Start from these columns; return None if the descent gets nowhere near the optimum."""
    if not len(working):
        return None
    descent, pricer = _Descent(problem, working), context.pricer
    for _ in range(MOST_ROUNDS):
        descent.advance()
        working, y_alpha = descent.model.columns, descent.y_alpha
        scores = np.abs(working.block.rmatvec(y_alpha)) / working.penalty
        quota = max(FEWEST_ADMITTED, len(working))
        wanted, outside, _ = yield from pricer.best(y_alpha[None], working.indices, ADMITTED, quota)
        indices = np.append(working.indices, wanted)
        error = _error(problem, descent, indices, np.append(scores, outside))
        require_memory(problem.design, len(working) + wanted.size, context.options)
        descent.renew(scores, pricer.fetch(wanted))
        if not error > SETTLED:
            break
    found = WarmStart(descent.model, descent.margins, descent.y_alpha, descent.drift)
    return found if error < USELESS else None
