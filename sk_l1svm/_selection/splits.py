"""The splits of a cross-validation, and the metadata that goes to its splitter and its scorer."""

from collections.abc import Sequence
from inspect import signature
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.model_selection import (
    GroupKFold,
    StratifiedGroupKFold,
    StratifiedKFold,
)
from sklearn.utils import metadata_routing as routing

from .._arrays import Array
from .._checks import is_number, require, warn_input
from .._fitting.task import Task

Split = tuple[Array, Array]
"""The numbers of the training rows, and those of the test rows."""

DEFAULT_FOLDS = 5
# A regression's folds each get their share of up to this many bands of y.
BANDS = 10
CV_ALLOWED = "None, a number of folds of at least 2, a splitter or a non-empty list of splits"


def group_numbers(groups: Any, n_rows: int, sort: bool = False) -> Array:
    """Check `groups`, and return a number for each row that is equal within a group."""
    if np.shape(groups) != (n_rows,):
        raise ValueError(
            f"groups must have one entry for each sample, shape ({n_rows},); "
            f"got {np.shape(groups)}."
        )
    numbers = pd.factorize(np.asarray(groups, dtype=object), sort=sort)[0]
    if numbers.min() < 0:
        raise ValueError(
            f"groups has a missing value in row {numbers.argmin()}. Give each such sample a group "
            "of its own, or drop it."
        )
    return numbers


def is_count(cv: Any) -> bool:
    return cv is None or is_number(cv, Integral)


def metadata_router(estimator: Any, makes_splits: bool = True) -> routing.MetadataRouter:
    """Return the router that passes `fit`'s metadata to the estimator's `cv` and `scoring`."""
    router = routing.MetadataRouter(owner=type(estimator).__name__).add_self_request(estimator)
    if makes_splits:
        splitter = StratifiedGroupKFold() if is_count(estimator.cv) else estimator.cv
        mapping = routing.MethodMapping().add(caller="fit", callee="split")
        router.add(splitter=splitter, method_mapping=mapping)
        if callable(estimator.scoring):
            mapping = routing.MethodMapping().add(caller="fit", callee="score")
            router.add(scorer=estimator.scoring, method_mapping=mapping)
    return router


def route_metadata(
    estimator: Any, sample_weight: Array | None, groups: Any, params: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the keyword arguments for the splitter, and those for the scorer."""
    weights = {} if sample_weight is None else {"sample_weight": sample_weight}
    given_groups = {} if groups is None else {"groups": groups}
    if not get_config()["enable_metadata_routing"]:
        if params:
            raise ValueError(
                f"To pass {sorted(params)}, use sklearn.set_config(enable_metadata_routing=True)."
            )
        return given_groups, weights

    scoring, router = estimator.scoring, estimator.get_metadata_routing()
    can_request = hasattr(scoring, "get_metadata_routing")
    offered = params | (weights if can_request else {})
    # Groups that nothing requests are no error here: `make_splits` raises if they are parted.
    offered |= given_groups if router.consumes("fit", ["groups"]) else {}
    routed = routing.process_routing(estimator, "fit", **offered)
    for_splitter = given_groups | dict(routed["splitter"]["split"])
    if can_request:
        return for_splitter, dict(routed["scorer"]["score"])
    # A plain function cannot request weights, so it gets them if it has a place for them.
    declines = callable(scoring) and "sample_weight" not in signature(scoring).parameters
    return for_splitter, {} if declines else weights


def make_splits(
    cv: Any, X: Any, task: Task, arguments: dict[str, Any], test_weights: Array
) -> list[Split]:
    """Return the splits that `cv` stands for, given the splitter's keyword `arguments`."""
    labels, groups = task.y, arguments.get("groups")
    numbers = None if groups is None else group_numbers(groups, labels.size, sort=True)
    if is_count(cv):
        require("cv", cv, cv is None or cv >= 2, CV_ALLOWED)
        splitter, labels = _counted(cv, task, numbers)
        X, arguments = np.empty((labels.size, 0)), {"groups": numbers}
    else:
        splitter = cv if hasattr(cv, "split") and not isinstance(cv, str) else _listed(cv)
    if numbers is not None and ignores_groups(splitter):
        arguments = arguments | {"groups": None}  # scikit-learn would warn of them less helpfully.
    rows = np.arange(labels.size)
    found = splitter if isinstance(splitter, list) else splitter.split(X, labels, **arguments)
    splits = [(rows[train], rows[test]) for train, test in found]
    require("cv", cv, splits, CV_ALLOWED)
    if numbers is not None and _parts_groups(splits, numbers):
        raise ValueError(
            "cv does not keep the groups whole, so a group's samples are on both sides of a split. "
            "If they are alike, as one patient's are, the scores would be too good, even on pure "
            "noise. Give cv as a number of folds, or as a splitter such as GroupKFold or, for "
            "classes, StratifiedGroupKFold. To part them on purpose, leave groups out."
        )
    return _usable(task, splits, test_weights)


def _counted(count: int | None, task: Task, groups: Array | None) -> tuple[Any, Array]:
    """Return the splitter into so many folds, and its strata. None takes fewer if it must."""
    has_classes, m = task.has_classes, task.weights.size
    strata = task.encoded.copy()
    n_groups = m if groups is None else int(groups.max()) + 1
    count = count or max(min(DEFAULT_FOLDS, n_groups, int(np.bincount(strata).max())), 2)
    if groups is None:
        if not has_classes:
            strata[task.y.argsort(kind="stable")] = np.arange(m) * min(BANDS, m // count) // m
        return StratifiedKFold(count), task.y if has_classes else strata
    if n_groups < count:
        raise ValueError(
            f"cv asks for {count} folds that keep the groups whole, but there are only {n_groups} "
            "groups. Give a smaller cv, or leave groups out."
        )
    return StratifiedGroupKFold(count) if has_classes else GroupKFold(count), task.y


def _listed(cv: Any) -> list[Any]:
    require("cv", cv, np.iterable(cv) and not isinstance(cv, str), CV_ALLOWED)
    splits = list(cv)
    if any(np.ndim(each) == 0 for each in splits if not isinstance(each, tuple | list)):
        raise ValueError(
            "cv must list pairs of training rows and test rows, but it holds single values. If "
            "these say which fold each sample is in, pass cv=PredefinedSplit(fold_numbers), from "
            "sklearn.model_selection."
        )
    return splits


def ignores_groups(splitter: Any) -> bool:
    """Only scikit-learn's own splitters are sure to declare that they read the groups."""
    is_declared = type(splitter).__module__.startswith("sklearn.")
    return is_declared and not routing.get_routing_for_object(splitter).consumes(
        "split", ["groups"]
    )


def _parts_groups(splits: Sequence[Split], groups: Array) -> bool:
    return any(np.isin(groups[test], groups[train]).any() for train, test in splits)


def _usable(task: Task, splits: Sequence[Split], test_weights: Array) -> list[Split]:
    """Return the splits, less those that zero weights leave nothing to work on."""
    usable, constant = [], 0
    for index, (train, test) in enumerate(splits):
        for name, rows in (("training", train), ("test", test)):
            if not rows.size:
                raise ValueError(
                    f"The {name} fold of split {index} has no sample; choose other splits."
                )
        if (present := np.unique(task.encoded[train])).size < min(task.classes.size, 2):
            raise ValueError(
                f"The training fold of split {index} cannot be fitted; choose other splits. "
                "At least two classes are needed, but it has only one class: "
                f"{task.classes[present].tolist()}."
            )
        seen = np.unique(task.encoded[train][task.weights[train] > 0]).size
        if seen and test_weights[test].any():
            usable.append((train, test))
            constant += seen == 1
    if not usable:
        raise ValueError("Every split has a fold with no sample with weight; choose other splits.")
    if left := len(splits) - len(usable):
        warn_input(
            f"{left} of {len(splits)} splits were left out, as a fold of each has no weight."
        )
    if constant and task.has_classes and task.only_class() is None:
        warn_input(
            f"In {constant} training folds one class has all the weight, and so is predicted."
        )
    return usable
