"""The compiled form of `sparse`, which says what each function does."""

from cpython.exc cimport PyErr_CheckSignals
from cython cimport floating

from ._shared cimport index, vectorised

import numpy as np
from scipy.sparse import csc_array

cdef enum:
    # Multiplications between looks for Ctrl-C.
    PATIENCE = 50000000
    # Vectors that share one read of a column: their entries for a row fill a cache line.
    GROUP = 8


cdef tuple parts(matrix):
    indices = np.ascontiguousarray(matrix.indices)
    starts = np.ascontiguousarray(matrix.indptr, indices.dtype)
    return indices, starts, np.ascontiguousarray(matrix.data)


def column_products(matrix, vectors):
    out = np.empty((len(vectors), matrix.shape[1]))
    if len(vectors) <= 2:
        _column_products(*parts(matrix), np.ascontiguousarray(vectors), out)
        return out
    group = np.zeros((matrix.shape[0], GROUP))
    for first in range(0, len(vectors), GROUP):
        own = vectors[first:first + GROUP]
        group[:, :len(own)] = own.T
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
    cdef Py_ssize_t v, j, at
    cdef double totals[GROUP]
    cdef const double* factors
    for j in range(out.shape[1]):
        for v in range(GROUP):
            totals[v] = 0.0
        for at in range(starts[j], starts[j + 1]):
            factors = &group[rows[at], 0]
            for v in range(GROUP):
                totals[v] += data[at] * factors[v]
        for v in range(out.shape[0]):
            out[v, j] = totals[v]


def gather_sparse(matrix, rows, columns):
    indices, starts, data = parts(matrix)
    places = np.full(matrix.shape[0], -1, indices.dtype)
    places[rows] = np.arange(rows.size)
    most = 1 + int((starts[1:][columns] - starts[columns]).sum())
    found = np.empty(most), np.empty(most, indices.dtype), np.zeros(columns.size + 1, indices.dtype)
    count = _gather_sparse(indices, starts, data, places, columns, *found)
    taken = csc_array((found[0][:count], found[1][:count], found[2]), (rows.size, columns.size))
    taken.has_canonical_format = True
    return taken


def _gather_sparse(
    const index[::1] rows,
    const index[::1] starts,
    const double[::1] data,
    const index[::1] places,
    const Py_ssize_t[:] columns,
    double[::1] new_data,
    index[::1] new_rows,
    index[::1] new_starts,
):
    # Each entry is written, and then kept or not by the count: a branch would be mispredicted.
    cdef Py_ssize_t j, at, count = 0
    with nogil:
        for j in range(columns.shape[0]):
            for at in range(starts[columns[j]], starts[columns[j] + 1]):
                new_data[count], new_rows[count] = data[at], places[rows[at]]
                count += places[rows[at]] >= 0
            new_starts[j + 1] = count
    return count


def _column_products(
    const index[::1] rows,
    const index[::1] starts,
    const double[::1] data,
    const double[:, ::1] vectors,
    double[:, ::1] out,
):
    cdef Py_ssize_t v, j, at
    cdef double total
    with nogil:
        for v in range(out.shape[0]):
            for j in range(out.shape[1]):
                total = 0.0
                for at in range(starts[j], starts[j + 1]):
                    total += data[at] * vectors[v, rows[at]]
                out[v, j] = total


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
    cdef double factor
    with nogil:
        for j in range(starts.shape[0] - 1):
            factor = factors[j]
            if factor != 0:
                for at in range(starts[j], starts[j + 1]):
                    out[rows[at]] += factor * data[at]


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
                for at in range(cursor[j], starts[j + 1]):
                    upper[i, rows[at]] += factor * data[at]
                work += starts[j + 1] - cursor[j]
                cursor[j] += 1
                if cursor[j] < starts[j + 1]:
                    row = rows[cursor[j]]
                    after[j], first[row] = first[row], j
            if work > PATIENCE:
                work = 0
                with gil:
                    PyErr_CheckSignals()
