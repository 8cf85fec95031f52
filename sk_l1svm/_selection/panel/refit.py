"""The final model on a panel's features."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRouter, get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from ..._arrays import Array
from ..._data.moments import column_moments
from ..._data.sources import Source
from ..._fitting.task import Task
from ..._input.containers import rows_of
from ..._linalg.blocks import as_block

# The final classifier is nearly a ridge, so that every class may use every feature.
FINAL_L1_RATIO = 0.01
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


def adaptive_factors(task: Task, columns: Array) -> Array:
    """Return penalty factors with a mean of one, which favour the features that mark a class well.

    Each goes with the squared share of the feature's variance that lies within the classes.
    """
    by_class = task.weights * (task.encoded == np.flatnonzero(~task.unseen)[:, None])
    _, means, variances = column_moments(columns, by_class)
    overall = (within := variances.mean(axis=0)) + means.var(axis=0)
    shares = np.divide(within, overall, out=np.ones(overall.size), where=overall > 0)
    factors = shares.clip(min=LEAST_WITHIN) ** 2
    return factors / factors.mean()


def final_c(task: Task) -> float:
    """Return the final model's C."""
    # A weight counts as so many samples, but weights that were scaled down are no fewer samples.
    total, count = float(task.sample_weight.sum()), int(np.count_nonzero(task.sample_weight))
    return float(task.cautious_c(max(total, count)) / total)


def keywords_for(model: Any, name: str) -> list[str]:
    """Return the keywords by which any estimator's `fit` takes "sample_weight" or "groups"."""
    router = get_routing_for_object(model) if get_config()["enable_metadata_routing"] else None
    if isinstance(router, MetadataRouter):
        return [name] * bool(router.consumes("fit", [name]))
    if has_fit_parameter(model, name):
        return [name]
    if isinstance(model, Pipeline):
        steps = [(label, step) for label, step in model.steps if hasattr(step, "fit")]
        found = [[f"{label}__{own}" for own in keywords_for(step, name)] for label, step in steps]
        is_obeyed = name == "groups" or found[-1]
        return [each for own in found for each in own] if is_obeyed else []
    if hasattr(model, "refit") and hasattr(model, "estimator"):  # It is a search.
        return [name] if name == "groups" else keywords_for(model.estimator, name)
    return []


@dataclass(frozen=True)
class Refit:
    """Fits copies of `template`: the caller's final estimator, or else one of our own models."""

    template: Any
    fit_own: Callable[..., Any] | None
    """Fits a model of ours without repeating the warnings about the data; None for any other."""
    names: Array | None
    """Those of all the features, if the model is to be given them."""
    groups: Any

    @property
    def is_final_estimator(self) -> bool:
        return self.fit_own is None

    def input(self, features: Array, columns: Array) -> Any:
        names = self.names[features] if self.names is not None and features.size else None
        return as_input(columns, names)

    def _fit_arguments(self, model: Any, weights: Array, rows: Array) -> dict[str, Any]:
        """Return the keywords that give a final estimator the weights and groups of these rows."""
        arguments: dict[str, Any] = {}
        if (weights != 1).any():
            if not (keywords := keywords_for(model, "sample_weight")):
                raise ValueError(
                    f"The final_estimator {type(model).__name__} takes no sample_weight, so the "
                    "weights could not be obeyed. Leave them out, or choose one that takes them. "
                    "With metadata routing, its steps must request them by set_fit_request."
                )
            arguments |= dict.fromkeys(keywords, weights)
        if self.groups is not None:
            arguments |= dict.fromkeys(keywords_for(model, "groups"), rows_of(self.groups, rows))
        return arguments

    def fit(self, task: Task, features: Array, columns: Array) -> Any:
        """Fit the task's rows of `columns`, which hold these `features`."""
        model, y = clone(self.template), task.y
        if self.fit_own is None:
            rows = np.flatnonzero(task.sample_weight)
            arguments = self._fit_arguments(model, task.sample_weight[rows], rows)
            model.fit(self.input(features, columns[rows]), y[rows], **arguments)
            return model
        factors, signs = (
            None if given is None or not features.size else given[features]
            for given in (task.penalty_factor, task.signs)
        )
        if task.has_classes:
            factors = adaptive_factors(task, columns) * (1.0 if factors is None else factors)
            model.set_params(l1_ratio=FINAL_L1_RATIO)
        # Standardising leaves out a constant column, which may stand in for the intercept.
        model.set_params(standardize=model.standardize or task.fit_intercept)
        model.set_params(C=final_c(task), penalty_factor=factors, signs=signs)
        X = self.input(features, columns)
        self.fit_own(model, X, y, task.sample_weight)
        # Of several equal classes, each is outweighed by its rest, and with weak markers gets no
        # weights. Balanced sides cure that, but tell similar classes apart less well.
        is_outweighed = task.balances_sides and task.n_problems > 1
        if is_outweighed and not model.coef_.any(axis=1)[task.is_posed].all():
            self.fit_own(model.set_params(class_weight="balanced_sides"), X, y, task.sample_weight)
        return model
