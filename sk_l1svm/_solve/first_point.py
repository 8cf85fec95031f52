"""The first iterate of a run: a cold one, or one beside a warm start."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._data.columns import Columns
from .._model.operator import on_sides, sides_of
from .._model.problem import Model, Problem, typical_size
from .._model.rows import RowSplit
from ..ipm._problem import LinearProgram, Point
from .plan import screened_columns

# The first duals put all but the weakest tenth of the screened columns at this score or above.
FIRST_SCORE = 0.6
# A score counts as at least this share of what chance would give, so that symmetry cannot zero it.
CHANCE_SHARE = 0.1
# With this many rows for each feature, the costs bound the duals sooner than the features do.
COST_BOUND_ROWS_PER_COLUMN = 2
# A column whose bound the first duals break starts able to move the margins by this much.
FIRST_REACH = 0.1
# Beside a warm start, mu is this many typical duals: less would trust that start too far.
WARM_MU = 2e-3


class WarmStart(NamedTuple):
    """An approximate solution; `drift` is how far its margins moved in its last round."""

    model: Model
    margins: Array
    y_alpha: Array
    drift: float


def balanced(problem: Problem, alpha: Array) -> Array:
    """Scale the heavier class down until the intercept's condition ``labels·α = 0`` holds."""
    if not problem.design.fit_intercept:
        return alpha
    sides = (problem.labels > 0).astype(np.intp)
    totals = np.bincount(sides, alpha, 2)
    return alpha * (min(totals.tolist()) / totals)[sides]


def cold_duals(problem: Problem, working: Columns) -> Array:
    """Guess α with no solution to go by: equal within each class, and of about the right size."""
    m = problem.labels.size
    is_cost_bound = COST_BOUND_ROWS_PER_COLUMN * problem.design.n_features < m
    if is_cost_bound and problem.soft:
        return problem.costs
    alpha = balanced(problem, problem.weights / problem.weights.sum())
    chance = CHANCE_SHARE * np.sqrt(working.squares * (alpha.dot(alpha) / m))
    correlations = np.maximum(problem.design.correlations(working, problem.labels * alpha), chance)
    scores = correlations / working.penalty
    scores = np.sort(scores[scores > 0])[-screened_columns(m) :]
    level = FIRST_SCORE / scores[scores.size // 10] if scores.size else float(m)
    if (curvature := problem.penalty.curvature(working.indices)).any() and scores.size:
        # The quadratic part alone would bring the margins to one at this level.
        level += alpha.sum() / (correlations**2 @ (1 / curvature))
    return alpha * level * (m if is_cost_bound else 1)


def cold_point(problem: Problem, working: Columns, lp: LinearProgram) -> Point:
    """Return a centred point, which need not be feasible."""
    alpha = balanced(problem, np.minimum(cold_duals(problem, working), problem.costs / 2))
    y_alpha, k, mu = problem.labels * alpha, len(working), float(alpha.sum()) / alpha.size
    s = lp.c - lp.rmatvec(y_alpha)
    # Both signs of a column near or past its bound get the same extra room.
    room = np.maximum(working.penalty - 2 * np.minimum(s[:k], s[k : 2 * k]), 0.0)
    s[:k] += room
    s[k : 2 * k] += room
    x = mu / s
    reach = np.sqrt(working.squares) * (mu / FIRST_REACH / alpha.size**0.5)
    weights = x[: 2 * k].reshape(2, k)
    np.maximum(weights, mu / np.maximum(working.penalty, reach), out=weights, where=room > 0)
    return Point(x, y_alpha, s, np.zeros(lp.F.shape[1]))


def _pairs(x: Array, s: Array, unit: Array | float, mu: float) -> tuple[Array, Array]:
    """Move estimates of x and s, whose typical ratio is `unit`, until their product is mu."""
    lead = x.clip(min=0) - unit * s.clip(min=0)
    larger = (np.abs(lead) + np.sqrt(lead**2 + 4 * mu * unit)) / 2
    x = np.where(lead > 0, larger, mu * unit / larger)
    return x, mu / x


def warm_point(problem: Problem, warm: WarmStart, rows: RowSplit) -> Point:
    """Return a centred point, slightly infeasible, over the warm start's columns and these rows."""
    working, weights, level = warm.model.columns, warm.model.weights, typical_size(warm.y_alpha)
    y_alpha, beyond, mu = rows.of(warm.y_alpha), rows.of(warm.margins) - 1, level * WARM_MU
    alpha, products = np.abs(y_alpha), working.block.rmatvec(warm.y_alpha)
    # A weight's unit is its share of the penalty, over the square of that penalty's slope.
    penalty, curvature = working.penalty, problem.penalty.curvature(working.indices)
    slopes = penalty + curvature * typical_size(weights)
    unit = (typical_size(slopes * weights) or level) / slopes**2
    # Over very many rows the products are mostly noise, and with curvature they would wipe the
    # weights out. A linear program leaves for its vertex too soon to mind.
    own_slopes = np.sign(weights) * penalty + curvature * weights
    products = np.where(curvature * weights, own_slopes, products)
    signs = problem.design.signs_of(working.indices)
    sides, share = sides_of(signs), 1.0 if signs is None else 1 / (1 + np.abs(signs))
    parts = (
        *(
            _pairs(share * w, penalty + curvature * w.clip(min=0) - g, unit, mu)
            for w, g in zip(on_sides(sides, weights), on_sides(sides, products), strict=True)
        ),
        _pairs(beyond, alpha, 1 / level, mu),
        _pairs(-beyond, rows.of(problem.costs) - alpha, 1 / level, mu),
    )
    x, s = map(np.concatenate, zip(*parts, strict=True))
    return Point(x, y_alpha, s, problem.design.free_coordinates(warm.model.free_weights))
