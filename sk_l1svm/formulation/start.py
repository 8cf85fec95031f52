"""The first working set and the first iterate."""

import numpy as np

from .._arrays import Array
from ..data.columns import Columns
from ..data.design import Design
from ..data.passes import NONE, Job
from ..data.pricing import Pricer
from ..ipm.problem import LinearProgram, Point
from .problem import Problem

# The first set has half as many columns as rows, within these limits; it grows fast if it must.
FEWEST_FIRST, MOST_FIRST = 64, 500
# The first duals put all but the weakest tenth of that set at this score or above.
FIRST_SCORE = 0.6
# A score counts as at least this share of what chance would give, so that symmetry cannot zero it.
CHANCE_SHARE = 0.1
# With this many rows for each feature, the costs bound the duals sooner than the features do.
TALL = 2
# With this many, dense data holds all its columns from the start.
VERY_TALL = 10
# Share of the first duals that comes from a previous solution, when there is one.
WARM_SHARE = 0.7
# A column whose bound the first duals break starts able to move the margins by this much.
FIRST_REACH = 0.1


def first_size(n_rows: int) -> int:
    return min(max(n_rows // 4, FEWEST_FIRST), MOST_FIRST)


def first_count(design: Design) -> int:
    """Return how many columns to hold at first. A tall model uses most, and all need no copy."""
    is_tall = design.n_rows > VERY_TALL * design.n_features
    takes_all = is_tall and not design.is_sparse and not design.source.remote
    return design.n_features if takes_all else min(design.n_features, first_size(design.n_rows))


def balanced(problem: Problem, alpha: Array) -> Array:
    """Scale the heavier class down until the intercept's condition ``labels·α = 0`` holds."""
    if not problem.design.fit_intercept:
        return alpha
    sides = (problem.labels > 0).astype(np.intp)
    totals = np.bincount(sides, alpha, 2)
    return alpha * (min(totals.tolist()) / totals)[sides]


def first_columns(problem: Problem, pricer: Pricer) -> Job[Columns]:
    """Return the columns best correlated with the labels."""
    design, size = problem.design, first_count(problem.design)
    if design.n_penalised <= size:
        return design.fetch_all()
    signed = problem.labels * balanced(problem, problem.weights / problem.weights.sum())
    found = yield from pricer.best(signed[None], NONE, 0.0, size, exact=True)
    return pricer.fetch(found.indices)


def cold_duals(problem: Problem, held: Columns) -> Array:
    m = problem.labels.size
    tall = TALL * problem.design.n_features < m
    if tall and problem.soft:
        return problem.costs
    alpha = balanced(problem, problem.weights / problem.weights.sum())
    chance = CHANCE_SHARE * np.sqrt(held.squares * (alpha.dot(alpha) / m))
    pulls = np.maximum(problem.design.pulls(held, problem.labels * alpha), chance)
    scores = pulls / held.penalty
    scores = np.sort(scores[scores > 0])[-first_size(m) :]
    level = FIRST_SCORE / scores[scores.size // 10] if scores.size else float(m)
    if problem.design.ridge is not None and scores.size:
        # A ridge alone would bring the margins to one at this level.
        level += alpha.sum() / (pulls**2 @ (1 / problem.design.ridge_of(held.indices)))
    return alpha * level * (m if tall else 1)


def first_point(problem: Problem, held: Columns, lp: LinearProgram, warm: Array | None) -> Point:
    """Return a centred point, feasible or not, near the previous duals `warm` if given."""
    if warm is not None and warm.any():
        alpha = WARM_SHARE * warm + (1 - WARM_SHARE) * warm.mean()
    else:
        alpha = cold_duals(problem, held)
    alpha = balanced(problem, np.minimum(alpha, problem.costs / 2))
    signed, k, mu = problem.labels * alpha, len(held), float(alpha.sum()) / alpha.size
    s = lp.c - lp.rmatvec(signed)
    # Both signs of a column near or past its bound get the same extra room.
    room = np.maximum(held.penalty - 2 * np.minimum(s[:k], s[k : 2 * k]), 0.0)
    s[:k] += room
    s[k : 2 * k] += room
    x = mu / s
    reach = np.sqrt(held.squares) * (mu / FIRST_REACH / alpha.size**0.5)
    weights = x[: 2 * k].reshape(2, k)
    np.maximum(weights, mu / np.maximum(held.penalty, reach), out=weights, where=room > 0)
    return Point(x, signed, s, np.zeros(lp.F.shape[1]))
