"""The compiled form of `vertex`, which says what each function does."""

from libc.math cimport INFINITY, frexp, ldexp

import numpy as np

cdef object empty = np.empty, zeros = np.zeros


def join_metadata(
    const double[:, :] metadata, const Py_ssize_t[:] kept, const double[:] offsets,
    const double[:] penalty, const double[:] squares, Py_ssize_t n_rows,
):
    cdef Py_ssize_t first = kept.shape[0], row, j
    found = empty((5, first + offsets.shape[0]))
    cdef double[:, ::1] joined = found
    cdef double least = INFINITY, factor
    cdef int exponent
    with nogil:
        for row in range(5):
            for j in range(first):
                joined[row, j] = metadata[row, kept[j]]
        for j in range(offsets.shape[0]):
            frexp(squares[j] / n_rows, &exponent)
            factor = ldexp(1.0, -((exponent - (exponent & 1)) // 2))
            joined[0, first + j], joined[1, first + j] = offsets[j], penalty[j]
            joined[2, first + j], joined[3, first + j] = squares[j], factor
            joined[4, first + j] = penalty[j] * factor
        for j in range(joined.shape[1]):
            least = min(least, joined[4, j] if joined[1, j] > 0 else INFINITY)
    return found, least


def carry_over(state, Py_ssize_t n_rows, const Py_ssize_t[:] kept, Py_ssize_t size):
    cdef const double[::1] values = state.values, slopes = state.slopes, lengths = state.lengths
    cdef Py_ssize_t[::1] basic_columns = state.basic_columns
    found = zeros((4, size))
    cdef double[:, ::1] table = found
    cdef Py_ssize_t order = state.order, v, old, low, width
    with nogil:
        for v in range(n_rows + kept.shape[0]):
            old = v if v < n_rows else n_rows + kept[v - n_rows]
            table[0, v], table[1, v], table[2, v] = values[old], slopes[old], lengths[old]
        for v in range(order):
            low, width = 0, kept.shape[0]
            while width > 1:
                low += width // 2 * (kept[low + width // 2] <= basic_columns[v])
                width -= width // 2
            basic_columns[v] = low
    state.values, state.slopes = found[0], found[1]
    state.lengths, state.tolerance = found[2], found[3]
