"""The variables of a vertex, and the matrix that ties them together.

They are the residuals ``score_i - label_i`` of the m rows, then the weights of the free and of the
held columns, each over its column's factor.
"""

import numpy as np
from scipy import sparse

from ..._arrays import Array, Matrix
from ...data.columns import Columns, side_by_side
from ...linalg import kernels

# Up to this many entries a dense Z is stored by rows too, so that a pivot reads only the tight ones.
TWICE_STORED = 1 << 21


class Variables:
    """The free and the held columns as one matrix Z, scaled by `factors` to unit root mean square.

    `rows` is Z and `columns` its transpose, in the forms that `kernels.pivot` takes.
    """

    def __init__(self, free: Columns, held: Columns) -> None:
        self.free, self.held = free, held
        self.n_rows, self.n_free = free.matrix.shape
        squares = np.concatenate((free.squares, held.squares))
        self.factors = np.sqrt(self.n_rows / np.where(squares > 0, squares, self.n_rows))
        self.penalty = np.concatenate((free.penalty, held.penalty))
        self.size = self.n_rows + self.factors.size
        if isinstance(held.matrix, np.ndarray):
            self.columns: Matrix = np.empty((self.factors.size, self.n_rows))
            for part, span in ((free, slice(self.n_free)), (held, slice(self.n_free, None))):
                np.multiply(
                    part.matrix.T,
                    self.factors[span, None],
                    out=self.columns[span],
                    casting="same_kind",
                )
            self.rows: Matrix = (
                self.columns.T.copy() if self.columns.size <= TWICE_STORED else self.columns.T
            )
        else:
            joined = side_by_side((free.matrix, held.matrix))
            joined.data *= np.repeat(self.factors, np.diff(joined.indptr))
            self.columns, self.rows = joined.T, joined.tocsr()

    def submatrix(self, rows: Array, columns: Array) -> Matrix:
        """Return ``Z[rows][:, columns]``, sparse if Z is."""
        if sparse.issparse(self.rows):
            return self.rows[rows][:, columns].tocsc()
        return kernels.gather(self.columns.T, rows, columns)
