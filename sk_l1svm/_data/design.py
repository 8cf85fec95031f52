"""X as a fit sees it: the rows that have weight, the penalties, and the columns that are free."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import qr, solve_triangular

from .._arrays import Array, Matrix
from .columns import Columns, columns_in_place, shifted_columns
from .passes import NONE, Query, Selection
from .sources import Source, check_finite, in_memory

INTERCEPT = -1
"""The index under which the intercept's column of ones is held."""

# A free column this close to the span of the others, relative to its length, adds nothing to it.
DEPENDENT = 1e-11
# Up to this many rows, a few sparse columns are faster dense: SciPy's overhead outweighs the zeros.
DENSE_ROWS = 500


class Design:
    """What all the problems over one X share, whatever their loss and C.

    `rows` is None for all rows. `penalty` multiplies each ``|w_j|``: it is None when that is one
    throughout, and infinite for a feature that is left out. `signs` are -1, 0 or 1. `scale`, if
    the features are standardised, holds their deviations. Each row is seen `copies` times in turn.
    """

    def __init__(
        self,
        source: Source,
        rows: Array | None,
        penalty: Array | None,
        fit_intercept: bool,
        *,
        signs: Array | None = None,
        scale: Array | None = None,
        copies: int = 1,
    ) -> None:
        if copies > 1:
            rows = (np.arange(source.shape[0]) if rows is None else rows).repeat(copies)
        self._copies = copies
        self.source, self.rows, self.penalty = source, rows, penalty
        self.fit_intercept, self.signs, self.scale = fit_intercept, signs, scale
        self.n_rows = source.shape[0] if rows is None else rows.size
        self.n_features = source.shape[1]
        self.unpenalised = NONE if penalty is None else np.flatnonzero(penalty == 0)
        self.left_out = NONE if penalty is None else np.flatnonzero(penalty == np.inf)
        self.n_penalised = self.n_features - self.unpenalised.size - self.left_out.size

    def signs_of(self, indices: Array) -> Array | None:
        """Return the signs of these columns, the intercept's too; None if no feature has one."""
        return None if self.signs is None else self.signs[indices] * (indices != INTERCEPT)

    def sided(self, indices: Array, products: Array) -> Array:
        """Return the sizes of these columns' products, or zero where a sign forbids following."""
        signs = self.signs_of(indices)
        return np.abs(products) if signs is None else np.abs(products) * (products * signs >= 0)

    def correlations(self, columns: Columns, duals: Array) -> Array:
        """Return the size of each column's product with the duals, as `sided` does."""
        return self.sided(columns.indices, columns.block.rmatvec(duals))

    def fetch(self, indices: Array) -> Columns:
        """Read and prepare the columns with these ascending indices."""
        if not indices.size:
            return self.no_columns
        if self.rows is not None:
            check_finite(self.source)
        elif indices.size == self.n_features:
            X, penalty = self.source.columns(indices), self.penalties(indices)
            whole = columns_in_place(indices, X, penalty, self.fit_intercept)
            return whole or self.prepared(indices, in_memory(X).gather(None, indices))
        return self.prepared(indices, self.source.gather(self.rows, indices))

    def prepared(self, indices: Array, matrix: Matrix) -> Columns:
        """Make gathered columns fit to iterate on."""
        whole = indices.size == self.n_features
        is_small = self.n_rows <= DENSE_ROWS and indices.size <= 4 * DENSE_ROWS
        if not isinstance(matrix, np.ndarray) and not whole and is_small:
            matrix = matrix.toarray(order="F")
        return shifted_columns(indices, matrix, self.penalties(indices), self.fit_intercept)

    def penalties(self, indices: Array) -> Array:
        return np.ones(indices.size) if self.penalty is None else self.penalty[indices]

    def fetch_all(self) -> Columns:
        """Read every penalised column."""
        if self.left_out.size:
            check_finite(self.source)
        return self.fetch(self.penalised)

    @property
    def penalised(self) -> Array:
        return np.delete(np.arange(self.n_features), self.never_priced)

    @property
    def never_priced(self) -> Array:
        return np.concatenate((self.unpenalised, self.left_out))

    @cached_property
    def no_columns(self) -> Columns:
        return Columns(NONE, np.empty((self.n_rows, 0)), np.empty(0), np.empty(0), np.empty(0))

    def query(self, vectors: Array, skip: Array, floor: float, count: int) -> Query:
        """Ask for the penalised columns, other than `skip`, that score highest."""
        return Query(self.on_all_rows(vectors), self.selection(skip, floor, count))

    def selection(self, skip: Array, floor: float, count: int) -> Selection:
        skip = np.concatenate((skip, self.unpenalised)) if self.unpenalised.size else skip
        return Selection(self.penalty, skip, floor, count, self.signs)

    def places_of(self, part: "Design") -> Array | slice:
        """Return where the rows of another design lie among these, which hold them all."""
        if part.rows is None or self.rows is None:
            return slice(None) if part.rows is None else part.rows
        return self.rows.searchsorted(part.rows) + np.arange(part.n_rows) % self._copies

    def on_all_rows(self, vectors: Array) -> Array:
        """Put zeros in for the rows that have no weight, and add up the copies of a row."""
        if self.rows is None:
            return vectors
        padded = np.zeros((len(vectors), self.source.shape[0]))
        padded[:, self.rows[:: self._copies]] = vectors[:, :: self._copies]
        for copy in range(1, self._copies):
            padded[:, self.rows[:: self._copies]] += vectors[:, copy :: self._copies]
        return padded

    def sizes(self) -> Array:
        """Return how far each feature can move a score, for a weight of one; takes one pass."""
        return self.size_of(*self.source.extremes(self.rows))

    def size_of(self, low: Array, high: Array) -> Array:
        return high - low if self.fit_intercept else np.maximum(-low, high)

    @property
    def is_sparse(self) -> bool:
        """Whether fewer than half of the entries are stored."""
        return 2 * self.source.pass_work < self.source.shape[0] * self.n_features

    def holds_all(self, n_working: int) -> bool:
        return n_working == self.n_penalised

    @cached_property
    def free(self) -> Columns:
        """The intercept's column, if there is one, then the unpenalised features; dense."""
        count = int(self.fit_intercept)
        ones = np.ones((self.n_rows, count), order="F")
        free = Columns(
            np.full(count, INTERCEPT), ones, np.zeros(count), np.zeros(count), ones.sum(axis=0)
        )
        if not self.unpenalised.size:
            return free
        found = self.fetch(self.unpenalised)
        matrix = found.block.dense_rows(slice(None))
        return free.joined(replace(found, matrix=matrix))

    @cached_property
    def _free_span(self) -> tuple[Array, Array]:
        matrix, size = self.free.matrix, len(self.free)
        if not self.unpenalised.size:
            return matrix, np.empty(0)
        lengths = np.sqrt(self.free.squares)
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
        return self._free_span[1].dot(z) if self.unpenalised.size else z

    def free_coordinates(self, weights: Array) -> Array:
        """Return the z that these weights on the free columns give; `free_weights` undoes it."""
        return self.free.matrix.dot(weights) @ self.free_basis if self.unpenalised.size else weights
