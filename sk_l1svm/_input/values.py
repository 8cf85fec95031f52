"""Saying what is wrong with the values in X."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._data.passes import NonFiniteError
from .._data.sources import DenseSource, Source
from .._linalg.blocks import as_block
from .containers import Features
from .labels import row_name

# Readers of PLINK files, such as bed-reader, put this among int8 genotypes for a missing call.
MISSING_CALL = -127


def _column_with_missing_calls(source: Source) -> int | None:
    """Return the first column with `MISSING_CALL`, if all else looks like genotypes 0, 1 and 2."""
    if isinstance(source, DenseSource) and source.least() != MISSING_CALL:
        return None
    low, high = source.extremes(None)
    source.checked = True  # Integers are finite.
    missing = low == MISSING_CALL
    is_genotypes = high.max() <= 2 and (missing | (low >= 0)).all()
    return int(missing.argmax()) if is_genotypes and missing.any() else None


def refuse_missing_calls(features: Features) -> None:
    source, columns = features.int8_part()
    if source is not None and (found := _column_with_missing_calls(source)) is not None:
        column = features.name_of(found if columns is None else int(columns[found]))
        raise ValueError(
            f"X looks like int8 genotypes with {MISSING_CALL} for a missing call, first in column "
            f"{column}. Impute the missing calls, or drop them. If {MISSING_CALL} is a true value, "
            "pass X.astype('int16')."
        )


@contextmanager
def checking_values(features: Features) -> Iterator[None]:
    """Refuse codes for missing values, and say what and where if a pass finds a bad one."""
    refuse_missing_calls(features)
    with naming_bad_values(features):
        yield


@contextmanager
def naming_bad_values(features: Features) -> Iterator[None]:
    try:
        yield
    except NonFiniteError as error:
        column = features.source.columns(np.array([error.column]))
        values = as_block(column).dense_rows(slice(None)).ravel()
        row = int(np.argmax(np.abs(values)))
        if np.isnan(values[row]):
            what = "NaN"
            advice = (
                "Fill in missing values first, as with X.fillna(X.median()) in pandas, or "
                "scikit-learn's SimpleImputer in a pipeline"
            )
        elif np.isinf(values[row]):
            what, advice = "infinity", "Replace or drop it"
        else:
            what, advice = f"{values[row]:.3g}, too large to fit with,", "Rescale the features"
        where = f"column {features.name_of(error.column)}, {row_name(features.given, row)}"
        raise ValueError(f"Input X contains {what} in {where}. {advice}.") from None
