"""The linear algebra of a vertex: which variables follow from the others, and how.

The variables are the residuals ``score_i - label_i`` of the m rows, then the weights of the free
and of the held columns, each times its column's `scale`. Of these, m are *basic*: they follow from
the rest, which sit in numbered *slots*. Rows in slots are the tight ones, and with the basic
columns they form a square system, the only one that is ever factored.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import splu

from ..._arrays import Array, Matrix
from ...data.columns import Columns
from ...data.sources import side_by_side

# Sparse factors pay between these orders (larger ones fill in), if the system is at most this full.
SPARSE_ORDERS, SPARSE_FILL = range(150, 1000), 0.1
# Up to this many entries Z is stored whole, as the calls would outlast the products.
JOINED_ENTRIES = 1 << 17
# Pivots between factorisations, and more for each tight row as a factorisation grows dearer.
UPDATES, UPDATES_PER_ROW = 64, 0.05


class Variables:
    """The free and the held columns as one matrix Z, scaled to unit root mean square."""

    def __init__(self, free: Columns, held: Columns) -> None:
        self.free, self.held = free, held
        self.n_rows, self.n_free = free.matrix.shape
        squares = np.concatenate((free.block.squared_norms, held.block.squared_norms))
        self.scale = np.sqrt(np.where(squares > 0, squares / self.n_rows, 1.0))
        self.size = self.n_rows + self.scale.size
        self._joined: Array | None = None
        if not sparse.issparse(held.matrix) and held.matrix.size <= JOINED_ENTRIES:
            self._joined = side_by_side((free.matrix, held.matrix)) / self.scale

    def matvec(self, scaled: Array) -> Array:
        if self._joined is not None:
            return self._joined.dot(scaled)
        weights, f = scaled / self.scale, self.n_free
        return self.free.matrix @ weights[:f] + self.held.block.matvec(weights[f:])

    def rmatvec(self, vector: Array) -> Array:
        if self._joined is not None:
            return vector.dot(self._joined)
        products = vector @ self.free.matrix, self.held.block.rmatvec(vector)
        return np.concatenate(products) / self.scale

    def submatrix(self, rows: Array, columns: Array) -> Matrix:
        """Return ``Z[rows][:, columns]`` for ascending columns, sparse if the held ones are."""
        count = np.searchsorted(columns, self.n_free)
        free, held = self.free.matrix[rows[:, None], columns[:count]], columns[count:] - self.n_free
        if sparse.issparse(self.held.matrix):
            parts = sparse.csc_array(free), self.held.matrix[:, held][rows]
            joined = sparse.hstack(parts, format="csc")
            joined.data /= np.repeat(self.scale[columns], np.diff(joined.indptr))
            return joined
        joined = np.concatenate((free, self.held.matrix[rows[:, None], held]), axis=1)
        return joined / self.scale[columns]


def _factor(square: Matrix) -> Callable[[Array, bool], Array]:
    """Return a function that solves with the matrix or, if told to, with its transpose."""
    order = square.shape[0]
    if order == 0:
        return lambda vector, transpose: vector
    if sparse.issparse(square) and order in SPARSE_ORDERS and square.nnz <= SPARSE_FILL * order**2:
        try:
            factors = splu(square)
        except RuntimeError as error:
            raise np.linalg.LinAlgError("the basis is singular") from error
        return lambda vector, transpose: factors.solve(vector, "T" if transpose else "N")
    dense = square.toarray(order="F") if sparse.issparse(square) else square
    packed, pivots, singular = lapack.dgetrf(dense, overwrite_a=1)
    if singular:
        raise np.linalg.LinAlgError("the basis is singular")
    return lambda vector, transpose: lapack.dgetrs(packed, pivots, vector, transpose)[0]


class Tableau:
    """The linear map T from the values in the slots to all the variables.

    A pivot is kept as a rank-one change of the slots' coordinates: ``T = T₀ (I - E V)``, where
    each column of E is the unit vector of a slot that was exchanged.
    """

    def __init__(self, variables: Variables, basic: Array) -> None:
        self.variables = variables
        m = variables.n_rows
        self.slots = np.flatnonzero(~basic)
        self._first_slots = self.slots.copy()
        self._tight, self._basic = np.flatnonzero(~basic[:m]), np.flatnonzero(basic[m:])
        self._idle = self.slots[self._tight.size :] - m
        square = variables.submatrix(self._tight, self._basic)
        self._solve = _factor(square)
        capacity = UPDATES + int(UPDATES_PER_ROW * self._tight.size)
        self._exchanged = np.zeros(capacity, dtype=np.intp)
        self._changes = np.empty((capacity, self.slots.size))
        self.updates = 0

    @property
    def is_full(self) -> bool:
        """Whether the basis must be factored afresh before the next `exchange`."""
        return self.updates == self._exchanged.size

    def extend(self, in_slots: Array) -> Array:
        """Return ``T @ in_slots``."""
        Z, n = self.variables, self.updates
        if n:
            shifts = self._changes[:n] @ in_slots
            in_slots = in_slots - np.bincount(self._exchanged[:n], shifts, in_slots.size)
        result = np.zeros(Z.size)
        result[self._first_slots] = in_slots
        scaled, target = result[Z.n_rows :], in_slots[: self._tight.size]
        wanted = target - Z.matvec(scaled)[self._tight] if np.count_nonzero(scaled) else target
        scaled[self._basic] = self._solve(wanted, False)
        result[: Z.n_rows] = Z.matvec(scaled)
        result[self._tight] = target
        return result

    def reduce(self, slopes: Array) -> Array:
        """Return ``Tᵀ @ slopes``: the slope of a linear function along each slot."""
        Z, n = self.variables, self.updates
        on_rows, on_columns = slopes[: Z.n_rows].copy(), slopes[Z.n_rows :]
        on_rows[self._tight] = 0.0
        pulled = on_columns + Z.rmatvec(on_rows) if np.count_nonzero(on_rows) else on_columns
        through = self._solve(pulled[self._basic], True)
        on_rows[self._tight] = -through
        reduced = slopes[self._first_slots]
        reduced[: through.size] += through
        reduced[through.size :] += Z.rmatvec(on_rows)[self._idle]
        return reduced - reduced[self._exchanged[:n]] @ self._changes[:n] if n else reduced

    def exchange(self, slot: int, variable: int, row: Array) -> None:
        """Put a basic `variable` in `slot`, given its `row` of T."""
        n = self.updates
        change = row / row[slot]
        change[slot] -= 1.0 / row[slot]
        if n:
            changes = self._changes[:n].T
            blas.dger(-1.0, change, changes[slot].copy(), a=changes, overwrite_a=1)
        self._changes[n], self._exchanged[n] = change, slot
        self.slots[slot] = variable
        self.updates += 1
