"""The compiled form of `vertex`, which says what each function does."""

from cython cimport view
from libc.limits cimport INT_MAX
from libc.math cimport fabs

from ._shared cimport add_rows, gemv

import numpy as np

from . import vertex as twin

cdef object empty = np.empty, zeros = np.zeros, ndarray = np.ndarray, intp = np.dtype(np.intp)


def side_slopes(const double[:] labels, const double[:] costs, const double[:] column_costs):
    cdef Py_ssize_t m = labels.shape[0], k = column_costs.shape[0], i
    found = empty((2, m + k))
    cdef double[:, ::1] sides = found
    with nogil:
        for i in range(m):
            sides[1, i] = costs[i] * (labels[i] < 0)
            sides[0, i] = sides[1, i] - costs[i]
        for i in range(k):
            sides[0, m + i], sides[1, m + i] = -column_costs[i], column_costs[i]
    return found[0], found[1]


def read_vertex(columns, values, double zero, labels, duals, costs):
    cdef Py_ssize_t k = len(costs), m = len(labels), count = 0, i
    if not (k and m and isinstance(columns, ndarray)):
        return twin.read_vertex(columns, values, zero, labels, duals, costs)
    step, across = columns.strides
    if across != 8 or not 8 * m <= step <= INT_MAX:
        return twin.read_vertex(columns, values, zero, labels, duals, costs)
    cdef const double[:, ::view.contiguous] lines = columns
    cdef const double[:] given = values, signs = labels, alpha = duals, bounds = costs
    found = empty(3 * k + 2 * m)
    cdef double[::1] store = found, weights = store[:k], margins = store[k:k + m]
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
            margins[i], vector[i] = 0.0, alpha[i]
        add_rows[double](lines, which, factors, count, margins, 0, m)
        for i in range(m):
            margins[i] *= signs[i]
        gemv(True, m, k, 1.0, &lines[0, 0], lines.strides[0] // 8, &vector[0], 0.0, &products[0])
        for i in range(k):
            score = fabs(products[i]) / bounds[i] if bounds[i] > 0 else 0.0
            if score > highest or score != score:
                highest = score
    return found[:k], found[k:k + m], highest


def carry_over(
    const double[:] values, const double[:] slopes, const double[:] lengths,
    Py_ssize_t n_rows, const Py_ssize_t[:] kept, Py_ssize_t size,
):
    found = zeros((4, size))
    cdef double[:, ::1] table = found
    cdef Py_ssize_t v, old
    with nogil:
        for v in range(n_rows + kept.shape[0]):
            old = v if v < n_rows else n_rows + kept[v - n_rows]
            table[0, v], table[1, v], table[2, v] = values[old], slopes[old], lengths[old]
    return found
