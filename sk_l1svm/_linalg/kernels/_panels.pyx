"""The compiled form of `panels`, which says what each function does."""

from libc.limits cimport INT_MAX
from scipy.linalg.cython_blas cimport dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf

from ._shared cimport gemm

import numpy as np


cdef int leading(const double[:, :] A) noexcept:
    # The step between columns if BLAS can read A as it lies, else zero.
    cdef Py_ssize_t step = A.strides[1] // 8 if A.shape[1] > 1 else A.shape[0]
    return step if (A.strides[0] == 8 or A.shape[0] == 1) and A.shape[0] <= step <= INT_MAX else 0


cdef tuple for_blas(A):
    # A or its transpose in a form that BLAS can read, and whether it is the transpose.
    if A.flags.aligned and leading(A.T):
        return A.T, True
    return (A if A.flags.aligned and leading(A) else np.array(A, order="F")), False


def add_product(double[:, :] C, double scale, A, B):
    if A.size == 0 or B.size == 0:
        return
    cdef const double[:, :] a, b
    cdef bint flip_a, flip_b
    (a, flip_a), (b, flip_b) = for_blas(A), for_blas(B)
    cdef int depth = A.shape[1], step_a = leading(a), step_b = leading(b), step_c = leading(C)
    with nogil:
        gemm(
            flip_a, flip_b, C.shape[0], C.shape[1], depth, scale,
            &a[0, 0], step_a, &b[0, 0], step_b, &C[0, 0], step_c,
        )


def add_square(double[:, :] C, double scale, A):
    if A.size == 0:
        return
    cdef const double[:, :] a
    a, flip = for_blas(A)
    cdef int order = C.shape[0], depth = A.shape[1], step_a = leading(a), step_c = leading(C)
    cdef char form = b"T" if flip else b"N"
    cdef double one = 1.0
    with nogil:
        dsyrk(
            "L", &form, &order, &depth, &scale, <double*>&a[0, 0], &step_a,
            &one, &C[0, 0], &step_c,
        )


def divide_by_triangle(double[:, :] C, L):
    if C.shape[0] == 0 or C.shape[1] == 0:
        return
    cdef const double[::1, :] lower = np.asfortranarray(L)
    cdef int height = C.shape[0], width = C.shape[1], step = leading(C)
    cdef double one = 1.0
    with nogil:
        dtrsm(
            "R", "L", "T", "N", &height, &width, &one, <double*>&lower[0, 0], &width,
            &C[0, 0], &step,
        )


def factor_square(double[:, :] C):
    cdef int order = C.shape[0], step = leading(C), failed = 0
    if order:
        with nogil:
            dpotrf("L", &order, &C[0, 0], &step, &failed)
    return not failed
