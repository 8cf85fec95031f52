"""The rule that picks one of many optimal models, from the problem alone.

It takes the model with the least ``Σ rank_j penalty_j |w_j|``, and of those the least
``Σ rank_j scale_j |w_j|`` over the unpenalised features. `rank_j` rises with j in irregular steps,
so the minimum is unique and the first of identical columns wins. An intercept that is still free in
an interval takes its midpoint.
"""

import numpy as np

from ..._arrays import Array
from ..._model.problem import Problem
from .pivoting import PivotingFailed, Simplex

# Two sums of sample weights this close, relatively, are equal but for rounding.
EQUAL_SUMS = 1e-13
# Duals that refinement still moves by this share of the slopes come from a singular basis, at which
# any point looks optimal. No certificate would show that, as it covers only the first objective.
SINGULAR = 1e-2

_MIXERS = tuple(map(np.uint64, (0x9E3779B97F4A7C15, 31, 0xBF58476D1CE4E5B9)))


def _ranks(indices: Array) -> Array:
    """Return ``1 + j`` plus a fixed pseudo-random part under one half. Models depend on these.

    The intercept, whose index is -1, gets zero.
    """
    places = indices + 1
    mixed = places.astype(np.uint64) * _MIXERS[0]
    return places + (mixed ^ (mixed >> _MIXERS[1])) * _MIXERS[2] / 2.0**65


def break_ties(
    simplex: Simplex, left: Array, right: Array, scale: Array | None, limit: float
) -> None:
    """Move an optimal `simplex` to the rule's vertex; its slopes stay the optimal duals.

    Each of the rule's objectives is minimised over the optimal face of the one before.
    """
    Z, state = simplex.variables, simplex.state
    duals = state.slopes
    units = 1.0 if scale is None else scale[Z.indices]
    for share in (Z.metadata.penalty, (Z.metadata.penalty == 0) * units):
        if not state.ties:
            break
        # A variable may leave zero only on a side where its dual equals the slope.
        tolerance = 2 * state.tolerance
        goes_left = (state.slopes - left <= tolerance) | (state.values < -state.zero)
        goes_right = (right - state.slopes <= tolerance) | (state.values > state.zero)
        ranks = _ranks(Z.indices)
        slopes = np.concatenate((np.zeros(Z.n_rows), ranks * share * Z.factors))
        if slopes.any():
            left = np.where(goes_left, -slopes, -np.inf)
            right = np.where(goes_right, slopes, np.inf)
            state.slopes = np.zeros(Z.size)
            simplex.minimise(left, right, limit)
            if not state.correction <= SINGULAR * slopes.max():
                raise PivotingFailed
    state.slopes = duals


def central_intercept(problem: Problem, scores: Array, optimal: float, zero: float) -> float:
    """Return the midpoint of the optimal intercepts, given one of them and the `scores` X w."""
    loss = problem.loss
    breakpoints = loss.targets - scores
    lower, higher = breakpoints < optimal - zero, breakpoints > optimal + zero
    if problem.soft:
        # The loss is flat where the breakpoints to the left weigh as much as all upper bounds.
        positive = loss.high.sum()
        left_is_flat, right_is_flat = (
            abs(loss.widths @ passed - positive) <= EQUAL_SUMS * positive
            for passed in (lower, ~higher)
        )
    else:
        left_is_flat, right_is_flat = lower[loss.high > 0].all(), higher[loss.low < 0].all()
    left_is_flat, right_is_flat = left_is_flat and lower.any(), right_is_flat and higher.any()
    # On a side that is not flat, `optimal` is at a breakpoint; with w = 0 that is exactly a target,
    # so that rounding never decides between classes that tie.
    here = breakpoints[np.abs(breakpoints - optimal).argmin()]
    low = breakpoints[lower].max() if left_is_flat else here
    return float(low + (breakpoints[higher].min() if right_is_flat else here)) / 2
