"""The compiled form of `bounds`, which says what each function does."""

from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

cdef object empty = np.empty


cdef inline void add(double* total, double term) noexcept nogil:
    # Kahan's sum, with what it has lost in total[1]: a plain one errs too much on many rows.
    cdef double mended = term - total[1], grown = total[0] + mended
    total[0], total[1] = grown, (grown - total[0]) - mended if fabs(grown) < INFINITY else 0.0


def clip_duals(
    const double[:] signed, const double[:] labels, const double[:] costs,
    const double[:, :] free, const double[:] offsets, double error,
):
    result = empty(signed.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i, j
    cdef double size
    cdef double total[2]
    cdef bint balanced = True
    with nogil:
        for i in range(out.shape[0]):
            out[i] = labels[i] * min(max(labels[i] * signed[i], 0.0), costs[i])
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


def weigh_margins(const double[:] margins, const double[:] weights, double near):
    cdef Py_ssize_t i
    cdef double least = INFINITY, tight = INFINITY, active = 0.0
    cdef double loss[2]
    with nogil:
        loss[0] = loss[1] = 0.0
        for i in range(margins.shape[0]):
            if not margins[i] > 1.0 + near:
                add(loss, 0.0 if margins[i] >= 1.0 else weights[i] * (1.0 - margins[i]))
                active += weights[i]
            if margins[i] < least or margins[i] != margins[i]:
                least = margins[i]
            if fabs(margins[i] - 1.0) <= near:
                tight = min(tight, margins[i])
    return loss[0], least, tight, active
