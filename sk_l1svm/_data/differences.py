"""Passes that read only the rows whose duals have changed.

At a vertex most duals are zero or at their cost, so two nearby vertices differ, but for a common
factor, in few rows. Where the rows of X are contiguous, the rest need not be read again.
"""

import numpy as np

from .._arrays import EPS, Array
from .._linalg import kernels
from .._linalg.products import rows_used, vector_products

# Below this many entries a pass costs less than the search for a shorter one.
SMALLEST_X = 1 << 20
# A difference is used if it has under this share of the vectors' own rows.
SHORTER = 0.7


class Differences:
    """Multiplies by X, and remembers one vector with its products.

    Those come from X itself and never from a difference, so that rounding does not add up.
    """

    def __init__(self, X: Array) -> None:
        self._X = X
        self._known: tuple[Array, Array] | None = None
        self.pays = X.size >= SMALLEST_X and X.strides[1] == X.itemsize

    def products(self, vectors: Array, is_finite: bool) -> Array:
        """Return ``vectors @ X``."""
        sizes = np.abs(vectors).max(axis=1, keepdims=True)
        if is_finite and self._known is not None:
            vector, products = self._known
            changes = vectors - sizes * vector
            changes[np.abs(changes) <= 4 * EPS * np.abs(vectors)] = 0.0
            if rows_used(changes) < SHORTER * rows_used(vectors):
                found = vector_products(changes, self._X)
                kernels.add_product(found.T, 1.0, products[:, None], sizes.T)
                return found
        found = vector_products(vectors, self._X, is_finite)
        if 0 < (size := sizes[-1, 0]) < np.inf:
            self._known = vectors[-1] / size, found[-1] * (1 / size)
        return found
