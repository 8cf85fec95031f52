"""The variables of a vertex, and the matrix that ties them together.

They are the residuals ``score_i - target_i`` of the m rows, then the weights of the free columns
and of the working set, each over its column's factor.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._arrays import Array, Matrix
from ..._data.columns import DOT_ERROR, Columns
from ..._data.passes import NONE
from ..._linalg import kernels

# Up to this many entries a dense Z is stored by rows too, so a pivot reads only the active ones.
TWICE_STORED = 1 << 21


def _joined_table(table: Array, kept: Array, more: Columns) -> tuple[Array, float]:
    n_rows = more.matrix.shape[0]
    return kernels.join_metadata(table, kept, more.offsets, more.penalty, more.squares, n_rows)


@dataclass
class Variables:
    """The free columns and the working set as one matrix Z; begin with `Variables.of`.

    Each column is scaled to a mean square between a half and two. The `factors` are powers of two,
    so products with Z are exactly those with X. `rows` is Z and `columns` its transpose, in the
    forms that `kernels.pivot` takes.
    """

    n_free: int
    metadata: Columns
    """The columns' indices, offsets, penalties and squared lengths, without their entries."""
    table: Array
    """A row each of offsets, penalties, squared lengths, `factors` and `costs`."""
    least_cost: float
    columns: Matrix
    rows: Matrix

    def __post_init__(self) -> None:
        self.indices, self.n_rows = self.metadata.indices, self.rows.shape[0]
        self.factors, self.costs = self.table[3], self.table[4]
        self.size = self.n_rows + self.indices.size

    @classmethod
    def of(cls, free: Columns, working: Columns) -> "Variables":
        table, least = _joined_table(np.empty((5, 0)), NONE, free)
        rows = free.matrix * table[3]
        return cls(len(free), free, table, least, rows.T, rows).renewed(
            np.arange(len(free)), working
        )

    def renewed(self, kept: Array, more: Columns) -> "Variables":
        """Return the columns at the places `kept`, which start with the free ones, and `more`."""
        table, least = _joined_table(self.table, kept, more)
        new, factors = more.matrix, table[3, kept.size :]
        if isinstance(new, np.ndarray) and isinstance(self.columns, np.ndarray):
            columns = np.empty((table.shape[1], self.n_rows))
            self.columns.take(kept, axis=0, out=columns[: kept.size], mode="clip")  # No buffer.
            np.multiply(new.T, factors[:, None], out=columns[kept.size :])
            rows = columns.T.copy() if columns.size <= TWICE_STORED else columns.T
        else:
            added = sparse.csr_array(new.T, dtype=np.float64, copy=True)
            added.data *= np.repeat(factors, np.diff(added.indptr))
            columns = sparse.vstack((sparse.csr_array(self.columns[kept]), added), format="csr")
            rows = columns.T.tocsr()
        indices = np.concatenate((self.indices[kept], more.indices))
        metadata = Columns(indices, NONE, table[0], table[1], table[2])
        return Variables(self.n_free, metadata, table, least, columns, rows)

    @cached_property
    def working(self) -> Columns:
        """The working set as it was given."""
        own = slice(self.n_free, None)
        if sparse.issparse(self.columns):
            matrix = self.columns[own].T.copy()
            matrix.data /= np.repeat(self.factors[own], np.diff(matrix.indptr))
        else:
            matrix = self.columns[own].T / self.factors[own]
        return Columns(self.indices[own], matrix, *self.table[:3, own])

    def rounding(self, vector: Array, negligible: float) -> Array | None:
        """As `Columns.rounding` for the working set, which it seldom needs to look at."""
        error = DOT_ERROR * (2 * self.n_rows * float(vector.dot(vector))) ** 0.5
        if error <= negligible * self.least_cost:
            return None
        return self.working.rounding(vector, negligible)

    def submatrix(self, rows: Array, columns: Array) -> Array:
        """Return ``Z[rows][:, columns]`` as a new Fortran array."""
        if sparse.issparse(self.rows):
            return self.rows[rows][:, columns].toarray(order="F")
        return kernels.gather(self.columns.T, rows, columns)
