"""Finding the model inside pipelines and wrappers, and the names of the columns that reach it."""

from collections.abc import Iterator
from itertools import takewhile
from typing import Any, TypeVar

import numpy as np
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._arrays import Array
from .._input.labels import as_labels, check_names, is_default, numbered_names
from .base import LinearModel, fitted_labels
from .selector import Selector

S = TypeVar("S", bound=Selector)


def _wrapped(model: Any) -> Any:
    """Return the one fitted estimator that `model` wraps, or None."""
    is_prefit = isinstance(model, FixedThresholdClassifier) or getattr(model, "prefit", 0) is True
    if is_prefit and not hasattr(model, "estimator_"):
        return model.estimator
    if isinstance(model, Selector):
        return getattr(model, "estimator_", None)
    if isinstance(model, TransformedTargetRegressor):
        check_is_fitted(model)
        return model.regressor_
    if not hasattr(model, "estimator"):
        return None
    check_is_fitted(model)
    if isinstance(model, CalibratedClassifierCV):
        only, *others = model.calibrated_classifiers_
        return None if others else only.estimator
    # An ensemble's `estimator_` is only the pattern for its members.
    return None if hasattr(model, "estimators_") else getattr(model, "estimator_", None)


def _is_search(model: Any) -> bool:
    return (
        hasattr(model, "refit") and hasattr(model, "estimator") and not hasattr(model, "estimator_")
    )


def steps_of(model: Any, is_last: bool = True) -> Iterator[tuple[Any, bool]]:
    """Yield the estimators that the data reaches, in order, and whether each transforms it."""
    if isinstance(model, FrozenEstimator):
        yield from steps_of(model.estimator, is_last)
    elif isinstance(model, Pipeline):
        steps = [step for _, step in model.steps if step not in (None, "passthrough")]
        for place, step in enumerate(steps, start=1):
            yield from steps_of(step, is_last and place == len(steps))
    elif _is_search(model):
        check_is_fitted(model)
        if not hasattr(model, "best_estimator_"):
            raise ValueError(f"This {type(model).__name__} has refit=False, so it holds no model.")
        yield from steps_of(model.best_estimator_, is_last)
    elif is_last and (inner := _wrapped(model)) is not None:
        # RFE's model sees only the columns that it kept.
        widths = {getattr(each, "n_features_in_", None) for each in (model, inner)} - {None}
        yield model, len(widths) > 1
        yield from steps_of(inner)
    else:
        yield model, not is_last


def final_model(model: Any) -> LinearModel:
    """Return the fitted model of ours that `model` is, wraps or ends in."""
    *_, last = None, *(step for step, _ in steps_of(model))
    if not isinstance(last, LinearModel):
        raise TypeError(
            "Expected an L1SVC, L1SVR, L1SVCCV or L1SVRCV, or a Pipeline, search or other wrapper "
            f"of one model that ends in one; found {type(last).__name__}."
        )
    check_is_fitted(last)
    return last


def reported_step(model: Any) -> LinearModel | Selector:
    """Return the model that `model` ends in or, if that is none of ours, its last selector.

    A `PanelSelection` stands for the model that it has refitted.
    """
    steps = [step for step, _ in steps_of(model)]
    selectors = [step for step in steps if isinstance(step, Selector)]
    if selectors and (
        not isinstance(steps[-1], LinearModel) or [*steps_of(selectors[-1])][-1][0] is steps[-1]
    ):
        check_is_fitted(selectors[-1])
        return selectors[-1]
    return final_model(model)


def final_selector(model: Any, kind: type[S]) -> S:
    """Return the last fitted selector of this kind that `model` is or holds."""
    found = [step for step, _ in steps_of(model) if isinstance(step, kind)]
    if not found:
        raise TypeError(
            f"Expected a {kind.__name__}, or a Pipeline or search that holds one; found "
            f"{type(model).__name__}."
        )
    check_is_fitted(found[-1])
    return found[-1]


def checked_names(names: Any, n_features: int | None) -> Array:
    """Return `names` as an array, of the given length if one is given; None is x0, x1 and so on."""
    if names is None and n_features is not None:
        return numbered_names("x", n_features)
    is_tuples = isinstance(names, list) and all(isinstance(name, tuple) for name in names)
    array = np.array(as_labels(names) if is_tuples else names, dtype=object)
    if array.ndim != 1 or n_features not in (None, array.size):
        count = "" if n_features is None else f"{n_features} "
        raise ValueError(
            f"feature_names must list one name for each of the {count}input columns; "
            f"got shape {array.shape}."
        )
    return array


def coefficient_names(model: Any, feature_names: Any, last: Any) -> Array:
    """Return a name for each column that reaches the step `last`, given `model`'s own or None."""
    steps = [*takewhile(lambda step: step[0] is not last, steps_of(model)), (last, False)]
    names, lost_in = None, None
    if feature_names is not None:
        names = checked_names(feature_names, getattr(steps[0][0], "n_features_in_", None))
        for step, transforms in steps:
            check_names(fitted_labels(step), feature_names)
            if transforms:
                break
    for step, transforms in steps:
        labels = fitted_labels(step) if names is None else None
        if labels is not None and (hasattr(step, "feature_names_in_") or not is_default(labels)):
            names, lost_in = np.array(labels.astype(object)), None
        if transforms and lost_in is None:
            if hasattr(step, "get_feature_names_out"):
                names = _names_out(step, names)
            else:
                names, lost_in = None, None if names is None else step
    if names is None and lost_in is not None:
        raise ValueError(
            f"The feature names are lost in {type(lost_in).__name__}, which has no "
            "get_feature_names_out. Give it one (for FunctionTransformer, "
            "feature_names_out='one-to-one'), or pass the last step alone with feature_names."
        )
    return checked_names(names, steps[-1][0].n_features_in_)


def _names_out(step: Any, names: Array | None) -> Array:
    seen = getattr(step, "feature_names_in_", None)
    if seen is not None and names is not None and not np.array_equal(seen, names):
        raise ValueError(
            f"feature_names differs from the columns that {type(step).__name__} was fitted on. "
            "Leave it out, or rename the DataFrame's columns before fitting."
        )
    return step.get_feature_names_out(names)
