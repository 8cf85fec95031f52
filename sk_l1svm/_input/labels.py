"""The labels of rows and columns, whatever holds them, and the one rule that compares them.

Everything is matched by position. Labels only show when that is not what the caller meant.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Array
from .._checks import warn_input

# A training fold is taken to hold at least one row in so many, and a test fold one in so many.
TRAINING_PARTS, TEST_PARTS = 3, 25


def library_of(data: object) -> set[str]:
    """Return the packages that define the class of `data` and its bases, without importing any."""
    return {kind.__module__.partition(".")[0] for kind in type(data).__mro__}


def labels_of(data: Any, axis: int) -> pd.Index | None:
    """Return the labels of the rows (axis 0) or the columns (axis 1), if `data` has any."""
    if data is None or isinstance(data, np.ndarray | list):
        return None
    if isinstance(data, pd.Series | pd.DataFrame):
        return data.axes[axis] if axis < data.ndim else None
    libraries = library_of(data)
    if "xarray" in libraries:
        return data.indexes.get(data.dims[axis]) if axis < data.ndim else None
    if "anndata" in libraries:
        return getattr(data, ("obs_names", "var_names")[axis], None)
    names = getattr(data, "column_names" if "pyarrow" in libraries else "columns", None)
    return None if names is None or axis == 0 else as_labels(list(names))


def as_labels(names: Any) -> pd.Index:
    """Return a sequence as labels, with each tuple as one."""
    return pd.Index(names, tupleize_cols=False)


def _comparable(labels: pd.Index) -> pd.Index:
    """Read text as numbers if it all is: a file's header gives "101" where a column gives 101."""
    labels = labels.to_flat_index()
    if labels.dtype.kind == "O" and len(labels):
        with suppress(TypeError, ValueError):
            float(labels[0])
            return as_labels(pd.to_numeric(labels.astype(object)))
    return labels


def is_default(labels: pd.Index | None) -> bool:
    """Whether there are no labels but 0, 1, 2 and so on, which say nothing."""
    if labels is None or not len(labels):
        return True
    if str(labels[0]) != "0":
        return False
    labels = _comparable(labels)
    return labels.dtype.kind in "iu" and labels.equals(pd.RangeIndex(len(labels)))


def label_at(labels: pd.Index, place: int) -> Any:
    """Return one label as a plain Python value, which prints without NumPy's type."""
    return labels[place : place + 1].tolist()[0]


def row_name(data: Any, row: int) -> str:
    """Name a row for a message: by its position, and by its label if it has a telling one."""
    labels = labels_of(data, 0)
    if labels is None or is_default(labels):
        return f"row {row}"
    return f"row {row} (sample {_shown(label_at(labels, row))})"


class Relation(Enum):
    """How two sequences of labels differ."""

    REORDERED = "the same labels in another order"
    DISPLACED = "some of the same labels in other places"
    IN_PART = "only some of the same labels"
    UNRELATED = "other labels"


@dataclass(frozen=True)
class Mismatch:
    """Two sequences of labels that differ, first at `place`."""

    relation: Relation
    place: int
    expected: pd.Index
    found: pd.Index

    def told(self, name: str, other: str) -> str:
        found, expected = (
            _shown(label_at(labels, self.place)) for labels in (self.found, self.expected)
        )
        return (
            f"{name} has {self.relation.value}, compared with {other}: "
            f"{found} at position {self.place}, where {expected} belongs."
        )


def _shown(label: object) -> str:
    return repr(str(label) if isinstance(label, str) else label)


def compare(expected: pd.Index | None, found: pd.Index | None) -> Mismatch | None:
    """Say how labels differ; None if they agree, or are absent, or differ in number."""
    if expected is None or found is None or len(expected) != len(found) or expected.equals(found):
        return None
    one, other = expected, found
    if (one.dtype.kind == "O") != (other.dtype.kind == "O"):
        one, other = _comparable(one), _comparable(other)
    both = np.concatenate([labels.astype(object).to_numpy() for labels in (one, other)])
    ours, theirs = pd.factorize(both)[0].reshape(2, -1)
    differs, is_known = ours != theirs, np.isin(theirs, ours)
    if not differs.any():
        return None
    if np.array_equal(np.sort(ours), np.sort(theirs)):
        relation = Relation.REORDERED
    elif (is_known & differs).any():
        relation = Relation.DISPLACED
    else:
        relation = Relation.IN_PART if is_known.any() else Relation.UNRELATED
    return Mismatch(relation, int(differs.argmax()), expected, found)


def _may_be_row_numbers(mismatch: Mismatch, parts: int) -> bool:
    """Whether one side may be a fold of a default index, which meets the other only by chance."""
    sides = [_comparable(labels) for labels in (mismatch.expected, mismatch.found)]
    if any(labels.dtype.kind not in "iu" for labels in sides):
        return False
    if mismatch.relation is Relation.REORDERED:  # That takes a fold which lacks a single row.
        return any(s[0] == 0 and s[-1] == len(s) and s.is_monotonic_increasing for s in sides)
    least, greatest = min(s.min() for s in sides), max(s.max() for s in sides)
    is_spread = least < greatest / 2 or sides[0].isin(sides[1]).mean() <= 0.5
    return least >= 0 and (is_spread or greatest < parts * len(sides[0]))


def check_rows(named: Mapping[str, Any], parts: int = TRAINING_PARTS) -> None:
    """Refuse an argument whose row labels contradict those of the first that has any.

    The rows may be as little as one in so many `parts` of the caller's data.
    """
    found = ((name, labels_of(data, 0)) for name, data in named.items())
    labelled = [(name, labels) for name, labels in found if not is_default(labels)]
    for name, labels in labelled[1:]:
        first, expected = labelled[0]
        mismatch = compare(expected, labels)
        if not mismatch or mismatch.relation is Relation.UNRELATED:
            continue
        if _may_be_row_numbers(mismatch, parts):
            continue
        index = f"{first}.{_index_attribute(named[first])}"
        if mismatch.expected.dtype != mismatch.found.dtype and mismatch.found.dtype.kind in "iuf":
            index += f".astype({mismatch.found.dtype.name!r})"
        elif mismatch.expected.dtype.kind in "iuf" and mismatch.found.dtype.kind == "O":
            index += ".astype(str)"
        whole = mismatch.relation is Relation.REORDERED
        raise ValueError(
            f"{mismatch.told(f'The index of {name}', f'that of {first}')} Rows are matched by "
            f"position. If this order is meant, as in a permutation test, use {name}.to_numpy(). "
            f"To match them by label, {'' if whole else 'keep the samples in both and '}"
            f"pass {name}.loc[{index}]."
        )


def _index_attribute(data: Any) -> str:
    if "xarray" in library_of(data):
        return f"indexes[{data.dims[0]!r}]"
    return "obs_names" if "anndata" in library_of(data) else "index"


def check_per_feature(name: str, values: Any, X: Any) -> None:
    """Check that a parameter which is labelled by feature lists them as X does."""
    if is_default(labels := labels_of(values, 0)):
        return
    columns = labels_of(X, 1)
    mismatch = compare(columns, labels)
    if mismatch:
        # Unrelated labels may be other names for the same features; a range, a slice of numbers.
        is_wrong = mismatch.relation is Relation.REORDERED or (
            not isinstance(labels, pd.RangeIndex)
            and not is_default(columns)
            and (mismatch.relation is Relation.DISPLACED or isinstance(X, pd.DataFrame))
        )
        detail = mismatch.told("Its index", "the columns")
        if is_wrong:
            raise ValueError(
                f"{name} is a Series whose index is not X.columns; "
                f"pass {name}.reindex(X.columns). {detail}"
            )
        if not is_default(columns):
            warn_input(f"{name} is matched to the columns of X by position. {detail}")
    if is_default(columns):
        warn_input(
            f"The index of {name} is not used, as X has no column names: it is matched by "
            "position. In a pipeline, keep the names with set_output(transform='pandas'); if the "
            f"order is right, pass {name}.to_numpy()."
        )


def check_columns(fitted: pd.Index | None, found: pd.Index | None) -> None:
    """Refuse columns to predict from that are labelled, and not as those that were fitted."""
    if is_default(found) or not (mismatch := compare(fitted, found)):
        return
    if mismatch.relation is Relation.REORDERED or not is_default(fitted):
        raise ValueError(
            f"{mismatch.told('X', 'the columns seen in fit')} Columns are matched by position, "
            "so put them in the order seen in fit. If they are the same features under other "
            "labels, pass the values alone, as with X.to_numpy()."
        )


def check_names(fitted: pd.Index | None, names: Any) -> None:
    """Check that `feature_names`, which may rename the fitted columns, does not reorder them."""
    if is_default(fitted):
        return
    index = labels_of(names, 0)
    for what, labels in (("The index of ", index), ("", as_labels(list(names)))):
        if is_default(labels) or not (mismatch := compare(fitted, labels)):
            continue
        if mismatch.relation in (Relation.REORDERED, Relation.DISPLACED):
            raise ValueError(
                f"{mismatch.told(f'{what}feature_names', 'the columns seen in fit')} "
                "Leave it out, or give it in the order seen in fit."
            )


def numbered_names(prefix: str, count: int) -> Array:
    """Return ``prefix0, prefix1, ...`` as an object array, like ``get_feature_names_out``."""
    return np.array([f"{prefix}{column}" for column in range(count)], dtype=object)


def names_at(labels: Any, columns: Array) -> Array:
    """Return the names of some columns, which are x0, x1 and so on if the `labels` say nothing."""
    if labels is None or (type(labels[0]) is not str and is_default(as_labels(labels))):
        return np.array([f"x{column}" for column in columns.tolist()], dtype=object)
    return np.asarray(labels)[columns]
