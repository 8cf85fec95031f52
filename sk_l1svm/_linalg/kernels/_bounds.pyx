"""The compiled form of `bounds`, which says what each function does."""

from libc.math cimport INFINITY, fabs, sqrt

from ._shared cimport vectorised

import numpy as np

cdef object empty = np.empty, packed = np.ascontiguousarray

cdef enum:
    # Sums kept side by side: they vectorise, and each is short enough to round little.
    RUN = 512


cdef inline void add(double* total, double term) noexcept nogil:
    # Kahan's sum, with what it has lost in total[1]: a plain one errs too much on many rows.
    cdef double mended = term - total[1], grown = total[0] + mended
    total[0], total[1] = grown, (grown - total[0]) - mended if fabs(grown) < INFINITY else 0.0


def clip_duals(
    const double[:] duals, const double[:] low, const double[:] high,
    const double[:, :] free, const double[:] offsets, double error,
):
    result = empty(duals.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i, j
    cdef double size
    cdef double total[2]
    cdef bint balanced = True
    with nogil:
        for i in range(out.shape[0]):
            out[i] = min(max(duals[i], low[i]), high[i])
        for j in range(free.shape[1]):
            total[0] = total[1] = size = 0.0
            for i in range(out.shape[0]):
                add(total, out[i] * free[i, j])
                size += fabs(out[i]) * (fabs(free[i, j]) + fabs(offsets[j]))
            balanced &= fabs(total[0]) <= error * size
    return result, bool(balanced)


def weigh_model(
    const double[:] weights, indices, const double[:] penalty,
    const double[:] offsets, const double[:] squares,
):
    found = empty(weights.shape[0], np.intp)
    cdef const Py_ssize_t[:] numbers = indices
    cdef Py_ssize_t[::1] places = found
    cdef Py_ssize_t j, count = 0
    cdef double norm = 0.0, spread = 0.0, reach = 0.0, offset = 0.0
    with nogil:
        for j in range(weights.shape[0]):
            if weights[j] != 0:
                norm += fabs(weights[j]) * penalty[j]
                spread += fabs(weights[j] * offsets[j])
                reach += fabs(weights[j]) * sqrt(squares[j])
                offset += weights[j] * offsets[j]
                places[count] = j
                count += numbers[j] >= 0
    found = found[:count]
    return found[indices[found].argsort()], norm, spread, reach, offset


cdef vectorised weigh_run(
    const double[::1] residuals, const double[::1] low, const double[::1] high, double near,
    double[:, ::1] sums,
) noexcept nogil:
    # The rows of `sums` are the four results, in their order.
    cdef Py_ssize_t i
    cdef double residual, lower, upper, shortfall
    for i in range(residuals.shape[0]):
        residual, lower, upper = residuals[i], low[i], high[i]
        shortfall = residual if upper > 0 else -residual
        sums[0, i] += residual * (upper if residual > 0 else lower)
        sums[1, i] = shortfall if shortfall > sums[1, i] else sums[1, i]
        sums[2, i] = max(sums[2, i], shortfall if fabs(shortfall) <= near else -INFINITY)
        sums[3, i] += 0.0 if shortfall < -near else upper - lower


def weigh_residuals(residuals, low, high, double near):
    cdef const double[::1] given = packed(residuals), lower = packed(low), upper = packed(high)
    cdef Py_ssize_t m = given.shape[0], width = min(m, RUN), start = 0, stop, i
    cdef double[:, ::1] sums = empty((4, width))
    cdef double worst = -INFINITY, worst_near = -INFINITY, active = 0.0
    cdef double loss[2]
    with nogil:
        loss[0] = loss[1] = 0.0
        for i in range(width):
            sums[0, i], sums[1, i], sums[2, i], sums[3, i] = 0.0, -INFINITY, -INFINITY, 0.0
        while start < m:
            stop = min(start + RUN, m)
            weigh_run(given[start:stop], lower[start:stop], upper[start:stop], near, sums)
            start = stop
        for i in range(width):
            add(loss, sums[0, i])
            worst, worst_near = max(worst, sums[1, i]), max(worst_near, sums[2, i])
            active += sums[3, i]
    return loss[0], worst if loss[0] == loss[0] else loss[0], worst_near, active
