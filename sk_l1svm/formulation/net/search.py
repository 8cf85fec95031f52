"""From duals that are nearly optimal to the exact model, certified on all of X."""

from dataclasses import replace

import numpy as np

from ..._arrays import Array
from ...data.passes import Job
from ...data.pricing import Pricer
from ...linalg import kernels
from ..certificate import NEGLIGIBLE, TIGHT, balanced_duals, certify, margins_of, ridge_loss
from ..problem import Model, Problem, Solution
from ..separability import raise_if_overlapping
from ..vertex.crash import NO_BASIS
from ..vertex.search import ADMITTED, LIKELY_NEEDED, MAY_TIE, SHEDDING_ROUNDS, TIE_PIVOTS, slopes_of
from ..vertex.simplex import NOISE, PivotingFailed, Simplex
from ..vertex.tie_rule import break_ties, central_intercept
from ..vertex.variables import Variables
from .ascent import Ascent

# Mending the rounding of a maximum may take this many steps beyond the limit.
EXTRA_STEPS = 6
# A hard margin's stand-in costs are raised up to this many times.
MOST_RAISES = 8
# An excess within this many times its rounding may be that of an ill-conditioned face.
FEW_DIGITS = 30.0


def ascent_from(problem: Problem, model: Model, signed: Array) -> Ascent:
    """Start from the solution of a similar problem, with its duals scaled to the new costs."""
    alpha, is_short = np.abs(signed), margins_of(problem, model) < 1 - TIGHT
    level = float((alpha / problem.weights).max())
    if problem.soft and level > 0 and (is_short.any() or level > problem.C):
        alpha = alpha * (problem.C / level)
        alpha = np.where(alpha > (1 - NEGLIGIBLE) * problem.costs, problem.costs, alpha)
    signed = balanced_duals(problem, problem.labels * alpha)
    return Ascent(problem, model.columns, signed, model.free_weights, model.weights)


def _free_weights(
    problem: Problem, scores: Array, start: Array, costs: Array, zero: float
) -> Array:
    """Return the tie rule's choice among the best free weights, given the penalised `scores`."""
    design, m, weights = problem.design, scores.size, start.copy()
    if design.unpenalised.size:
        Z = Variables.of(design.free, design.no_columns)
        values = np.concatenate((np.zeros(m), start / Z.factors))
        simplex = Simplex(Z, problem.labels - scores, values, np.zeros(Z.size), *NO_BASIS)
        left, right = slopes_of(problem, costs, Z)
        simplex.minimise(left, right, TIE_PIVOTS * Z.size)
        break_ties(simplex, left, right, design.scale, simplex.pivots + TIE_PIVOTS * Z.size)
        simplex.clear_noise()
        state, zeros = simplex.state, np.zeros(m)
        zero = max(zero, state.zero)
        scaled = kernels.read_vertex(Z.columns, state.values, zero, problem.labels, zeros, Z.costs)
        weights = scaled[0] * Z.factors
    if design.fit_intercept:
        others = scores + design.free.matrix[:, 1:] @ weights[1:]
        weights[0] = central_intercept(problem, others, weights[0], zero)
    return weights


def _concluded(ascent: Ascent, signed: Array) -> tuple[Solution, Model]:
    problem, held, weights = ascent.problem, ascent.held, ascent.weights
    # On a degenerate face a weight is zero, and is computed as its own rounding error.
    effects = np.abs(weights) * np.sqrt(held.squares / signed.size)
    digits = np.abs(weights) * ascent.ridge / ascent.rounding
    weights[effects <= ascent.zero * np.where(digits <= FEW_DIGITS, NOISE, 1.0)] = 0.0
    scores = held.block.matvec(weights)
    free_weights = _free_weights(problem, scores, ascent.free_weights, ascent.costs, ascent.zero)
    model, facts = Model(held, weights, free_weights), problem.design.free.facts_with(held)
    solution = certify(
        problem,
        facts,
        np.concatenate((free_weights, weights)),
        problem.labels * (scores + problem.design.free.matrix @ free_weights),
        np.abs(signed),
        is_vertex=True,
        lost=ridge_loss(problem, held, signed),
    )
    if solution.norm > 0 and not ascent.is_determined:
        solution = replace(solution, is_determined=False)
    return solution, model


def find_optimum(
    ascent: Ascent, pricer: Pricer, limit: float
) -> Job[tuple[Solution, Model] | None]:
    """Climb, and take in the columns that each pass finds lacking; None if over `limit` steps."""
    problem, rounds, raises = ascent.problem, 0, 0
    while True:
        if not ascent.maximise(limit):
            return None
        for improve in (ascent.mend, ascent.sharpen):
            if improve() and not ascent.maximise(limit + EXTRA_STEPS):
                return None
        signed, held, rounds = balanced_duals(problem, ascent.signed), ascent.held, rounds + 1
        complete, more = yield from pricer.missing(
            signed[None], held.indices, 1 - MAY_TIE, LIKELY_NEEDED, ADMITTED + len(held)
        )
        if not complete[0]:
            ascent.renew(more, LIKELY_NEEDED if rounds <= SHEDDING_ROUNDS else -np.inf)
        elif not problem.soft and ascent.is_capped:
            raise_if_overlapping(problem, held, signed)
            if (raises := raises + 1) > MOST_RAISES:
                return None
            ascent.raise_costs()
        else:
            try:
                return _concluded(ascent, signed)
            except PivotingFailed:
                return None
