"""The compiled form of `newton`, which says what each function does."""

from ._shared cimport vectorised

import numpy as np

cdef enum:
    # Running minima kept side by side, so that a vector register can hold them.
    LANES = 16

ctypedef const double[::1] vector

cdef object packed = np.ascontiguousarray, empty = np.empty


cdef vectorised least_ratio(vector x, vector dx, double* least) noexcept nogil:
    cdef Py_ssize_t n = x.shape[0], i, lane
    cdef double lows[LANES]
    for lane in range(LANES):
        lows[lane] = 0.0
    for i in range(n // LANES):
        for lane in range(LANES):
            lows[lane] = min(lows[lane], dx[i * LANES + lane] / x[i * LANES + lane])
    for i in range(n - n % LANES, n):
        lows[0] = min(lows[0], dx[i] / x[i])
    for lane in range(LANES):
        least[0] = min(least[0], lows[lane])


def steepest_fall(x, dx):
    cdef vector values = packed(x), steps = packed(dx)
    cdef double least = 0.0
    with nogil:
        least_ratio(values, steps, &least)
    return -least


def pair_products(
    const double[:] x, const double[:] dx, const double[:] s, const double[:] ds,
    double primal, double dual,
):
    result = empty(x.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(x.shape[0]):
            out[i] = (x[i] + primal * dx[i]) * (s[i] + dual * ds[i])
    return result


def recentring(const double[:] products, double low, double high):
    result = empty(products.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(products.shape[0]):
            out[i] = max(min(max(products[i], low), high) - products[i], -high)
    return result


def scaled_shift(
    const double[:] change, const double[:] x, const double[:] residual, const double[:] d2
):
    result = empty(x.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(x.shape[0]):
            out[i] = d2[i] * (change[i] / x[i] + residual[i])
    return result


def recover_steps(
    const double[:] shift, const double[:] d2, const double[:] residual,
    const double[:] image, const double[:] corrected,
):
    result = empty(shift.shape[0]), empty(shift.shape[0])
    cdef double[::1] dx = result[0], ds = result[1]
    cdef Py_ssize_t i
    with nogil:
        for i in range(shift.shape[0]):
            dx[i], ds[i] = shift[i] + d2[i] * corrected[i], -residual[i] - image[i]
    return result
