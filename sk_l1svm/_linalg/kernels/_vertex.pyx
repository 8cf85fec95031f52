"""The compiled form of `vertex`, which says what each function does."""

from cython cimport view
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, fabs, frexp, ldexp

from ._shared cimport add_rows, gemv

import numpy as np

from . import vertex as reference

cdef object empty = np.empty, zeros = np.zeros, ndarray = np.ndarray, intp = np.dtype(np.intp)


def read_vertex(columns, values, double zero, targets, duals, costs):
    cdef Py_ssize_t k = len(costs), m = len(targets), count = 0, i
    if not (k and m and isinstance(columns, ndarray)):
        return reference.read_vertex(columns, values, zero, targets, duals, costs)
    step, across = columns.strides
    if across != 8 or not 8 * m <= step <= INT_MAX:
        return reference.read_vertex(columns, values, zero, targets, duals, costs)
    cdef const double[:, ::view.contiguous] lines = columns
    cdef const double[:] given = values, aims = targets, signed = duals, bounds = costs
    found = empty(3 * k + 2 * m)
    cdef double[::1] store = found, weights = store[:k], scores = store[k:k + m]
    cdef double[::1] factors = store[k + m:2 * k + m], products = store[2 * k + m:3 * k + m]
    cdef double[::1] vector = store[3 * k + m:]
    cdef Py_ssize_t[::1] which = empty(k, intp)
    cdef double highest = 1.0, score
    with nogil:
        for i in range(k):
            weights[i] = 0.0 if fabs(given[m + i]) <= zero else given[m + i]
            which[count], factors[count] = i, weights[i]
            count += weights[i] != 0
        for i in range(m):
            scores[i], vector[i] = 0.0, signed[i]
        add_rows[double](lines, which, factors, count, scores, 0, m)
        for i in range(m):
            scores[i] = aims[i] - scores[i]  # They are now the residuals.
        gemv(True, m, k, 1.0, &lines[0, 0], lines.strides[0] // 8, &vector[0], 0.0, &products[0])
        for i in range(k):
            score = fabs(products[i]) / bounds[i] if bounds[i] > 0 else 0.0
            if score > highest or score != score:
                highest = score
    return found[:k], found[k:k + m], highest


def needed_columns(states, const double[:] costs, double least):
    cdef Py_ssize_t k = costs.shape[0], count = 0, m, order, j
    cdef const double[::1] values, slopes
    cdef const Py_ssize_t[::1] basic_columns
    found = zeros(k, intp)
    cdef Py_ssize_t[::1] marks = found
    for state in states:
        values, slopes = state.values, state.slopes
        basic_columns, order = state.basic_columns, state.order
        with nogil:
            m = values.shape[0] - k
            for j in range(k):
                marks[j] |= (fabs(slopes[m + j]) >= least * costs[j]) | (values[m + j] != 0)
            for j in range(order):
                marks[basic_columns[j]] = True
    with nogil:
        for j in range(k):
            m, marks[count] = marks[j], j
            count += m
    return found[:count]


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
