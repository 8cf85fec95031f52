"""The compiled form of `dual_ascent`, which describes the method."""

from ._shared cimport AHEAD

import numpy as np

cdef object packed = np.ascontiguousarray


cdef inline double weight(const double[:, ::1] table, Py_ssize_t j) noexcept nogil:
    cdef const double* entry = &table[0, 0] + 3 * j
    return entry[0] - min(max(entry[0], entry[1]), entry[2])


def ascend(
    rows, const Py_ssize_t[:, :] orders, const double[:, :] terms, double[:, ::1] table,
    double[::1] centres, const double[::1] pulls, double[::1] duals,
):
    cdef const Py_ssize_t[::1] starts = packed(rows.indptr, np.intp)
    cdef const int[::1] columns = packed(rows.indices, np.intc)
    cdef const double[::1] data = packed(rows.data)
    cdef Py_ssize_t sweep, place, i, j, at, stop, r
    cdef Py_ssize_t ahead[AHEAD]
    cdef double* products = &table[0, 0] if table.shape[0] else NULL
    cdef double even, odd, moved, move
    with nogil:
        for sweep in range(orders.shape[0]):
            for place in range(orders.shape[1]):
                i = orders[sweep, place]
                at, stop, even, odd = starts[i], starts[i + 1], 0.0, 0.0
                # Two sums, so that neither waits long for itself.
                while at + 1 < stop:
                    even += data[at] * weight(table, columns[at])
                    odd += data[at + 1] * weight(table, columns[at + 1])
                    at += 2
                if at < stop:
                    even += data[at] * weight(table, columns[at])
                moved = duals[i] + terms[3, i] * (terms[0, i] - (even + odd))
                moved = min(max(moved, terms[1, i]), terms[2, i])
                move, duals[i], at = moved - duals[i], moved, starts[i]
                if move == 0:
                    continue
                while at + AHEAD <= stop:
                    for r in range(AHEAD):
                        ahead[r] = 3 * <Py_ssize_t>columns[at + r]
                    for r in range(AHEAD):
                        products[ahead[r]] += move * data[at + r]
                    at += AHEAD
                for at in range(at, stop):
                    products[3 * <Py_ssize_t>columns[at]] += move * data[at]
            for j in range(centres.shape[0]):
                moved = weight(table, j)
                table[j, 0] += pulls[j] * (moved - centres[j])
                centres[j] = moved
