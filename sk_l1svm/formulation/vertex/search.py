"""From a first basis to the exact vertex, certified on all of X."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ...data.pricing import Pricer
from ..certificate import NEGLIGIBLE, balanced_duals, certify, highest_score, margins_of
from ..problem import Model, Problem, Solution
from ..separability import raise_if_overlapping
from .simplex import PivotingFailed, Simplex
from .tableau import Variables
from .tie_rule import break_ties, central_intercept

# A column scoring within this of one may tie, given the rounding of a product with raw X.
MAY_TIE = 1e-6
# When the vertex lacks a column, those scoring over this come in too, to spare later passes.
LIKELY_NEEDED = 0.85
# A hard margin is pivoted as a soft one, with costs this many times the largest dual so far.
HARD_MARGIN_COST = 1e3
# Breaking ties takes about a pivot for each tied variable; this many for each variable is cycling.
TIE_PIVOTS = 10


@dataclass(frozen=True)
class Vertex:
    """A solution, and the basis from which a nearby problem can be pivoted."""

    solution: Solution
    simplex: Simplex


def _kinks(Z: Variables, labels: Array, costs: Array) -> tuple[Array, Array]:
    """Return the objective's slopes to the left and the right of each variable's zero."""
    penalty = np.concatenate((Z.free.penalty, Z.held.penalty)) / Z.scale
    left = np.concatenate((np.where(labels > 0, -costs, 0.0), -penalty))
    return left, np.concatenate((np.where(labels > 0, 0.0, costs), penalty))


def _signed_duals(problem: Problem, simplex: Simplex) -> Array:
    """Read off the duals, aimed inside each column's bound by the rounding of its product."""
    Z, signed = simplex.variables, -simplex.slopes[: problem.labels.size]
    rounding = Z.held.rounding(signed, NEGLIGIBLE * Z.held.penalty)
    if rounding.any():
        slopes = simplex.slopes.copy()
        slopes[Z.n_rows + Z.n_free :] *= np.maximum(1 - rounding / (2 * Z.held.penalty), 0.0)
        signed = -simplex.solve_slopes(slopes)[: Z.n_rows]
    return balanced_duals(problem, signed)


def _pivot(problem: Problem, pricer: Pricer, simplex: Simplex, limit: float) -> Array:
    """Pivot to the rule's vertex, taking in the columns it needs; return the signed duals."""
    labels, m, costs = problem.labels, problem.labels.size, problem.costs
    simplex.pivots = 0
    while True:
        Z = simplex.variables
        if not problem.soft:
            costs = np.full(m, HARD_MARGIN_COST * (np.abs(simplex.slopes[:m]).max() or 1.0))
        left, right = _kinks(Z, labels, costs)
        simplex.minimise(left, right, limit)
        signed = _signed_duals(problem, simplex)
        missing = pricer.missing(signed, Z.held, 1 - MAY_TIE, LIKELY_NEEDED)
        if missing is not None:
            simplex.hold(Z.held.joined(missing))
        elif not problem.soft and (labels * simplex.values[:m]).min() < -simplex.zero:
            raise_if_overlapping(problem, Z.held, signed)
            if not costs[0] < 1e100:
                raise PivotingFailed
        else:
            break_ties(simplex, left, right, simplex.pivots + TIE_PIVOTS * Z.size)
            return signed


def find_vertex(problem: Problem, pricer: Pricer, simplex: Simplex, limit: float) -> Vertex | None:
    """Return the rule's vertex with its gap, or None if it is more than `limit` pivots away."""
    try:
        signed = _pivot(problem, pricer, simplex, limit)
    except PivotingFailed:
        return None
    Z = simplex.variables
    scaled = simplex.values[Z.n_rows :]
    # At a degenerate vertex a basic weight is zero, and is computed as its own rounding error.
    weights = np.where(np.abs(scaled) > simplex.zero, scaled, 0.0) / Z.scale
    model = Model(Z.held, weights[Z.n_free :], weights[: Z.n_free])
    if problem.design.fit_intercept:
        optimal, model.free_weights[0] = model.free_weights[0], 0.0
        scores = problem.labels * margins_of(problem, model)
        model.free_weights[0] = central_intercept(problem, scores, optimal, simplex.zero)
    alpha = np.abs(signed) / max(1.0, highest_score(Z.held, signed))
    return Vertex(certify(problem, model, alpha, is_vertex=True), simplex)
