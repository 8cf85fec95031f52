"""Checking a caller's sparse matrix, as SciPy's conversions and our kernels trust its indices."""

import numpy as np

from .._arrays import Array, Matrix


class BrokenSparseError(ValueError):
    """The indices of a sparse matrix do not fit its shape."""


def _within(indices: Array, size: int) -> bool:
    valid = indices.dtype.kind == "i" and indices.ndim == 1
    return valid and bool(indices.min(initial=0) >= 0 and indices.max(initial=-1) < size)


def _fault(matrix: Matrix) -> str | None:
    if matrix.format == "coo":
        places = matrix.row, matrix.col
        if any(indices.shape != matrix.data.shape for indices in places):
            return "its indices and its values differ in number"
        return None if all(map(_within, places, matrix.shape)) else "an index is out of range"
    if matrix.format == "lil" and list(map(len, matrix.rows)) != list(map(len, matrix.data)):
        return "its indices and its values differ in number"
    if matrix.format not in ("csr", "csc", "bsr"):
        return _fault(matrix.tocsr()) if matrix.format in ("lil", "dok") else None
    lines, length = np.floor_divide(matrix.shape, getattr(matrix, "blocksize", 1))
    if matrix.format == "csc":
        lines, length = length, lines
    starts, stored = matrix.indptr, min(len(matrix.indices), len(matrix.data))
    ends_fit = starts.dtype.kind == "i" and starts.shape == (lines + 1,) and starts[0] == 0
    if not ends_fit or starts[-1] > stored or (starts[1:] < starts[:-1]).any():
        return "its indptr does not fit its shape and its indices"
    return None if _within(matrix.indices[: starts[-1]], length) else "an index is out of range"


def check_structure(name: str, matrix: Matrix) -> None:
    """Raise ValueError unless every index of a two-dimensional sparse matrix is in range."""
    if fault := _fault(matrix):
        raise BrokenSparseError(
            f"{name} is not a valid sparse matrix of shape {matrix.shape}: {fault}."
        )
