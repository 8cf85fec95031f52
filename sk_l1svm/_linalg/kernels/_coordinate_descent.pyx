"""The compiled form of `coordinate_descent`, which describes the method."""

cimport cython
from libc.math cimport copysign, fabs

from ._shared cimport AHEAD, LANES, aligned, vectorised

import numpy as np

from . import coordinate_descent as reference

cdef object packed = np.ascontiguousarray
cdef double LEAST_CURVATURE = reference.LEAST_CURVATURE
cdef int HALVINGS = reference.HALVINGS


cdef inline double clipped(double multiplier, double low, double high) noexcept nogil:
    return min(max(multiplier, low), high)


cdef inline double bend(double x, double multiplier, double low, double high) noexcept nogil:
    return x * x if min(multiplier - low, high - multiplier) > 0 else 0.0


cdef inline double rise_of(double multiplier, double fall, double low, double high) noexcept nogil:
    # The change of a row's loss when its multiplier falls.
    cdef double old = clipped(multiplier, low, high), new = clipped(multiplier - fall, low, high)
    return new * (multiplier - fall - 0.5 * new) - old * (multiplier - 0.5 * old)


cdef vectorised measure_dense(
    const double[::1] x, const double[::1] low, const double[::1] high,
    const double[::1] multipliers, double* found,
) noexcept nogil:
    cdef Py_ssize_t m = x.shape[0], group, lane, i
    cdef double slopes[LANES]
    cdef double bends[LANES]
    for lane in range(LANES):
        slopes[lane] = bends[lane] = 0.0
    for group in range(m // LANES):
        for lane in range(LANES):
            i = group * LANES + lane
            slopes[lane] += x[i] * clipped(multipliers[i], low[i], high[i])
            bends[lane] += bend(x[i], multipliers[i], low[i], high[i])
    for i in range(m - m % LANES, m):
        found[0] += x[i] * clipped(multipliers[i], low[i], high[i])
        found[1] += bend(x[i], multipliers[i], low[i], high[i])
    for lane in range(LANES):
        found[0] += slopes[lane]
        found[1] += bends[lane]


cdef vectorised move_dense(
    const double[::1] x, const double[::1] low, const double[::1] high, double[::1] multipliers,
    double shift, double* rise,
) noexcept nogil:
    cdef Py_ssize_t m = x.shape[0], group, lane, i
    cdef double rises[LANES]
    for lane in range(LANES):
        rises[lane] = 0.0
    for group in range(m // LANES):
        for lane in range(LANES):
            i = group * LANES + lane
            rises[lane] += rise_of(multipliers[i], shift * x[i], low[i], high[i])
    for i in range(m - m % LANES, m):
        rise[0] += rise_of(multipliers[i], shift * x[i], low[i], high[i])
    for i in range(m):
        multipliers[i] -= shift * x[i]
    for lane in range(LANES):
        rise[0] += rises[lane]


cdef struct Row:
    # All that a sparse column needs of a row, side by side in one cache line.
    double multiplier, low, high, dual


cdef inline double lowered(Row* row, double fall) noexcept nogil:
    # Lower the row's multiplier, and return the rise of its loss.
    cdef double before = row.multiplier, old = row.dual, after = before - fall
    cdef double new = clipped(after, row.low, row.high)
    row.multiplier, row.dual = after, new
    return new * (after - 0.5 * new) - old * (before - 0.5 * old)


@cython.final
cdef class CompiledDescent:
    # Columns are numbered through the intercept's, the dense ones and the sparse ones.
    cdef Py_ssize_t first_dense, first_sparse
    cdef const double[:, ::1] ones, lines
    cdef const double[::1] data, low, high, penalty, ridge, signs, squares, linear
    cdef const Py_ssize_t[::1] starts
    cdef const int[::1] rows
    cdef double[::1] multipliers, weights
    cdef double stiffness
    # The multipliers are in this table of `Row`s while sparse columns are swept.
    cdef double[:, ::1] table
    cdef bint has_table

    cdef inline const double[::1] dense(self, Py_ssize_t j) noexcept nogil:
        return self.ones[0] if j < self.first_dense else self.lines[j - self.first_dense]

    cdef inline void use_table(self, bint is_wanted) noexcept nogil:
        cdef Row* table = <Row*>&self.table[0, 0]
        cdef Py_ssize_t i
        for i in range(self.multipliers.shape[0] if is_wanted != self.has_table else 0):
            if is_wanted:
                table[i] = Row(self.multipliers[i], self.low[i], self.high[i], 0.0)
                lowered(table + i, 0.0)
            else:
                self.multipliers[i] = table[i].multiplier
        self.has_table = is_wanted

    cdef inline void measure(self, Py_ssize_t j, double* found) noexcept nogil:
        # The column's product with the duals, and its squared length on the rows not clipped.
        cdef Row* table = <Row*>&self.table[0, 0]
        cdef Row* row
        cdef Py_ssize_t at, start, stop
        cdef double x, slope = 0.0, bent = 0.0
        found[0] = found[1] = 0.0
        self.use_table(j >= self.first_sparse)
        if j < self.first_sparse:
            measure_dense(self.dense(j), self.low, self.high, self.multipliers, found)
            return
        start, stop = self.starts[j - self.first_sparse], self.starts[j - self.first_sparse + 1]
        for at in range(start, stop):
            row, x = table + self.rows[at], self.data[at]
            slope += x * row.dual
            bent += x * x * <double>(row.dual == row.multiplier)
        found[0], found[1] = slope, bent

    cdef inline double move(self, Py_ssize_t j, double shift) noexcept nogil:
        # Take `shift` times the column off the multipliers, and return the rise of their loss.
        cdef Row* table = <Row*>&self.table[0, 0]
        cdef Py_ssize_t at, stop, r
        cdef Py_ssize_t rows[AHEAD]
        cdef double rise = 0.0
        if j < self.first_sparse:
            move_dense(self.dense(j), self.low, self.high, self.multipliers, shift, &rise)
            return rise
        at, stop = self.starts[j - self.first_sparse], self.starts[j - self.first_sparse + 1]
        while at + AHEAD <= stop:
            for r in range(AHEAD):
                rows[r] = self.rows[at + r]
            for r in range(AHEAD):
                rise += lowered(table + rows[r], shift * self.data[at + r])
            at += AHEAD
        for at in range(at, stop):
            rise += lowered(table + self.rows[at], shift * self.data[at])
        return rise

    cdef void improve(self, Py_ssize_t j) noexcept nogil:
        cdef double found[2]
        cdef double weight = self.weights[j], penalty = self.penalty[j], ridge = self.ridge[j]
        cdef double curvature, own = self.linear[j] - ridge * weight, aim, step, rise, saved
        cdef int _
        self.measure(j, found)
        curvature = self.stiffness * max(found[1], LEAST_CURVATURE * self.squares[j]) + ridge
        aim = weight + (own + found[0]) / curvature
        aim = aim if aim * self.signs[j] >= 0 else 0.0
        step = copysign(max(fabs(aim) - penalty / curvature, 0.0), aim) - weight
        if step == 0:
            return
        rise = self.move(j, self.stiffness * step)
        for _ in range(HALVINGS):
            saved = penalty * (fabs(weight) - fabs(weight + step))
            if rise <= self.stiffness * (saved + (own - 0.5 * ridge * step) * step):
                break
            step /= 2
            rise += self.move(j, -self.stiffness * step)
        self.weights[j] += step


def descend(
    parts, const Py_ssize_t[:, :, :] orders, terms, linear, double[::1] weights, low, high,
    double stiffness, multipliers, double[::1] duals,
):
    cdef CompiledDescent it = CompiledDescent()
    ones, dense, scattered = parts
    it.ones, it.lines = packed(ones.T), packed(dense.T)
    it.first_dense, it.first_sparse = ones.shape[1], ones.shape[1] + dense.shape[1]
    if scattered is not None:
        it.data, it.rows = packed(scattered.data), packed(scattered.indices, np.intc)
        it.starts = packed(scattered.indptr, np.intp)
    it.penalty, it.ridge, it.signs, it.squares = map(packed, terms)
    it.linear, it.low, it.high = packed(linear), packed(low), packed(high)
    it.weights, it.multipliers, it.stiffness = weights, multipliers, stiffness
    it.table = aligned(duals.shape[0] // 2 + 1, 8, np.ndarray)
    cdef Py_ssize_t move, sweep, at, i, j
    cdef double moved
    with nogil:
        for move in range(orders.shape[0]):
            for sweep in range(orders.shape[1]):
                for at in range(orders.shape[2]):
                    j = orders[move, sweep, at]
                    if it.squares[j] > 0 and (sweep == 0 or weights[j] != 0):
                        it.improve(j)
            it.use_table(False)
            for i in range(duals.shape[0]):
                moved = clipped(it.multipliers[i], it.low[i], it.high[i])
                it.multipliers[i] += moved - duals[i]
                duals[i] = moved
