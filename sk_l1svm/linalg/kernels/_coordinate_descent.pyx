"""The compiled form of `coordinate_descent`, which describes the method."""

cimport cython
from libc.math cimport copysign, fabs

from ._shared cimport LANES, vectorised

import numpy as np

from . import coordinate_descent as reference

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


@cython.final
cdef class Descent:
    cdef bint is_dense
    cdef const double[:, ::1] lines
    cdef const double[::1] data, low, high
    cdef const Py_ssize_t[::1] starts
    cdef const int[::1] rows
    cdef double[::1] multipliers

    cdef inline void measure(self, Py_ssize_t j, double* found) noexcept nogil:
        # The column's product with the duals, and its squared length on the rows not clipped.
        cdef Py_ssize_t at, i
        cdef double x, multiplier, slope = 0.0, bent = 0.0
        found[0] = found[1] = 0.0
        if self.is_dense:
            measure_dense(self.lines[j], self.low, self.high, self.multipliers, found)
            return
        for at in range(self.starts[j], self.starts[j + 1]):
            i, x = self.rows[at], self.data[at]
            multiplier = self.multipliers[i]
            slope += x * clipped(multiplier, self.low[i], self.high[i])
            bent += bend(x, multiplier, self.low[i], self.high[i])
        found[0], found[1] = slope, bent

    cdef inline double move(self, Py_ssize_t j, double shift) noexcept nogil:
        # Take `shift` times the column off the multipliers, and return the rise of their loss.
        cdef Py_ssize_t at, i
        cdef double rise = 0.0
        if self.is_dense:
            move_dense(self.lines[j], self.low, self.high, self.multipliers, shift, &rise)
            return rise
        for at in range(self.starts[j], self.starts[j + 1]):
            i = self.rows[at]
            rise += rise_of(self.multipliers[i], shift * self.data[at], self.low[i], self.high[i])
            self.multipliers[i] -= shift * self.data[at]
        return rise


def sweep(
    matrix, const Py_ssize_t[:] order, const double[:] penalty, const double[:] ridge,
    const double[:] signs, const double[:] squares, const double[:] linear, double[::1] weights,
    low, high, double stiffness, multipliers,
):
    cdef Descent descent = Descent()
    descent.is_dense, descent.multipliers = isinstance(matrix, np.ndarray), multipliers
    descent.low, descent.high = np.ascontiguousarray(low), np.ascontiguousarray(high)
    if descent.is_dense:
        descent.lines = np.ascontiguousarray(matrix.T)
    else:
        descent.data = np.ascontiguousarray(matrix.data)
        descent.rows = np.ascontiguousarray(matrix.indices, np.intc)
        descent.starts = np.ascontiguousarray(matrix.indptr, np.intp)
    cdef Py_ssize_t at, j
    cdef int _
    cdef double found[2]
    cdef double curvature, own, aim, step, rise, saved
    with nogil:
        for at in range(order.shape[0]):
            j = order[at]
            if not squares[j] > 0:
                continue
            descent.measure(j, found)
            curvature = stiffness * max(found[1], LEAST_CURVATURE * squares[j]) + ridge[j]
            own = linear[j] - ridge[j] * weights[j]
            aim = weights[j] + (own + found[0]) / curvature
            aim = aim if aim * signs[j] >= 0 else 0.0
            step = copysign(max(fabs(aim) - penalty[j] / curvature, 0.0), aim) - weights[j]
            if step == 0:
                continue
            rise = descent.move(j, stiffness * step)
            for _ in range(HALVINGS):
                saved = penalty[j] * (fabs(weights[j]) - fabs(weights[j] + step))
                saved += (own - 0.5 * ridge[j] * step) * step
                if rise <= stiffness * saved:
                    break
                step /= 2
                rise += descent.move(j, -stiffness * step)
            weights[j] += step
