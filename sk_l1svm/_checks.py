"""Checks of parameters, with messages that say what is allowed; the warning of doubtful input."""

import sys
import warnings
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np


class InputWarning(UserWarning):
    """The input was taken as it stands, but is probably not what was meant.

    Examples
    --------
    >>> import warnings
    >>> from sk_l1svm import InputWarning, L1SVC
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", InputWarning)
    ...     L1SVC().fit([[0], [4]], ["ill", "well"], sample_weight=[1, 0])  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    sk_l1svm._checks.InputWarning: Only samples of one class, 'ill', have weight, ...
    """


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning at the nearest line outside this package."""
    frame, level, ours = sys._getframe(1), 2, ("sk_l1svm.", "contextlib", "functools")
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(ours):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_input(message: str) -> None:
    warn_caller(message, InputWarning)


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
