"""Checks of parameters, with messages that say what is allowed."""

from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np


def is_number(value: object, kind: type = Real) -> bool:
    """Say whether `value` is a number of the given kind; booleans are not."""
    return type(value) is int or (isinstance(value, kind) and not isinstance(value, bool))


def require(name: str, value: object, valid: object, allowed: str) -> None:
    """Raise a ValueError that says what `name` may be, unless `valid`."""
    if not valid:
        raise ValueError(f"{name} must be {allowed}; got {value!r}.")


def require_choice(name: str, value: object, choices: Collection[str | None]) -> None:
    if not ((value is None or isinstance(value, str)) and value in choices):
        require(name, value, False, "one of " + ", ".join(map(repr, choices)))


def require_flag(name: str, value: object) -> None:
    require(name, value, isinstance(value, bool | np.bool_), "True or False")


def is_between(value: Any, low: float, high: float) -> bool:
    return (type(value) is float or is_number(value)) and low < value < high
