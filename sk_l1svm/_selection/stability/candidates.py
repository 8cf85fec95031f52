"""The features that compete for selection, and their columns on one scale."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ..._checks import warn_input
from ..._data.sources import Source
from ..._data.transformed import dense_panels
from ..._fitting.task import Task

# Features are unlike if the cheapest hundredth is this many times cheaper than the median one.
UNLIKE = 2.0


@dataclass(frozen=True)
class Candidates:
    """The ascending `indices` of the columns that are penalised, not left out and not constant.

    `shares` are the samples' weights over their sum, and `scale` has every column's deviation.
    """

    source: Source
    indices: Array
    shares: Array
    scale: Array

    @classmethod
    def of(cls, task: Task) -> "Candidates":
        scale, penalty = task.deviations, task.design.penalty
        is_counted = scale > 0
        if penalty is not None:
            is_counted &= (penalty > 0) & (penalty < np.inf)
        shares = task.sample_weight / task.sample_weight.sum()
        return cls(task.source, np.flatnonzero(is_counted), shares, scale)

    def unit_panels(self, indices: Array) -> Iterator[tuple[slice, Array]]:
        """Yield columns as `dense_panels` does, such that their products are their correlations."""
        roots = np.sqrt(self.shares)[:, None]
        for span, panel in dense_panels(self.source, indices):
            panel -= self.shares @ panel
            panel *= roots
            panel /= self.scale[indices[span]]
            yield span, panel

    def warn_if_unlike(self, penalty: Array | None) -> None:
        """Warn if some are far cheaper to select than most."""
        if not self.indices.size:
            return
        ease = self.scale[self.indices] / (1.0 if penalty is None else penalty[self.indices])
        typical, high = np.quantile(ease, (0.5, 0.99))
        if high > UNLIKE * typical:
            warn_input(
                f"Some features are {high / typical:.2g} times cheaper to select than most, by "
                "their scale or penalty_factor. They will look stable even if they are noise, and "
                "the bound on false features can fail. Give the estimator standardize=True, and "
                "factors that are alike."
            )
