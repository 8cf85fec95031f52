"""Products with a CSC matrix of float64, whose structure has been checked."""

import numpy as np
from scipy.sparse import diags_array

from ..._arrays import Array, Matrix

# Columns of the Gram matrix formed at a time, so that there is never a second copy of all of it.
STRIP = 512


def column_products(matrix: Matrix, vectors: Array) -> Array:
    """Return ``vectors @ matrix`` in C order, for vectors of shape (q, m)."""
    return np.ascontiguousarray((matrix.T @ vectors.T).T)


def combine_columns(matrix: Matrix, factors: Array) -> Array:
    """Return ``matrix @ factors``, for a finite matrix, which may also be of float32."""
    return matrix @ factors


def add_sparse_gram(matrix: Matrix, weights: Array, gram: Array) -> None:
    """Add ``matrix @ diag(weights) @ matrix.T`` to the lower triangle at the top left of `gram`.

    `gram` is in Fortran order. The matrix must be canonical: sorted, with no entry repeated.
    """
    m, used = matrix.shape[0], np.flatnonzero(weights)
    if not used.size:
        return
    rows = (matrix[:, used] @ diags_array(np.sqrt(weights[used]))).tocsr()
    for start in range(0, m, STRIP):
        stop = min(start + STRIP, m)
        gram[start:m, start:stop] += np.tril((rows[start:] @ rows[start:stop].T).toarray())
