"""The compiled form of `sweeps`, which describes the method."""

cimport cython
from libc.math cimport copysign, fabs

from ._shared cimport LANES, vectorised

import numpy as np

from . import sweeps as twin

cdef double LEAST_CURVATURE = twin.LEAST_CURVATURE
cdef int HALVINGS = twin.HALVINGS


cdef inline double clipped(double pull, double low, double high) noexcept nogil:
    return min(max(pull, low), high)


cdef inline double bend(double x, double pull, double low, double high) noexcept nogil:
    return x * x if min(pull - low, high - pull) > 0 else 0.0


cdef inline double rise_of(double pull, double fall, double low, double high) noexcept nogil:
    # The change of a row's loss when its pull falls.
    cdef double old = clipped(pull, low, high), new = clipped(pull - fall, low, high)
    return new * (pull - fall - 0.5 * new) - old * (pull - 0.5 * old)


cdef vectorised measure_dense(
    const double[::1] x, const double[::1] low, const double[::1] high, const double[::1] pulls,
    double* found,
) noexcept nogil:
    cdef Py_ssize_t m = x.shape[0], group, lane, i
    cdef double slopes[LANES]
    cdef double bends[LANES]
    for lane in range(LANES):
        slopes[lane] = bends[lane] = 0.0
    for group in range(m // LANES):
        for lane in range(LANES):
            i = group * LANES + lane
            slopes[lane] += x[i] * clipped(pulls[i], low[i], high[i])
            bends[lane] += bend(x[i], pulls[i], low[i], high[i])
    for i in range(m - m % LANES, m):
        found[0] += x[i] * clipped(pulls[i], low[i], high[i])
        found[1] += bend(x[i], pulls[i], low[i], high[i])
    for lane in range(LANES):
        found[0] += slopes[lane]
        found[1] += bends[lane]


cdef vectorised move_dense(
    const double[::1] x, const double[::1] low, const double[::1] high, double[::1] pulls,
    double shift, double* rise,
) noexcept nogil:
    cdef Py_ssize_t m = x.shape[0], group, lane, i
    cdef double rises[LANES]
    for lane in range(LANES):
        rises[lane] = 0.0
    for group in range(m // LANES):
        for lane in range(LANES):
            i = group * LANES + lane
            rises[lane] += rise_of(pulls[i], shift * x[i], low[i], high[i])
    for i in range(m - m % LANES, m):
        rise[0] += rise_of(pulls[i], shift * x[i], low[i], high[i])
    for i in range(m):
        pulls[i] -= shift * x[i]
    for lane in range(LANES):
        rise[0] += rises[lane]


@cython.final
cdef class Descent:
    cdef bint is_dense
    cdef const double[:, ::1] lines
    cdef const double[::1] data, low, high
    cdef const Py_ssize_t[::1] starts
    cdef const int[::1] rows
    cdef double[::1] pulls

    cdef inline void measure(self, Py_ssize_t j, double* found) noexcept nogil:
        # The column's product with the duals, and its squared length on the rows not clipped.
        cdef Py_ssize_t at, i
        cdef double x, pull, slope = 0.0, bent = 0.0
        found[0] = found[1] = 0.0
        if self.is_dense:
            measure_dense(self.lines[j], self.low, self.high, self.pulls, found)
            return
        for at in range(self.starts[j], self.starts[j + 1]):
            i, x = self.rows[at], self.data[at]
            pull = self.pulls[i]
            slope += x * clipped(pull, self.low[i], self.high[i])
            bent += bend(x, pull, self.low[i], self.high[i])
        found[0], found[1] = slope, bent

    cdef inline double move(self, Py_ssize_t j, double shift) noexcept nogil:
        # Take `shift` times the column off the pulls, and return the rise of their loss.
        cdef Py_ssize_t at, i
        cdef double rise = 0.0
        if self.is_dense:
            move_dense(self.lines[j], self.low, self.high, self.pulls, shift, &rise)
            return rise
        for at in range(self.starts[j], self.starts[j + 1]):
            i = self.rows[at]
            rise += rise_of(self.pulls[i], shift * self.data[at], self.low[i], self.high[i])
            self.pulls[i] -= shift * self.data[at]
        return rise


def sweep(
    matrix, const Py_ssize_t[:] order, const double[:] penalty, const double[:] ridge,
    const double[:] pull, const double[:] squares, double[::1] weights, low, high,
    double stiffness, pulls,
):
    cdef Descent descent = Descent()
    descent.is_dense, descent.pulls = isinstance(matrix, np.ndarray), pulls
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
            own = pull[j] - ridge[j] * weights[j]
            aim = weights[j] + (own + found[0]) / curvature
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
