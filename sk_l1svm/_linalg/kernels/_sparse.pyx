"""The compiled form of `sparse`, which says what each function does."""

from cpython.exc cimport PyErr_CheckSignals
from cython cimport floating

from ._shared cimport aligned, index, scatter, vectorised

import numpy as np

cdef enum:
    # Multiplications between looks for Ctrl-C.
    PATIENCE = 50000000
    # Vectors that share one read of a column: their entries for a row fill two cache lines.
    GROUP = 16


cdef tuple parts(matrix):
    indices = np.ascontiguousarray(matrix.indices)
    starts = np.ascontiguousarray(matrix.indptr, indices.dtype)
    return indices, starts, np.ascontiguousarray(matrix.data)


def column_products(matrix, vectors):
    out = np.empty((len(vectors), matrix.shape[1]))
    if len(vectors) == 1:
        _column_products(*parts(matrix), np.ascontiguousarray(vectors[0]), out[0])
        return out
    for first in range(0, len(vectors), GROUP):
        own = vectors[first:first + GROUP]
        group = aligned(matrix.shape[0], len(own), np.ndarray)
        group[:, :len(own)], group[:, len(own):] = own.T, 0.0
        _group_products(*parts(matrix), group, out[first:first + GROUP])
    return out


def _group_products(
    const index[::1] rows,
    const index[::1] starts,
    const double[::1] data,
    const double[:, ::1] group,
    double[:, ::1] out,
):
    with nogil:
        multiply_group(rows, starts, data, group, out)


cdef vectorised multiply_group(
    const index[::1] rows,
    const index[::1] starts,
    const double[::1] data,
    const double[:, ::1] group,
    double[:, ::1] out,
) noexcept nogil:
    # Four entries at a time, so that the sums seldom wait for the ones before. With a width that
    # is known when compiling, the loop over entries would be vectorised instead, which is slow.
    cdef Py_ssize_t width = group.shape[1], v, j, at, stop
    cdef double totals[GROUP]
    cdef double a, b, c, d
    cdef const double* first
    cdef const double* second
    cdef const double* third
    cdef const double* fourth
    for j in range(out.shape[1]):
        at, stop = starts[j], starts[j + 1]
        for v in range(GROUP):
            totals[v] = 0.0
        while at + 3 < stop:
            a, b, c, d = data[at], data[at + 1], data[at + 2], data[at + 3]
            first, second = &group[rows[at], 0], &group[rows[at + 1], 0]
            third, fourth = &group[rows[at + 2], 0], &group[rows[at + 3], 0]
            for v in range(width // 8 * 8):
                totals[v] += (a * first[v] + b * second[v]) + (c * third[v] + d * fourth[v])
            at += 4
        for at in range(at, stop):
            for v in range(width // 8 * 8):
                totals[v] += data[at] * group[rows[at], v]
        for v in range(out.shape[0]):
            out[v, j] = totals[v]


def _column_products(
    const index[::1] rows,
    const index[::1] starts,
    const double[::1] data,
    const double[::1] vector,
    double[::1] out,
):
    cdef Py_ssize_t j, at, stop
    cdef double total
    with nogil:
        for j in range(out.shape[0]):
            at, stop, total = starts[j], starts[j + 1], 0.0
            while at + 3 < stop:
                total += (data[at] * vector[rows[at]] + data[at + 1] * vector[rows[at + 1]]) + (
                    data[at + 2] * vector[rows[at + 2]] + data[at + 3] * vector[rows[at + 3]]
                )
                at += 4
            for at in range(at, stop):
                total += data[at] * vector[rows[at]]
            out[j] = total


def combine_columns(matrix, factors):
    out = np.zeros(matrix.shape[0])
    _combine_columns(*parts(matrix), factors, out)
    return out


def _combine_columns(
    const index[::1] rows,
    const index[::1] starts,
    const floating[::1] data,
    const double[:] factors,
    double[::1] out,
):
    cdef Py_ssize_t j, at
    with nogil:
        for j in range(starts.shape[0] - 1):
            at = starts[j]
            if factors[j] != 0 and at < starts[j + 1]:
                scatter(&out[0], &rows[at], &data[at], factors[j], starts[j + 1] - at)


def add_sparse_gram(matrix, weights, gram):
    _add_sparse_gram(*parts(matrix), matrix.shape[0], weights, gram.T)


def _add_sparse_gram(
    const index[::1] rows,
    const index[::1] starts,
    const double[::1] data,
    Py_ssize_t m,
    const double[:] weights,
    double[:, ::1] upper,
):
    # One line of the result at a time, which stays in cache. Each column of the matrix waits in
    # the list of the next row in which it has an entry.
    cdef Py_ssize_t k = starts.shape[0] - 1, i, j, at, row, waiting, work = 0
    cdef Py_ssize_t[::1] first = np.full(m, -1, np.intp)
    cdef Py_ssize_t[::1] after = np.empty(k, np.intp), cursor = np.empty(k, np.intp)
    cdef double factor
    with nogil:
        for j in range(k):
            if weights[j] != 0 and starts[j] < starts[j + 1]:
                cursor[j], row = starts[j], rows[starts[j]]
                after[j], first[row] = first[row], j
        for i in range(m):
            waiting = first[i]
            while waiting >= 0:
                j = waiting
                waiting, factor = after[j], weights[j] * data[cursor[j]]
                at = cursor[j]
                scatter(&upper[i, 0], &rows[at], &data[at], factor, starts[j + 1] - at)
                work += starts[j + 1] - cursor[j]
                cursor[j] += 1
                if cursor[j] < starts[j + 1]:
                    row = rows[cursor[j]]
                    after[j], first[row] = first[row], j
            if work > PATIENCE:
                work = 0
                with gil:
                    PyErr_CheckSignals()
