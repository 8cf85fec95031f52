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
    const double[:] y_alpha, const double[:] labels, const double[:] costs,
    const double[:, :] free, const double[:] offsets, double error,
):
    result = empty(y_alpha.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i, j
    cdef double size
    cdef double total[2]
    cdef bint balanced = True
    with nogil:
        for i in range(out.shape[0]):
            out[i] = labels[i] * min(max(labels[i] * y_alpha[i], 0.0), costs[i])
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
    const double[::1] margins, const double[::1] weights, double near, double[:, ::1] sums
) noexcept nogil:
    # The rows of `sums` are the four results, in their order.
    cdef Py_ssize_t i
    cdef double margin
    for i in range(margins.shape[0]):
        margin = margins[i]
        sums[0, i] += 0.0 if margin >= 1.0 else weights[i] * (1.0 - margin)
        sums[1, i] = margin if margin < sums[1, i] else sums[1, i]
        sums[2, i] = min(sums[2, i], margin if fabs(margin - 1.0) <= near else INFINITY)
        sums[3, i] += 0.0 if margin > 1.0 + near else weights[i]


def weigh_margins(margins, weights, double near):
    cdef const double[::1] given = packed(margins), factors = packed(weights)
    cdef Py_ssize_t m = given.shape[0], width = min(m, RUN), start = 0, stop, i
    cdef double[:, ::1] sums = empty((4, width))
    cdef double least = INFINITY, on_margin = INFINITY, active = 0.0
    cdef double loss[2]
    with nogil:
        loss[0] = loss[1] = 0.0
        for i in range(width):
            sums[0, i], sums[1, i], sums[2, i], sums[3, i] = 0.0, INFINITY, INFINITY, 0.0
        while start < m:
            stop = min(start + RUN, m)
            weigh_run(given[start:stop], factors[start:stop], near, sums)
            start = stop
        for i in range(width):
            add(loss, sums[0, i])
            least, on_margin = min(least, sums[1, i]), min(on_margin, sums[2, i])
            active += sums[3, i]
    return loss[0], least if loss[0] == loss[0] else loss[0], on_margin, active
