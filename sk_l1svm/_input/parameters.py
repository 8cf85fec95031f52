"""Checking the parameters that every estimator shares."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import is_number, require
from .by_name import per_feature
from .containers import Features
from .labels import check_per_feature
from .targets import vector_of


def checked_seed(random_state: Any) -> int | None:
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(8), "little")
    valid = random_state is None or (is_number(random_state, Integral) and random_state >= 0)
    allowed = "None, a non-negative int, or a NumPy RandomState or Generator"
    require("random_state", random_state, valid, allowed)
    return random_state


def _by_feature(name: str, given: Any, features: Features, default: float, must: str) -> Array:
    """Return a number for each feature, given one for all, one for each, or a dict by name."""
    values = per_feature(name, given, features, default) if isinstance(given, Mapping) else given
    return vector_of(name, values, features.source.shape[1], "feature", must)


def _require_each(name: str, vector: Array, valid: Array, allowed: str, features: Features) -> None:
    if not valid.all():
        first = int(valid.argmin())
        where = f"feature {features.name_of(first)}"
        raise ValueError(f"{name} must be {allowed}; {where} has {vector[first]}.")


def checked_penalty_factor(factors: Any, features: Features) -> Array | None:
    if factors is None:
        return None
    vector = _by_feature("penalty_factor", factors, features, 1.0, "hold numbers")
    allowed = "non-negative, or np.inf to leave a feature out"
    _require_each("penalty_factor", vector, vector >= 0, allowed, features)
    check_per_feature("penalty_factor", factors, features.given)
    return vector


def checked_signs(signs: Any, features: Features) -> Array | None:
    if signs is None:
        return None
    allowed = "1 (not negative), -1 (not positive) or 0 (free), for all features or for each"
    vector = _by_feature("signs", signs, features, 0.0, f"be {allowed}")
    _require_each("signs", vector, np.isin(vector, (-1, 0, 1)), allowed, features)
    check_per_feature("signs", signs, features.given)
    return vector if vector.any() else None


def is_l1_ratio(value: Any) -> bool:
    return is_number(value) and 0 < value <= 1
