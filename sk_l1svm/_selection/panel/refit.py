"""The final model on a panel's features, and its test score for each size of panel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from ..._arrays import Array
from ..._data.moments import column_moments
from ..._data.sources import Source
from ..._fitting.classification import Classification
from ..._fitting.convergence import Failures
from ..._fitting.task import Task
from ..._input.containers import rows_of
from ..._linalg.blocks import as_block
from ..predictions import Predictions, joined
from ..scores import Scoring
from ..splits import Split
from .order import panel_order

# A feature that is constant within every class counts as having this share of its variance there.
LEAST_WITHIN = 1e-3


def panel_columns(source: Source, features: Array) -> Array:
    """Return the ascending `features` of X, dense; an empty panel gets one column of zeros."""
    if not features.size:
        return np.zeros((source.shape[0], 1))
    return as_block(source.gather(None, features)).dense_rows(slice(None))


def as_input(columns: Array, names: Array | None) -> Any:
    """Return a panel's columns as its final model takes them: named, if there are `names`."""
    return columns if names is None else pd.DataFrame(columns, columns=names)


def _adaptive_factors(task: Classification, columns: Array) -> Array:
    """Return penalty factors with a mean of one, which favour the features that mark a class well.

    Each goes with the squared share of the feature's variance that lies within the classes.
    """
    by_class = task.weights * (task.encoded == np.flatnonzero(~task.unseen)[:, None])
    _, means, variances = column_moments(columns, by_class)
    overall = (within := variances.mean(axis=0)) + means.var(axis=0)
    shares = np.divide(within, overall, out=np.ones(overall.size), where=overall > 0)
    factors = shares.clip(min=LEAST_WITHIN) ** 2
    return factors / factors.mean()


@dataclass(frozen=True)
class Refit:
    """Fits copies of `template`: the caller's final estimator, or else one of our own models."""

    template: Any
    is_final_estimator: bool
    is_default: bool
    names: Array | None
    """Those of all the features, if the model is to be given them."""
    groups: Any

    def input(self, features: Array, columns: Array) -> Any:
        names = self.names[features] if self.names is not None and features.size else None
        return as_input(columns, names)

    def fit(self, task: Task, features: Array, columns: Array) -> Any:
        """Fit the task's rows of `columns`, which hold these `features`."""
        model, y = clone(self.template), task.y
        if self.is_final_estimator:
            rows, arguments = np.flatnonzero(task.sample_weight), {}
            if (task.sample_weight[rows] != 1).any():
                arguments["sample_weight"] = task.sample_weight[rows]
            if self.groups is not None and has_fit_parameter(model, "groups"):
                arguments["groups"] = rows_of(self.groups, rows)
            if "sample_weight" in arguments and not has_fit_parameter(model, "sample_weight"):
                raise ValueError(
                    f"The final_estimator {type(model).__name__} takes no sample_weight, so the "
                    "weights could not be obeyed. Leave them out, or choose one that takes them."
                )
            model.fit(self.input(features, columns[rows]), y[rows], **arguments)
            return model
        factors, signs = (
            None if given is None or not features.size else given[features]
            for given in (task.penalty_factor, task.signs)
        )
        if self.is_default and isinstance(task, Classification):
            factors = _adaptive_factors(task, columns)
        model.set_params(penalty_factor=factors, signs=signs)._is_refit = True
        del model.fit(self.input(features, columns), y, task.sample_weight)._is_refit
        return model


def _predictions_of(model: Any, X: Any, rows: Array, task: Task) -> Predictions:
    """Ask any model about some rows. It may have seen only some of the classes."""
    if not isinstance(task, Classification):
        return Predictions.of(rows, np.reshape(model.predict(X), (-1, 1, 1)), task)
    classes = task.classes
    seen, predicted = classes.searchsorted(model.classes_), classes.searchsorted(model.predict(X))
    values, logs = np.full((rows.size, classes.size), np.finfo(float).min), None
    if hasattr(model, "predict_proba"):
        values[:] = 0.0
        values[:, seen] = model.predict_proba(X)
        with np.errstate(divide="ignore"):
            logs = np.log(values)[:, None]
    # Of several classes, probabilities rank the samples for one class, and raw scores need not.
    if hasattr(model, "decision_function") and (logs is None or classes.size == 2):
        found = model.decision_function(X)
        values[:, seen] = found if found.ndim == 2 else np.outer(found, [-1, 1])[:, : seen.size]
    elif logs is None:
        values = 1.0 * (predicted[:, None] == np.arange(classes.size))
    own = values[:, None, 1:] if classes.size == 2 else values[:, None]
    return Predictions(rows, predicted[:, None], own, (), logs)


def fit_sizes(
    refit: Refit, sizes: Array, scoring: Scoring, task: Task, splits: Sequence[Split]
) -> list[tuple[Predictions, int, Failures]]:
    """Choose a panel on each split's training rows alone, and test each size on its test rows.

    Also return how many features the split's paths held; larger sizes repeat that panel.
    """
    found = []
    for fold, (_, test) in zip(task.folds([rows for rows, _ in splits]), splits, strict=True):
        order = panel_order(fold, int(sizes[-1]))
        whole = np.sort(order.features)
        X, parts = panel_columns(task.source, whole), []
        reached, places = np.unique(np.minimum(sizes, whole.size), return_inverse=True)
        for size in reached:
            features = np.sort(order.features[:size])
            own = X[:, whole.searchsorted(features)] if size else X
            model, tested = refit.fit(fold, features, own), refit.input(features, own[test])
            if refit.is_final_estimator:
                part = _predictions_of(model, tested, test, task)
            else:
                values = own[test] @ model._dense_coef().T + model.intercept_
                part = Predictions.of(test, values[:, None], fold)
            if scoring.needs_models:
                part = part._replace(own_scores=[scoring.of_model(model, tested, test)])
            parts.append(part)
        found.append((joined([parts[k] for k in places]), whole.size, order.failures))
    return found
