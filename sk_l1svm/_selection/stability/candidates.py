"""The features that compete for selection."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._fitting.task import Task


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
