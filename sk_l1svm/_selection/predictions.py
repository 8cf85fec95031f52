"""What a fold's candidate models say of its test rows. A candidate is a value of C, or a size."""

from collections.abc import Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from sklearn.pipeline import Pipeline

from .._arrays import Array
from .._fitting.classification import winners
from .._fitting.task import Task

# Decision values are rounded to this step. Those that are equal but for rounding are then tied, so
# no score depends on how X is stored. A margin is one, whatever the features' units.
RESOLUTION = 2.0**-30
# Another library's probabilities are raised by this before their logarithms serve as scores. A
# forest or a vote of neighbours gives exact zeros, which would outweigh all other samples.
LEAST_PROBABILITY = 0.01


def rounded(values: Array) -> Array:
    return np.rint(values / RESOLUTION) * RESOLUTION


class Tested(NamedTuple):
    """A candidate's model and its test rows, for a `scoring` function.

    If X is None, the model takes whole rows of the caller's X, and is sparsified until then.
    """

    model: Any
    X: Any

    def moved(self, offsets: Array) -> "Tested":
        model = copy(self.model)
        model.intercept_ = model.intercept_ + offsets.reshape(np.shape(model.intercept_))
        return Tested(model, self.X)


class Predictions(NamedTuple):
    """For some `rows`: the predicted classes' positions, and the decision values.

    Both are by row and by candidate, and the values then by problem. A regression predicts its
    values.
    """

    rows: Array
    predicted: Array
    values: Array
    logs: Array | None = None
    """The logarithms of the probabilities, by row, candidate and class, once it is calibrated."""
    unseen: Array | None = None
    """The classes that the fold's training rows lack."""
    tested: Sequence[Tested] = ()

    @classmethod
    def of(cls, rows: Array, values: Array, fold: Task) -> "Predictions":
        """`values` are in the caller's units, from models that were fitted to this `fold`."""
        if not fold.has_classes:
            return cls(rows, values[..., 0], values)
        values, unseen = rounded(values), fold.unseen
        return cls(rows, winners(values, unseen), values, unseen=unseen)

    def is_foreign(self, truth: Array) -> Array:
        """Say for each row whether the fold never saw its class, given all rows' classes."""
        return (
            np.zeros(self.rows.size, bool) if self.unseen is None else self.unseen[truth[self.rows]]
        )

    def moved(self, offsets: Array) -> "Predictions":
        """Return what the models say once their intercepts have these offsets."""
        values = self.values + offsets
        predicted = values[..., 0] if self.unseen is None else winners(values, self.unseen)
        tested = [each.moved(own) for each, own in zip(self.tested, offsets, strict=False)]
        return self._replace(predicted=predicted, values=values, tested=tested)

    def at(self, place: int) -> "Predictions":
        """Return one candidate's scores, before any calibration."""
        own = slice(place, place + 1)
        return Predictions(
            self.rows, self.predicted[:, own], self.values[:, own], None, self.unseen
        )

    def on(self, kept: Array) -> "Predictions":
        """Return those of some of the rows."""
        logs = None if self.logs is None else self.logs[kept]
        return Predictions(self.rows[kept], self.predicted[kept], self.values[kept], logs)


def _scores_pairs(model: Any) -> bool:
    """Say whether a fitted classifier, or the one inside it, scores each pair of classes.

    `get_params` would tell, but fails on a model that an older scikit-learn has stored.
    """
    if isinstance(model, Pipeline):
        return _scores_pairs(model.steps[-1][1])
    inner = getattr(model, "best_estimator_", getattr(model, "estimator_", None))
    is_own = getattr(model, "decision_function_shape", None) == "ovo"
    return is_own or (inner is not None and _scores_pairs(inner))


def decision_values(model: Any, X: Any, classes: Array, **options: Any) -> Array:
    """Return any classifier's score for each problem. It may have seen only some `classes`."""
    is_by_pair = classes.size > 2 and _scores_pairs(model)
    if hasattr(model, "decision_function") and not is_by_pair:
        found = np.c_[model.decision_function(X, **options)]
    elif hasattr(model, "predict_proba"):
        found = np.log(model.predict_proba(X, **options) + LEAST_PROBABILITY)
    else:
        found = 1.0 * (model.predict(X, **options)[:, None] == model.classes_)
    if found.shape[1] < len(model.classes_):
        found = np.c_[np.zeros(len(found)), found]
    values = np.full((len(found), classes.size), found.min(), float)
    values[:, classes.searchsorted(model.classes_)] = found
    return np.diff(values) if classes.size == 2 else values


def _logs(parts: Sequence[Predictions], axis: int) -> Array | None:
    found = [part.logs for part in parts if part.logs is not None]
    return np.concatenate(found, axis) if found else None


def joined(parts: Sequence[Predictions]) -> Predictions:
    """Join one fold's predictions for successive candidates."""
    return parts[0]._replace(
        predicted=np.hstack([part.predicted for part in parts]),
        values=np.hstack([part.values for part in parts]),
        logs=_logs(parts, 1),
        tested=[each for part in parts for each in part.tested],
    )


def pooled(parts: Sequence[Predictions]) -> Predictions:
    """Join the predictions of several folds, as if they were one."""
    rows, predicted, values = map(np.concatenate, zip(*(part[:3] for part in parts), strict=True))
    return Predictions(rows, predicted, values, _logs(parts, 0))


def repeats(parts: Sequence[Predictions]) -> float:
    """Return how often a tested row is tested, in the mean. Repeats bring no new samples."""
    counts = np.bincount(np.concatenate([part.rows for part in parts]))
    return float(counts.sum() / np.count_nonzero(counts))
