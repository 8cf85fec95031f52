"""The compiled form of `sparse`, which says what each function does."""

from cpython.exc cimport PyErr_CheckSignals

from ._shared cimport index

import numpy as np

cdef enum:
    # Multiplications between looks for Ctrl-C.
    PATIENCE = 50000000


cdef tuple parts(matrix):
    indices = np.ascontiguousarray(matrix.indices)
    starts = np.ascontiguousarray(matrix.indptr, indices.dtype)
    return indices, starts, np.ascontiguousarray(matrix.data)


def column_products(matrix, vectors):
    out = np.empty((len(vectors), matrix.shape[1]))
    _column_products(*parts(matrix), np.ascontiguousarray(vectors), out)
    return out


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
    const double[::1] data,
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
