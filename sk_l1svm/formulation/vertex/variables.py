"""The variables of a vertex, and the matrix that ties them together.

They are the residuals ``score_i - label_i`` of the m rows, then the weights of the free and of the
held columns, each over its column's factor.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..._arrays import Array, Matrix
from ...data.columns import DOT_ERROR, Columns
from ...data.passes import NONE
from ...linalg import kernels

# Up to this many entries a dense Z is stored by rows too, so a pivot reads only the tight ones.
TWICE_STORED = 1 << 21


def _joined_facts(facts: Array, kept: Array, more: Columns) -> tuple[Array, float]:
    n_rows = more.matrix.shape[0]
    return kernels.join_facts(facts, kept, more.offsets, more.penalty, more.squares, n_rows)


class Variables:
    """The free and the held columns as one matrix Z; begin with `Variables.of`.

    Each column is scaled to a mean square between a half and two. The `factors` are powers of two,
    so products with Z are exactly those with X. `rows` is Z and `columns` its transpose, in the
    forms that `kernels.pivot` takes.
    """

    def __init__(
        self, n_free: int, indices: Array, facts: Array, least: float, columns: Matrix, rows: Matrix
    ) -> None:
        self.n_free, self.indices, self._facts, self._least_cost = n_free, indices, facts, least
        self.offsets, self.penalty, self.squares = facts[0], facts[1], facts[2]
        self.factors, self.costs = facts[3], facts[4]
        self.columns, self.rows, self.n_rows = columns, rows, rows.shape[0]
        self.size = self.n_rows + indices.size

    @classmethod
    def of(cls, free: Columns, held: Columns) -> "Variables":
        facts, least = _joined_facts(np.empty((5, 0)), NONE, free)
        rows, count = free.matrix * facts[3], len(free)
        return cls(count, free.indices, facts, least, rows.T, rows).renewed(np.arange(count), held)

    def renewed(self, kept: Array, more: Columns) -> "Variables":
        """Return the columns at the places `kept`, which start with the free ones, and `more`."""
        facts, least = _joined_facts(self._facts, kept, more)
        new, factors = more.matrix, facts[3, kept.size :]
        if isinstance(new, np.ndarray) and isinstance(self.columns, np.ndarray):
            if new.dtype != np.float64 or not new.flags.aligned:
                new = new.astype(np.float64)
            twice = facts.shape[1] * self.n_rows <= TWICE_STORED
            columns, rows = kernels.join_columns(self.columns, kept, new, factors, twice)
        else:
            added = sparse.csr_array(new.T, dtype=np.float64, copy=True)
            added.data *= np.repeat(factors, np.diff(added.indptr))
            columns = sparse.vstack((sparse.csr_array(self.columns[kept]), added), format="csr")
            rows = columns.T.tocsr()
        indices = np.concatenate((self.indices[kept], more.indices))
        return Variables(self.n_free, indices, facts, least, columns, rows)

    @cached_property
    def held(self) -> Columns:
        """The held columns as they were given."""
        own = slice(self.n_free, None)
        if sparse.issparse(self.columns):
            matrix = self.columns[own].T.copy()
            matrix.data /= np.repeat(self.factors[own], np.diff(matrix.indptr))
        else:
            matrix = self.columns[own].T / self.factors[own]
        return Columns(self.indices[own], matrix, *self._facts[:3, own])

    def rounding(self, vector: Array, negligible: float) -> Array | None:
        """As `Columns.rounding` for the held columns, which it seldom needs to look at."""
        error = DOT_ERROR * (2 * self.n_rows * float(vector.dot(vector))) ** 0.5
        if error <= negligible * self._least_cost:
            return None
        return self.held.rounding(vector, negligible)

    def submatrix(self, rows: Array, columns: Array) -> Matrix:
        """Return ``Z[rows][:, columns]``, sparse if Z is."""
        if sparse.issparse(self.rows):
            return self.rows[rows][:, columns].tocsc()
        return kernels.gather(self.columns.T, rows, columns)
