"""Finding the model inside pipelines and searches, and the names of the columns that reach it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ._arrays import Array
from ._base import LinearModel
from .datasets._names import numbered_names


def _steps(model: Any) -> Iterator[Any]:
    """Yield the estimators that the data passes through, in order."""
    if isinstance(model, Pipeline):
        for _, step in model.steps:
            if step not in (None, "passthrough"):
                yield from _steps(step)
    elif hasattr(model, "refit") and hasattr(model, "fit"):
        check_is_fitted(model)
        if not hasattr(model, "best_estimator_"):
            raise ValueError(f"This {type(model).__name__} has refit=False, so it holds no model.")
        yield from _steps(model.best_estimator_)
    else:
        yield model


def final_model(model: Any) -> LinearModel:
    """Return the fitted `L1SVC` or `L1SVCCV` that `model` is, or ends in."""
    *_, last = None, *_steps(model)
    if not isinstance(last, LinearModel):
        raise TypeError(
            "Expected an L1SVC or L1SVCCV, or a Pipeline or search that ends in one; "
            f"found {type(last).__name__}."
        )
    check_is_fitted(last)
    return last


def checked_names(names: Any, n_features: int | None) -> Array:
    """Return `names` as an array, of the given length if one is given; None is x0, x1 and so on."""
    if names is None and n_features is not None:
        return numbered_names("x", n_features)
    array = np.array(names, dtype=object)
    if array.ndim != 1 or n_features not in (None, array.size):
        count = "" if n_features is None else f"{n_features} "
        raise ValueError(
            f"feature_names must list one name for each of the {count}input columns; "
            f"got shape {array.shape}."
        )
    return array


def coefficient_names(model: Any, feature_names: Any) -> Array:
    """Return a name for each column of the final model, given those of `model`'s input or None."""
    *transformers, last = steps = list(_steps(model))
    names, lost_in = None, None
    if feature_names is not None:
        names = checked_names(feature_names, getattr(steps[0], "n_features_in_", None))
    for step in transformers:
        if names is None and hasattr(step, "feature_names_in_"):
            names, lost_in = step.feature_names_in_, None
        if hasattr(step, "get_feature_names_out") and lost_in is None:
            names = _names_out(step, names)
        elif lost_in is None:
            names, lost_in = None, None if names is None else step
    if names is None:
        names = getattr(last, "feature_names_in_", None)
    if names is None and lost_in is not None:
        raise ValueError(
            f"The feature names are lost in {type(lost_in).__name__}, which has no "
            "get_feature_names_out. Give it one (for FunctionTransformer, "
            "feature_names_out='one-to-one'), or pass the last step alone with feature_names."
        )
    return checked_names(names, last.n_features_in_)


def _names_out(step: Any, names: Array | None) -> Array:
    seen = getattr(step, "feature_names_in_", None)
    if seen is not None and names is not None and not np.array_equal(seen, names):
        raise ValueError(
            f"feature_names differs from the columns that {type(step).__name__} was fitted on. "
            "Leave it out, or rename the DataFrame's columns before fitting."
        )
    return step.get_feature_names_out(names)
