# Types and inner loops that the kernels share.

from cpython.bytearray cimport PyByteArray_FromStringAndSize
from cython cimport floating, view
from libc.stdint cimport (
    int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
)
from scipy.linalg.cython_blas cimport dgemm, dgemv

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
    #define CLONED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
    #else
    #define CLONED
    #endif
    """
    # As a return type, this has a function built for each vector width and chosen at load time.
    ctypedef void vectorised "CLONED void"
    # Memory that no other argument refers to.
    ctypedef double* unshared "double* __restrict"

cdef enum:
    # Running sums or maxima kept side by side, so that vector registers can hold them.
    LANES = 16
    # Indices that a scattering loop reads before it stores at any of them. Many servers let no load
    # start until the address of every earlier store is known, and one at a time then takes thrice
    # as long.
    AHEAD = 8

ctypedef fused number:
    double
    float
    int8_t
    int16_t
    int32_t
    int64_t
    uint8_t
    uint16_t
    uint32_t
    uint64_t

ctypedef fused index:
    int32_t
    int64_t


cdef inline vectorised add_rows(
    const number[:, ::view.contiguous] A,
    const Py_ssize_t[::1] which,
    const double[::1] factors,
    Py_ssize_t count,
    double[::1] out,
    Py_ssize_t start,
    Py_ssize_t stop,
) noexcept nogil:
    # out[start:stop] += factors[:count] @ A[which[:count], start:stop], four rows to a store.
    cdef Py_ssize_t r, j, a, b, c, d
    cdef double fa, fb, fc, fd
    for r in range(count // 4):
        a, b, c, d = which[4 * r], which[4 * r + 1], which[4 * r + 2], which[4 * r + 3]
        fa, fb, fc, fd = factors[4 * r], factors[4 * r + 1], factors[4 * r + 2], factors[4 * r + 3]
        for j in range(start, stop):
            out[j] += (fa * A[a, j] + fb * A[b, j]) + (fc * A[c, j] + fd * A[d, j])
    for r in range(count - count % 4, count):
        a, fa = which[r], factors[r]
        for j in range(start, stop):
            out[j] += fa * A[a, j]


cdef inline void scatter(
    double* out, const index* places, const floating* data, double factor, Py_ssize_t count
) noexcept nogil:
    # out[places[:count]] += factor * data[:count]; a place may come twice.
    cdef Py_ssize_t group, r
    cdef Py_ssize_t at[AHEAD]
    for group in range(count // AHEAD):
        for r in range(AHEAD):
            at[r] = places[group * AHEAD + r]
        for r in range(AHEAD):
            out[at[r]] += factor * data[group * AHEAD + r]
    for r in range(count - count % AHEAD, count):
        out[places[r]] += factor * data[r]


cdef inline void gemv(
    bint transposed, int height, int width, double scale, const double* A, int step,
    const double* x, double keep, double* y,
) noexcept nogil:
    # y = scale * op(A) @ x + keep * y, for A in Fortran order.
    cdef int one = 1
    cdef char form = b"T" if transposed else b"N"
    dgemv(&form, &height, &width, &scale, <double*>A, &step, <double*>x, &one, &keep, y, &one)


cdef inline void gemm(
    bint flip_a, bint flip_b, int height, int width, int depth, double scale,
    const double* A, int step_a, const double* B, int step_b, double* C, int step_c,
) noexcept nogil:
    # C += scale * op(A) @ op(B), all in Fortran order.
    cdef double one = 1.0
    cdef char form_a = b"T" if flip_a else b"N", form_b = b"T" if flip_b else b"N"
    dgemm(
        &form_a, &form_b, &height, &width, &depth, &scale,
        <double*>A, &step_a, <double*>B, &step_b, &one, C, &step_c,
    )


cdef inline object aligned(Py_ssize_t height, Py_ssize_t width, object ndarray):
    # An empty matrix, widened so that each row starts a cache line: a store across two is slow.
    # A declaration file cannot import NumPy, so the caller passes its array type.
    width = (width + 7) // 8 * 8
    cdef bytearray store = PyByteArray_FromStringAndSize(NULL, 8 * height * width + 64)
    return ndarray((height, width), float, store, -<size_t><char*>store % 64)
