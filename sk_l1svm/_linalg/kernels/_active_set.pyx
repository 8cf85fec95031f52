"""The compiled form of `active_set`, which says what each function does."""

from libc.math cimport INFINITY, sqrt
from libc.stdlib cimport qsort
from scipy.linalg.cython_lapack cimport dpstrf

import numpy as np

cdef object empty = np.empty, intp = np.dtype(np.intp), intc = np.dtype(np.intc)

cdef enum:
    # The columns of the table of breakpoints: the step, the rate that changes there, and how.
    STEP, BEND, LEAVES, WIDTH


cdef int by_step(const void* one, const void* other) noexcept nogil:
    cdef double a = (<double*>one)[STEP], b = (<double*>other)[STEP]
    return (a > b) - (a < b)


def rising_length(
    const double[:, :] excess, const double[:] change, const double[:] ridge,
    double slope, double most,
):
    cdef Py_ssize_t k = change.shape[0], count = 0, kept = 0, side, j
    cdef double[:, ::1] breakpoints = empty((2 * k + 1, WIDTH))
    cdef double rate = 0.0, start = 0.0, leaving = 0.0, move, step, fall, farthest
    cdef bint is_active
    with nogil:
        for side in range(2):
            for j in range(k):
                move, is_active = -change[j] if side else change[j], excess[side, j] > 0
                step = -excess[side, j] / move if move and is_active == (move < 0) else INFINITY
                if step < most:
                    breakpoints[count, STEP] = step
                    breakpoints[count, BEND] = move * move / ridge[j]
                    breakpoints[count, LEAVES], count = is_active, count + 1
                elif is_active:
                    rate += move * move / ridge[j]
        # Those that stay active bound the step, so later breakpoints need no order.
        farthest = slope / rate
        for j in range(count):
            if breakpoints[j, STEP] <= farthest:
                for side in range(WIDTH):
                    breakpoints[kept, side] = breakpoints[j, side]
                kept += 1
            elif breakpoints[j, LEAVES]:
                leaving += breakpoints[j, BEND]
        qsort(&breakpoints[0, 0], kept, WIDTH * sizeof(double), by_step)
        # From here on the last column holds the rate of all that leave at this point or later.
        breakpoints[kept, STEP], breakpoints[kept, LEAVES] = INFINITY, leaving
        for j in range(kept - 1, -1, -1):
            if breakpoints[j, LEAVES]:
                leaving, breakpoints[j, BEND] = leaving + breakpoints[j, BEND], 0.0
            breakpoints[j, LEAVES] = leaving
        for j in range(kept + 1):
            fall = (rate + breakpoints[j, LEAVES]) * (breakpoints[j, STEP] - start)
            if j == kept or fall >= slope:
                step = start + slope / (rate + breakpoints[j, LEAVES])
                break
            slope, start, rate = slope - fall, breakpoints[j, STEP], rate + breakpoints[j, BEND]
    return min(step, most)


def scaled_cholesky(double[::1, :] M, const double[:, :] F, double tolerance):
    cdef int size = M.shape[0], rank = 0, failed
    cdef char lower = b"L"
    found = empty(size, intp), empty(3 * size)
    cdef Py_ssize_t[::1] order = found[0]
    cdef double[::1] work = found[1], scale = empty(size)
    cdef int[::1] pivots = empty(size, intc)
    cdef Py_ssize_t i, j, c
    cdef double weight = 0.0, largest = 0.0, factor
    with nogil:
        for i in range(size):
            weight += M[i, i]
        weight = weight / size / max(F.shape[1], 1) if weight else 1.0
        for j in range(size):
            for c in range(F.shape[1]):
                factor = weight * F[j, c]
                for i in range(j, size):
                    M[i, j] += factor * F[i, c]
            largest = max(largest, M[j, j])
        for i in range(size):
            scale[i] = 1 / sqrt(M[i, i] if M[i, i] > 0 else largest if largest else 1.0)
        for j in range(size):
            for i in range(j, size):
                M[i, j] *= scale[i] * scale[j]
        if size:
            dpstrf(
                &lower, &size, &M[0, 0], &size, &pivots[0], &rank, &tolerance, &work[size], &failed
            )
        for i in range(size):
            order[i], work[i] = pivots[i] - 1, scale[pivots[i] - 1]
    return found[0], found[1][:size], rank
