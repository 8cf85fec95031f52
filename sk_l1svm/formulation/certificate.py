"""The proof of accuracy: any model bounds the optimum from above, any feasible α from below."""

import math
from fractions import Fraction

import numpy as np

from .._arrays import EPS, Array
from ..data.columns import DOT_ERROR, Columns
from ..data.design import INTERCEPT
from .problem import Model, Problem, Solution

# Relative effects on the objective below this are not worth the work of removing them.
NEGLIGIBLE = 1e-12
# A vertex with this gap is as good as float64 allows, whatever `tol` asks.
ROUNDING_GAP = 1e-12


def is_exact(solution: Solution, tol: float) -> bool:
    return solution.is_vertex and solution.gap <= max(tol, ROUNDING_GAP)


def margins_of(problem: Problem, model: Model) -> Array:
    scores = model.columns.block.matvec(model.weights)
    return problem.labels * (scores + problem.design.free.matrix @ model.free_weights)


def upper_bound(problem: Problem, norm: float, margins: Array) -> float:
    """Return the objective of a model; for a hard margin, of the model scaled to meet it."""
    if problem.soft:
        return norm + float(problem.costs @ np.maximum(1.0 - margins, 0.0))
    least = float(margins.min())
    return norm / least if least > 0 else np.inf


def relative_gap(upper: float, lower: float) -> float:
    if not math.isfinite(upper - lower):
        return 1.0
    return max(upper - lower, 0.0) / upper if upper > 0 else 0.0


def balanced_duals(problem: Problem, signed: Array) -> Array:
    """Move signed duals into their bounds and make them orthogonal to the free columns.

    Return zeros, which are always feasible, if that fails.
    """
    labels, costs, free = problem.labels, problem.costs, problem.design.free
    basis = problem.design.free_basis
    for attempt in range(4):  # Clipping undoes a little of each projection.
        alpha = np.minimum(np.maximum(labels * signed, 0.0), costs)
        if attempt > 1:
            alpha[alpha < DOT_ERROR * alpha.max()] = 0.0
        signed = labels * alpha
        # Columns that are dependent but for the rounding of their offsets count as dependent.
        rounding = free.rounding(signed) + DOT_ERROR * np.abs(free.offsets) * alpha.sum()
        if (np.abs(signed @ free.matrix) <= rounding).all():
            return signed
        mobile = basis * np.minimum(alpha, costs - alpha)[:, None]
        signed = signed - mobile @ np.linalg.lstsq(basis.T @ mobile, signed @ basis, rcond=None)[0]
    return np.zeros_like(signed)


def highest_score(columns: Columns, signed: Array) -> float:
    """Return the largest ``|x_j·signed| / penalty_j``, less what rounding may have added to it."""
    products = np.abs(columns.block.rmatvec(signed))
    products -= columns.rounding(signed, NEGLIGIBLE * columns.penalty)
    return float((products / columns.penalty).max(initial=0.0))


def _safe_scale(problem: Problem, norm: float, margins: Array, noise: float) -> float:
    """Return the factor, just over one, that lifts margins of one clear of rounding, if it pays.

    A hinge of 1e-16 is not small once a large C multiplies it.
    """
    worst = margins - noise
    if not problem.soft:
        return 1.0 / worst.min() if worst.min() > 0 else 1.0
    tight = worst[np.abs(margins - 1.0) <= EPS**0.5]
    if not noise < EPS**0.5 or tight.min(initial=1.0) >= 1.0:
        return 1.0
    scale = (1.0 + EPS) / tight.min()
    plain = upper_bound(problem, norm, worst)
    pays = upper_bound(problem, scale * norm, scale * worst) < (1 - NEGLIGIBLE) * plain
    return scale if pays else 1.0


def _rounded_intercept(shifted: float, offsets: Array, weights: Array) -> tuple[float, float]:
    """Return the float nearest to ``shifted - offsets·weights``, and by how much it is over."""
    exact = Fraction(shifted) - sum(map(lambda a, b: Fraction(a) * Fraction(b), offsets, weights))
    return float(exact), float(Fraction(float(exact)) - exact)


def certify(problem: Problem, model: Model, alpha: Array, is_vertex: bool) -> Solution:
    """Put a model in the caller's terms and measure its gap against the feasible duals `alpha`."""
    free, held = problem.design.free, model.columns
    indices = np.concatenate((free.indices, held.indices))
    weights = np.concatenate((model.free_weights, model.weights))
    offsets = np.concatenate((free.offsets, held.offsets))
    norm = float(held.penalty @ np.abs(model.weights))
    margins = margins_of(problem, model)

    support = np.flatnonzero((weights != 0) & (indices != INTERCEPT))
    support = support[np.argsort(indices[support])]
    squares = np.concatenate((free.squares, held.squares))
    # Putting the offsets back rounds the intercept, and that moves every margin.
    drift = EPS * float(np.abs(offsets) @ np.abs(weights))
    if support.size:
        noise = 4 * EPS * float(np.sqrt(squares / margins.size) @ np.abs(weights)) + drift
        scale = _safe_scale(problem, norm, margins, noise)
        weights, norm, margins = scale * weights, scale * norm, scale * margins

    intercept = float(weights[0] - offsets @ weights) if problem.design.fit_intercept else 0.0
    if NEGLIGIBLE / 100 < drift < np.inf:
        intercept, error = _rounded_intercept(weights[0], offsets[support], weights[support])
        margins = margins + problem.labels * error
    objective = upper_bound(problem, norm, margins)
    return Solution(
        support=indices[support],
        coefficients=weights[support],
        intercept=intercept,
        duals=alpha,
        norm=norm,
        loss=float(problem.weights @ np.maximum(1.0 - margins, 0.0)),
        objective=objective,
        gap=relative_gap(objective, float(alpha.sum())),
        is_vertex=is_vertex,
    )
