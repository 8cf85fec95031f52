"""The compiled form of `lanes`, which describes the method.

Each loop over the lanes becomes one vector instruction for each operation in it.
"""

from libc.math cimport fabs, frexp, ldexp
from libc.string cimport memset

from ._shared cimport LANES, aligned, vectorised

import numpy as np

from . import lanes as reference

cdef extern from *:
    ctypedef float* floats "float* __restrict"

cdef enum:
    WIDTH = 8

cdef object packed = np.ascontiguousarray
cdef float CLIPPED_CURVATURE = reference.CLIPPED_CURVATURE
cdef int SWEEPS = reference.SWEEPS


cdef struct Rows:
    Py_ssize_t count
    float lowest, highest
    const float* sides
    const float* costs
    float* multipliers


cdef struct Column:
    # The entries are times their rows' sides, and in a `unit` that suits float32. A full column has
    # no `rows`. Its entries are less its `offset`, and each lane also takes off its own mean.
    Py_ssize_t count
    int* rows
    float* entries
    double offset, unit
    float means[WIDTH]
    float squares[WIDTH]
    float weights[WIDTH]
    float terms[3][WIDTH]


cdef inline void add_entry(
    const Rows* rows, const Column* column, Py_ssize_t at, bint is_full, floats slopes, floats bends
) noexcept nogil:
    cdef Py_ssize_t lane, start = WIDTH * (at if is_full else column.rows[at])
    cdef float entry = column.entries[at], side = rows.sides[at] if is_full else 0
    cdef float lowest = rows.lowest, highest = rows.highest, x, weighted, multiplier, dual
    for lane in range(WIDTH):
        x = entry - column.means[lane] * side if is_full else entry
        multiplier, weighted = rows.multipliers[start + lane], x * rows.costs[start + lane]
        dual = min(highest, max(lowest, multiplier))
        slopes[lane] += weighted * dual
        bends[lane] += weighted * (x if dual == multiplier else <float>0)


cdef inline void add_entries(
    const Rows* rows, const Column* column, bint is_full, floats slopes, floats bends
) noexcept nogil:
    # Two entries at a time, so that no sum waits for the one before.
    cdef Py_ssize_t pair, lane
    cdef float sums[4][WIDTH]
    for lane in range(WIDTH):
        sums[0][lane] = sums[1][lane] = sums[2][lane] = sums[3][lane] = 0
    for pair in range(column.count // 2):
        add_entry(rows, column, 2 * pair, is_full, sums[0], sums[1])
        add_entry(rows, column, 2 * pair + 1, is_full, sums[2], sums[3])
    if column.count % 2:
        add_entry(rows, column, column.count - 1, is_full, sums[0], sums[1])
    for lane in range(WIDTH):
        slopes[lane], bends[lane] = sums[0][lane] + sums[2][lane], sums[1][lane] + sums[3][lane]


cdef vectorised measure(
    const Rows* rows, const Column* column, floats slopes, floats bends
) noexcept nogil:
    # The column's product with the duals, and its squared length on the rows that are not clipped.
    if column.rows:
        add_entries(rows, column, False, slopes, bends)
    else:
        add_entries(rows, column, True, slopes, bends)


cdef vectorised take_off(
    const Rows* rows, const Column* column, floats steps, floats out
) noexcept nogil:
    # out -= steps * column
    cdef Py_ssize_t at, lane, start
    cdef float entry, side
    cdef float means[WIDTH]
    for lane in range(WIDTH):
        means[lane] = column.means[lane]
    if column.rows:
        for at in range(column.count):
            start, entry = WIDTH * <Py_ssize_t>column.rows[at], column.entries[at]
            for lane in range(WIDTH):
                out[start + lane] -= steps[lane] * entry
    else:
        for at in range(column.count):
            start, entry, side = WIDTH * at, column.entries[at], rows.sides[at]
            for lane in range(WIDTH):
                out[start + lane] -= steps[lane] * (entry - means[lane] * side)


cdef inline bint has_any(const float* values) noexcept nogil:
    cdef Py_ssize_t lane
    cdef int count = 0
    for lane in range(WIDTH):
        count += values[lane] != 0
    return count > 0


cdef vectorised improve(
    const Rows* rows, Column* column, const float* stiffness, float may_enter
) noexcept nogil:
    cdef float slopes[WIDTH]
    cdef float bends[WIDTH]
    cdef float steps[WIDTH]
    cdef float old, new, curvature, aim, divisor, share = CLIPPED_CURVATURE
    cdef Py_ssize_t lane
    measure(rows, column, slopes, bends)
    for lane in range(WIDTH):
        old = column.weights[lane]
        curvature = stiffness[lane] * (bends[lane] + share * (column.squares[lane] - bends[lane]))
        aim, divisor = old * curvature + slopes[lane], curvature + column.terms[2][lane]
        new = (aim - min(max(aim, -column.terms[0][lane]), column.terms[1][lane])) / divisor
        new = new if divisor > 0 else <float>0
        new = new if old != 0 else new * may_enter
        column.weights[lane], steps[lane] = new, stiffness[lane] * (new - old)
    if has_any(steps):
        take_off(rows, column, steps, rows.multipliers)


cdef vectorised move_duals(const Rows* rows, floats duals, floats multipliers) noexcept nogil:
    cdef Py_ssize_t at
    cdef float moved
    for at in range(WIDTH * rows.count):
        moved = min(rows.highest, max(rows.lowest, multipliers[at]))
        multipliers[at] += moved - duals[at]
        duals[at] = moved


cdef vectorised survey(const double* values, Py_ssize_t count, double* found) noexcept nogil:
    # The least value, the greatest, and how many are not zero.
    cdef double ends[3][LANES]
    cdef Py_ssize_t group, lane
    cdef double value
    for lane in range(LANES):
        ends[0][lane] = ends[1][lane] = values[0] if count else 0.0
        ends[2][lane] = 0.0
    for group in range(count // LANES):
        for lane in range(LANES):
            value = values[group * LANES + lane]
            ends[0][lane], ends[1][lane] = min(value, ends[0][lane]), max(value, ends[1][lane])
            ends[2][lane] += 1.0 if value != 0 else 0.0
    found[0], found[1], found[2] = ends[0][0], ends[1][0], 0.0
    for lane in range(LANES):
        found[0], found[1] = min(ends[0][lane], found[0]), max(ends[1][lane], found[1])
        found[2] += ends[2][lane]
    for group in range(count - count % LANES, count):
        found[0], found[1] = min(values[group], found[0]), max(values[group], found[1])
        found[2] += values[group] != 0


cdef vectorised pack(
    const Rows* rows, Column* column, const double* values, const int* places, Py_ssize_t count,
    bint centres, double* spare,
) noexcept nogil:
    # Fill in the column from `count` values, which are on the rows at `places`, or else on all.
    cdef double found[3]
    cdef Py_ssize_t at, row, used = 0
    cdef int exponent
    survey(values, count, found)
    cdef bint is_full = 2 * found[2] > rows.count
    cdef double offset = min(max(0.0, found[0]), found[1]) * (centres and count == rows.count)
    frexp(max(fabs(found[0] - offset), fabs(found[1] - offset)), &exponent)
    column.offset, column.unit = offset, ldexp(1.0, max(exponent, -1000))
    cdef double factor = 1 / column.unit
    cdef floats entries = column.entries
    if not is_full:
        for at in range(count):
            row = places[at] if places else at
            column.rows[used], entries[used] = row, <float>(factor * values[at]) * rows.sides[row]
            used += values[at] != 0
        column.count = used
        return
    if places:
        memset(spare, 0, rows.count * sizeof(double))
        for at in range(count):
            spare[places[at]] = values[at]
        values = spare
    column.rows, column.count = NULL, rows.count
    for at in range(rows.count):
        entries[at] = <float>(factor * (values[at] - offset)) * rows.sides[at]


cdef void weigh(const Rows* probe, Column* column, const float* totals) noexcept nogil:
    # Find the squared lengths; given the `totals` of the costs, about the means. The multipliers of
    # the `probe` are the sides, so `measure` then gives plain sums and sums of squares.
    cdef float sums[WIDTH]
    cdef Py_ssize_t lane
    measure(probe, column, sums, column.squares)
    if totals and not column.rows:
        for lane in range(WIDTH):
            column.means[lane] = sums[lane] / totals[lane] if totals[lane] > 0 else 0
        measure(probe, column, sums, column.squares)


cdef void add_means(
    const Column* columns, Py_ssize_t k, double factor, double[::1] intercepts
) noexcept nogil:
    cdef Py_ssize_t j, lane
    cdef double mean
    for j in range(k):
        for lane in range(WIDTH):
            mean = columns[j].offset / columns[j].unit + columns[j].means[lane]
            intercepts[lane] += factor * mean * columns[j].weights[lane]


cdef object by_lane(values):
    # A copy with a row of lanes for each row, which no cache line parts.
    copy = aligned(1, len(values) * WIDTH // 2, np.ndarray).view(np.float32)
    copy = copy[0, :len(values) * WIDTH].reshape(-1, WIDTH)
    copy[:] = values
    return copy


def descend_lanes(
    matrix, rows, const double[:, :, ::1] terms, const Py_ssize_t[:, ::1] orders,
    const float[::1] stiffness, double[:, ::1] weights, double[::1] intercepts,
):
    cdef Py_ssize_t m = matrix.shape[0], k = matrix.shape[1], used = 0, placed = 0
    cdef Py_ssize_t j, lane, move, sweep, at
    cdef bint is_dense = isinstance(matrix, np.ndarray), centres = intercepts is not None
    cdef const double[::1] data = matrix.ravel("F") if is_dense else packed(matrix.data)
    cdef const Py_ssize_t[::1] starts = (
        m * np.arange(k + 1) if is_dense else packed(matrix.indptr, np.intp)
    )
    cdef const int[::1] stored = None if is_dense else packed(matrix.indices, np.intc)
    cdef const double* values = &data[0] if starts[k] else NULL
    cdef const int* indices = &stored[0] if starts[k] and not is_dense else NULL
    # A sparse column that is over half full takes all view.
    cdef float[::1] entries = np.empty(starts[k] * (1 if is_dense else 2) + 1, np.float32)
    cdef int[::1] places = np.empty(starts[k] // (2 if is_dense else 1) + 1, np.intc)
    cdef double[::1] spare = np.empty(m)
    cdef unsigned char[::1] store = np.zeros((k + 1) * sizeof(Column), np.uint8)
    cdef Column* columns = <Column*>&store[0]
    cdef Column* ones = columns + k
    cdef Column* column

    cdef const float[::1] sides = rows.sides, targets = rows.targets
    cdef float[:, ::1] costs = by_lane(rows.costs), duals = rows.duals, scores = rows.scores
    cdef float[:, ::1] multipliers = by_lane(rows.sides[:, None])
    cdef Rows view = Rows(m, -1, 1, &sides[0], &costs[0, 0], &multipliers[0, 0])
    cdef float lowest = rows.lowest
    with nogil:
        ones.count, ones.entries = m, <float*>&sides[0]
        weigh(&view, ones, NULL)
        for j in range(k):
            column = columns + j
            column.entries, column.rows = &entries[used], &places[placed]
            pack(
                &view, column, values + starts[j], indices + starts[j] if indices else NULL,
                starts[j + 1] - starts[j], centres, &spare[0],
            )
            used, placed = used + column.count, placed + (column.count if column.rows else 0)
            weigh(&view, column, ones.squares if centres else NULL)
            for lane in range(WIDTH):
                column.weights[lane] = weights[j, lane] * column.unit
                column.terms[0][lane] = terms[j, 0, lane] / column.unit
                column.terms[1][lane] = terms[j, 1, lane] / column.unit
                column.terms[2][lane] = terms[j, 2, lane] / column.unit / column.unit
        if centres:
            add_means(columns, k, 1.0, intercepts)
            for lane in range(WIDTH):
                ones.weights[lane] = intercepts[lane]

        view.lowest = lowest
        for at in range(m):
            for lane in range(WIDTH):
                multipliers[at, lane] = (
                    duals[at, lane] + stiffness[lane] * sides[at] * (targets[at] - scores[at, lane])
                )
        for move in range(orders.shape[0]):
            for sweep in range(SWEEPS):
                if centres:
                    improve(&view, ones, &stiffness[0], 1)
                for at in range(k):
                    column = columns + orders[move, at]
                    if sweep == 0 or has_any(column.weights):
                        improve(&view, column, &stiffness[0], sweep == 0)
            move_duals(&view, &duals[0, 0], view.multipliers)

        memset(view.multipliers, 0, m * WIDTH * sizeof(float))
        for j in range(k + 1):
            if has_any(columns[j].weights):
                take_off(&view, columns + j, columns[j].weights, view.multipliers)
        for at in range(m):
            for lane in range(WIDTH):
                scores[at, lane] = -sides[at] * multipliers[at, lane]
        for j in range(k):
            for lane in range(WIDTH):
                weights[j, lane] = columns[j].weights[lane] / columns[j].unit
        if centres:
            for lane in range(WIDTH):
                intercepts[lane] = ones.weights[lane]
            add_means(columns, k, -1.0, intercepts)
