"""The proof of accuracy: any model bounds the optimum from above, feasible duals from below."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from .._arrays import EPS, Array
from .._data.columns import DOT_ERROR, Columns
from .._data.design import DEPENDENT
from .._data.passes import Answer
from .._linalg import kernels
from .penalty import DualTerm
from .problem import Model, Problem, Solution

# Relative effects on the objective below this are not worth the work of removing them.
NEGLIGIBLE = 1e-12
# A vertex with this gap is as good as float64 allows, whatever `tol` asks.
ROUNDING_GAP = 1e-12
# A residual this small is zero but for rounding.
ON_TARGET = EPS**0.5
# Where no scaling can lift them clear, residuals this small beside their terms count as zero.
FORGIVEN = 1e-13


def is_exact(solution: Solution, tol: float) -> bool:
    return solution.is_vertex and solution.gap <= max(tol, ROUNDING_GAP)


def residuals_of(problem: Problem, model: Model) -> Array:
    scores = model.columns.block.matvec(model.weights)
    return problem.loss.targets - (scores + problem.design.free.matrix.dot(model.free_weights))


def _weighed(problem: Problem, residuals: Array) -> tuple[float, float, float, float]:
    """Return the loss; for a hinge, also the least margin, the least near one, and their weight."""
    low, high = problem.loss.low, problem.loss.high
    loss, worst, worst_near, active = kernels.weigh_residuals(residuals, low, high, ON_TARGET)
    return loss, 1.0 - worst, 1.0 - worst_near, active


def _objective(problem: Problem, norm: float, square: float, loss: float, least: float) -> float:
    """Add up the penalty's ℓ1 and quadratic parts and the loss; `least` is the least margin."""
    if problem.soft:
        return norm + square + problem.C * loss
    return (norm + square / least) / least if least > 0 else np.inf


def upper_bound(problem: Problem, model: Model, residuals: Array) -> float:
    """Return the objective of a model; for a hard margin, of the model scaled to meet it."""
    columns, weights = model.columns, model.weights
    norm = float(columns.penalty @ np.abs(weights))
    square = problem.penalty.quadratic_part(columns.indices, weights)
    loss, least, *_ = _weighed(problem, residuals)
    return _objective(problem, norm, square, loss, least)


def _balancing_move(duals: Array, room: Array, columns: Array, offsets: Array) -> Array:
    """Return the move that has the duals' products with the columns, and is small beside `room`.

    If columns are dependent but for the rounding of their offsets, no move has all the products.
    What is left over goes to the columns whose offsets excuse it, and so not to the intercept.
    """
    roots = np.sqrt(room)
    mobile = columns.T * roots
    lengths = np.sqrt(np.einsum("ij,ij->i", mobile, mobile))
    lengths[lengths == 0] = 1.0
    left, values, right = np.linalg.svd(mobile / lengths[:, None], full_matrices=False)
    rank, products = np.count_nonzero(values > DEPENDENT * values[0]), duals @ columns / lengths
    parts = products @ left[:, :rank]
    if 0 < rank < lengths.size:
        sizes = (np.abs(duals) @ np.abs(columns) + np.abs(offsets) * np.abs(duals).sum()) / lengths
        sizes = np.where(sizes > 0, sizes / (sizes.max() or 1.0), 1.0)  # Duals may be subnormal.
        rest = (products - left[:, :rank] @ parts) / sizes
        parts += np.linalg.lstsq(left[:, :rank] / sizes[:, None], rest, None)[0]
    return roots * (parts / values[:rank] @ right[:rank])


def balanced_duals(problem: Problem, duals: Array) -> Array:
    """Move the duals into their bounds and make them orthogonal to the free columns.

    A free column with a sign may keep a correlation of the other sign. If the projection fails,
    return zeros, which are always feasible.
    """
    (low, high), design = problem.box, problem.design
    free, signs = design.free, design.signs_of(design.free.indices)
    binding: slice | Array = slice(None) if signs is None else signs == 0
    for attempt in range(4):  # Clipping undoes a little of each projection.
        if attempt > 1:
            sizes = np.abs(duals.clip(low, high))
            duals = np.where(sizes < DOT_ERROR * sizes.max(), 0.0, duals)
        if signs is not None:
            binding = binding | (signs * (duals.clip(low, high) @ free.matrix) > 0)
        # Columns that are dependent but for the rounding of their offsets count as dependent.
        duals, is_balanced = kernels.clip_duals(
            duals, low, high, free.matrix[:, binding], free.offsets[binding], DOT_ERROR
        )
        if is_balanced:
            return duals
        room = np.minimum(duals - low, high - duals)
        duals = duals - _balancing_move(duals, room, free.matrix[:, binding], free.offsets[binding])
    return np.zeros_like(duals)


def dual_term(
    problem: Problem, columns: Columns, duals: Array, outside: Answer | None = None
) -> DualTerm:
    """Return the penalty's part in the dual, over these columns and any that a pass found outside.

    A correlation is first lowered by what rounding may have added to it.
    """
    correlations = problem.design.correlations(columns, duals)
    if (rounding := columns.rounding(duals, NEGLIGIBLE)) is not None:
        correlations -= rounding
    indices, scores = columns.indices, correlations / columns.penalty
    if outside is not None:
        indices, scores = np.append(indices, outside.indices), np.append(scores, outside.scores)
    return problem.penalty.dual_term(indices, scores)


def _safe_scale(
    problem: Problem, norm: float, residuals: Array, weighed: Sequence[float], noise: float
) -> float:
    """Return the factor, just over one, that lifts margins of one clear of rounding, if it pays.

    A hinge of 1e-16 is not small once a large C multiplies it.
    """
    _, least, on_margin, active = weighed
    if not problem.soft:
        return 1.0 / (least - noise) if least > noise else 1.0
    shortfall = 1.0 - (on_margin - noise)
    is_harmless = shortfall <= 0 or problem.C * active * shortfall <= NEGLIGIBLE * norm
    if is_harmless or not noise < ON_TARGET:
        return 1.0
    scale, sides = (1.0 + EPS) / (on_margin - noise), problem.loss.sides
    worst = sides - residuals - sides * noise
    plain, lifted = (
        each * norm + problem.C * _weighed(problem, sides - each * worst)[0]
        for each in (1.0, scale)
    )
    return scale if lifted < (1 - NEGLIGIBLE) * plain else 1.0


def _rounded_intercept(shifted: float, offsets: Array, weights: Array) -> tuple[float, float]:
    """Return the float nearest to ``shifted - offsets·weights``, and by how much it is over."""
    exact = Fraction(shifted) - sum(map(lambda a, b: Fraction(a) * Fraction(b), offsets, weights))
    return float(exact), float(Fraction(float(exact)) - exact)


def certify(
    problem: Problem, model: Model, duals: Array, term: DualTerm, is_vertex: bool = True
) -> Solution:
    """Prove a model's gap with balanced duals, whose `term` covers every column of X."""
    metadata = problem.design.free.metadata_with(model.columns)
    weights = np.concatenate((model.free_weights, model.weights))
    residuals = residuals_of(problem, model)
    return assemble(problem, metadata, weights, residuals, duals, term, is_vertex)


def assemble(
    problem: Problem,
    metadata: Columns,
    weights: Array,
    residuals: Array,
    duals: Array,
    term: DualTerm,
    is_vertex: bool,
) -> Solution:
    """Make a solution from the weights of the free columns and the working set, in that order."""
    targets, duals = problem.loss.targets, duals / term.divisor
    support, norm, spread, reach, offset = kernels.weigh_model(
        weights, metadata.indices, metadata.penalty, metadata.offsets, metadata.squares
    )
    # Putting the offsets back rounds the intercept, and that moves every score.
    drift, first = EPS * spread, residuals
    square = problem.penalty.quadratic_part(metadata.indices, weights)
    weighed, noise = _weighed(problem, residuals), 4 * (EPS * reach / targets.size**0.5 + drift)
    if support.size and problem.loss.has_margins:
        scale = _safe_scale(problem, norm + 2 * square, residuals, weighed, noise)
        if scale != 1.0:
            weights, residuals = scale * weights, targets - scale * (targets - residuals)
            norm, square, offset = scale * norm, scale**2 * square, scale * offset

    intercept = float(weights[0] - offset) if problem.design.fit_intercept else 0.0
    if NEGLIGIBLE / 100 < drift < np.inf:
        offsets = metadata.offsets[support]
        intercept, error = _rounded_intercept(weights[0], offsets, weights[support])
        residuals = residuals - error
    if is_vertex and not problem.loss.has_margins:
        rounding = min(FORGIVEN * (1 + reach / targets.size**0.5) + 4 * drift, ON_TARGET)
        residuals = residuals * (np.abs(residuals) > rounding)
    if residuals is not first:
        weighed = _weighed(problem, residuals)
    # The gap is that of the model as it is returned, so margins over one earn it no credit.
    loss, least = weighed[0], min(weighed[1], 1.0)
    objective = _objective(problem, norm, square, loss, least)
    bound = float(np.add.reduce(targets * duals)) - term.loss
    if objective == 0:  # Zeros prove that, whereas the duals of a run may have underflowed.
        duals, bound = np.zeros_like(duals), 0.0
    return Solution(
        support=metadata.indices[support],
        coefficients=weights[support],
        intercept=intercept,
        duals=duals,
        norm=norm + square,
        loss=loss,
        objective=objective,
        lower_bound=bound,
        is_vertex=is_vertex,
    )
