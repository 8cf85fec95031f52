"""Constraint aggregation: the vertex of a problem with many rows, found on few of them.

The rows that are well under their targets are merged into their mean, and so are those well over
them; a row that costs nothing there is left out. That can only lower the loss. So if the smaller
problem's vertex leaves every such row on its side, it is the whole problem's, under the tie rule
too. It is then certified on all rows.
"""

from dataclasses import replace

import numpy as np

from ..._arrays import EPS, Array
from ..._data.aggregated import AggregatedDesign
from ..._data.passes import Job
from ..._data.pricing import Pricer
from ..._model.certificate import ON_TARGET, balanced_duals, certify, residuals_of
from ..._model.loss import Loss
from ..._model.problem import Model, Problem, Solution
from ..._model.rows import RowSplit
from ..protocol import Context
from .crash import UNDECIDED, Guess, crash_basis
from .search import find_vertices
from .tie_rule import central_intercept

# This many rows are kept for each that may be active, and this many more.
ROWS_PER_CANDIDATE, SPARE_ROWS = 2.0, 150
# Rows that have crossed their targets come in, with SPARE_ROWS more, up to this many times.
MOST_TRIES = 6


def rows_to_keep(problem: Problem, row_indicators: Array) -> int | None:
    """Return how many rows the pivots need, or None if that leaves none to aggregate."""
    count = SPARE_ROWS + int(ROWS_PER_CANDIDATE * np.count_nonzero(row_indicators < UNDECIDED))
    return count if problem.soft and count < problem.design.n_rows else None


def _aggregated(
    problem: Problem, rows: RowSplit, guess: Guess
) -> tuple[Problem, AggregatedDesign, Guess]:
    loss, slopes = problem.loss, problem.loss.slopes(rows.is_under)
    assert rows.kept is not None
    slopes[rows.kept] = 0.0
    groups = np.array([own for own in (slopes.clip(max=0), slopes.clip(min=0)) if own.any()])
    totals = (groups := groups.reshape(-1, slopes.size)).sum(axis=1)
    design = AggregatedDesign(problem.design, rows.kept, groups / totals[:, None])
    merged = (groups * loss.targets).sum(axis=1) / totals, totals.clip(max=0), totals.clip(min=0)
    kept = map(rows.of, (loss.targets, loss.low, loss.high))
    small_loss = Loss(*map(np.concatenate, zip(kept, merged, strict=True)))
    small = Problem(design, problem.penalty, small_loss, problem.C)

    model = replace(guess.model, columns=design.aggregated(guess.model.columns))
    duals, indicators = np.add(*small.box), np.full(design.n_rows, 1 / EPS)
    duals[: rows.size] = rows.of(guess.duals)
    indicators[: rows.size] = rows.of(guess.row_indicators)
    return small, design, Guess(model, duals, indicators, guess.column_indicators)


def aggregated_vertex(
    problem: Problem, guess: Guess, count: int, limit: float, context: Context
) -> Job[Solution | None]:
    """Pivot from `guess` on `count` rows, and more as needed; each adds a pivot to the `limit`."""
    kept = np.sort(guess.row_indicators.argpartition(count)[:count])
    rows = RowSplit(problem, kept, residuals_of(problem, guess.model))
    for _ in range(MOST_TRIES):
        small, design, own_guess = _aggregated(problem, rows, guess)
        context.tally.aggregated_rows = rows.size
        start, own = crash_basis(small, own_guess), replace(context, pricer=Pricer(design))
        found, simplex = yield from find_vertices([small], own, start, limit + count)
        if not found or not found[0].is_determined:
            break
        solution, Z, working = found[0], simplex.variables, guess.model.columns
        if not np.isin(Z.indices[Z.n_free :], working.indices).all():
            working = problem.design.fetch(np.sort(Z.indices[Z.n_free :]))
        coef = solution.dense(design.n_features)
        model = Model.of(problem.design, working, coef, solution.intercept)
        duals = design.spread(solution.duals[None])[0]
        room = rows.room(residuals := residuals_of(problem, model))
        if not (crossed := int(np.count_nonzero(room < ON_TARGET))):
            if problem.design.fit_intercept and not (np.abs(residuals) <= ON_TARGET).any():
                # The intercept is free in an interval, which the other rows may shorten.
                b = model.free_weights[0]
                scores = problem.loss.targets - residuals - b
                model.free_weights[0] = central_intercept(problem, scores, b, 0.0)
            scores = problem.scores(working, duals := balanced_duals(problem, duals))
            term = problem.penalty.dual_term(working.indices, scores)
            return certify(problem, model, duals, term)
        # If more rows have crossed than were kept, the guess was poor. Further iterations mend that
        # far sooner than pivots on so many rows would.
        more = SPARE_ROWS + crossed
        if crossed > rows.size or rows.size + more >= room.size:
            break
        rows.admit(room.argpartition(more)[:more])
        guess = Guess.at_vertex(model, duals, residuals)
    return None
