"""The compiled form of `columns`, which says what each function does."""

from cython cimport view
from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memcpy

from ._shared cimport LANES, aligned, vectorised

import numpy as np

from . import columns as reference


cdef vectorised count_bad(
    double[:, ::view.contiguous] products, Py_ssize_t v, Py_ssize_t* total
) noexcept nogil:
    cdef Py_ssize_t j, count = 0
    for j in range(products.shape[1]):
        count += not fabs(products[v, j]) < INFINITY
    total[0] += count


cdef vectorised score_row(
    double[:, ::view.contiguous] scores, Py_ssize_t v, const double[::1] penalty, bint scaled,
    double* highest,
) noexcept nogil:
    # Turn row v into scores, and keep each column's highest so far in row 0.
    cdef Py_ssize_t j, lane, n = scores.shape[1]
    cdef double top[LANES]
    for j in range(n):
        scores[v, j] = fabs(scores[v, j])
    if scaled:
        for j in range(n):
            scores[v, j] /= penalty[j] if penalty[j] > 0 else 1.0
    for lane in range(LANES):
        top[lane] = 0.0
    for j in range(n // LANES):
        for lane in range(LANES):
            top[lane] = max(top[lane], scores[v, j * LANES + lane])
    for j in range(n - n % LANES, n):
        top[0] = max(top[0], scores[v, j])
    for lane in range(LANES):
        highest[0] = max(highest[0], top[lane])
    if v:
        for j in range(n):
            scores[0, j] = max(scores[0, j], scores[v, j])


cdef double nth_highest(double[::1] values, Py_ssize_t size, Py_ssize_t rank) noexcept nogil:
    # Hoare's selection; it reorders the values.
    cdef Py_ssize_t low = 0, high = size - 1, i, j
    cdef double pivot
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] > pivot:
                i += 1
            while values[j] < pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < rank:
            low = i
        if rank < i:
            high = j
    return values[rank]


cdef double keep_best(
    Py_ssize_t[::1] found, double[::1] scores, double[::1] spare, Py_ssize_t size, Py_ssize_t count
) noexcept nogil:
    # Keep `count` of the `size` found, in their order; return the least score kept.
    cdef Py_ssize_t i, kept = 0, equals = count
    for i in range(size):
        spare[i] = scores[i]
    cdef double least = nth_highest(spare, size, count - 1)
    for i in range(size):
        equals -= scores[i] > least
    for i in range(size):
        found[kept], scores[kept] = found[i], scores[i]
        if scores[i] == least:
            kept += equals > 0
            equals -= 1
        else:
            kept += scores[i] > least
    return least


def select(products, penalty, const Py_ssize_t[:] skip, double floor, Py_ssize_t count):
    if products.size == 0:
        return reference.select(products, penalty, np.asarray(skip), floor, count)
    cdef double[:, ::view.contiguous] table = products
    cdef Py_ssize_t q = table.shape[0], n = table.shape[1], room = min(2 * count, n + 1)
    cdef Py_ssize_t v, j, size = 0, bad = 0
    arrays = np.empty(room, np.intp), np.empty(room), np.zeros(q)
    cdef Py_ssize_t[::1] found = arrays[0]
    cdef double[::1] scores = arrays[1], highest = arrays[2], spare = np.empty(room)
    cdef bint scaled = penalty is not None
    cdef const double[::1] divisors = spare
    if scaled:
        divisors = np.ascontiguousarray(penalty)
    with nogil:
        for v in range(q):
            count_bad(table, v, &bad)
    if bad:
        return reference.select(products, penalty, np.asarray(skip), floor, count)
    with nogil:
        for v in range(q):
            for j in range(skip.shape[0]):
                table[v, skip[j]] = 0.0
            score_row(table, v, divisors, scaled, &highest[v])
        for j in range(n):
            if table[0, j] > floor:
                found[size], scores[size] = j, table[0, j]
                size += 1
                if size == room:
                    floor, size = keep_best(found, scores, spare, size, count), count
        if size > count:
            keep_best(found, scores, spare, size, count)
            size = count
    return arrays[0][:size], arrays[1][:size], arrays[2], -1


cdef vectorised shift_column(
    double[:, ::1] lines, Py_ssize_t j, bint shift, double[:, ::1] metadata
) noexcept nogil:
    cdef Py_ssize_t m = lines.shape[1], i, lane
    cdef double lows[LANES]
    cdef double highs[LANES]
    cdef double sums[LANES]
    cdef double low = INFINITY, high = -INFINITY, total = 0.0, offset = 0.0
    for lane in range(LANES):
        lows[lane], highs[lane], sums[lane] = INFINITY, -INFINITY, 0.0
    for i in range(m // LANES):
        for lane in range(LANES):
            lows[lane] = min(lows[lane], lines[j, i * LANES + lane])
            highs[lane] = max(highs[lane], lines[j, i * LANES + lane])
    for i in range(m - m % LANES, m):
        low, high = min(low, lines[j, i]), max(high, lines[j, i])
    for lane in range(LANES):
        low, high = min(low, lows[lane]), max(high, highs[lane])
    if shift and m:
        offset = min(max(low, 0.0), high)
    for i in range(m):
        lines[j, i] -= offset
    for i in range(m // LANES):
        for lane in range(LANES):
            sums[lane] += lines[j, i * LANES + lane] * lines[j, i * LANES + lane]
    for i in range(m - m % LANES, m):
        total += lines[j, i] * lines[j, i]
    for lane in range(LANES):
        total += sums[lane]
    metadata[0, j], metadata[2, j] = offset, total
    metadata[1, j] = max(-low, high, 0.0) if total == total or high - low == INFINITY else NAN


def shift_columns(matrix, bint shift):
    cdef double[:, ::1] lines = matrix.T
    found = np.empty((3, lines.shape[0]))
    cdef double[:, ::1] metadata = found
    cdef Py_ssize_t j
    with nogil:
        for j in range(lines.shape[0]):
            shift_column(lines, j, shift, metadata)
    return found[0], found[1], found[2]


def join_columns(
    const double[:, :] columns, const Py_ssize_t[:] kept, const double[:, :] new,
    const double[:] factors, bint twice,
):
    cdef Py_ssize_t m = new.shape[0], first = kept.shape[0], k = first + new.shape[1], i, j, group
    cdef double factor
    by_columns = aligned(k, m, np.ndarray)[:, :m]
    by_rows = aligned(m, k, np.ndarray)[:, :k] if twice else by_columns.T
    cdef double[:, :] lines = by_columns, rows = by_rows
    with nogil:
        # Eight columns fill a cache line of each row.
        for group in range((k + 7) // 8 if m else 0):
            for j in range(8 * group, min(8 * group + 8, k)):
                if j < first and columns.strides[1] == 8:
                    memcpy(&lines[j, 0], &columns[kept[j], 0], 8 * m)
                elif j < first:
                    for i in range(m):
                        lines[j, i] = columns[kept[j], i]
                else:
                    factor = factors[j - first]
                    for i in range(m):
                        lines[j, i] = factor * new[i, j - first]
            if twice and 8 * group + 8 <= k:
                for i in range(m):
                    for j in range(8):
                        (&rows[i, 8 * group])[j] = lines[8 * group + j, i]
            elif twice:
                for i in range(m):
                    for j in range(8 * group, k):
                        rows[i, j] = lines[j, i]
    return by_columns, by_rows
