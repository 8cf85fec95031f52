"""The one place that decides how the caller's X is read: in memory, from a file, or by Dask."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array

from .._arrays import Array, Matrix
from .._data.file_source import BLOCK_ENTRIES, FileSource
from .._data.sources import DenseSource, Source, SparseSource
from .._data.tiles import require_unmasked
from .._linalg.machine import require_bytes
from .._linalg.sparse_structure import check_structure
from .labels import label_at, labels_of, library_of

REAL_KINDS = "biuf"
# Smaller memory maps, such as joblib makes for its workers, are as quick as arrays in memory.
REMOTE_ENTRIES = 1 << 23
# A file that is not stored in chunks is read in runs of this many entries or more.
RUN = 4096
# From a file with more entries than this, whole rows are too many to hand to a scorer.
SCORED_ENTRIES = 1 << 28
# However sparse X is, each column has a start, a product and a weight.
BYTES_PER_COLUMN = 20
NUMERIC_OBJECTS = ("integer", "floating", "mixed-integer-float", "boolean", "decimal", "empty")


@dataclass(frozen=True)
class Features:
    """The caller's X as `given`, the matrix inside it, and the source that reads that."""

    given: Any
    matrix: Any
    source: Source
    dtypes: Collection[Any] = ()
    """Those of a pandas DataFrame's columns."""

    @property
    def labels(self) -> pd.Index | None:
        """The labels of the columns."""
        return labels_of(self.given, 1)

    def name_of(self, column: int) -> str:
        labels = self.labels
        return repr(column if labels is None else label_at(labels, column))

    def outline(self) -> Any:
        """Return something in which scikit-learn finds the number and the names of the columns."""
        if hasattr(self.given, "columns"):
            return self.given
        empty, labels = np.empty((0, self.source.shape[1])), self.labels
        is_text = labels is not None and labels.inferred_type == "string"
        return pd.DataFrame(empty, columns=labels) if is_text else empty

    def int8_part(self) -> tuple[Source | None, Array | None]:
        """Return the columns that were given as int8 and, unless that is all of them, which."""
        if self.matrix.dtype == np.int8:
            return self.source, None
        if np.dtype(np.int8) not in self.dtypes:
            return None, None
        columns = np.flatnonzero([dtype == np.int8 for dtype in self.given.dtypes])
        return DenseSource(self.given.iloc[:, columns].to_numpy()), columns

    def row_reader(self) -> Callable[[Array], Any] | None:
        """Return what gives a scorer whole rows, of X's own kind if that can be, or else None."""
        source, X = self.source, self.given
        if isinstance(source, FileSource):
            return source.rows if source.pass_work <= SCORED_ENTRIES else None
        if source.remote:
            return None
        is_table = hasattr(X, "columns") or sparse.issparse(X) or isinstance(X, np.ndarray)
        return partial(rows_of, X if is_table else self.matrix)


def rows_of(data: Any, rows: Array) -> Any:
    """Return some rows of a table, an array or a list."""
    if hasattr(data, "iloc"):
        return data.iloc[rows]
    if sparse.issparse(data):
        return data.tocsr()[rows]
    if "pyarrow" in library_of(data):
        return data.take(rows)
    if hasattr(data, "shape"):
        return data[rows]
    return np.asarray(data, object if isinstance(data[0], str) else None)[rows]


def _frame_values(frame: pd.DataFrame, dtypes: set[Any]) -> Matrix:
    if any(dtype.kind not in REAL_KINDS for dtype in dtypes):
        for position, dtype in enumerate(frame.dtypes):
            if dtype.kind in REAL_KINDS:
                continue
            found = pd.api.types.infer_dtype(frame.iloc[:, position].astype(object))
            if found not in NUMERIC_OBJECTS:
                raise ValueError(
                    f"Column {frame.columns[position]!r} of X holds {found} values, not real "
                    "numbers. Convert numbers that are stored as text with astype(float). Encode "
                    "categories, for example with OneHotEncoder, or drop the column."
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
    from .._data.dask_source import DaskSource

    if not hasattr(X, "chunks"):
        raise ValueError("X is a Dask DataFrame; pass X.to_dask_array(lengths=True) instead.")
    if np.isnan(X.shape).any():
        raise ValueError("X has chunks of unknown size; call X.compute_chunk_sizes() first.")
    _require_matrix(X)
    return DaskSource(X)


def _require_matrix(X: Any) -> None:
    if len(X.shape or ()) != 2 or 0 in X.shape or X.dtype.kind not in REAL_KINDS:
        raise ValueError(
            f"X must be a non-empty 2D array of real numbers; got shape {X.shape}, dtype {X.dtype}."
        )


def _file_source(X: Any) -> FileSource:
    """Wrap an h5py or Zarr array, or AnnData's sparse matrix in either."""
    if not hasattr(X, "dtype"):
        raise ValueError(f"X is a {type(X).__name__}; pass the array in it that holds the data.")
    _require_matrix(X)
    m, n = X.shape
    if layout := getattr(X, "format", None):
        return FileSource(X, (1, n) if layout == "csr" else (m, 1), X.group["data"].shape[0])
    return FileSource(X, X.chunks or (1, min(n, RUN)), m * n)


def _unwrapped(X: Any) -> Any:
    """Return the matrix in an AnnData or an xarray."""
    libraries = library_of(X)
    if "anndata" in libraries and hasattr(X, "obs_names"):
        if (matrix := X.X) is None:
            raise ValueError("This AnnData has no X; pass one of its layers.")
        return matrix
    if "xarray" in libraries:
        if not hasattr(X, "ndim"):
            raise ValueError(
                "X is an xarray Dataset; pass the DataArray in it that holds the data."
            )
        return X.data
    if "polars" in libraries and hasattr(X, "collect"):
        raise ValueError("X is a LazyFrame; pass X.collect() instead.")
    return X


def _in_memory(X: Any) -> Matrix:
    require_unmasked(X)
    if sparse.issparse(X) and X.ndim == 2:
        check_structure("X", X)
        cure = "Drop the columns that are all zero, or hash the features into fewer."
        require_bytes(BYTES_PER_COLUMN * X.shape[1], f"Reading X by {X.shape[1]:,} columns", cure)
    if type(X) in (np.ndarray, np.memmap) and X.ndim == 2 and X.dtype.kind in REAL_KINDS and X.size:
        return X
    X = check_array(X, accept_sparse=True, ensure_all_finite=False, input_name="X")
    if X.dtype.kind not in REAL_KINDS:
        X = check_array(
            X, dtype=np.float64 if X.dtype == object else "numeric", ensure_all_finite=False
        )
    if X.dtype.kind not in REAL_KINDS:
        raise ValueError(f"X must hold real numbers; got dtype {X.dtype}.")
    return X


def is_dask(X: object) -> bool:
    return hasattr(X, "__dask_graph__")


def read_features(given: Any) -> Features:
    """Check the shape and type of X, though not yet its values, and copy it only if need be."""
    X, dtypes = given, set()
    if isinstance(X, pd.DataFrame):
        X = _frame_values(X, dtypes := set(X.dtypes.to_numpy()))
    elif not isinstance(X, np.ndarray):
        if is_dask(X := _unwrapped(X)):
            return Features(given, X, _dask_source(X))
        if library_of(X) & {"h5py", "zarr", "anndata"} and not _is_loaded(X):
            stored = _file_source(X)
            if stored.pass_work > BLOCK_ENTRIES:
                return Features(given, X, stored)
            X = X[:, :]  # It is a single block.
    remote = isinstance(X, np.memmap) and X.size >= REMOTE_ENTRIES
    try:
        X = _in_memory(X)
    except (TypeError, ValueError):
        if library_of(X) & {"polars", "pyarrow"} and (labels := labels_of(X, 1)) is not None:
            frame = pd.DataFrame({label: np.asarray(X[label]) for label in labels})
            _frame_values(frame, set(frame.dtypes))  # This names a column that holds text.
        raise
    source = SparseSource(X) if sparse.issparse(X) else DenseSource(np.asarray(X), remote)
    return Features(given, X, source, dtypes)


def _is_loaded(X: Any) -> bool:
    return isinstance(X, np.ndarray) or sparse.issparse(X)
