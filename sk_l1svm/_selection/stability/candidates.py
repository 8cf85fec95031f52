"""The features that compete for selection."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._checks import warn_input
from ..._fitting.task import Task

# Features are unlike if the cheapest hundredth is this many times cheaper than the median one.
UNLIKE = 2.0


class Candidates(NamedTuple):
    """The ascending `indices` of the features that are penalised, not left out and not constant."""

    indices: Array
    deviations: Array

    @classmethod
    def of(cls, task: Task) -> "Candidates":
        is_counted, penalty = task.deviations > 0, task.design.penalty
        if penalty is not None:
            is_counted &= (penalty > 0) & (penalty < np.inf)
        return cls(np.flatnonzero(is_counted), task.deviations[is_counted])

    def warn_if_unlike(self, penalty: Array | None) -> None:
        """Warn if some are far cheaper to select than most."""
        if not self.indices.size:
            return
        ease = self.deviations / (1.0 if penalty is None else penalty[self.indices])
        typical, high = np.quantile(ease, (0.5, 0.99))
        if high > UNLIKE * typical:
            warn_input(
                f"Some features are {high / typical:.2g} times cheaper to select than most, by "
                "their scale or penalty_factor. The halves take those first, so a true feature "
                "among the others may be missed, or a cheap one listed in its place. Give the "
                "estimator standardize=True, and factors that are alike."
            )
