"""The vertex of a problem with many rows, found on the few that are near their margins.

Rows well beyond the margin are left out, and those well short of it are merged into their class's
mean. That can only lower the loss. So if the smaller problem's vertex leaves every such row on its
side, it is the whole problem's, under the tie rule too. It is then certified on all rows.
"""

from dataclasses import replace

import numpy as np

from ..._arrays import EPS, Array
from ...data.columns import Columns
from ...data.merged import MergedDesign
from ...data.passes import Job
from ...data.pricing import Pricer
from ..certificate import TIGHT, balanced_duals, certify, margins_of
from ..problem import Model, Problem, Solution
from .crash import UNDECIDED, Guess, first_simplex, model_of
from .search import find_vertices
from .tie_rule import central_intercept

# Pivots get this many rows for each that may be tight, and this many more ...
ROWS_PER_DOUBT, SPARE_ROWS = 2.0, 150
# ... if that is under this share of all, and there are at least this many.
LARGEST_SHARE, MANY_ROWS = 0.4, 3000
# When rows have crossed their margins, this many times as many come in, up to this many times.
GROWTH, MOST_TRIES = 3, 6


def rows_to_pivot_on(problem: Problem, row_odds: Array) -> int | None:
    """Return how many rows the pivots need, or None for all; odds of certainty may be left out."""
    if (m := problem.labels.size) < MANY_ROWS or not problem.soft:
        return None
    count = SPARE_ROWS + int(ROWS_PER_DOUBT * np.count_nonzero(row_odds < UNDECIDED))
    return count if count < LARGEST_SHARE * m else None


def _smaller(problem: Problem, inside: Array, is_short: Array) -> tuple[Problem, MergedDesign]:
    labels, weights = problem.labels, problem.weights * is_short
    weights[inside] = 0.0
    positive = weights * (labels > 0)
    shares = np.array((weights - positive, positive))
    totals = shares.sum(axis=1)
    kept = totals.nonzero()[0]
    design = MergedDesign(problem.design, inside, shares[kept] / totals[kept, None])
    labels = np.concatenate((labels[inside], 2.0 * kept - 1))
    weights = np.concatenate((problem.weights[inside], totals[kept]))
    return Problem(design, labels, weights, problem.C), design


def _on_few_rows(guess: Guess, small: Problem, design: MergedDesign, inside: Array) -> Guess:
    model = replace(guess.model, columns=design.merged(guess.model.columns))
    signed, odds = small.labels * small.costs, np.full(design.n_rows, 1 / EPS)
    signed[: inside.size], odds[: inside.size] = guess.signed[inside], guess.row_odds[inside]
    return Guess(model, signed, odds, guess.column_odds)


def _certified(problem: Problem, model: Model, margins: Array, signed: Array) -> Solution:
    held, free = model.columns, problem.design.free
    weights = np.concatenate((model.free_weights, model.weights))
    if problem.design.fit_intercept and not (np.abs(margins - 1) <= TIGHT).any():
        # The intercept is in an interval, which rows that were left out may shorten.
        scores = problem.labels * margins - weights[0]
        weights[0] = central_intercept(problem, scores, weights[0], 0.0)
        margins = problem.labels * (scores + weights[0])
    signed = balanced_duals(problem, signed)
    highest = (problem.design.pulls(held, signed) / held.penalty).max(initial=1.0)
    alpha = np.abs(signed) / highest
    return certify(problem, free.facts_with(held), weights, margins, alpha, is_vertex=True)


def vertex_on_few_rows(
    problem: Problem, guess: Guess, count: int, limit: float
) -> Job[Solution | None]:
    """Pivot from `guess` on `count` rows, and more as needed, making `limit` pivots at a time."""
    margins = margins_of(problem, guess.model)
    inside, is_short = np.sort(guess.row_odds.argpartition(count)[:count]), margins < 1
    for _ in range(MOST_TRIES):
        small, design = _smaller(problem, inside, is_short)
        start = first_simplex(small, _on_few_rows(guess, small, design, inside))
        found, simplex = yield from find_vertices([small], Pricer(design), start, limit)
        if not found or not found[0].is_determined:
            break
        solution, Z = found[0], simplex.variables
        held: Columns = guess.model.columns
        if not np.isin(Z.indices[Z.n_free :], held.indices).all():
            held = problem.design.fetch(np.sort(Z.indices[Z.n_free :]))
        coef = solution.dense(design.n_features)
        model = model_of(problem.design, held, coef, solution.intercept)
        margins = margins_of(problem, model)
        signed = design.spread((small.labels * solution.duals)[None])[0]
        room = np.where(is_short, 1 - margins, margins - 1)
        room[inside] = np.inf
        if not (crossed := int(np.count_nonzero(room < TIGHT))):
            return _certified(problem, model, margins, signed)
        if inside.size + (more := SPARE_ROWS + GROWTH * crossed) > LARGEST_SHARE * room.size:
            break
        inside = np.sort(np.concatenate((inside, room.argpartition(more)[:more])))
        guess = Guess.at_vertex(model, signed, margins)
    return None
