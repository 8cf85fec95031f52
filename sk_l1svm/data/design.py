"""X as a fit sees it: the rows that have weight, the penalties, and the columns that are free."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import qr, solve_triangular

from .._arrays import Array
from .columns import Columns, held_columns
from .sources import Query, Source, check_finite

INTERCEPT = -1
"""The index under which the intercept's column of ones is held."""

# A free column this close to the span of the others, relative to its length, adds nothing to it.
DEPENDENT = 1e-11
# Up to this many rows, a few sparse columns are faster dense: SciPy's overhead outweighs the zeros.
DENSE_ROWS = 500


class Design:
    """What all the problems over one X share, whatever their labels and C.

    `rows` is None for all rows, and `penalty` is None when it is one throughout.
    """

    def __init__(
        self, source: Source, rows: Array | None, penalty: Array | None, fit_intercept: bool
    ) -> None:
        self.source, self.rows, self.penalty = source, rows, penalty
        self.fit_intercept = fit_intercept
        self.n_rows = source.shape[0] if rows is None else rows.size
        self.n_features = source.shape[1]
        self.unpenalised = np.flatnonzero([] if penalty is None else penalty == 0)

    def fetch(self, indices: Array) -> Columns:
        """Read and prepare the columns with these ascending indices."""
        if not indices.size:
            return self.no_columns
        return self.prepared(self.read(indices))

    def read(self, indices: Array) -> Columns:
        """Read the columns as they are stored, unchecked and unshifted."""
        matrix = self.source.columns(indices)
        if self.rows is not None:
            check_finite(self.source)
            matrix = matrix[self.rows]
        penalty = np.ones(indices.size) if self.penalty is None else self.penalty[indices]
        return Columns(indices, matrix, np.zeros(indices.size), penalty)

    def prepared(self, raw: Columns) -> Columns:
        """Make columns that were `read` fit to iterate on."""
        matrix, whole = raw.matrix, len(raw) == self.n_features
        if sparse.issparse(matrix) and not whole and self._better_dense(len(raw)):
            matrix = matrix.toarray(order="F")
        return held_columns(raw.indices, matrix, raw.penalty, self.fit_intercept, whole)

    def _better_dense(self, n_columns: int) -> bool:
        return self.n_rows <= DENSE_ROWS and n_columns <= 4 * DENSE_ROWS

    def fetch_all(self) -> Columns:
        """Read every penalised column."""
        return self.fetch(np.delete(np.arange(self.n_features), self.unpenalised))

    @cached_property
    def no_columns(self) -> Columns:
        return Columns(self.unpenalised[:0], np.empty((self.n_rows, 0)), np.empty(0), np.empty(0))

    def scan(self, vector: Array, skip: Array, floor: float, count: int) -> tuple[Array, Array]:
        """Find the penalised columns, other than `skip`, that score highest: one pass."""
        skip, vector = np.concatenate((skip, self.unpenalised)), self.on_all_rows(vector)
        if not self.source.checked and not vector.all():
            # BLAS may skip a row whose factor is zero, and so miss a NaN in it.
            check_finite(self.source)
        found = self.source.scan(Query(vector, self.penalty, skip, floor, count))
        self.source.checked = True
        return found

    def on_all_rows(self, vector: Array) -> Array:
        """Put zeros in for the rows that have no weight."""
        if self.rows is None:
            return vector
        padded = np.zeros(self.source.shape[0])
        padded[self.rows] = vector
        return padded

    def sizes(self) -> Array:
        """Return how far each feature can move a score, for a weight of one; takes one pass."""
        return self.size_of(*self.source.extremes(self.rows))

    def size_of(self, low: Array, high: Array) -> Array:
        return high - low if self.fit_intercept else np.maximum(-low, high)

    def holds_all(self, held: Columns) -> bool:
        return len(held) + self.unpenalised.size == self.n_features

    @cached_property
    def free(self) -> Columns:
        """The intercept's column, if there is one, then the unpenalised features; dense."""
        count = int(self.fit_intercept)
        ones = np.ones((self.n_rows, count), order="F")
        free = Columns(np.full(count, INTERCEPT), ones, np.zeros(count), np.zeros(count))
        if not self.unpenalised.size:
            return free
        found = self.fetch(self.unpenalised)
        matrix = found.block.dense_rows(slice(None))
        return free.joined(Columns(found.indices, matrix, found.offsets, found.penalty))

    @cached_property
    def _free_span(self) -> tuple[Array, Array]:
        matrix, size = self.free.matrix, len(self.free)
        if not self.unpenalised.size:
            return matrix, np.eye(size)
        lengths = np.sqrt(self.free.block.squared_norms)
        lengths[lengths == 0] = 1.0
        basis, upper, order = qr(matrix / lengths, mode="economic", pivoting=True)
        rank = int(np.count_nonzero(np.abs(upper.diagonal()) > DEPENDENT))
        weights = np.zeros((size, rank))
        if rank:
            weights[order[:rank]] = solve_triangular(upper[:rank, :rank], np.eye(rank))
        return basis[:, :rank], weights / lengths[:, None]

    @property
    def free_basis(self) -> Array:
        """Orthogonal columns that span the free ones, for the engine's F."""
        return self._free_span[0]

    def free_weights(self, z: Array) -> Array:
        """Return weights on the free columns that give ``free_basis @ z``."""
        return self._free_span[1] @ z
