"""Choosing a first basis from a point that is nearly optimal."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._arrays import EPS, Array, Matrix
from ...data.columns import Columns
from ...data.design import INTERCEPT, Design
from ...data.passes import NONE
from ...ipm.problem import LinearProgram, Point
from ...linalg import kernels
from ...linalg.exchange import inverted_part
from ..certificate import TIGHT
from ..problem import Model, Problem
from .simplex import Simplex
from .variables import Variables

# A column this near the span of the others (squared, relative) starts outside the basis.
NEARLY_DEPENDENT = 1e-10
# Trust varies over this range: enough to order the pivots, too little to hide a dependence.
LEAST_TRUST = 0.03
# An iteration costs about this many pivots on few columns, and never fewer than this many.
MOST_PIVOTS, FEWEST_PIVOTS = (120, 40) if kernels.COMPILED else (10, 10)
# On large problems each variable in doubt costs several pivots, so only this many are borne.
FEWEST_IN_DOUBT = 6
# Beyond this many entries the held columns leave the cache, and pivots lose their edge.
CACHED = 2e5
# Pivots from a first iterate start with this many of its weights.
LEADING = 5
# Odds within this factor of even leave a variable undecided, at the cost of about one pivot.
UNDECIDED = 3.0
# Even odds lie in this range of x/s, where x is in margins and s in typical duals.
EVEN_RATIOS = (0.01, 0.3)
# Pivoting starts on this many of the best columns, and so many more for each row.
FEWEST_HELD, HELD_PER_ROW = 200, 2.0

NO_BASIS = NONE, NONE, np.empty((0, 0))


@dataclass(frozen=True)
class Guess:
    """A nearly optimal model and signed duals, with the odds of being non-zero at the vertex.

    `row_odds` are for the rows' residuals, `column_odds` for the held columns; one is even odds.
    """

    model: Model
    signed: Array
    row_odds: Array
    column_odds: Array

    @classmethod
    def at_vertex(cls, model: Model, signed: Array, margins: Array) -> "Guess":
        """Take the odds from a model that is the vertex of a similar problem."""
        return cls(model, signed, EPS + np.abs(margins - 1) / TIGHT, 1.0 * (model.weights != 0))


def model_of(design: Design, held: Columns, coef: Array, intercept: float) -> Model:
    """Put a model that is in the caller's terms on the free columns and those `held`."""
    free, weights = design.free, coef[held.indices]
    free_weights = np.where(free.indices == INTERCEPT, 0.0, coef[free.indices])
    if design.fit_intercept:
        free_weights[0] = intercept + held.offsets @ weights + free.offsets @ free_weights
    return Model(held, weights, free_weights)


def pivots_per_iteration(n_rows: int, n_columns: int) -> float:
    return max(MOST_PIVOTS / (1 + n_rows * n_columns / CACHED), FEWEST_PIVOTS)


def tolerable_doubt(n_rows: int, n_columns: int) -> float:
    """Return how many variables may be `undecided` when pivots cost less than an iteration."""
    return max(MOST_PIVOTS / (1 + n_rows * n_columns / CACHED), FEWEST_IN_DOUBT)


def iterate_odds(lp: LinearProgram, point: Point, previous: Point) -> Array:
    """Return the odds that each row's residual, then each weight, is non-zero at the vertex.

    They come from x/s, carried one step further at its latest rate of change. Even odds are set
    so that m variables are favoured, unless degeneracy plainly wants another number.
    """
    d, e = lp.A.fold_weights(point.x / point.s)
    d_before, e_before = lp.A.fold_weights(previous.x / previous.s)
    m, alpha = e.size, np.abs(point.y)
    d = d * (d / d_before) * lp.A.block.squared_norms / m
    ratios = np.concatenate((e * (e / e_before), d)) * (alpha @ alpha / alpha.sum())
    # A run that has stalled may be at float64's limits.
    ratios = np.fmin(np.fmax(ratios, 1e-100), 1e100)
    count = max(m - lp.F.shape[1], 1)
    return ratios / np.clip(np.partition(ratios, -count)[-count], *EVEN_RATIOS)


def undecided(odds: Array) -> int:
    return int(np.count_nonzero((odds < UNDECIDED) & (odds > 1 / UNDECIDED)))


def _trust(odds: Array) -> Array:
    return np.maximum((odds / odds.max()) ** 0.25, LEAST_TRUST)


def _basis(matrix: Matrix, row_odds: Array, column_odds: Array) -> tuple[Array, Array, Array]:
    """Return a largest well-conditioned square, likely rows and columns first, and its inverse."""
    if min(matrix.shape) == 0:
        return NO_BASIS
    order, row_trust = np.argsort(-column_odds, kind="stable"), _trust(row_odds)
    matrix = matrix[:, order]
    matrix = matrix.toarray(order="F") if sparse.issparse(matrix) else np.asfortranarray(matrix)
    matrix *= row_trust[:, None]
    lengths = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    scale = _trust(column_odds[order]) / np.where(lengths > NEARLY_DEPENDENT, lengths, np.inf)
    matrix *= scale
    rows, columns, inverse = inverted_part(matrix, NEARLY_DEPENDENT)
    inverse *= scale[columns, None]
    inverse *= row_trust[rows]
    return rows, order[columns], inverse


def _narrowed(design: Design, guess: Guess) -> Guess:
    """Leave out the columns that are far from mattering: each pivot reads all that are held."""
    held, count = guess.model.columns, FEWEST_HELD + int(HELD_PER_ROW * guess.signed.size)
    if len(held) <= count:
        return guess
    scores = design.pulls(held, guess.signed) / held.penalty
    kept = np.flatnonzero(
        (guess.column_odds >= 1) | (scores > np.partition(scores, -count)[-count])
    )
    model = Model(held.take(kept), guess.model.weights[kept], guess.model.free_weights)
    return Guess(model, guess.signed, guess.row_odds, guess.column_odds[kept])


def first_simplex(problem: Problem, guess: Guess) -> Simplex:
    """Choose a basis from the odds; likely columns that it cannot hold keep their values."""
    guess = _narrowed(problem.design, guess)
    model, m = guess.model, problem.labels.size
    Z = Variables.of(problem.design.free, model.columns)
    certain = 2 * guess.column_odds.max(initial=1.0)
    odds = np.concatenate((np.full(Z.n_free, certain), guess.column_odds))
    rows, columns = np.flatnonzero(guess.row_odds < 1), np.flatnonzero(odds >= 1)
    tight, chosen, inverse = _basis(
        Z.submatrix(rows, columns), 1 / guess.row_odds[rows], odds[columns]
    )
    values, slopes = np.zeros(Z.size), np.concatenate((-guess.signed, Z.columns @ guess.signed))
    values[m + columns] = (np.concatenate((model.free_weights, model.weights)) / Z.factors)[columns]
    return Simplex(Z, problem.labels, values, slopes, rows[tight], columns[chosen], inverse)


def rough_simplex(problem: Problem, model: Model, signed: Array) -> Simplex:
    """Start with no basis from an early iterate, keeping the weights that stand out in it."""
    Z, m = Variables.of(problem.design.free, model.columns), signed.size
    weights = np.concatenate((model.free_weights, model.weights)) / Z.factors
    sizes, values = np.abs(weights[Z.n_free :]), np.zeros(Z.size)
    leading = Z.n_free + sizes.argsort()[::-1][:LEADING]
    values[m + leading], values[m : m + Z.n_free] = weights[leading], weights[: Z.n_free]
    return Simplex(Z, problem.labels, values, np.zeros(Z.size), *NO_BASIS)


def empty_simplex(design: Design, labels: Array, held: Columns) -> Simplex:
    """Start with no basis from the model that is all zero."""
    Z = Variables.of(design.free, held)
    return Simplex(Z, labels, np.zeros(Z.size), np.zeros(Z.size), *NO_BASIS)
