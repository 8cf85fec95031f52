"""From censored times to classes and weights."""

from typing import Any

import numpy as np
import pandas as pd

from ._arrays import Array
from ._checks import is_between, require, warn_input
from ._input.labels import check_rows, row_name
from ._input.targets import vector_of

# If under this share of the patients would be followed to the horizon, a few stand in for all.
FEW_FOLLOWED = 0.1


def _numbers(name: str, given: Any, size: int, must: str) -> Array:
    values = np.asarray(given)
    if values.dtype.kind in "mM" or values.ndim != 1:
        raise ValueError(f"{name} must {must}; got dtype {values.dtype} and shape {values.shape}.")
    if (is_missing := pd.isna(values) | np.ma.getmaskarray(given)).any():
        raise ValueError(
            f"{name} is missing in {row_name(given, int(is_missing.argmax()))}. Drop such patients."
        )
    return vector_of(name, values, size, "patient", must)


def _refuse(name: str, given: Any, values: Array, is_valid: Array, must: str) -> None:
    if not is_valid.all():
        row = int(is_valid.argmin())
        raise ValueError(f"{name} must {must}, but is {values[row]:g} in {row_name(given, row)}.")


def _chance_of_follow_up(times: Array, is_event: Array, until: Array) -> Array:
    """Return Kaplan and Meier's chance that a patient has not been lost before each of `until`.

    Where times are tied, the events come first, so those patients are no longer there to be lost.
    """
    losses, counts = np.unique(times[~is_event], return_counts=True)
    later = times.size - np.sort(times).searchsorted(losses, side="right")
    return np.append(1.0, np.cumprod(later / (later + counts)))[losses.searchsorted(until)]


def labels_at_horizon(time: Any, event: Any, horizon: float) -> tuple[Any, Any]:
    """Turn censored times into classes, with weights that make up for the patients who were lost.

    A patient who was lost before the horizon has no known class, and gets a weight of zero. Each
    other one gets the inverse of the chance of still being followed at the event or the horizon.
    That assumes that being lost has nothing to do with a patient's risk.

    Parameters
    ----------
    time : array of shape (m,)
        The time to the event, or else to the end of the patient's follow-up.
    event : array of shape (m,)
        True or 1 if the event was seen at that time, and False or 0 if not.
    horizon : float
        The time by which an event counts, in the same unit.

    Returns
    -------
    y : array of bool, shape (m,)
        True for an event at or before the horizon.
    sample_weight : array of shape (m,)
        Give it to `fit` together with y. Both are Series if `time` is one.

    Examples
    --------
    >>> from sk_l1svm import labels_at_horizon
    >>> y, weights = labels_at_horizon([1, 2, 4, 7], [True, False, True, False], horizon=5)
    >>> y.tolist(), weights.tolist()
    ([True, False, True, False], [1.0, 0.0, 1.5, 1.5])
    """
    require("horizon", horizon, is_between(horizon, 0, np.inf), "a positive number")
    check_rows({"time": time, "event": event})
    times = _numbers("time", time, np.size(time), "list numbers, such as days or years")
    _refuse("time", time, times, (times >= 0) & (times < np.inf), "be finite and not negative")
    must = "be True or 1 for an event, and False or 0 for none"
    events = _numbers("event", event, times.size, must)
    _refuse("event", event, events, (events == 0) | (events == 1), must)
    y = (events == 1) & (times <= horizon)
    is_free = ~y & (times >= horizon)
    if not is_free.any():
        raise ValueError(
            f"Nobody was followed to the horizon of {horizon:g} without an event: the longest time "
            f"is {times.max(initial=0.0):g}. Choose an earlier horizon, in the same unit as time."
        )
    if not y.any():
        raise ValueError(
            f"Nobody had an event by the horizon of {horizon:g}. Choose a later horizon, in the "
            "same unit as time."
        )
    chances = _chance_of_follow_up(times, events == 1, np.minimum(times, horizon))
    if chances.min() < FEW_FOLLOWED:
        warn_input(
            f"Only {chances.min():.1%} of the patients would be followed to the horizon, so the "
            f"{is_free.sum()} who were stand in for all without an event. An earlier horizon is "
            "more reliable."
        )
    weights = (y | is_free) / chances
    if isinstance(time, pd.Series):
        return pd.Series(y, time.index, name="event"), pd.Series(weights, time.index, name="weight")
    return y, weights
