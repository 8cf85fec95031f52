"""The fast search's values of C. They follow from exact facts, so no approximate fold moves them.

The exact search's grid needs the path's last model, which costs more than all approximate folds.
But a feature's scale tells where it can come in: not before the C at which a perfect marker of that
scale would, and by chance from a somewhat larger C on. The points lie closest where most features
are within that range.
"""

import numpy as np

from ..._arrays import Array
from ..._fitting.task import Task

# A feature's range ends at this many times the C at which noise of its scale comes in.
PAST_CHANCE = 2.0
# The points' density is this root of the share of features in range, so a few features count too.
ROOT = 3.0
# Where none is in range, the density is still this, as correlated features can come in far later.
LEAST_DENSITY = 0.1
# For them, the lattice goes on for this factor past the last range.
TAIL = 300.0
# The density is summed over this many steps.
STEPS = 1000


def lattice(task: Task, least: float, count: int) -> Array:
    """Return `count` values from `least`, the C at and below which the exact model is empty."""
    if least == np.inf:
        return np.ones(1)
    scale, penalty = task.deviations, task.design.penalty
    with np.errstate(divide="ignore", invalid="ignore"):
        prices = np.log((1.0 if penalty is None else penalty) / (scale * least))
    prices = np.sort(prices[np.isfinite(prices)])
    problems = (task.problem(k) for k in range(task.n_problems))
    duals = [np.abs(each.empty_duals) for each in problems if np.ptp(each.loss.targets)]
    if not prices.size or not duals:  # Only constants can come in, in place of an intercept.
        return least * np.geomspace(1, TAIL, count)
    starts = prices - np.log(max(each.sum() for each in duals))
    ends = prices + np.log(PAST_CHANCE / min(np.linalg.norm(each) for each in duals))
    logs = np.linspace(0, max(ends[-1], 0) + np.log(TAIL), STEPS)
    shares = (starts.searchsorted(logs) - ends.searchsorted(logs)).clip(min=0) / prices.size
    with np.errstate(divide="ignore"):  # The density falls no faster than 1 / C.
        density = np.exp(np.maximum.accumulate(np.log(shares) / ROOT + logs) - logs)
    totals = (LEAST_DENSITY + density).cumsum()
    return least * np.exp(np.interp(np.linspace(totals[0], totals[-1], count), totals, logs))
