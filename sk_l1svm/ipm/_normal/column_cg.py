"""CG in the columns' dimension, for sparse problems so large that a square matrix is too costly.

The matrix is `direct.column_space_matrix`, never formed, and the preconditioner is its diagonal.
That serves while the weights are still even, which is when the working set is largest. Once CG is
no longer the cheaper way, the solver factors after all, and the history shows both.
"""

from itertools import islice

import numpy as np

from ..._arrays import Array
from ..._linalg.blocks import SparseBlock
from .direct import direct_solver
from .equations import NormalEquations, NormalSolution, NormalSolver
from .inner import conjugate_gradient

# Cost of one stored entry in a sparse product with a vector, in dense BLAS operations.
ENTRY_COST = 50
# Share of a factorisation's cost that one solve may spend: an iteration makes about four.
SOLVE_SHARE = 0.3
# A solve takes this many iterations even at the start of a run ...
FEWEST_ITERATIONS = 100
# ... and this many times the root of how far the rows' term outweighs the diagonal one.
ITERATIONS_PER_ROOT = 15
# The error left in the products x_j s_j, as a root mean square beside mu.
PRODUCT_ERROR = 0.05


def affordable_iterations(equations: NormalEquations) -> int:
    """Return the CG iterations that one solve may take; zero where factoring is the better way."""
    B = equations.B
    if not isinstance(B, SparseBlock) or not equations.e.all():
        return 0
    iterations = min(B.shape) ** 3 / 3 / (2 * ENTRY_COST * (B.matrix.nnz + sum(B.shape)))
    limit = int(SOLVE_SHARE * iterations)
    if limit < FEWEST_ITERATIONS:
        return 0
    imbalance = np.median(B.weighted_norms(1 / equations.e) * equations.d)
    return limit if limit >= ITERATIONS_PER_ROOT * imbalance**0.5 else 0


class ColumnCGSolver:
    """Finds ``u = h + d g`` and z, and takes y from them, so the primal equations always hold."""

    def __init__(self, equations: NormalEquations, mu: float, limit: int) -> None:
        M = self._equations = equations
        self._mu, self._limit = mu, limit
        self._exact: NormalSolver | None = None
        self.inner_iterations = self.sketch_size = 0
        assert isinstance(M.B, SparseBlock)
        diagonal = M.B.weighted_norms(1 / M.e) + 1 / M.d, (1 / M.e) @ M.F**2
        self._scale = np.concatenate(diagonal) ** -0.5
        # One iteration's right-hand sides are alike, so each solve starts from the last.
        self._unknowns = np.zeros(self._scale.size)

    @property
    def is_direct(self) -> bool:
        return self._exact is not None

    def _duals(self, unknowns: Array, p: Array | float) -> Array:
        M, k = self._equations, self._equations.d.size
        return (p - M.B.matvec(unknowns[:k]) - M.F @ unknowns[k:]) / M.e

    def _residual(
        self, unknowns: Array, h: Array | float, p: Array | float, q: Array | float
    ) -> Array:
        M, y = self._equations, self._duals(unknowns, p)
        parts = M.B.rmatvec(y) + (h - unknowns[: M.d.size]) / M.d, y @ M.F - q
        return self._scale * np.concatenate(parts)

    def solve(self, h: Array, p: Array, q: Array) -> NormalSolution:
        if self._exact is None and not self._iterate(h, p, q):
            self._exact, self.sketch_size = direct_solver(self._equations), h.size
        if self._exact is not None:
            return self._exact.solve(h, p, q)
        M, k, y = self._equations, h.size, self._duals(self._unknowns, p)
        u, z = self._unknowns[:k], self._unknowns[k:]
        return NormalSolution(y, z, M.B.rmatvec(y), (u - h) / M.d, y)

    def _iterate(self, h: Array, p: Array, q: Array) -> bool:
        k = h.size
        weights = self._equations.d / self._scale[:k] ** 2
        iterates = conjugate_gradient(
            lambda vector: -self._residual(self._scale * vector, 0.0, 0.0, 0.0),
            self._residual(self._unknowns, h, p, q),
        )
        for count, (change, residual) in enumerate(islice(iterates, self._limit), start=1):
            self.inner_iterations = max(self.inner_iterations, count)
            if residual[:k] ** 2 @ weights <= PRODUCT_ERROR**2 * k * self._mu:
                self._unknowns = self._unknowns + self._scale * change
                return True
        return False
