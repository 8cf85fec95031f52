"""Work on one block of an X that arrives in pieces, each dense or sparse and not yet checked."""

import numpy as np
from scipy import sparse

from .._arrays import Array, Matrix
from .._linalg import kernels
from .._linalg.blocks import canonical_columns
from .._linalg.products import vector_products
from .._linalg.sparse_structure import check_structure
from .moments import Moments, column_moments
from .sources import column_extremes


class MaskedError(ValueError):
    """X hides some entries behind a mask."""


def require_unmasked(X: object) -> None:
    if np.ma.is_masked(X):
        raise MaskedError("X has masked (missing) entries; fill or impute them first.")


def checked_block(block: Matrix) -> Matrix:
    """Return a plain array, or float64 CSC."""
    if not sparse.issparse(block):
        require_unmasked(block)
        return np.asarray(block)
    check_structure("A block of X", block)
    return canonical_columns(block)


def block_products(block: Matrix, vectors: Array) -> Array:
    block = checked_block(block)
    if sparse.issparse(block):
        return kernels.column_products(block, vectors)
    return vector_products(vectors, block, is_finite=False)


def block_extremes(block: Matrix, rows: Array) -> tuple[Array, Array]:
    if not rows.size:
        return np.full(block.shape[1], np.inf), np.full(block.shape[1], -np.inf)
    return column_extremes(checked_block(block), None if rows.size == block.shape[0] else rows)


def block_moments(block: Matrix, weights: Array) -> Moments:
    return column_moments(checked_block(block), weights)
