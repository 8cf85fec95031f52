"""The variables of a vertex, and the matrix that ties them together.

They are the residuals ``score_i - label_i`` of the m rows, then the weights of the free and of the
held columns, each over its column's factor.
"""

import numpy as np
from scipy import sparse

from ..._arrays import Array, Matrix
from ...data.columns import Columns, side_by_side
from ...linalg import kernels
from ...linalg.products import gather

# Up to this many entries a dense Z is stored by rows too, so that a pivot reads only the tight ones.
TWICE_STORED = 1 << 21


class Variables:
    """The free and the held columns as one matrix Z, scaled by `factors` to unit root mean square.

    `rows` is Z and `columns` its transpose, in the forms that `kernels.pivot` takes.
    """

    def __init__(self, free: Columns, held: Columns) -> None:
        self.free, self.held = free, held
        self.n_rows, self.n_free = free.matrix.shape
        self.facts = facts = free.facts_with(held)
        self.factors = np.sqrt(self.n_rows / (facts.squares + self.n_rows * (facts.squares == 0)))
        self.size = self.n_rows + self.factors.size
        self.costs = facts.penalty * self.factors
        """Each scaled column's penalty."""
        self.columns: Matrix
        self.rows: Matrix
        if isinstance(held.matrix, np.ndarray):
            matrix = held.matrix.astype(np.float64, copy=False)
            self.columns, self.rows = kernels.scaled_copies(
                free.matrix,
                matrix if matrix.flags.aligned else matrix.copy(),
                self.factors,
                matrix.size <= TWICE_STORED,
            )
        else:
            joined = side_by_side((free.matrix, held.matrix))
            joined.data *= np.repeat(self.factors, np.diff(joined.indptr))
            self.columns, self.rows = joined.T, joined.tocsr()

    def submatrix(self, rows: Array, columns: Array) -> Matrix:
        """Return ``Z[rows][:, columns]``, sparse if Z is."""
        if sparse.issparse(self.rows):
            return self.rows[rows][:, columns].tocsc()
        return gather(self.columns.T, rows, columns)
