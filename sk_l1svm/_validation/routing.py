"""Getting groups and weights to every part of an estimator, however deeply it is wrapped.

Only scikit-learn's metadata routing can do that. So each fold switches it on, and makes the
requests that the caller would otherwise have to make.
"""

from inspect import signature
from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.metrics import get_scorer
from sklearn.model_selection import GroupKFold, GroupShuffleSplit, StratifiedGroupKFold
from sklearn.utils.metadata_routing import MetadataRouter, get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from .._estimator.base import Estimator
from .._selection.splits import DEFAULT_FOLDS, ignores_groups, is_count


def parts_of(model: Any) -> list[Any]:
    """Return an estimator and all those inside it."""
    found = [model, *model.get_params(deep=True).values()]
    return [each for each in found if hasattr(each, "fit") and hasattr(each, "get_params")]


def _fitted_parts(model: Any) -> list[Any]:
    """Leave out what is frozen. It is never fitted, and is the caller's own object and no copy."""
    parts = parts_of(model)
    frozen = {id(own) for p in parts if isinstance(p, FrozenEstimator) for own in parts_of(p)}
    return [each for each in parts if id(each) not in frozen]


def _is_foreign_router(part: Any) -> bool:
    routing = get_routing_for_object(part)
    return isinstance(routing, MetadataRouter) and not isinstance(part, Estimator)


def _splitter_of_groups(part: Any, has_classes: bool, n_groups: int) -> Any:
    """Return what takes the place of another library's `cv`."""
    if is_count(cv := part.cv):
        kind = StratifiedGroupKFold if has_classes else GroupKFold
        return kind(cv or max(min(DEFAULT_FOLDS, n_groups), 2))
    if isinstance(cv, float):
        return GroupShuffleSplit(1, test_size=cv, random_state=0)
    if hasattr(cv, "split") and not isinstance(cv, str) and ignores_groups(cv):
        raise ValueError(
            f"The cv of {type(part).__name__} does not keep the groups whole. Give it a number of "
            "folds, or a splitter such as GroupKFold or StratifiedGroupKFold."
        )
    return cv


def request_groups(model: Any, has_classes: bool, n_groups: int) -> None:
    """Make every cross-validation inside the model keep the groups whole."""
    for part in _fitted_parts(model):
        if has_fit_parameter(part, "groups") and hasattr(part, "set_fit_request"):
            part.set_fit_request(groups=True)
        if "cv" in part.get_params(deep=False) and _is_foreign_router(part):
            part.set_params(cv=_splitter_of_groups(part, has_classes, n_groups))


def request_weights(model: Any) -> None:
    """Make every fit and every score inside the model take the weights, or raise."""
    for part in _fitted_parts(model):
        if has_fit_parameter(part, "sample_weight"):
            part.set_fit_request(sample_weight=True)
        elif hasattr(part, "predict") and not _is_foreign_router(part):
            raise ValueError(
                f"{type(part).__name__} takes no sample_weight, so the weights could not be "
                "obeyed. Leave them out, or choose an estimator that takes them."
            )
        request = getattr(part, "set_score_request", None)
        if request and "sample_weight" in signature(request).parameters:
            request(sample_weight=True)
        scoring = part.get_params(deep=False).get("scoring")
        if isinstance(scoring, str) and not isinstance(part, Estimator):
            part.set_params(scoring=(scoring := get_scorer(scoring)))
        if hasattr(scoring, "set_score_request"):
            scoring.set_score_request(sample_weight=True)
