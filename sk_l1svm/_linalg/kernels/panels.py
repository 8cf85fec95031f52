"""Pieces of large dense products and factorisations, which threads can work on side by side.

All matrices are float64. SciPy's own wrappers would copy a view, and hold the GIL.
"""

import numpy as np
from scipy.linalg import blas, lapack

from ..._arrays import Array


def add_product(C: Array, scale: float, A: Array, B: Array) -> None:
    """Add ``scale * A @ B`` to C, whose columns are contiguous."""
    with np.errstate(invalid="ignore", over="ignore"):
        C += scale * (A @ B)


def add_square(C: Array, scale: float, A: Array) -> None:
    """Add ``scale * A @ A.T`` to the lower triangle of C, whose columns are contiguous."""
    if A.size:
        flip = not A.flags.f_contiguous
        C[:] = blas.dsyrk(scale, A.T if flip else A, 1.0, C, flip, 1, C.flags.f_contiguous)


def divide_by_triangle(C: Array, L: Array) -> None:
    """Replace C by ``C @ L⁻ᵀ``, for a lower triangular L; the columns of C are contiguous."""
    if C.size:
        C[:] = blas.dtrsm(1.0, L, C, side=1, lower=1, trans_a=1)


def factor_square(C: Array) -> bool:
    """Put Cholesky's factor in the lower triangle of C, whose columns are contiguous.

    Say whether C was positive definite.
    """
    failed = 0
    if C.size:
        C[:], failed = lapack.dpotrf(C, lower=1, clean=0, overwrite_a=1)
    return not failed
