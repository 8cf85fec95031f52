"""Column generation: maximise the dual on the working set, price all of X, and repeat."""

from dataclasses import replace

import numpy as np

from ..._arrays import Array
from ..._data.passes import Job
from ..._data.pricing import Pricer
from ..._model.certificate import balanced_duals, certify, dual_term
from ..._model.problem import Model, Solution
from ..._model.separability import raise_if_overlapping
from ..simplex.pivoting import NOISE, PivotingFailed, Simplex
from ..simplex.search import LIKELY_NEEDED, SHEDDING_ROUNDS, TIE_PIVOTS, missing, slopes_of
from ..simplex.tie_rule import break_ties, central_intercept
from ..simplex.variables import Variables
from .dual import DualActiveSet

# Mending the rounding of a maximum may take this many steps beyond the limit.
EXTRA_STEPS = 6
# A hard margin's stand-in costs are raised up to this many times.
MOST_RAISES = 8
# An excess within this many times its rounding may be that of an ill-conditioned face.
FEW_DIGITS = 30.0


def _free_weights(dual: DualActiveSet, scores: Array) -> Array:
    """Return the tie rule's choice among the best free weights, given the penalised `scores`."""
    problem, weights, zero = dual.problem, dual.free_weights, dual.zero
    design, m = problem.design, scores.size
    if design.unpenalised.size:
        Z = Variables.of(design.free, design.no_columns)
        values = np.concatenate((np.zeros(m), weights / Z.factors))
        simplex = Simplex(Z, problem.loss.targets - scores, values, np.zeros(Z.size))
        left, right = slopes_of(problem, dual.box, Z)
        simplex.minimise(left, right, TIE_PIVOTS * Z.size)
        break_ties(simplex, left, right, design.scale, simplex.pivots + TIE_PIVOTS * Z.size)
        simplex.clear_noise()
        zero = max(zero, simplex.state.zero)
        # Where rounding blurs the scores, a free weight that should be zero makes up for that.
        noise = max(zero, min(FEW_DIGITS * dual.blur(dual.weights != 0), NOISE * dual.zero))
        weights = simplex.weights_over(noise) * Z.factors
    if design.fit_intercept:
        others = scores + design.free.matrix[:, 1:] @ weights[1:]
        weights[0] = central_intercept(problem, others, weights[0], zero)
    return weights


def _concluded(dual: DualActiveSet, duals: Array) -> tuple[Solution, Model]:
    problem, working, weights = dual.problem, dual.working, dual.weights
    # On a degenerate face a weight is zero, and is computed as its own rounding error.
    effects = np.abs(weights) * np.sqrt(working.squares / duals.size)
    digits = np.abs(weights) * dual.ridge / dual.rounding
    weights[effects <= dual.zero * np.where(digits <= FEW_DIGITS, NOISE, 1.0)] = 0.0
    model = Model(working, weights, _free_weights(dual, working.block.matvec(weights)))
    solution = certify(problem, model, duals, dual_term(problem, working, duals))
    if solution.norm > 0 and not dual.is_determined:
        solution = replace(solution, is_determined=False)
    return solution, model


def find_optimum(
    dual: DualActiveSet, pricer: Pricer, limit: float
) -> Job[tuple[Solution, Model] | None]:
    """Return the exact solution and its model, or None if that takes over `limit` steps."""
    problem, rounds, raises = dual.problem, 0, 0
    while True:
        if not dual.maximise(limit):
            return None
        for improve in (dual.undo_drift, dual.extend_precision):
            if improve() and not dual.maximise(limit + EXTRA_STEPS):
                return None
        duals, working, rounds = balanced_duals(problem, dual.duals), dual.working, rounds + 1
        complete, more = yield from missing(pricer, duals[None], working.indices, len(working))
        if not complete[0]:
            dual.renew(more, LIKELY_NEEDED if rounds <= SHEDDING_ROUNDS else -np.inf)
        elif not problem.soft and dual.is_capped:
            raise_if_overlapping(problem, working, duals)
            if (raises := raises + 1) > MOST_RAISES:
                return None
            dual.raise_costs()
        else:
            try:
                return _concluded(dual, duals)
            except PivotingFailed:
                return None
