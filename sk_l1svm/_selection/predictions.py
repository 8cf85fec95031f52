"""What a fold's candidate models say of its test rows. A candidate is a value of C, or a size."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._fitting.classification import Classification, winners
from .._fitting.task import Task

# Decision values are rounded to this step. Those that are equal but for rounding are then tied, so
# no score depends on how X is stored. A margin is one, whatever the features' units.
RESOLUTION = 2.0**-30


class Predictions(NamedTuple):
    """For some `rows`: the predicted classes' positions, and the decision values.

    Both are by row and by candidate, and the values then by problem. A regression predicts its
    values.
    """

    rows: Array
    predicted: Array
    values: Array
    own_scores: Sequence[float] = ()
    """By candidate, what `scoring` returned if it is a function of the model."""
    logs: Array | None = None
    """The logarithms of the probabilities, by row, candidate and class, if there are any."""

    @classmethod
    def of(cls, rows: Array, values: Array, fold: Task, own: Sequence = ()) -> "Predictions":
        """`values` are in the caller's units, from models that were fitted to this `fold`."""
        if not isinstance(fold, Classification):
            return cls(rows, values[..., 0], values, own)
        values = np.rint(values / RESOLUTION) * RESOLUTION
        return cls(rows, winners(values, fold.unseen), values, own)

    def on(self, kept: Array) -> "Predictions":
        """Return those of some of the rows."""
        logs = None if self.logs is None else self.logs[kept]
        return Predictions(self.rows[kept], self.predicted[kept], self.values[kept], (), logs)


def _logs(parts: Sequence[Predictions], axis: int) -> Array | None:
    found = [part.logs for part in parts if part.logs is not None]
    return np.concatenate(found, axis) if found else None


def joined(parts: Sequence[Predictions]) -> Predictions:
    """Join one fold's predictions for successive candidates."""
    _, predicted, values, own, _ = zip(*parts, strict=True)
    said = np.hstack(predicted), np.hstack(values)
    return Predictions(parts[0].rows, *said, [*chain(*own)], _logs(parts, 1))


def pooled(parts: Sequence[Predictions]) -> Predictions:
    """Join the predictions of several folds, as if they were one."""
    rows, predicted, values = map(np.concatenate, zip(*(part[:3] for part in parts), strict=True))
    return Predictions(rows, predicted, values, (), _logs(parts, 0))
