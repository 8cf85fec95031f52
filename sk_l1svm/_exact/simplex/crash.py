"""The crash: choosing a first basis from a point that is nearly optimal.

A variable's *basis indicator* is its x/s, scaled so that over one it is likely to be non-zero at
the vertex, and under one zero.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import EPS, Array
from ..._linalg.exchange import inverted_part
from ..._model.certificate import ON_TARGET, residuals_of
from ..._model.problem import Model, Problem
from ..protocol import Iterate
from .pivoting import NO_BASIS, Basis, Simplex
from .variables import Variables

# A column this near the span of the others (squared, relative) starts outside the basis.
NEARLY_DEPENDENT = 1e-10
# After coordinate ascent it must be this far off, or the basis would magnify the sweeps' errors.
NEARLY_DEPENDENT_AFTER_SWEEPS = 3e-4
# An indicator within this factor of one leaves its variable undecided, which costs about a pivot.
UNDECIDED = 3.0
# An indicator of one lies in this range of x/s, where x is in targets and s in typical duals.
EVEN_RATIOS = (0.01, 0.3)
# Indicators stay within this factor of one, as a run that has stalled may be at float64's limits.
CERTAIN = 1e100
# Pivoting starts on this many of the best columns, and so many more for each row.
FEWEST_COLUMNS, COLUMNS_PER_ROW = 200, 2.0


@dataclass(frozen=True)
class Guess:
    """A nearly optimal model and duals, with indicators for the rows' residuals and the weights."""

    model: Model
    duals: Array
    row_indicators: Array
    column_indicators: Array
    nearly_dependent: float = NEARLY_DEPENDENT

    @classmethod
    def at_iterate(cls, iterate: Iterate) -> "Guess":
        rows, indicators = iterate.rows, basis_indicators(iterate)
        on_rows = rows.on_all_rows(indicators[: rows.size], CERTAIN)
        duals = rows.on_all_rows(iterate.point.y)
        return cls(iterate.model, duals, on_rows, indicators[rows.size :])

    @classmethod
    def at_vertex(cls, model: Model, duals: Array, residuals: Array) -> "Guess":
        """Take the indicators from a model that is the vertex of a similar problem."""
        on_rows = EPS + np.abs(residuals) / ON_TARGET
        return cls(model, duals, on_rows, 1.0 * (model.weights != 0))

    @classmethod
    def after_sweeps(cls, problem: Problem, model: Model, duals: Array) -> "Guess":
        """Take a row as active if its dual is inside its box, and prefer the larger weights."""
        (low, high), misses = problem.box, np.abs(residuals_of(problem, model))
        on_rows = np.where((low < duals) & (duals < high), EPS, UNDECIDED + misses)
        sizes = np.abs(model.weights) * np.sqrt(model.columns.squares)
        return cls(model, duals, on_rows, (sizes > 0) + sizes, NEARLY_DEPENDENT_AFTER_SWEEPS)


def basis_indicators(iterate: Iterate) -> Array:
    """Return the indicator of each kept row's residual, and then of each weight.

    The ratios x/s are carried one step further at their latest rate of change. They are scaled so
    that m variables are favoured, unless degeneracy plainly wants another number.
    """
    lp, point, previous = iterate.lp, iterate.point, iterate.previous
    d, e = lp.A.fold_weights(point.x / point.s)
    d_before, e_before = lp.A.fold_weights(previous.x / previous.s)
    m, alpha = e.size, np.abs(point.y)
    d = d * (d / d_before) * lp.A.block.squared_norms / m
    ratios = np.concatenate((e * (e / e_before), d)) * (alpha @ alpha / alpha.sum())
    ratios = np.fmin(np.fmax(ratios, 1 / CERTAIN), CERTAIN)
    count = max(m - lp.F.shape[1], 1)
    return ratios / np.clip(np.partition(ratios, -count)[-count], *EVEN_RATIOS)


def undecided(indicators: Array) -> int:
    return int(np.count_nonzero((indicators < UNDECIDED) & (indicators > 1 / UNDECIDED)))


def _basis(Z: Variables, guess: Guess, column_indicators: Array) -> Basis:
    """Return a largest well-conditioned square of the likely rows and columns, and its inverse."""
    rows, columns = np.flatnonzero(guess.row_indicators < 1), np.flatnonzero(column_indicators >= 1)
    if not (rows.size and columns.size):
        return NO_BASIS
    columns = columns[np.argsort(-column_indicators[columns], kind="stable")]
    matrix = Z.submatrix(rows, columns)
    lengths = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    lengths[lengths <= NEARLY_DEPENDENT] = np.inf
    matrix /= lengths
    active, basic, inverse = inverted_part(matrix, guess.nearly_dependent)
    inverse /= lengths[basic, None]
    return rows[active], columns[basic], inverse


def _narrowed(problem: Problem, guess: Guess) -> Guess:
    """Leave out the columns that are far from mattering: each pivot reads the whole working set."""
    working, count = guess.model.columns, FEWEST_COLUMNS + int(COLUMNS_PER_ROW * guess.duals.size)
    if len(working) <= count:
        return guess
    scores = problem.scores(working, guess.duals)
    is_near = scores > np.partition(scores, -count)[-count]
    kept = np.flatnonzero(is_near | (guess.column_indicators >= 1))
    model = Model(working.take(kept), guess.model.weights[kept], guess.model.free_weights)
    return replace(guess, model=model, column_indicators=guess.column_indicators[kept])


def crash_basis(problem: Problem, guess: Guess) -> Simplex:
    """Choose a basis from the indicators. Likely columns that it cannot hold start superbasic."""
    guess = _narrowed(problem, guess)
    model, m = guess.model, problem.design.n_rows
    Z = Variables.of(problem.design.free, model.columns)
    certain = 2 * guess.column_indicators.max(initial=1.0)
    indicators = np.concatenate((np.full(Z.n_free, certain), guess.column_indicators))
    weights = np.concatenate((model.free_weights, model.weights)) / Z.factors
    weights[indicators < 1] = 0.0
    values = np.concatenate((np.zeros(m), weights))
    slopes = np.concatenate((-guess.duals, Z.columns @ guess.duals))
    return Simplex(Z, problem.loss.targets, values, slopes, _basis(Z, guess, indicators))


def superbasic_start(problem: Problem, model: Model) -> Simplex:
    """Start with an empty basis, and with the model's free weights alone."""
    Z, m = Variables.of(problem.design.free, model.columns), problem.design.n_rows
    values = np.zeros(Z.size)
    values[m : m + Z.n_free] = model.free_weights / Z.factors[: Z.n_free]
    return Simplex(Z, problem.loss.targets, values, np.zeros(Z.size))
