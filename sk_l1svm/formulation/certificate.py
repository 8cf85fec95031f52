"""The proof of accuracy: any model bounds the optimum from above, any feasible α from below."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Protocol

import numpy as np

from .._arrays import EPS, Array
from ..data.columns import DOT_ERROR, Columns
from ..data.design import DEPENDENT
from ..linalg import kernels
from .problem import Model, Problem, Solution

# Relative effects on the objective below this are not worth the work of removing them.
NEGLIGIBLE = 1e-12
# A vertex with this gap is as good as float64 allows, whatever `tol` asks.
ROUNDING_GAP = 1e-12
# A margin this near one is tight but for rounding.
TIGHT = EPS**0.5


class Facts(Protocol):
    """As in `Columns`, for the free columns and then the held ones."""

    @property
    def indices(self) -> Array: ...
    @property
    def offsets(self) -> Array: ...
    @property
    def penalty(self) -> Array: ...
    @property
    def squares(self) -> Array: ...


def is_exact(solution: Solution, tol: float) -> bool:
    return solution.is_vertex and solution.gap <= max(tol, ROUNDING_GAP)


def margins_of(problem: Problem, model: Model) -> Array:
    scores = model.columns.block.matvec(model.weights)
    return problem.labels * (scores + problem.design.free.matrix.dot(model.free_weights))


def _objective(problem: Problem, norm: float, square: float, loss: float, least: float) -> float:
    if problem.soft:
        return norm + square + problem.C * loss
    return (norm + square / least) / least if least > 0 else np.inf


def upper_bound(problem: Problem, norm: float, margins: Array, square: float = 0.0) -> float:
    """Return the objective of a model; for a hard margin, of the model scaled to meet it.

    `norm` and `square` are the two parts of its penalty.
    """
    weighed = kernels.weigh_margins(margins, problem.weights, 0.0)
    return _objective(problem, norm, square, *weighed[:2])


def square_of(problem: Problem, indices: Array, weights: Array) -> float:
    """Return ``Σ ridge_j w_j² / 2``."""
    design = problem.design
    return 0.0 if design.ridge is None else float(weights**2 @ design.ridge_of(indices)) / 2


def relative_gap(upper: float, lower: float) -> float:
    if not math.isfinite(upper - lower):
        return 1.0
    return max(upper - lower, 0.0) / upper if upper > 0 else 0.0


def balanced_duals(problem: Problem, signed: Array) -> Array:
    """Move signed duals into their bounds and make them orthogonal to the free columns.

    One with a sign may pull the forbidden way. Return zeros, always feasible, if that fails.
    """
    labels, costs, design = problem.labels, problem.costs, problem.design
    free, signs = design.free, design.signs_of(design.free.indices)
    binding: slice | Array = slice(None) if signs is None else signs == 0
    for attempt in range(4):  # Clipping undoes a little of each projection.
        if attempt > 1:
            alpha = labels * signed
            signed = np.where(alpha < DOT_ERROR * np.minimum(alpha, costs).max(), 0.0, signed)
        if signs is not None:
            binding = binding | (
                signs * (labels * (labels * signed).clip(0, costs) @ free.matrix) > 0
            )
        # Columns that are dependent but for the rounding of their offsets count as dependent.
        signed, is_balanced = kernels.clip_duals(
            signed, labels, costs, free.matrix[:, binding], free.offsets[binding], DOT_ERROR
        )
        if is_balanced:
            return signed
        alpha, columns = np.abs(signed), free.matrix[:, binding]
        roots = np.sqrt(np.minimum(alpha, costs - alpha))
        mobile = columns.T * roots
        lengths = np.sqrt(np.einsum("ij,ij->i", mobile, mobile))
        lengths[lengths == 0] = 1.0
        mobile /= lengths[:, None]
        signed = signed - roots * np.linalg.lstsq(mobile, signed @ columns / lengths, DEPENDENT)[0]
    return np.zeros_like(signed)


def _sure_pulls(problem: Problem, columns: Columns, signed: Array) -> Array:
    """Return the pull on each column, less what rounding may have added to it."""
    pulls, rounding = problem.design.pulls(columns, signed), columns.rounding(signed, NEGLIGIBLE)
    return pulls if rounding is None else pulls - rounding


def highest_score(problem: Problem, columns: Columns, signed: Array) -> float:
    """Return the largest pull over its penalty."""
    return float((_sure_pulls(problem, columns, signed) / columns.penalty).max(initial=0.0))


def ridge_loss(problem: Problem, columns: Columns, signed: Array) -> float:
    """Return what these columns take off an elastic net's lower bound."""
    scores = _sure_pulls(problem, columns, signed) / columns.penalty
    return problem.design.lost_to_ridge(columns.indices, scores)


def _safe_scale(
    problem: Problem, norm: float, margins: Array, weighed: Sequence[float], noise: float
) -> float:
    """Return the factor, just over one, that lifts margins of one clear of rounding, if it pays.

    A hinge of 1e-16 is not small once a large C multiplies it.
    """
    _, least, tight, active = weighed
    if not problem.soft:
        return 1.0 / (least - noise) if least > noise else 1.0
    shortfall = 1.0 - (tight - noise)
    if not noise < TIGHT or shortfall <= 0 or problem.C * active * shortfall <= NEGLIGIBLE * norm:
        return 1.0
    scale, worst = (1.0 + EPS) / (tight - noise), margins - noise
    plain = upper_bound(problem, norm, worst)
    pays = upper_bound(problem, scale * norm, scale * worst) < (1 - NEGLIGIBLE) * plain
    return scale if pays else 1.0


def _rounded_intercept(shifted: float, offsets: Array, weights: Array) -> tuple[float, float]:
    """Return the float nearest to ``shifted - offsets·weights``, and by how much it is over."""
    exact = Fraction(shifted) - sum(map(lambda a, b: Fraction(a) * Fraction(b), offsets, weights))
    return float(exact), float(Fraction(float(exact)) - exact)


def certify(
    problem: Problem,
    facts: Facts,
    weights: Array,
    margins: Array,
    alpha: Array,
    is_vertex: bool,
    lost: float = 0.0,
) -> Solution:
    """Put a model in the caller's terms and measure its gap against the feasible duals `alpha`.

    An elastic net's lower bound is their sum less what is `lost` to its ridge.
    """
    support, norm, spread, reach, offset = kernels.weigh_model(
        weights, facts.indices, facts.penalty, facts.offsets, facts.squares
    )
    # Putting the offsets back rounds the intercept, and that moves every margin.
    drift, first, square = EPS * spread, margins, square_of(problem, facts.indices, weights)
    weighed = kernels.weigh_margins(margins, problem.weights, TIGHT)
    if support.size:
        noise = 4 * (EPS * reach / margins.size**0.5 + drift)
        if (scale := _safe_scale(problem, norm + 2 * square, margins, weighed, noise)) != 1.0:
            weights, margins = scale * weights, scale * margins
            norm, square, offset = scale * norm, scale**2 * square, scale * offset

    intercept = float(weights[0] - offset) if problem.design.fit_intercept else 0.0
    if NEGLIGIBLE / 100 < drift < np.inf:
        intercept, error = _rounded_intercept(weights[0], facts.offsets[support], weights[support])
        margins = margins + problem.labels * error
    if margins is not first:
        weighed = kernels.weigh_margins(margins, problem.weights, TIGHT)
    loss, least = weighed[:2]
    objective = _objective(problem, norm, square, loss, least)
    return Solution(
        support=facts.indices[support],
        coefficients=weights[support],
        intercept=intercept,
        duals=alpha,
        norm=norm + square,
        loss=loss,
        objective=objective,
        gap=relative_gap(objective, float(np.add.reduce(alpha)) - lost),
        is_vertex=is_vertex,
    )
