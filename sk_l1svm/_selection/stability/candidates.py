"""The features that compete for selection."""

import numpy as np

from ..._arrays import Array
from ..._checks import warn_input
from ..._fitting.task import Task

# Features are unlike if the cheapest hundredth is this many times cheaper than the median one.
UNLIKE = 2.0


def candidates_of(task: Task) -> Array:
    """Return the features that are penalised, not left out and not constant, ascending."""
    is_counted, penalty = task.deviations > 0, task.design.penalty
    if penalty is not None:
        is_counted &= (penalty > 0) & (penalty < np.inf)
    return np.flatnonzero(is_counted)


def warn_if_unlike(task: Task, candidates: Array) -> None:
    """Warn if some are far cheaper to select than most."""
    if not candidates.size:
        return
    penalty = task.design.penalty
    ease = task.deviations[candidates] / (1.0 if penalty is None else penalty[candidates])
    typical, high = np.quantile(ease, (0.5, 0.99))
    if high > UNLIKE * typical:
        warn_input(
            f"Some features are {high / typical:.2g} times cheaper to select than most, by their "
            "scale or penalty_factor. The halves take those first, so a true feature among the "
            "others may be missed, or a cheap one listed in its place. Give the estimator "
            "standardize=True, and factors that are alike."
        )
