"""The compiled form of `dense`, which says what each function does."""

from cython cimport view
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memcpy, memset

from ._shared cimport LANES, add_rows, aligned, gemm, gemv, number, unshared, vectorised

import numpy as np

from . import dense as reference

cdef enum:
    # Sums of this many columns stay in the first cache while the rows stream by.
    STRIP = 2048
    # A tile of this many entries, converted to float64, stays in the second.
    TILE = 16384
    # BLAS copies each tile, so up to this many vectors are quicker one by one.
    FEW = 4
    # For more, the columns of a tile are this short, and it has this many times the entries.
    SHORT_STRIP = 256
    LARGER = 4
    # Vectors that share one read of four rows: their factors then fill the registers.
    GROUP = 6
    # The step between their sums, which keeps them on cache lines but out of each other's sets.
    PITCH = STRIP + 8
    # Rows of up to this many entries are quicker to read than to sort out.
    NARROW = 64

# Half and extended precision, foreign byte order and unaligned data are left to NumPy to convert.
NATIVE = {np.dtype(np.float64): "double", np.dtype(np.float32): "float"} | {
    np.dtype(f"{kind}{bits}"): f"{kind}{bits}_t"
    for kind in ("int", "uint")
    for bits in (8, 16, 32, 64)
}


cdef dict by_dtype(function):
    # Cython's own search among the forms of a function takes longer than a small call.
    return {dtype: function[name] for dtype, name in NATIVE.items()}


cdef object readable(X):
    if X.dtype == np.bool_:
        return X.view(np.uint8)
    return X if X.dtype in NATIVE and X.flags.aligned else None


def products(X, vectors, out, bint is_finite):
    typed = readable(X)
    if typed is None or X.size == 0 or vectors.size == 0 or X.itemsize not in X.strides:
        return reference.products(X, vectors, out, is_finite)
    vectors = np.ascontiguousarray(vectors)
    cdef Py_ssize_t item = X.itemsize, down = X.strides[0], across = X.strides[1]
    if across == item and len(vectors) == 1 and X.shape[1] <= NARROW < len(X):
        return BY_SHORT_ROWS[typed.dtype](typed, vectors[0], out[0])
    if across == item and X.shape[1] >= LANES:
        return BY_ROWS[typed.dtype](typed, vectors, out, is_finite)
    out.fill(0.0)
    if down == item:
        BY_TILES[typed.dtype](typed.T, True, vectors, out)
    else:
        BY_TILES[typed.dtype](typed, False, vectors, out)


cdef Py_ssize_t list_rows(
    const double[:, ::1] vectors, Py_ssize_t first, Py_ssize_t size, bint every,
    Py_ssize_t[::1] which, double[:, ::1] factors,
) noexcept nogil:
    # Count the rows that `size` vectors from `first` on use, and pack those and their factors.
    cdef Py_ssize_t count = 0, i, v
    cdef bint used
    for i in range(vectors.shape[1]):
        used = every
        for v in range(first, first + size):
            factors[v, count] = vectors[v, i]
            used |= vectors[v, i] != 0
        which[count] = i
        count += used
    for v in range(first, first + size):
        for i in range(count, count + 3):
            factors[v, i] = 0.0
    return count


def _by_rows(
    const number[:, ::view.contiguous] X,
    const double[:, ::1] vectors,
    double[:, ::view.contiguous] out,
    bint is_finite,
):
    # A group of vectors reads only the rows that it uses: at a vertex that can be few of them.
    # Where its first half uses far fewer, as when the halves belong to two folds, that goes alone.
    cdef Py_ssize_t m = X.shape[0], n = X.shape[1], q = vectors.shape[0]
    cdef Py_ssize_t most = (q + 2) // 3, groups = 0, g, v, start = 0, first = 0, width, size, count
    cdef Py_ssize_t[:, ::1] table = np.empty((most, m + 2), np.intp)
    cdef Py_ssize_t[::1] which
    cdef double[:, ::1] factors = np.zeros((q + GROUP * (q > 1), m + 3))
    cdef double[:, ::1] sums = aligned(GROUP, PITCH, np.ndarray)
    with nogil:
        while first < q:
            which, size = table[groups], min(GROUP // 2, q - first)
            count = list_rows(vectors, first, size, not is_finite, which, factors)
            if first + size < q:
                size = min(GROUP, q - first)
                if 4 * count < 3 * list_rows(vectors, first, size, not is_finite, which, factors):
                    size = GROUP // 2
                count = list_rows(vectors, first, size, not is_finite, which, factors)
            which[m], which[m + 1] = count, size
            first, groups = first + size, groups + 1
        while start < n:
            width, first = min(STRIP, n - start), 0
            for g in range(groups):
                which, count, size = table[g], table[g, m], table[g, m + 1]
                if size == 1:
                    memset(&out[first, start], 0, 8 * width)
                    add_rows(X, which, factors[first], count, out[first], start, start + width)
                else:
                    sum_rows(X, which, factors[first:], count, &sums[0, 0], start, width, size)
                    for v in range(size):
                        memcpy(&out[first + v, start], &sums[v, 0], 8 * width)
                first += size
            start += width


def _by_short_rows(
    const number[:, ::view.contiguous] X, const double[::1] vector, double[::1] out
):
    with nogil:
        add_short_rows(X, vector, out)


cdef vectorised add_short_rows(
    const number[:, ::view.contiguous] X, const double[::1] v, double[::1] out
) noexcept nogil:
    cdef Py_ssize_t m = X.shape[0], n = X.shape[1], group, i, j
    cdef double sums[NARROW]
    for j in range(n):
        sums[j] = 0.0
    for group in range(m // 8):
        i = 8 * group
        for j in range(n):
            sums[j] += (
                (v[i] * X[i, j] + v[i + 1] * X[i + 1, j])
                + (v[i + 2] * X[i + 2, j] + v[i + 3] * X[i + 3, j])
            ) + (
                (v[i + 4] * X[i + 4, j] + v[i + 5] * X[i + 5, j])
                + (v[i + 6] * X[i + 6, j] + v[i + 7] * X[i + 7, j])
            )
    for i in range(m - m % 8, m):
        for j in range(n):
            sums[j] += v[i] * X[i, j]
    for j in range(n):
        out[j] = sums[j]


cdef vectorised sum_rows(
    const number[:, ::view.contiguous] X, const Py_ssize_t[::1] which, const double[:, ::1] factors,
    Py_ssize_t count, unshared sums, Py_ssize_t start, Py_ssize_t width, Py_ssize_t size,
) noexcept nogil:
    # sums[:size] = factors[:size, :count] @ X[which[:count], start:start + width]. The `factors`
    # are padded with zeros. A loop vectorises only for a number of vectors that is fixed.
    cdef Py_ssize_t group, r, v, j
    cdef Py_ssize_t rows[4]
    cdef double f[GROUP][4]
    cdef double a, b, c, d
    for v in range(GROUP if size > GROUP // 2 else GROUP // 2):
        memset(&sums[v * PITCH], 0, 8 * width)
    for group in range((count + 3) // 4):
        for r in range(4):
            rows[r] = which[min(4 * group + r, count - 1)]
            for v in range(GROUP):
                f[v][r] = factors[v, 4 * group + r]
        for j in range(width if size > GROUP // 2 else 0):
            a, b = X[rows[0], start + j], X[rows[1], start + j]
            c, d = X[rows[2], start + j], X[rows[3], start + j]
            for v in range(GROUP):
                sums[v * PITCH + j] = (
                    sums[v * PITCH + j] + f[v][0] * a + f[v][1] * b + f[v][2] * c + f[v][3] * d
                )
        for j in range(0 if size > GROUP // 2 else width):
            a, b = X[rows[0], start + j], X[rows[1], start + j]
            c, d = X[rows[2], start + j], X[rows[3], start + j]
            for v in range(GROUP // 2):
                sums[v * PITCH + j] = (
                    sums[v * PITCH + j] + f[v][0] * a + f[v][1] * b + f[v][2] * c + f[v][3] * d
                )


cdef vectorised dot_lines(
    const number[:, ::view.contiguous] A, const double[::1] vector, double[::1] out
) noexcept nogil:
    # out = A @ vector, converting on the way.
    cdef Py_ssize_t m = A.shape[1], line, i, lane
    cdef double sums[LANES]
    cdef double total
    for line in range(A.shape[0]):
        total = 0.0
        for lane in range(LANES):
            sums[lane] = 0.0
        for i in range(m // LANES):
            for lane in range(LANES):
                sums[lane] += vector[i * LANES + lane] * A[line, i * LANES + lane]
        for i in range(m - m % LANES, m):
            total += vector[i] * A[line, i]
        for lane in range(LANES // 4):
            total += (sums[lane] + sums[lane + 4]) + (sums[lane + 8] + sums[lane + 12])
        out[line] = total


cdef vectorised convert(
    const number[:, ::view.contiguous] A,
    Py_ssize_t line,
    Py_ssize_t start,
    Py_ssize_t count,
    double[::1] tile,
    Py_ssize_t at,
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(count):
        tile[at + j] = A[line, start + j]


cdef void multiply(
    bint by_columns, const double* tile, Py_ssize_t run, Py_ssize_t lines, Py_ssize_t step,
    const double[:, ::1] vectors, double[:, ::view.contiguous] out,
    Py_ssize_t start, Py_ssize_t first,
) noexcept nogil:
    # Add the products with a tile that holds entries `start` on of the lines `first` on.
    cdef Py_ssize_t q = vectors.shape[0]
    cdef const double* factors = &vectors[0, start if by_columns else first]
    cdef double* sums = &out[0, first if by_columns else start]
    if q == 1:
        gemv(by_columns, run, lines, 1.0, tile, step, factors, 1.0, sums)
    else:
        gemm(
            by_columns, False, lines if by_columns else run, q, run if by_columns else lines,
            1.0, tile, step, factors, vectors.shape[1], sums, out.strides[0] // 8,
        )


def _by_tiles(
    const number[:, ::view.contiguous] A,
    bint by_columns,
    const double[:, ::1] vectors,
    double[:, ::view.contiguous] out,
):
    # The lines of A are X's columns or its rows, whichever are contiguous.
    cdef Py_ssize_t size = A.shape[0], length = A.shape[1], step = A.strides[0] // 8
    cdef Py_ssize_t first = 0, start, run, lines, i
    cdef Py_ssize_t q = vectors.shape[0], strip = STRIP, entries = TILE // (4 if q == 1 else 1), v
    if by_columns and q > FEW and length > STRIP // 2:
        strip, entries = SHORT_STRIP, LARGER * TILE
    cdef Py_ssize_t most = entries // min(length, strip)
    cdef double[::1] tile = np.empty(entries)
    with nogil:
        if by_columns and q <= FEW and (length > NARROW or (q == 1 and number is not double)):
            while first < size:
                lines = min(1 + TILE // length, size - first)
                for v in range(q):
                    dot_lines(A[first:first + lines], vectors[v], out[v, first:first + lines])
                first += lines
        while first < size:
            lines, start = min(most, size - first), 0
            while start < length:
                run = min(strip, length - start)
                if number is double and length <= step <= INT_MAX:
                    multiply(
                        by_columns, <const double*>&A[first, start], run, lines, step,
                        vectors, out, start, first,
                    )
                else:
                    for i in range(lines):
                        convert(A, first + i, start, run, tile, i * run)
                    multiply(by_columns, &tile[0], run, lines, run, vectors, out, start, first)
                start += run
            first += lines


def gather(X, rows, columns):
    typed = readable(X)
    if typed is None:
        return reference.gather(X, rows, columns)
    rows = np.arange(X.shape[0]) if rows is None else rows
    out = np.empty((columns.size, rows.size))
    GATHER[typed.dtype](typed, rows, columns, out)
    return out.T


def _gather(
    const number[:, :] X, const Py_ssize_t[:] rows, const Py_ssize_t[:] columns, double[:, ::1] out
):
    # Where rows are contiguous, a few at a time fill whole cache lines of each gathered column.
    cdef Py_ssize_t m = rows.shape[0], top = 0, i, j, column
    cdef Py_ssize_t height = 16 if fabs(X.strides[0]) > fabs(X.strides[1]) else m
    with nogil:
        while top < m:
            for j in range(columns.shape[0]):
                column = columns[j]
                for i in range(top, min(top + height, m)):
                    out[j, i] = X[rows[i], column]
            top += height


def moments(X, rows, shares, Py_ssize_t origin, means, variances):
    typed = readable(X)
    if typed is None or X.size == 0:
        return reference.moments(X, rows, shares, origin, means, variances)
    rows, shares = np.ascontiguousarray(rows), np.ascontiguousarray(shares)
    if X.strides[1] == X.itemsize:
        MOMENTS_BY_ROWS[typed.dtype](typed, rows, shares, origin, means, variances)
    else:
        MOMENTS[typed.dtype](typed, rows, shares, origin, means, variances)


cdef vectorised strip_moments(
    const number[:, ::view.contiguous] X, const Py_ssize_t[::1] rows, const double[::1] shares,
    Py_ssize_t origin, Py_ssize_t start, Py_ssize_t width, unshared first, unshared second,
) noexcept nogil:
    # Two rows to a store; an odd last one is paired with itself, at a share of zero.
    cdef Py_ssize_t pair, j, top, bottom, last = rows.shape[0] - 1
    cdef double a, b, fa, fb
    for j in range(width):
        first[j] = second[j] = 0.0
    for pair in range((last + 2) // 2):
        top, bottom = rows[2 * pair], rows[min(2 * pair + 1, last)]
        fa, fb = shares[2 * pair], shares[2 * pair + 1] if 2 * pair < last else 0.0
        for j in range(width):
            a = <double>X[top, start + j] - <double>X[origin, start + j]
            b = <double>X[bottom, start + j] - <double>X[origin, start + j]
            first[j] += fa * a + fb * b
            second[j] += fa * a * a + fb * b * b
    for j in range(width):
        second[j] -= first[j] * first[j]
        first[j] += X[origin, start + j]


def _moments_by_rows(
    const number[:, ::view.contiguous] X, const Py_ssize_t[::1] rows, const double[::1] shares,
    Py_ssize_t origin, double[::1] means, double[::1] variances,
):
    cdef Py_ssize_t start = 0, width
    with nogil:
        while start < X.shape[1]:
            width = min(STRIP // 2, X.shape[1] - start)
            strip_moments(X, rows, shares, origin, start, width, &means[start], &variances[start])
            start += width


def _moments(
    const number[:, :] X, const Py_ssize_t[::1] rows, const double[::1] shares,
    Py_ssize_t origin, double[::1] means, double[::1] variances,
):
    # Four columns at a time, so that no sum waits for the one before.
    cdef Py_ssize_t n = X.shape[1], group, i, c
    cdef Py_ssize_t columns[4]
    cdef double base[4]
    cdef double first[4]
    cdef double second[4]
    cdef double apart
    with nogil:
        for group in range((n + 3) // 4):
            for c in range(4):
                columns[c] = min(4 * group + c, n - 1)
                base[c], first[c], second[c] = X[origin, columns[c]], 0.0, 0.0
            for i in range(rows.shape[0]):
                for c in range(4):
                    apart = X[rows[i], columns[c]] - base[c]
                    first[c] += shares[i] * apart
                    second[c] += shares[i] * apart * apart
            for c in range(4):
                means[columns[c]] = base[c] + first[c]
                variances[columns[c]] = second[c] - first[c] * first[c]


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


cdef dict BY_ROWS = by_dtype(_by_rows), BY_TILES = by_dtype(_by_tiles), GATHER = by_dtype(_gather)
cdef dict BY_SHORT_ROWS = by_dtype(_by_short_rows)
cdef dict MOMENTS = by_dtype(_moments), MOMENTS_BY_ROWS = by_dtype(_moments_by_rows)
