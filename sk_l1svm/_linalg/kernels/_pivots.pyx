"""The simplex method's pivot loop, compiled. `pivots` is its NumPy reference, and has the terms.

The variables are numbered with the m residuals first, and then the weights. With t = `order`, these
invariants hold between pivots:

1. ``values[:m] = Z @ values[m:] - targets``, to rounding. So every point is feasible.
2. Exactly m variables are basic: the t `basic_columns`, and every row but the t `active_rows`.
3. The inverse of ``Z[active_rows][:, basic_columns]`` is `inverse` less the `delayed` outer
   products of `eta_columns` and `eta_rows`. `flush` applies those, and is called before returning.
4. A basic variable's slope is the objective's on its side of zero; at zero it is anywhere between
   `left` and `right`. The other slopes make ``slopes[m:] = -Z.T @ slopes[:m]``, and are the duals.
5. A nonbasic variable is zero, or else superbasic: it keeps the value that the crash gave it.
6. A nonbasic variable's edge leads down if its slope is outside `below` to `above`. For a basic
   one these are infinite, so that it is never priced.
7. `lengths` holds the steepest-edge weight of each nonbasic variable.

The point is optimal when no edge leads down. Unlike the reference, this form skips zeros, updates
the slopes and does not solve for them, and refines only where that is needed.
"""

cimport cython
from cython cimport view
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from ._shared cimport AHEAD, LANES, add_rows, aligned, gemm, gemv, scatter, unshared, vectorised

import numpy as np

from . import pivots as reference

cdef object empty = np.empty, ndarray = np.ndarray, packed = np.ascontiguousarray
cdef object intp = np.dtype(np.intp)
cdef int OPTIMAL = reference.OPTIMAL, PAUSED = reference.PAUSED, FULL = reference.FULL
cdef int STALE = reference.STALE, UNSAFE = reference.UNSAFE, ENDLESS = -1
cdef double SHORTEST = reference.SHORTEST, TINY = reference.TINY
# Equations missed by this share of their terms are as well met as float64 allows.
cdef double SETTLED = 2e-15
# Entries of an edge this small do not change its length.
cdef double NOISE = 1e-12
cdef Py_ssize_t MEASURED_ROWS = reference.MEASURED_ROWS

cdef enum:
    # Changes of the inverse that are saved up.
    DELAY = 16
    # Up to this order the inverse stays in cache, and BLAS's calls cost more than they save.
    SMALL = 160
    # A loop over scattered entries beats BLAS on all of them when it is this many times shorter.
    SCATTER_COST = 8
    # Breakpoints that the ratio test finds by looking through all of them.
    FEW_BREAKPOINTS = 4

cdef enum:
    # A pivot needs the slope along every edge of three functions, and finds them in one read of Z:
    # the leaving variable, the product with the entering edge, and the breakpoints passed.
    ROW, EDGE, PASSED, THREE


@cython.final
cdef class MatrixRows:
    """The rows of a CSR matrix, or of a dense one in C or Fortran order."""

    cdef bint is_sparse, is_flipped
    cdef int step
    cdef const double[:, ::view.contiguous] dense
    cdef const double[::1] data
    cdef const int32_t[::1] indices
    cdef const Py_ssize_t[::1] starts
    cdef double[:, ::1] scattered

    def __init__(self, matrix):
        self.is_sparse = not isinstance(matrix, ndarray)
        if self.is_sparse:
            self.data = np.ascontiguousarray(matrix.data)
            self.indices = np.ascontiguousarray(matrix.indices, np.int32)
            self.starts = np.ascontiguousarray(matrix.indptr, np.intp)
        elif matrix.strides[1] == 8 or matrix.shape[1] <= 1:
            self.dense = matrix
        else:
            self.is_flipped = True
            by_columns = matrix.strides[0] == 8 and matrix.strides[1] >= 8 * len(matrix)
            self.dense = matrix.T if by_columns else np.ascontiguousarray(matrix.T)
            self.step = max(self.dense.strides[0] // 8, self.dense.shape[1])
            self.scattered = np.empty((THREE, len(matrix)))

    cdef void add(
        self, Py_ssize_t[::1] which, double[::1] factors, Py_ssize_t count, double[::1] out
    ) noexcept nogil:
        # out += factors[:count] @ matrix[which[:count]]
        cdef Py_ssize_t r, j, size
        if count == 0 or out.shape[0] == 0:
            return
        if self.is_sparse:
            for r in range(count):
                j, size = self.starts[which[r]], self.starts[which[r] + 1] - self.starts[which[r]]
                if factors[r] != 0 and size:
                    scatter(&out[0], &self.indices[j], &self.data[j], factors[r], size)
        elif not self.is_flipped:
            add_rows[double](self.dense, which, factors, count, out, 0, out.shape[0])
        elif SCATTER_COST * count < self.dense.shape[1]:
            for j in range(out.shape[0]):
                for r in range(count):
                    out[j] += factors[r] * self.dense[j, which[r]]
        else:
            size = self.dense.shape[1]
            fill(self.scattered[0], 0.0)
            for r in range(count):
                self.scattered[0, which[r]] = factors[r]
            gemv(
                True, size, out.shape[0], 1.0, &self.dense[0, 0], self.step,
                &self.scattered[0, 0], 1.0, &out[0],
            )

    cdef void add_three(
        self, Py_ssize_t[::1] which, double[:, ::1] factors, Py_ssize_t count,
        double[:, ::1] out, Py_ssize_t start, Py_ssize_t first, Py_ssize_t[::1] skipped,
    ) noexcept nogil:
        # out[:, start:] += factors[:, :count] @ matrix[which[:count]], at least for the columns
        # from `first` on that are not `skipped`.
        cdef Py_ssize_t r, i, j, n, size, stop
        cdef Py_ssize_t at[AHEAD]
        cdef double a, b, c, entry
        if self.is_sparse:
            for r in range(count):
                a, b, c = factors[0, r], factors[1, r], factors[2, r]
                j, stop = self.starts[which[r]], self.starts[which[r] + 1]
                while j + AHEAD <= stop:
                    for i in range(AHEAD):
                        at[i] = start + self.indices[j + i]
                    for i in range(AHEAD):
                        entry = self.data[j + i]
                        out[0, at[i]] += a * entry
                        out[1, at[i]] += b * entry
                        out[2, at[i]] += c * entry
                    j += AHEAD
                for j in range(j, stop):
                    n, entry = start + self.indices[j], self.data[j]
                    out[0, n] += a * entry
                    out[1, n] += b * entry
                    out[2, n] += c * entry
        elif not self.is_flipped:
            size = out.shape[1] - start
            add_rows_thrice(self.dense, which, factors, count, out, start, first, size)
        else:
            for n in range(THREE):
                fill(self.scattered[n], 0.0)
                for r in range(count):
                    self.scattered[n, which[r]] = factors[n, r]
            for j in range(first, out.shape[1] - start):
                if not skipped[j]:
                    dot_thrice(self.dense, j, self.scattered, out, start + j)


cdef vectorised dot_thrice(
    const double[:, ::view.contiguous] A, Py_ssize_t line, double[:, ::1] vectors,
    double[:, ::1] out, Py_ssize_t at,
) noexcept nogil:
    # out[:, at] += vectors @ A[line]. BLAS would copy all of A first.
    cdef Py_ssize_t size = A.shape[1], group, lane, n, i
    cdef double sums[THREE][LANES]
    for n in range(THREE):
        for lane in range(LANES):
            sums[n][lane] = 0.0
    for group in range(size // LANES):
        for lane in range(LANES):  # In the other order, these two loops do not vectorise.
            for n in range(THREE):
                sums[n][lane] += vectors[n, group * LANES + lane] * A[line, group * LANES + lane]
    for n in range(THREE):
        for i in range(size - size % LANES, size):
            out[n, at] += vectors[n, i] * A[line, i]
        for lane in range(LANES // 4):
            out[n, at] += (
                (sums[n][lane] + sums[n][lane + 4]) + (sums[n][lane + 8] + sums[n][lane + 12])
            )


cdef vectorised add_rows_thrice(
    const double[:, ::view.contiguous] A, Py_ssize_t[::1] which, double[:, ::1] factors,
    Py_ssize_t count, double[:, ::1] out, Py_ssize_t start,
    Py_ssize_t first, Py_ssize_t width,
) noexcept nogil:
    # Four rows at a time; the last four are made up with zero factors.
    cdef Py_ssize_t group, r, n, j
    cdef Py_ssize_t rows[4]
    cdef double f[THREE][4]
    cdef double a, b, c, d
    for group in range((count + 3) // 4):
        for r in range(4):
            rows[r] = which[min(4 * group + r, count - 1)]
            for n in range(THREE):
                f[n][r] = factors[n, 4 * group + r] if 4 * group + r < count else 0.0
        for j in range(first, width):
            a, b, c, d = A[rows[0], j], A[rows[1], j], A[rows[2], j], A[rows[3], j]
            for n in range(THREE):
                out[n, start + j] = (
                    out[n, start + j] + f[n][0] * a + f[n][1] * b + f[n][2] * c + f[n][3] * d
                )


cdef inline void fill(double[::1] vector, double value) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(vector.shape[0]):
        vector[i] = value


cdef vectorised add_multiple(double[::1] out, double factor, double[::1] vector) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(out.shape[0]):
        out[i] += factor * vector[i]


cdef vectorised subtract_outer(
    unshared square, Py_ssize_t pitch, const double* down, const double* across, Py_ssize_t t
) noexcept nogil:
    cdef Py_ssize_t a, j
    for a in range(t):
        for j in range(t):
            square[a * pitch + j] -= down[a] * across[j]


cdef vectorised update_edges(
    double[::1] lengths, double[::1] slopes, double[:, ::1] sums, Py_ssize_t m,
    double scale, double length, double shift,
) noexcept nogil:
    cdef Py_ssize_t v
    cdef double share, least, shortest = SHORTEST
    for v in range(lengths.shape[0]):
        share = scale * sums[ROW, v]
        least = max(shortest * (share * share * length + lengths[v]), 1.0 if v >= m else 0.0)
        lengths[v] = max(lengths[v] + share * (share * length - 2 * sums[EDGE, v]), least)
    for v in range(slopes.shape[0]):
        slopes[v] += shift * sums[ROW, v] - sums[PASSED, v]


cdef vectorised find_merits(
    double[::1] merits, double[::1] slopes, double[::1] above, double[::1] below,
    double[::1] tolerance, double[::1] lengths, Py_ssize_t* best,
) noexcept nogil:
    # Merits are not negative, so their bits order them, and integers' maxima vectorise.
    cdef Py_ssize_t v, size = merits.shape[0], first = size
    cdef double descent
    cdef int64_t bits, top = 0
    for v in range(merits.shape[0]):
        descent = max(slopes[v] - above[v], below[v] - slopes[v])
        merits[v] = (descent * descent if descent > tolerance[v] else 0.0) / lengths[v]
    for v in range(merits.shape[0]):
        memcpy(&bits, &merits[v], 8)
        top = max(top, bits)
    for v in range(size):
        memcpy(&bits, &merits[v], 8)
        first = min(first, v if bits == top else size)
    best[0] = first if top else -1


cdef vectorised find_ratios(
    double[::1] ratios, double[::1] rates, double[::1] values, double[::1] slopes,
    const double[::1] left, const double[::1] right, double zero,
) noexcept nogil:
    # The step to each breakpoint plus the allowance for rounding; infinite where none is ahead.
    cdef Py_ssize_t v
    cdef double rate, ahead, ratio, up, down
    for v in range(ratios.shape[0]):
        rate, up, down = rates[v], right[v] - slopes[v], slopes[v] - left[v]
        ahead = values[v] * (-1.0 if rate > 0 else 1.0)
        ratio = (zero + (ahead if ahead > zero else 0.0)) / fabs(rate)
        ratios[v] = ratio if (up if rate > 0 else down) > 0 else INFINITY


@cython.final
cdef class PivotLoop:
    cdef MatrixRows columns, rows
    cdef Py_ssize_t m, size, order, delayed, n_passed, stop, pitch
    # `pitch` is the step between the rows of the small matrices.
    cdef double zero, correction, column_correction, step, stop_slope
    cdef double value_error, slope_error, margin, tie, smallest_pivot, stale, unsafe
    cdef const double[::1] targets, left, right
    cdef double[::1] values, slopes, lengths, tolerance
    cdef Py_ssize_t[::1] active_rows, basic_columns
    cdef double[:, ::1] inverse, eta_columns, eta_rows
    cdef double[::1] above, below
    cdef Py_ssize_t[::1] basic

    # The rest is scratch. Pricing: each variable's squared rate of descent along its edge.
    cdef double[::1] merits
    # The edge: how each variable moves along it, and the rows' part of that.
    cdef double[::1] direction, direction_r
    # The ratio test: each variable's step to zero, a heap of those, and the variables passed.
    cdef double[::1] ratios, heap_keys
    cdef Py_ssize_t[::1] heap, passed
    # A pivot's three functions: their slopes along every edge, and their BTRAN's input and output.
    cdef double[:, ::1] sums, three_rhs, three_solved
    # FTRAN's or BTRAN's input and output for one vector.
    cdef double[::1] given, solved
    # The places and values of a sparse vector that is about to multiply a matrix.
    cdef Py_ssize_t[::1] which
    cdef double[::1] factors
    # Refinement: the rows' residuals, the columns' products with the duals, and their last change.
    cdef double[::1] residuals, products, product_changes
    # Measuring edges: three rows of the inverse, their tableau rows, and the sums of squares.
    cdef double[:, ::1] inverse_rows, tableau_rows
    cdef double[::1] edge_squares

    def __init__(self, columns, rows, targets, left, right, state, rounding):
        self.columns, self.rows = MatrixRows(columns), MatrixRows(rows)
        self.targets, self.left, self.right = packed(targets), packed(left), packed(right)
        self.values, self.slopes = state.values, state.slopes
        self.lengths, self.tolerance = state.lengths, state.tolerance
        self.active_rows, self.basic_columns = state.active_rows, state.basic_columns
        self.inverse, self.order = state.inverse, state.order
        (
            self.value_error, self.slope_error, self.margin, self.tie,
            self.smallest_pivot, self.stale, self.unsafe,
        ) = rounding
        cdef Py_ssize_t m = self.targets.shape[0], size = self.left.shape[0], v
        self.m, self.size = m, size
        cdef Py_ssize_t room = self.inverse.shape[0]
        cdef double[:, ::1] reals = aligned(11 + 2 * THREE, size + 7, ndarray)
        cdef double[:, ::1] small = aligned(2 + 3 * THREE + 2 * DELAY, room, ndarray)
        cdef Py_ssize_t[:, ::1] places = empty((4, size), intp)
        self.basic, self.which, self.heap, self.passed = places[0], places[1], places[2], places[3]
        self.above, self.below, self.direction = reals[0, :size], reals[1, :size], reals[2, :size]
        self.merits, self.ratios, self.heap_keys = reals[3, :size], reals[4, :size], reals[5, :size]
        self.factors, self.edge_squares = reals[6, :size], reals[7, :size]
        self.residuals, self.products = reals[8, :m], reals[9, :size - m]
        self.product_changes, self.direction_r = reals[10, :size - m], self.direction[:m]
        # It is the part of `sums` for w that must start a cache line.
        self.sums, self.tableau_rows = reals[11:14, (-m & 7):(-m & 7) + size], reals[14:, :size - m]
        self.pitch, self.given, self.solved = small.shape[1], small[0], small[1]
        self.three_rhs, self.three_solved, self.inverse_rows = small[2:5], small[5:8], small[8:11]
        self.eta_columns, self.eta_rows = small[11:11 + DELAY], small[11 + DELAY:]
        for v in range(size):
            self.basic[v] = v < m
        for v in range(self.order):
            self.basic[self.active_rows[v]], self.basic[m + self.basic_columns[v]] = False, True

    cdef inline void ftran(self) noexcept nogil:
        # solved = inverse @ given
        self.solve(False)

    cdef inline void btran(self) noexcept nogil:
        # solved = given @ inverse
        self.solve(True)

    cdef void solve(self, bint transposed) noexcept nogil:
        cdef Py_ssize_t t = self.order, room = self.inverse.shape[0], count = 0, a, i
        cdef double mix[DELAY]
        if t == 0:
            return
        for a in range(t):
            self.which[count], self.factors[count] = a, self.given[a]
            count += self.given[a] != 0
            self.solved[a] = 0.0
        if transposed:
            add_rows[double](self.inverse, self.which, self.factors, count, self.solved, 0, t)
        elif SCATTER_COST * count < t:
            for a in range(t):
                for i in range(count):
                    self.solved[a] += self.factors[i] * self.inverse[a, self.which[i]]
        else:
            gemv(True, t, t, 1.0, &self.inverse[0, 0], room, &self.given[0], 0.0, &self.solved[0])
        if self.delayed:
            gemv(
                True, t, self.delayed, 1.0,
                &self.eta_columns[0, 0] if transposed else &self.eta_rows[0, 0], self.pitch,
                &self.given[0], 0.0, mix,
            )
            gemv(
                False, t, self.delayed, -1.0,
                &self.eta_rows[0, 0] if transposed else &self.eta_columns[0, 0], self.pitch,
                mix, 1.0, &self.solved[0],
            )

    cdef void flush(self) noexcept nogil:
        cdef Py_ssize_t t = self.order, room = self.inverse.shape[0]
        if self.delayed == 1:
            subtract_outer(
                &self.inverse[0, 0], room, &self.eta_columns[0, 0], &self.eta_rows[0, 0], t
            )
        elif t and self.delayed:
            gemm(
                False, True, t, t, self.delayed, -1.0, &self.eta_rows[0, 0], self.pitch,
                &self.eta_columns[0, 0], self.pitch, &self.inverse[0, 0], room,
            )
        self.delayed = 0

    cdef void add_product(
        self, MatrixRows lines, double[::1] vector, Py_ssize_t start, Py_ssize_t stop,
        double[::1] out,
    ) noexcept nogil:
        # out += vector[start:stop] @ lines
        cdef Py_ssize_t v, count = 0
        for v in range(start, stop):
            self.which[count], self.factors[count] = v - start, vector[v]
            count += vector[v] != 0
        lines.add(self.which, self.factors, count, out)

    cdef void solve_values(self) noexcept nogil:
        cdef Py_ssize_t m = self.m, v, a, rounds
        cdef double total = sqrt(m), missed, terms = 1.0
        for a in range(self.order):
            terms += self.values[m + self.basic_columns[a]] ** 2
        for rounds in range(3):
            for v in range(m):
                self.residuals[v] = -self.targets[v]
            self.add_product(self.columns, self.values, m, self.size, self.residuals)
            missed = 0.0
            for a in range(self.order):
                v = self.active_rows[a]
                self.given[a] = self.values[v] - self.residuals[v]
                missed = max(missed, fabs(self.given[a]))
            if rounds == 2 or missed <= SETTLED * sqrt(terms):
                break
            self.ftran()
            for a in range(self.order):
                self.values[m + self.basic_columns[a]] += self.solved[a]
        for v in range(m):
            if self.basic[v]:
                self.values[v] = self.residuals[v]
        for v in range(m, self.size):
            total += fabs(self.values[v])
        self.zero = self.value_error * total

    cdef void solve_slopes(self) noexcept nogil:
        cdef Py_ssize_t m = self.m, v, a, _
        cdef double largest
        for _ in range(3):
            fill(self.products, 0.0)
            self.add_product(self.rows, self.slopes, 0, m, self.products)
            for a in range(self.order):
                v = m + self.basic_columns[a]
                self.given[a] = -self.slopes[v] - self.products[v - m]
            self.btran()
            self.correction = largest = 0.0
            for a in range(self.order):
                self.slopes[self.active_rows[a]] += self.solved[a]
                self.correction = max(self.correction, fabs(self.solved[a]))
                largest = max(largest, fabs(self.slopes[self.active_rows[a]]))
            if self.correction <= self.slope_error * largest:
                break
        fill(self.product_changes, 0.0)
        self.rows.add(self.active_rows, self.solved, self.order, self.product_changes)
        self.column_correction = 0.0
        for v in range(self.size - m):
            self.column_correction = max(self.column_correction, fabs(self.product_changes[v]))
            if not self.basic[m + v]:
                self.slopes[m + v] = -self.products[v] - self.product_changes[v]

    cdef inline void set_sides(self, Py_ssize_t v) noexcept nogil:
        if self.basic[v]:
            self.above[v], self.below[v] = INFINITY, -INFINITY
        else:
            self.above[v] = self.left[v] if self.values[v] < 0 else self.right[v]
            self.below[v] = self.right[v] if self.values[v] > 0 else self.left[v]

    cdef bint refresh(self) noexcept nogil:
        cdef Py_ssize_t v
        cdef double sided, width, error = 0.0, least
        self.solve_values()
        for v in range(self.size):
            sided = self.right[v] if self.values[v] > 0 else self.left[v]
            if fabs(self.values[v]) > self.zero and fabs(sided) < INFINITY:
                self.slopes[v] = sided
            elif self.basic[v]:
                self.slopes[v] = min(max(self.slopes[v], self.left[v]), self.right[v])
            else:
                self.values[v] = 0.0
            self.set_sides(v)
        self.solve_slopes()
        for v in range(self.m):
            error += self.slopes[v] * self.slopes[v]
        error = self.slope_error * sqrt(self.m * error)
        for v in range(self.size):
            least = self.margin * (self.correction if v < self.m else self.column_correction)
            width = min(fabs(self.left[v]), fabs(self.right[v]))
            width = width if v >= self.m and width < INFINITY else 0.0
            self.tolerance[v] = max(error, least) + self.tie * width
        return self.zero + error < INFINITY

    cdef Py_ssize_t count_ties(self) noexcept nogil:
        cdef Py_ssize_t v, count = 0
        cdef double room
        for v in range(self.size):
            room = min(self.slopes[v] - self.left[v], self.right[v] - self.slopes[v])
            if room <= 2 * self.tolerance[v] or fabs(self.values[v]) > self.zero:
                count += not self.basic[v]
        return count

    cdef void measure_edges(self) noexcept nogil:
        # Estimate the `lengths` that are not known, from a sample of the inverse's rows.
        cdef Py_ssize_t m = self.m, t = self.order, step = 1 + t // MEASURED_ROWS
        cdef Py_ssize_t first = m, a = 0, v, n, p
        while first < self.size and self.lengths[first] > 0:
            first += 1
        fill(self.edge_squares, 0.0)
        for p in range(t):
            if self.lengths[self.active_rows[p]] == 0:
                for v in range((t + step - 1) // step):
                    self.edge_squares[self.active_rows[p]] += self.inverse[v * step, p] ** 2
        while a < t and first < self.size:
            for n in range(THREE):
                for p in range(t):
                    self.inverse_rows[n, p] = self.inverse[a, p] if a < t else 0.0
                for v in range(self.size - m):
                    self.tableau_rows[n, v] = 0.0
                a += step
            self.rows.add_three(
                self.active_rows, self.inverse_rows, t, self.tableau_rows, 0, first - m,
                self.basic[m:],
            )
            for n in range(THREE):
                for v in range(first, self.size):
                    self.edge_squares[v] += self.tableau_rows[n, v - m] ** 2
        for v in range(self.size):
            if self.lengths[v] == 0:
                self.lengths[v] = step * self.edge_squares[v] + (1.0 if v >= m else TINY)

    cdef Py_ssize_t best_edge(self) noexcept nogil:
        cdef Py_ssize_t best
        find_merits(
            self.merits, self.slopes, self.above, self.below, self.tolerance, self.lengths, &best
        )
        return best

    cdef void find_direction(self, Py_ssize_t entering, double sign) noexcept nogil:
        cdef Py_ssize_t m = self.m, a, v, rounds
        cdef double missed, largest = 1.0
        fill(self.direction, 0.0)
        if entering >= m:
            self.direction[entering] = sign
            self.which[0], self.factors[0] = entering - m, sign
            self.columns.add(self.which, self.factors, 1, self.direction_r)
        for rounds in range(2):
            missed = 0.0
            for a in range(self.order):
                v = self.active_rows[a]
                self.given[a] = (sign if v == entering else 0.0) - self.direction[v]
                missed = max(missed, fabs(self.given[a]))
            if rounds and missed <= self.smallest_pivot / 30 * largest:
                break
            self.ftran()
            for a in range(self.order):
                self.direction[m + self.basic_columns[a]] += self.solved[a]
                largest = max(largest, fabs(self.solved[a]))
            self.columns.add(self.basic_columns, self.solved, self.order, self.direction_r)
        for a in range(self.order):
            self.direction[self.active_rows[a]] = sign if self.active_rows[a] == entering else 0.0

    cdef void add_variables(self, Py_ssize_t n, Py_ssize_t count) noexcept nogil:
        # Add the first `count` variables of `which`, times their `factors`, to function n.
        cdef Py_ssize_t i, n_rows = 0
        for i in range(count):
            if self.which[i] >= self.m:
                self.sums[n, self.which[i]] += self.factors[i]
            else:
                self.which[n_rows], self.factors[n_rows] = self.which[i], self.factors[i]
                n_rows += 1
        if n_rows:
            self.rows.add(self.which, self.factors, n_rows, self.sums[n, self.m:])

    cdef void find_sums(self, Py_ssize_t entering) noexcept nogil:
        # Write each function in terms of w, then swap its basic columns for the active rows.
        cdef Py_ssize_t m = self.m, t = self.order
        cdef Py_ssize_t n, i, a, v, count
        cdef double mix[THREE * DELAY]
        for n in range(THREE):
            memset(&self.sums[n, 0], 0, self.size * sizeof(double))
        for a in range(t):
            self.sums[EDGE, m + self.basic_columns[a]] = self.direction[m + self.basic_columns[a]]
        self.which[0], self.factors[0], count = self.stop, 1.0, 0
        self.add_variables(ROW, self.stop != entering)
        for i in range(self.n_passed):
            v = self.passed[i]
            self.which[count], self.factors[count] = v, self.beyond(v) - self.slopes[v]
            count += v != entering
        self.add_variables(PASSED, count)
        # On sparse data few rows of the inverse may be needed, once the edge's noise is left out.
        count = 0
        for a in range(t):
            v, self.which[count] = m + self.basic_columns[a], a
            for n in range(THREE):
                self.three_rhs[n, count], self.three_solved[n, a] = -self.sums[n, v], 0.0
            count += (
                fabs(self.sums[EDGE, v]) > NOISE or self.sums[ROW, v] != 0
                or self.sums[PASSED, v] != 0
            )
        add_rows_thrice(self.inverse, self.which, self.three_rhs, count, self.three_solved, 0, 0, t)
        for a in range(t if count < t else 0):
            for n in range(THREE):
                self.three_rhs[n, a] = -self.sums[n, m + self.basic_columns[a]]
        if t and self.delayed:
            for i in range(THREE * DELAY):
                mix[i] = 0.0
            gemm(
                True, False, self.delayed, THREE, t, 1.0, &self.eta_columns[0, 0], self.pitch,
                &self.three_rhs[0, 0], self.pitch, mix, DELAY,
            )
            gemm(
                False, False, t, THREE, self.delayed, -1.0, &self.eta_rows[0, 0], self.pitch,
                mix, DELAY, &self.three_solved[0, 0], self.pitch,
            )
        self.rows.add_three(self.active_rows, self.three_solved, t, self.sums, m, 0, self.basic[m:])
        for n in range(THREE):
            for a in range(t):
                self.sums[n, self.active_rows[a]] = -self.three_solved[n, a]
                self.sums[n, m + self.basic_columns[a]] = 0.0

    cdef inline void sift(self, Py_ssize_t at, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t child, v = self.heap[at]
        cdef double key = self.heap_keys[at]
        while 2 * at + 1 < count:
            child = 2 * at + 1
            child += child + 1 < count and self.heap_keys[child + 1] < self.heap_keys[child]
            if not self.heap_keys[child] < key:
                break
            self.heap[at], self.heap_keys[at] = self.heap[child], self.heap_keys[child]
            at = child
        self.heap[at], self.heap_keys[at] = v, key

    cdef inline double beyond(self, Py_ssize_t v) noexcept nogil:
        return self.right[v] if self.direction[v] > 0 else self.left[v]

    cdef bint ratio_test(self, Py_ssize_t entering, double descent) noexcept nogil:
        # The long-step ratio test: pass breakpoints while the objective still falls. Set `stop`,
        # `step`, `stop_slope` and `passed`, and say whether the descent ends.
        cdef Py_ssize_t v, i, count = 0
        cdef double rate, rise, step, fastest = 0.0, remaining = descent
        find_ratios(
            self.ratios, self.direction, self.values, self.slopes, self.left, self.right, self.zero
        )
        for i in range(self.m + self.order + (entering >= self.m)):
            v = i
            if i >= self.m:
                v = self.m + self.basic_columns[i - self.m] if i < self.m + self.order else entering
            self.heap[count], self.heap_keys[count] = v, self.ratios[v]
            count += self.ratios[v] < INFINITY
            fastest = max(fastest, fabs(self.direction[v]))
        self.n_passed = 0
        for i in range(count):
            # Most steps end within a few breakpoints, which are found sooner without a heap.
            if i < FEW_BREAKPOINTS:
                self.least_first(count)
            elif i == FEW_BREAKPOINTS:
                for v in range(count // 2 - 1, -1, -1):
                    self.sift(v, count)
            v, count = self.heap[0], count - 1
            self.heap[0], self.heap_keys[0] = self.heap[count], self.heap_keys[count]
            if i >= FEW_BREAKPOINTS:
                self.sift(0, count)
            rate = self.direction[v]
            if fabs(rate) <= self.smallest_pivot * fastest:
                continue
            rise = (self.beyond(v) - self.slopes[v]) * rate
            if rise >= remaining - self.tie * descent:
                step = -self.values[v] / rate
                self.step = step if step > self.zero / fabs(rate) else 0.0
                self.stop, self.stop_slope = v, self.slopes[v] + remaining / rate
                return True
            remaining -= rise
            self.passed[self.n_passed] = v
            self.n_passed += 1
        return False

    cdef inline void least_first(self, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, best = 0
        cdef double least = self.heap_keys[0]
        for i in range(1, count):
            best = i if self.heap_keys[i] < least else best
            least = min(least, self.heap_keys[i])
        self.heap[0], self.heap[best] = self.heap[best], self.heap[0]
        self.heap_keys[0], self.heap_keys[best] = least, self.heap_keys[0]

    cdef int move(self, Py_ssize_t entering) noexcept nogil:
        cdef double dual = self.slopes[entering], length = 0.0, mismatch = 0.0, scale = 0.0
        cdef double sign = 1.0 if dual > self.above[entering] else -1.0
        cdef double own = self.above[entering] if sign > 0 else self.below[entering]
        cdef Py_ssize_t i, v, stop
        self.find_direction(entering, sign)
        self.slopes[entering] = own
        if not self.ratio_test(entering, fabs(dual - own)):
            self.slopes[entering] = dual
            self.above[entering], self.below[entering] = INFINITY, -INFINITY
            return ENDLESS
        stop = self.stop
        self.find_sums(entering)
        if stop != entering:
            scale = 1 / self.direction[stop]
            mismatch = fabs(self.sums[ROW, entering] * sign * scale - 1)
            if not mismatch < self.unsafe:
                self.slopes[entering] = dual
                return UNSAFE
            length = entering >= self.m
            for i in range(self.order):
                length += self.direction[self.m + self.basic_columns[i]] ** 2
        update_edges(
            self.lengths, self.slopes, self.sums, self.m,
            scale, length, self.slopes[stop] - self.stop_slope,
        )
        self.slopes[entering] = own
        for i in range(self.n_passed):
            v = self.passed[i]
            self.slopes[v] = self.beyond(v)
        add_multiple(self.values, self.step, self.direction)
        self.values[stop], self.slopes[stop] = 0.0, self.stop_slope
        if stop != entering:
            self.lengths[stop] = length * scale * scale
            self.exchange(entering, stop, sign)
        self.set_sides(entering)
        self.set_sides(stop)
        return STALE if mismatch > self.stale else PAUSED

    cdef void exchange(self, Py_ssize_t entering, Py_ssize_t leaving, double sign) noexcept nogil:
        cdef Py_ssize_t m = self.m, t = self.order, n = self.delayed, a, place = 0
        cdef Py_ssize_t height = t + (entering >= m), width = t + (leaving < m)
        cdef double scale = 1 / self.direction[leaving]
        for a in range(t):
            self.eta_columns[n, a] = self.direction[m + self.basic_columns[a]] * scale
            self.eta_rows[n, a] = self.sums[ROW, self.active_rows[a]]
            self.inverse[t, a] = -self.eta_rows[n, a] * sign * scale
        if leaving < m:
            for a in range(t):
                self.inverse[a, t] = self.eta_columns[n, a]
        self.inverse[t, t] = sign * scale
        self.basic_columns[t], self.active_rows[t] = entering - m, leaving
        for a in range(n + 1):
            self.eta_columns[a, t] = self.eta_rows[a, t] = 0.0
        if leaving >= m:
            while self.basic_columns[place] != leaving - m:
                place += 1
            self.basic_columns[place] = self.basic_columns[height - 1]
            for a in range(width):
                self.inverse[place, a] = self.inverse[height - 1, a]
            for a in range(n + 1):
                self.eta_columns[a, place] = self.eta_columns[a, height - 1]
        if entering < m:
            place = 0
            while self.active_rows[place] != entering:
                place += 1
            self.active_rows[place] = self.active_rows[width - 1]
            for a in range(height):
                self.inverse[a, place] = self.inverse[a, width - 1]
            for a in range(n + 1):
                self.eta_rows[a, place] = self.eta_rows[a, width - 1]
        self.order, self.delayed = height - (leaving >= m), n + 1
        self.basic[entering], self.basic[leaving] = True, False
        if self.delayed == DELAY or self.order <= SMALL:
            self.flush()

    cdef int run(self, Py_ssize_t limit, Py_ssize_t* count) noexcept nogil:
        cdef Py_ssize_t before = -1, entering
        cdef int status
        self.measure_edges()
        while before < count[0]:
            before = count[0]
            if not self.refresh():
                return UNSAFE
            entering = self.best_edge()
            while entering >= 0:
                if count[0] == limit or self.order == self.inverse.shape[0]:
                    return PAUSED if count[0] == limit else FULL
                status = self.move(entering)
                count[0] += status != ENDLESS and status != UNSAFE
                if status == STALE or status == UNSAFE:
                    return status
                entering = self.best_edge()
        return OPTIMAL


def pivot(columns, rows, targets, left, right, state, rounding, Py_ssize_t limit):
    cdef PivotLoop loop = PivotLoop(columns, rows, targets, left, right, state, rounding)
    cdef Py_ssize_t count = 0
    cdef int status
    with nogil:
        status = loop.run(limit, &count)
        loop.flush()
    state.order, state.zero, state.correction = loop.order, loop.zero, loop.correction
    if status == OPTIMAL:
        state.ties = loop.count_ties()
    return status, count
