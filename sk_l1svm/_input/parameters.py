"""Checking the data and the parameters that every estimator shares, and making a task of them."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import is_number, require, require_flag, warn_caller, warn_input
from ..ipm.options import Options
from ..linalg.kernels import warn_once_if_slow
from ..linalg.threads import own_threads
from .containers import Features, is_dask
from .labels import check_per_feature, check_rows
from .targets import encode_labels, require_each, sample_weights, vector_of, warn_if_continuous
from .task import Task
from .values import naming_bad_values

ENGINE_PARAMETERS = (
    "method",
    "linear_solver",
    "sketch",
    "sketch_size",
    "cg_tol",
    "tol",
    "max_iter",
    "verbose",
)


def _seed(random_state: Any) -> int | None:
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(8), "little")
    valid = random_state is None or (is_number(random_state, Integral) and random_state >= 0)
    allowed = "None, a non-negative int, or a NumPy RandomState or Generator"
    require("random_state", random_state, valid, allowed)
    return random_state


def _penalty(factors: Any, features: Features) -> Array | None:
    if factors is None:
        return None
    vector = vector_of("penalty_factor", factors, features.source.shape[1], "feature")
    allowed = "non-negative, or np.inf to leave a feature out"
    require_each("penalty_factor", vector, vector >= 0, allowed, "feature")
    check_per_feature("penalty_factor", factors, features.given)
    return vector


def _signs(signs: Any, features: Features) -> Array | None:
    if signs is None:
        return None
    allowed = "1 (not negative), -1 (not positive) or 0 (free), for all features or for each"
    vector = vector_of("signs", signs, features.source.shape[1], "feature", f"be {allowed}")
    require_each("signs", vector, np.isin(vector, (-1, 0, 1)), allowed, "feature")
    check_per_feature("signs", signs, features.given)
    return vector if vector.any() else None


def is_l1_ratio(value: Any) -> bool:
    return is_number(value) and 0 < value <= 1


def prepare(
    features: Features,
    y: Any,
    sample_weight: Any,
    parameters: Mapping[str, Any],
    per_row: Mapping[str, Any] | None = None,
    is_refit: bool = False,
) -> Task:
    """Check the data and the parameters that every estimator and function here shares.

    Of `per_row`, such as groups, only the labels are checked. A refit gives no warning about y.
    """
    options = Options(**{name: parameters[name] for name in ENGINE_PARAMETERS})
    for name in ("fit_intercept", "working_set", "standardize"):
        require_flag(name, parameters[name])
    l1_ratio, n_jobs = parameters["l1_ratio"], parameters["n_jobs"]
    require("l1_ratio", l1_ratio, is_l1_ratio(l1_ratio), "a number in (0, 1]")
    valid = n_jobs is None or (is_number(n_jobs, Integral) and n_jobs != 0)
    require("n_jobs", n_jobs, valid, "None or a non-zero int")
    if is_dask(features.matrix) and not parameters["working_set"]:
        raise ValueError(
            "working_set=False needs all of X at hand, which a Dask array is not. "
            "Use working_set=True, or pass X.compute()."
        )

    source = features.source
    m, n = source.shape
    options = options.fitted_to(m, n + 1)
    classes, encoded = encode_labels(y, source.shape)
    if not is_refit:
        warn_if_continuous(classes, encoded)
    check_rows({"X": features.given, "y": y, "sample_weight": sample_weight, **(per_row or {})})
    task = Task(
        source,
        classes,
        encoded,
        sample_weights(sample_weight, m),
        parameters["class_weight"],
        _penalty(parameters["penalty_factor"], features),
        float(l1_ratio),
        _signs(parameters["signs"], features),
        bool(parameters["fit_intercept"]),
        bool(parameters["working_set"]),
        options,
        n_jobs,
        _seed(parameters["random_state"]),
    )
    if parameters["standardize"]:
        with own_threads(), naming_bad_values(features):
            task = replace(task, scale=source.deviations(task.sample_weight[None])[0])
    if message := options.narrow_sketch_message(task.design.n_rows):
        warn_caller(message)
    if (only := task.only_class()) is not None and not is_refit:
        warn_input(f"Only samples of {only} have weight, so the model predicts it everywhere.")
    warn_once_if_slow()
    return task
