"""Checking the parameters that every estimator shares."""

from numbers import Integral
from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import is_number, require
from .containers import Features
from .labels import check_per_feature
from .targets import require_each, vector_of


def checked_seed(random_state: Any) -> int | None:
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(8), "little")
    valid = random_state is None or (is_number(random_state, Integral) and random_state >= 0)
    allowed = "None, a non-negative int, or a NumPy RandomState or Generator"
    require("random_state", random_state, valid, allowed)
    return random_state


def checked_penalty_factor(factors: Any, features: Features) -> Array | None:
    if factors is None:
        return None
    vector = vector_of("penalty_factor", factors, features.source.shape[1], "feature")
    allowed = "non-negative, or np.inf to leave a feature out"
    require_each("penalty_factor", vector, vector >= 0, allowed, "feature")
    check_per_feature("penalty_factor", factors, features.given)
    return vector


def checked_signs(signs: Any, features: Features) -> Array | None:
    if signs is None:
        return None
    allowed = "1 (not negative), -1 (not positive) or 0 (free), for all features or for each"
    vector = vector_of("signs", signs, features.source.shape[1], "feature", f"be {allowed}")
    require_each("signs", vector, np.isin(vector, (-1, 0, 1)), allowed, "feature")
    check_per_feature("signs", signs, features.given)
    return vector if vector.any() else None


def is_l1_ratio(value: Any) -> bool:
    return is_number(value) and 0 < value <= 1
