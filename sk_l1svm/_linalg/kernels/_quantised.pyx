"""The compiled form of `quantised`, which says what each function does."""

from cython cimport view
from libc.math cimport fabs
from libc.stdint cimport int8_t, int16_t, int32_t, uint8_t

from ._shared cimport LANES, vectorised

import numpy as np

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define PREFETCH(address) __builtin_prefetch(address, 0, 2)
    #else
    #define PREFETCH(address)
    #endif
    """
    void prefetch "PREFETCH"(const void* address) nogil

ctypedef fused byte:
    int8_t
    uint8_t

cdef enum:
    # Columns that share one load and store of the sum.
    GROUP = 4
    # Groups summed in float32 before the sum moves to float64, which keeps its error small.
    RUN = 64

# Smaller factors count as zero: arithmetic near float32's underflow is very slow.
cdef double NOTHING = 1e-25


cdef inline float single(double factor) noexcept nogil:
    return <float>factor if fabs(factor) > NOTHING else 0.0


cdef inline void fetch_line(const int16_t[:, ::1] lines, Py_ssize_t line) noexcept nogil:
    # Columns are too short for the processor to see where the reading goes next.
    cdef Py_ssize_t i
    for i in range(lines.shape[1] // 32):
        prefetch(&lines[line, 32 * i])


cdef vectorised dot_group(
    const int16_t[:, ::1] lines, const Py_ssize_t* which, const float[::1] vector, double* out
) noexcept nogil:
    cdef Py_ssize_t m = lines.shape[1], r, i, lane, line
    cdef float sums[4 * LANES]
    cdef float rest
    for r in range(GROUP):
        line, rest = which[r], 0.0
        for lane in range(4 * LANES):
            sums[lane] = 0.0
        for i in range(m // (4 * LANES)):
            for lane in range(4 * LANES):
                sums[lane] += vector[4 * LANES * i + lane] * lines[line, 4 * LANES * i + lane]
        for lane in range(m % (4 * LANES)):
            i = m - m % (4 * LANES) + lane
            sums[lane] += vector[i] * lines[line, i]
        for lane in range(LANES):
            sums[lane] += sums[lane + LANES] + (sums[lane + 2 * LANES] + sums[lane + 3 * LANES])
        for lane in range(LANES // 4):
            rest += (sums[lane] + sums[lane + 4]) + (sums[lane + 8] + sums[lane + 12])
        out[r] = rest


cdef vectorised add_group(
    const int16_t[:, ::1] lines, const Py_ssize_t* which, const float* factors, float[::1] out
) noexcept nogil:
    cdef Py_ssize_t a = which[0], b = which[1], c = which[2], d = which[3], i
    cdef float fa = factors[0], fb = factors[1], fc = factors[2], fd = factors[3]
    for i in range(lines.shape[1]):
        out[i] = out[i] + fa * lines[a, i] + fb * lines[b, i] + fc * lines[c, i] + fd * lines[d, i]


def round_trip(quantised, vector, const double[:] weights, double[:] products, double[:] image):
    cdef const int16_t[:, ::1] lines = quantised.T
    cdef Py_ssize_t k = lines.shape[0], m = lines.shape[1], groups = (k + GROUP - 1) // GROUP
    cdef Py_ssize_t group, r, i
    cdef Py_ssize_t which[GROUP]
    cdef double found[GROUP]
    cdef float factors[GROUP]
    cdef bint is_given = vector is None
    cdef float[::1] sums = np.zeros(m, np.float32), near = np.zeros(m, np.float32)
    cdef const double[:] given = image if is_given else vector
    with nogil:
        for i in range(0 if is_given else m):
            near[i] = single(given[i])
        for group in range(groups):
            for r in range(GROUP):
                which[r] = min(GROUP * group + r, k - 1)
                found[r] = products[which[r]] if is_given else 0.0
                if is_given:
                    fetch_line(lines, min(which[r] + GROUP, k - 1))
            if not is_given:
                dot_group(lines, which, near, found)
            for r in range(GROUP):
                products[which[r]] = found[r]
                factors[r] = single(weights[which[r]] * found[r]) * (GROUP * group + r < k)
            add_group(lines, which, factors, sums)
            if group % RUN == RUN - 1 or group == groups - 1:
                for i in range(m):
                    image[i] += sums[i]
                    sums[i] = 0.0


def embed(quantised, W, out):
    cdef const int16_t[:, ::1] lines = quantised.T
    cdef float[:, ::1] sums = out.T
    cdef const Py_ssize_t[::1] indices = np.ascontiguousarray(W.indices, np.intp)
    cdef const Py_ssize_t[::1] starts = np.ascontiguousarray(W.indptr, np.intp)
    cdef const double[:] data = W.data
    cdef Py_ssize_t j, at, r, end
    cdef Py_ssize_t which[GROUP]
    cdef float factors[GROUP]
    with nogil:
        for j in range(sums.shape[0]):
            at, end = starts[j], starts[j + 1]
            while at < end:
                for r in range(GROUP):
                    which[r] = indices[min(at + r, end - 1)]
                    fetch_line(lines, indices[min(at + r + GROUP, indices.shape[0] - 1)])
                    factors[r] = single(data[at + r]) if at + r < end else 0.0
                add_group(lines, which, factors, sums[j])
                at += GROUP


def integer_products(X, quantised, out):
    # Rows of zeros make the vectors a whole number of pairs, and their length one of registers.
    (q, m), lines = quantised.shape, X.T.view(np.uint8) if X.dtype == np.bool_ else X.T
    padded = np.zeros((q + q % 2, m + -m % 32), np.int16)
    padded[:q, :m] = quantised
    _integer_products(lines, padded, np.zeros((GROUP, padded.shape[1]), np.int16), out)


def _integer_products(
    const byte[:, :] lines, const int16_t[:, ::1] vectors, int16_t[:, ::1] tile,
    double[:, ::view.contiguous] out,
):
    with nogil:
        multiply_bytes(lines, vectors, tile, out)


cdef inline void widen(int16_t* out, const byte* line, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = line[i]


cdef vectorised multiply_bytes(
    const byte[:, :] lines, const int16_t[:, ::1] vectors, int16_t[:, ::1] tile,
    double[:, ::view.contiguous] out,
) noexcept nogil:
    cdef Py_ssize_t n = lines.shape[0], group, pair, count, r, v, i
    cdef int32_t sums[2][GROUP]
    for group in range((n + GROUP - 1) // GROUP):
        count = min(GROUP, n - GROUP * group)
        for r in range(count):
            widen(&tile[r, 0], &lines[GROUP * group + r, 0], lines.shape[1])
        for pair in range(vectors.shape[0] // 2):
            for v in range(2):
                for r in range(GROUP):
                    sums[v][r] = 0
            for i in range(vectors.shape[1]):
                for v in range(2):
                    for r in range(GROUP):
                        sums[v][r] += <int32_t>vectors[2 * pair + v, i] * <int32_t>tile[r, i]
            for v in range(min(2, out.shape[0] - 2 * pair)):
                for r in range(count):
                    out[2 * pair + v, GROUP * group + r] = sums[v][r]
