"""Checking labels, weights and other vectors."""

from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from .._arrays import Array
from .._checks import is_number, require, warn_input
from .labels import row_name

# Numbers in y look like measurements if they take over this many values, unless they are codes from
# zero or one on, and most classes have over this many samples.
MANY_VALUES, FEW_SAMPLES = 20, 3
BALANCED = ("balanced", "balanced_sides")


def _as_array(y: Any, estimator: str, entry: str) -> Array:
    """Refuse a y that NumPy would misread; each `entry` is a "label" or a "number"."""
    if y is None:
        raise ValueError(f"This {estimator} requires y to be passed, but the target y is None.")
    if sparse.issparse(y):
        raise ValueError(f"y must be a dense array with one {entry} for each sample, not sparse.")
    if np.ma.is_masked(y):
        raise ValueError(f"y has masked (missing) {entry}s; drop those samples.")
    return np.asarray(y)


def checked_labels(y: Any, shape: tuple[int, int]) -> Array:
    """Return a classifier's y as an array."""
    given, y = y, _as_array(y, "classifier", "label")
    if y.dtype.names or (y.ndim == 2 and y.shape[1] == 2):
        raise ValueError(
            "y should be a 1d array with one class for each sample, but it has several fields or "
            "columns, as a survival outcome has. Pass the one that holds the class. For survival, "
            "labels_at_horizon(time, event, horizon) gives classes and their sample_weight."
        )
    if y.dtype.kind == "T":
        y = y.astype(object)
    elif y.dtype.kind == "U" and not hasattr(given, "dtype"):
        # NumPy would turn a NaN or a number among strings into a string, and so into a class.
        objects = np.asarray(given, dtype=object)
        y = y if all(isinstance(label, str) for label in objects.flat) else objects
    if y.ndim != 1:
        y = column_or_1d(y, warn=True)
    _require_one_for_each(y, shape)
    return y if y.dtype.kind in "biuU" or _is_whole(y) else _unusual_labels(y, given)


def encode_labels(y: Any, shape: tuple[int, int]) -> tuple[Array, Array]:
    """Return the sorted classes, and each sample's position among them."""
    ordered = np.sort(y := checked_labels(y, shape))
    classes = np.concatenate((ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]))
    if classes.size == 1:
        raise ValueError(
            f"At least two classes are needed, but y is all of one class, {classes.tolist()[0]!r}."
        )
    return classes, classes.searchsorted(y)


def continuous_targets(y: Any, shape: tuple[int, int]) -> Array:
    """Return a float64 copy of a regression's y."""
    given, y = y, _as_array(y, "regressor", "number")
    if y.dtype.names or (y.ndim > 1 and y.shape[1:] != (1,)):
        raise ValueError(
            f"y should be a 1d array with one number for each sample, but it has shape {y.shape} "
            "or several fields. Fit each column alone, as MultiOutputRegressor does. A censored "
            "outcome, such as survival, is classified by way of labels_at_horizon."
        )
    y = y if y.ndim == 1 else column_or_1d(y, warn=True)
    _require_one_for_each(y, shape)
    missing = pd.isna(y)
    if y.dtype.kind not in "biuf":
        is_other = ~missing & [y.dtype != object or not isinstance(e, Real | Decimal) for e in y]
        if is_other.any():
            row = int(is_other.argmax())
            raise ValueError(
                f"Unknown label type: y must hold real numbers, but holds {str(y[row])!r} in "
                f"{row_name(given, row)}. Convert text with astype(float), and durations to a "
                "number of days or years; for classes, use L1SVC."
            )
    values = np.where(missing, np.nan, y).astype(np.float64)
    if not (is_finite := np.isfinite(values)).all():
        row = int(is_finite.argmin())
        raise ValueError(
            f"Input y contains {'NaN' if missing[row] else 'infinity'} in {row_name(given, row)}. "
            "Drop such samples from both X and y."
        )
    return values


def _require_one_for_each(y: Array, shape: tuple[int, int]) -> None:
    if y.size != shape[0]:
        hint = " If X has a row for each feature, pass X.T." * (y.size == shape[1])
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {shape[0]} and {y.size}.{hint}"
        )


def warn_if_continuous(classes: Array, encoded: Array) -> None:
    """Warn if y looks like a measurement in whole numbers, such as an age."""
    if classes.dtype.kind not in "iuf" or classes.size <= min(MANY_VALUES, encoded.size / 2):
        return
    are_codes = classes[0] in (0, 1) and classes[-1] - classes[0] == classes.size - 1
    is_scattered = np.median(np.bincount(encoded)) <= FEW_SAMPLES
    if classes.size > MANY_VALUES / 2 and (is_scattered or not are_codes):
        warn_input(
            f"y looks continuous: it has {classes.size} different numbers in {encoded.size} "
            "samples, and each is fitted as a class of its own. If it is a measurement, such as an "
            "age, use L1SVR or L1SVRCV. If these are classes, pass them as strings."
        )


def if_measured(classes: Array) -> str:
    """Return a sentence for a selector's complaint of small classes, if they may be a scale."""
    may_be_scale = classes.dtype.kind in "iuf" and classes.size > 2
    return may_be_scale * (
        " If y is a measurement, such as a score, give the selector L1SVR(standardize=True)."
    )


def _is_whole(y: Array) -> bool:
    return y.dtype.kind == "f" and np.count_nonzero((y == np.rint(y)) & np.isfinite(y)) == y.size


def _unusual_labels(y: Array, given: Any) -> Array:
    if (missing := pd.isna(y)).any():
        raise ValueError(
            f"Input y contains NaN (a missing label) in {row_name(given, int(missing.argmax()))}. "
            "Drop the samples that have no label from both X and y."
        )
    if y.dtype == object:
        y = np.asarray(pd.Series(y, dtype=object).infer_objects())
        if y.dtype == object and not all(isinstance(label, str) for label in y):
            raise ValueError(
                "Unknown label type: y must be all strings or all whole numbers. "
                "Convert other labels first, for example with astype(str)."
            )
    if y.dtype.kind == "f" and np.isinf(y).any():
        raise ValueError("Input y contains infinity.")
    if y.dtype.kind == "f" and not _is_whole(y):
        raise ValueError(
            "Unknown label type: continuous. A classifier needs classes, but y has fractions. For "
            "a continuous outcome, use L1SVR or L1SVRCV, or give a selector an L1SVR."
        )
    if y.dtype.kind not in "biufUO":
        check_classification_targets(y)
    return y


def vector_of(name: str, values: Any, size: int, unit: str, must: str = "hold numbers") -> Array:
    """Return a float64 copy of `values`, one for each of `size` units; a number stands for all."""
    try:
        vector = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must {must}: {error}") from None
    if vector.ndim == 0:
        vector = np.full(size, vector)
    if vector.shape != (size,):
        raise ValueError(
            f"{name} must have one entry for each {unit}, shape ({size},); got {vector.shape}."
        )
    return vector


def sample_weights(values: Any, size: int) -> Array:
    if values is None:
        return np.ones(size)
    vector = vector_of("sample_weight", values, size, "sample")
    if not (valid := (vector >= 0) & (vector < np.inf)).all():
        raise ValueError(
            f"sample_weight must be finite and non-negative; sample {valid.argmin()} has "
            f"{vector[valid.argmin()]}."
        )
    return vector


def class_factors(class_weight: Any, classes: Array, totals: Array) -> Array:
    """Return each class's weight, given the `totals` of its samples' weights."""
    if class_weight is None:
        return np.ones(classes.size)
    if isinstance(class_weight, str) and class_weight in BALANCED:
        share = totals.sum() / max(np.count_nonzero(totals), 1)
        return np.divide(share, totals, out=np.zeros(classes.size), where=totals > 0)
    valid = isinstance(class_weight, Mapping) and all(
        is_number(value) and 0 <= value < np.inf for value in class_weight.values()
    )
    allowed = (
        "None, 'balanced', 'balanced_sides' or a dict from class to finite non-negative weight"
    )
    require("class_weight", class_weight, valid, allowed)
    labels = classes.tolist()
    unknown = [label for label in class_weight if label not in labels]
    # A fold may lack a class; a key that is unknown while a class has no key is a slip.
    if unknown and any(label not in class_weight for label in labels):
        raise ValueError(f"class_weight names {unknown}, but the classes in y are {labels}.")
    return np.array([class_weight.get(label, 1.0) for label in labels], dtype=np.float64)
