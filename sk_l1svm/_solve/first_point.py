"""The first iterate of a run: a cold one, or one beside a warm start."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._data.columns import Columns
from .._model.operator import on_sides, row_costs, sides_of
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
# A column whose bound the first duals break starts able to move the scores by this much.
FIRST_REACH = 0.1
# A row whose box ends at zero starts with at least this share of a full row's dual.
LEAST_PULL = 0.1
# Beside a warm start, mu is this many typical duals: less would trust that start too far.
WARM_MU = 2e-3


class WarmStart(NamedTuple):
    """An approximate solution; `drift` is how far its scores moved in its last round."""

    model: Model
    residuals: Array
    duals: Array
    drift: float

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.model.weights))


def _inner_pull(problem: Problem) -> Array:
    """Return the pull of the model with no feature, kept off every bound that is zero."""
    loss, pull = problem.loss, problem.constant.pull
    if loss.has_margins:
        return pull
    least = LEAST_PULL * (loss.low + loss.high)
    return np.where((loss.low * loss.high == 0) & (np.abs(pull) < np.abs(least)), least, pull)


def cold_duals(problem: Problem, working: Columns) -> Array:
    """Guess the duals with no solution to go by: the empty model's, at about the right size."""
    m, pull = problem.design.n_rows, _inner_pull(problem)
    is_cost_bound = COST_BOUND_ROWS_PER_COLUMN * problem.design.n_features < m
    if is_cost_bound and problem.soft:
        return problem.C * pull
    duals = problem.balanced(pull / np.abs(pull).sum())
    chance = CHANCE_SHARE * np.sqrt(working.squares * (duals.dot(duals) / m))
    correlations = np.maximum(problem.design.correlations(working, duals), chance)
    scores = correlations / working.penalty
    scores = np.sort(scores[scores > 0])[-screened_columns(m) :]
    level = FIRST_SCORE / scores[scores.size // 10] if scores.size else float(m)
    if (curvature := problem.penalty.curvature(working.indices)).any() and scores.size:
        # The quadratic part alone would bring the scores to their targets at this level.
        level += np.abs(duals).sum() / (correlations**2 @ (1 / curvature))
    return duals * level * (m if is_cost_bound else 1)


def cold_point(problem: Problem, working: Columns, lp: LinearProgram) -> Point:
    """Return a centred point, which need not be feasible."""
    low, high = problem.box
    duals = problem.balanced(
        np.minimum(np.maximum(cold_duals(problem, working), low / 2), high / 2)
    )
    k, mu = len(working), float(np.abs(duals).sum()) / duals.size
    s = lp.c - lp.rmatvec(duals)
    # Both signs of a column near or past its bound get the same extra room.
    room = np.maximum(working.penalty - 2 * np.minimum(s[:k], s[k : 2 * k]), 0.0)
    s[:k] += room
    s[k : 2 * k] += room
    reach = np.sqrt(working.squares) * (mu / FIRST_REACH / duals.size**0.5)
    # Steps are short for as long as the variables are small beside an outlying target.
    mu *= max(1.0, float(np.sqrt(np.mean(problem.loss.targets**2))))
    x = mu / s
    weights = x[: 2 * k].reshape(2, k)
    np.maximum(weights, mu / np.maximum(working.penalty, reach), out=weights, where=room > 0)
    return Point(x, duals, s, np.zeros(lp.F.shape[1]))


def _pairs(x: Array, s: Array, unit: Array | float, mu: float) -> tuple[Array, Array]:
    """Move estimates of x and s, whose typical ratio is `unit`, until their product is mu."""
    lead = x.clip(min=0) - unit * s.clip(min=0)
    larger = (np.abs(lead) + np.sqrt(lead**2 + 4 * mu * unit)) / 2
    x = np.where(lead > 0, larger, mu * unit / larger)
    return x, mu / x


def warm_point(problem: Problem, warm: WarmStart, rows: RowSplit) -> Point:
    """Return a centred point, slightly infeasible, over the warm start's columns and these rows."""
    working, weights, level = warm.model.columns, warm.model.weights, typical_size(warm.duals)
    duals, mu, row_sides = rows.of(warm.duals), level * WARM_MU, rows.of(problem.loss.sides)
    shortfalls, products = row_sides * rows.of(warm.residuals), working.block.rmatvec(warm.duals)
    cheap, dear = map(rows.of, row_costs(problem))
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
        _pairs(-shortfalls, cheap + row_sides * duals, 1 / level, mu),
        _pairs(shortfalls, dear - row_sides * duals, 1 / level, mu),
    )
    x, s = map(np.concatenate, zip(*parts, strict=True))
    return Point(x, duals, s, problem.design.free_coordinates(warm.model.free_weights))
