"""Turning the caller's X into a source, and saying what is wrong with it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array

from .._arrays import Matrix
from ..data.passes import NonFiniteError
from ..data.sources import DenseSource, Source, SparseSource
from ..linalg.blocks import as_block
from ..linalg.sparse_structure import check_structure

REAL_KINDS = "biuf"
# Smaller memory maps, such as joblib makes for its workers, are as quick as arrays in memory.
REMOTE_ENTRIES = 1 << 23
NUMERIC_OBJECTS = ("integer", "floating", "mixed-integer-float", "boolean", "decimal", "empty")


def _frame_values(frame: pd.DataFrame) -> Matrix:
    dtypes = set(frame.dtypes.to_numpy())
    if any(dtype.kind not in REAL_KINDS for dtype in dtypes):
        for position, dtype in enumerate(frame.dtypes):
            if dtype.kind in REAL_KINDS:
                continue
            found = pd.api.types.infer_dtype(frame.iloc[:, position].astype(object))
            if found not in NUMERIC_OBJECTS:
                raise ValueError(
                    f"Column {frame.columns[position]!r} of X holds {found} values, not real "
                    "numbers. Encode it, for example with OneHotEncoder, or drop it."
                )
    if dtypes and all(isinstance(dtype, pd.SparseDtype) for dtype in dtypes):
        fills = [dtype.fill_value for dtype in dtypes]
        if not pd.isna(fills).any() and not any(fills):
            return frame.sparse.to_coo()
    if len(dtypes) == 1 and all(isinstance(d, np.dtype) and d.kind in REAL_KINDS for d in dtypes):
        return frame.to_numpy()
    if any(dtype.kind not in REAL_KINDS for dtype in dtypes):
        frame = frame.astype(object).where(frame.notna(), np.nan)
    return frame.to_numpy(dtype=np.float64, na_value=np.nan)


def _dask_source(X: Any) -> Source:
    from ..data.dask_source import DaskSource

    if not hasattr(X, "chunks"):
        raise ValueError("X is a Dask DataFrame; pass X.to_dask_array(lengths=True) instead.")
    if np.isnan(X.shape).any():
        raise ValueError("X has chunks of unknown size; call X.compute_chunk_sizes() first.")
    if X.ndim != 2 or 0 in X.shape or X.dtype.kind not in REAL_KINDS:
        raise ValueError(
            f"X must be a non-empty 2D array of real numbers; got shape {X.shape}, dtype {X.dtype}."
        )
    return DaskSource(X)


def is_dask(X: object) -> bool:
    return hasattr(X, "__dask_graph__")


def as_source(X: Any) -> Source:
    """Check the shape and type of X, though not yet its values, and copy it only if need be."""
    if is_dask(X):
        return _dask_source(X)
    if isinstance(X, pd.DataFrame):
        X = _frame_values(X)
    elif np.ma.is_masked(X):
        raise ValueError("X has masked (missing) entries; fill or impute them first.")
    elif sparse.issparse(X) and X.ndim == 2:
        check_structure("X", X)
    plain = type(X) in (np.ndarray, np.memmap) and X.ndim == 2 and X.dtype.kind in REAL_KINDS
    remote = isinstance(X, np.memmap) and X.size >= REMOTE_ENTRIES
    if not (plain and X.size):
        X = check_array(X, accept_sparse=True, ensure_all_finite=False, input_name="X")
        if X.dtype.kind not in REAL_KINDS:
            X = check_array(
                X, dtype=np.float64 if X.dtype == object else "numeric", ensure_all_finite=False
            )
        if X.dtype.kind not in REAL_KINDS:
            raise ValueError(f"X must hold real numbers; got dtype {X.dtype}.")
    return SparseSource(X) if sparse.issparse(X) else DenseSource(np.asarray(X), remote)


@contextmanager
def naming_bad_values(X: Any, source: Source) -> Iterator[None]:
    """Replace a `NonFiniteError`, which a pass over X raises, by one that says what and where."""
    try:
        yield
    except NonFiniteError as error:
        index = error.column
        values = as_block(source.columns(np.array([index]))).dense_rows(slice(None)).ravel()
        column = repr(X.columns[index]) if isinstance(X, pd.DataFrame) else index
        row = int(np.argmax(np.abs(values)))
        if np.isnan(values[row]):
            what, advice = "NaN", "Impute missing values first, for example with SimpleImputer"
        elif np.isinf(values[row]):
            what, advice = "infinity", "Replace or drop it"
        else:
            what, advice = f"{values[row]:.3g}, too large to fit with,", "Rescale the features"
        message = f"Input X contains {what} in column {column}, row {row}. {advice}."
        raise ValueError(message) from None
