"""Finding features by name, in a table that may hold others and have any order."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._arrays import Array, Matrix
from .._linalg.blocks import as_block
from .containers import Features, read_features
from .labels import as_labels, is_default, label_at, labels_of, library_of, numbered_names, row_name
from .values import MISSING_CALL, refuse_missing_calls

ABSENT = -1
# A message lists at most this many names.
MOST_NAMED = 20
# The version that ends an accession, as in ENSG00000141510.17; and what may come before a suffix.
VERSION, SUFFIX = re.compile(r"^([a-z]+_?\d{5,})\.\d+"), re.compile(r"[_|.:]| \(")


def listed(names: Iterable[Any]) -> str:
    """Return names for a message, as in "'TP53', 'ESR1'"."""
    shown = [repr(name.item() if isinstance(name, np.generic) else name) for name in names]
    rest = f" and {len(shown) - MOST_NAMED} more" * (len(shown) > MOST_NAMED)
    return ", ".join(shown[:MOST_NAMED]) + rest


def _as_text(labels: pd.Index) -> pd.Index:
    """A file's header gives "101" or "101.0" where a column gives 101, and "007" is not 7."""
    whole = re.compile(r"(-?\d+)\.0")
    texts = map(str, labels.tolist())
    return pd.Index([found[1] if (found := whole.fullmatch(t)) else t for t in texts], dtype=object)


def places_of(names: Any, labels: pd.Index) -> Array:
    """Return the position of each name among the labels of X's columns, or else `ABSENT`."""
    names, labels = as_labels(names), labels.to_flat_index()
    if labels.is_unique and ((places := labels.get_indexer(names)) != ABSENT).all():
        return places
    wanted, texts = _as_text(names), _as_text(labels)
    is_single = ~texts.duplicated(keep=False)
    if (is_repeated := wanted.isin(texts[~is_single])).any():
        raise ValueError(
            f"X has more than one column named {listed(names[is_repeated])}. Keep one of each, or "
            "average them, as X.T.groupby(level=0).mean().T does in pandas."
        )
    return np.append(np.flatnonzero(is_single), ABSENT)[texts[is_single].get_indexer(wanted)]


def as_samples(X: Any) -> Any:
    """Return a Series or a dict, which is one sample, as a table; and any other X as it is."""
    is_one = isinstance(X, pd.Series | dict) and not sparse.issparse(X)  # DOK is a kind of dict.
    return pd.Series(X).to_frame().T if is_one else X


def _stems(name: str) -> list[str]:
    """Return a name without its case and version, and then without each possible suffix."""
    plain = VERSION.sub(r"\1", name.strip().casefold())
    return [plain, *(plain[: mark.start()] for mark in SUFFIX.finditer(plain) if mark.start())]


def _near_matches(names: Any, labels: pd.Index) -> list[str]:
    """Return "'tp53' for 'TP53'" for each name that a label has but for case, version or suffix."""
    by_whole, by_stem, found = dict[str, str](), dict[str, str](), []
    for label in _as_text(labels.to_flat_index()):
        by_whole[(stems := _stems(label))[0]] = label
        by_stem |= dict.fromkeys(stems[1:], label)
    for name in _as_text(as_labels(names)):
        stems = _stems(name)
        if near := [*filter(None, (*map(by_whole.get, stems), by_stem.get(stems[0])))]:
            found.append(f"{near[0]!r} for {name!r}")
    return found


def why_absent(names: Any, X: Any) -> str:
    """Say so if X has these features in another form, and return "" if it does not seem to."""
    rows, columns = labels_of(X, 0), labels_of(X, 1)
    if rows is not None and not is_default(rows) and _near_matches(names, rows):
        return "It has rows of such names, so pass X.T."
    # Names would stand in one of the first columns.
    texts = X.iloc[:, :5].select_dtypes(exclude="number") if isinstance(X, pd.DataFrame) else {}
    for label, column in texts.items():
        if len(column) > 1 and _near_matches(names, as_labels(column)):
            return f"Its column {label!r} holds such names, so pass X.set_index({label!r}).T."
    if columns is None or is_default(columns) or not (near := _near_matches(names, columns)):
        return ""
    more = f" and {len(near) - MOST_NAMED} more" * (len(near) > MOST_NAMED)
    return (
        f"It has near matches: {', '.join(near[:MOST_NAMED])}{more}. If they are the same "
        "features, rename those columns."
    )


def lack_of(names: Any, X: Any, otherwise: str = "") -> str:
    """Say that X has no columns of these names, and why; or if that is not plain, `otherwise`."""
    lack = f"X lacks the feature{'s' * (len(names) > 1)} {listed(names)}."
    return f"{lack} {why_absent(names, X) or otherwise}".strip()


def table_part(X: Any, places: Array) -> Any:
    """Return some columns of a pandas, polars or pyarrow table; None if X is no such table."""
    if isinstance(X, pd.DataFrame):
        return X.iloc[:, places]
    if "pyarrow" in (libraries := library_of(X)):
        return X.select(places.tolist())
    return X[:, places.tolist()] if "polars" in libraries and hasattr(X, "height") else None


def columns_at(X: Any, places: Array) -> Matrix:
    """Return these columns of X in the given order. The others need not even be numbers."""
    part = table_part(X, places)
    if not places.size:
        return np.empty(((read_features(X).source if part is None else X).shape[0], 0))
    if part is not None:
        return read_features(part).source.columns(np.arange(places.size)).copy()
    ascending, order = np.unique(places, return_inverse=True)
    return read_features(X).source.columns(ascending)[:, order]


def is_finite(values: Matrix) -> bool:
    return bool(np.isfinite(values if isinstance(values, np.ndarray) else values.data).all())


def require_finite(X: Any, places: Array, columns: Matrix) -> None:
    """Name the first value that is not finite in `columns`, which lie at these places in X."""
    if not is_finite(columns):
        values = as_block(columns).dense_rows(slice(None))
        row, column = np.argwhere(~np.isfinite(values))[0].tolist()
        labels, place = labels_of(X, 1), int(places[column])
        raise ValueError(
            f"Input X contains {'NaN' if np.isnan(values[row, column]) else 'infinity'} in column "
            f"{place if labels is None else label_at(labels, place)!r}, {row_name(X, row)}. Fill "
            "it in first. A Signature can do so with the training mean."
        )


def require_calls(X: Any, places: Array, columns: Matrix) -> None:
    """Refuse missing genotype calls in `columns`, which lie at these places in X."""
    if ((columns if isinstance(columns, np.ndarray) else columns.data) == MISSING_CALL).any():
        part = table_part(X, places)
        refuse_missing_calls(read_features(X if part is None else part))


def per_feature(name: str, values: Mapping[Any, Any], features: Features, default: float) -> list:
    """Return a value for each column, given a parameter that is a dict by name."""
    labels, n, keys = features.labels, features.source.shape[1], list(values)
    if labels is None or is_default(labels):
        by_number = places_of(keys, pd.RangeIndex(n))
        places = np.maximum(by_number, places_of(keys, as_labels(numbered_names("x", n))))
        hint = (
            "X has no column names, so its features are x0, x1 and so on. In a pipeline, keep the "
            "names with set_output(transform='pandas')."
        )
    else:
        places, hint = places_of(keys, labels), "Check the spelling, or leave the entry out."
    if unknown := [key for key, place in zip(keys, places, strict=True) if place == ABSENT]:
        raise ValueError(f"{name} names {listed(unknown)}, which X does not have. {hint}")
    found = [default] * n
    for place, value in zip(places.tolist(), values.values(), strict=True):
        found[place] = value
    return found
