"""Pieces of large dense products and factorisations, which threads can work on side by side.

All matrices are float64. SciPy's own wrappers would copy a view, and hold the GIL.
"""

import numpy as np
from scipy.linalg import blas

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


def add_thin_square(C: Array, weights: Array, A: Array) -> None:
    """Add ``A @ diag(weights) @ A.T`` to the lower triangle of C, where A is mostly zeros."""
    add_square(C, 1.0, A * np.sqrt(weights))
