"""Checks of parameters, with messages that say what is allowed; the warning of doubtful input."""

import re
import sys
import warnings
from collections.abc import Collection
from numbers import Real
from types import FrameType
from typing import Any

import numpy as np


class InputWarning(UserWarning):
    """The input was taken as it stands, but is probably not what was meant.

    Examples
    --------
    >>> import warnings
    >>> import pandas as pd
    >>> from sk_l1svm import InputWarning, L1SVC
    >>> X, y = pd.DataFrame({"dose": [0, 4]}, index=["a", "b"]), pd.Series({"b": 1, "a": 0})
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", InputWarning)
    ...     L1SVC().fit(X, y)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    sk_l1svm._checks.InputWarning: The index of y has the same labels in another order, ...
    """


def _caller() -> tuple[FrameType, int]:
    """Return the nearest frame outside this package, and its `stacklevel` for whoever asks."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and _is_in(frame, ("sk_l1svm.", "contextlib", "functools")):
        frame, level = frame.f_back, level + 1
    return frame, level


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning at the nearest line outside this package."""
    warnings.warn(message, category, stacklevel=_caller()[1])


def warn_input(message: str, topic: str | None = None) -> None:
    """Give an `InputWarning` at the nearest line outside this package.

    Of the warnings with one `topic`, a single call of scikit-learn shows only the first, unless
    a filter asks for all. Python cannot do this itself: their texts differ, and it forgets what
    it has shown whenever the filters are touched, as they are in every fold.
    """
    frame, level = _caller()
    shown = set() if topic is None or _is_always_shown(message) else _topics_shown(frame)
    if topic not in shown:
        warnings.warn(message, InputWarning, stacklevel=level)
        shown.add(topic)


def _is_in(frame: FrameType, modules: tuple[str, ...]) -> bool:
    return frame.f_globals.get("__name__", "").startswith(modules)


def _is_always_shown(message: str) -> bool:
    for action, text, category, *_ in warnings.filters:
        is_match = text is None or re.match(text, message)
        if is_match and issubclass(InputWarning, category):
            return action in ("always", "all")
    return False


def _topics_shown(frame: FrameType | None) -> set[str | None]:
    """Return a set that lasts as long as the outermost call of scikit-learn around `frame`."""
    outermost = None
    while frame and _is_in(frame, ("sk_l1svm.", "sklearn.", "joblib.", "contextlib")):
        outermost, frame = frame, frame.f_back
    return set() if outermost is None else outermost.f_locals.setdefault("sk_l1svm topics", set())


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
