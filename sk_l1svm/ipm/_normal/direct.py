"""Direct solution of the normal equations, in whichever dimension is smaller."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ..._arrays import Array
from ..._linalg.factor import (
    BorderedFactor,
    border_weights,
    cholesky,
    diagonal_of,
    factor_bordered,
    triangle_by_qr,
)
from ..._linalg.products import spans
from .equations import NormalEquations, NormalSolution, NormalSolver

# Rounds of iterative refinement after a factorisation that has lost digits.
REFINEMENTS = 2
# Entries of A made dense at a time for a QR factorisation.
QR_ENTRIES = 1 << 20
# A tall LP is factored in that way only up to this many rows, which take about a second.
QR_ROWS = 2500


class RowSpaceSolver:
    """Factors the m × m matrix M itself."""

    is_direct = True

    def __init__(self, equations: NormalEquations, factor: BorderedFactor | None = None) -> None:
        self._equations = equations
        self._factor = factor or factor_bordered(equations.formed, equations.F)
        self.inner_iterations = 0
        self.sketch_size = 0

    def solve(self, h: Array, p: Array, q: Array) -> NormalSolution:
        M, factor = self._equations, self._factor
        p = p - M.B.matvec(h)
        y, z = factor.solve(p, q)
        g = M.B.rmatvec(y)
        for _ in range(0 if factor.triangle.accurate else REFINEMENTS):
            dy, dz = factor.solve(p - M.B.matvec(M.d * g) - M.e * y - M.F @ z, q - y @ M.F)
            y, z, g = y + dy, z + dz, g + M.B.rmatvec(dy)
        return NormalSolution(y, z, g, g, y)


def column_space_matrix(M: NormalEquations) -> Array:
    """Return the lower triangle of ``[B F]ᵀ diag(1/e) [B F] + diag(1/d, 0)``."""
    k, f = M.d.size, M.F.shape[1]
    H = M.B.transposed().gram(1.0 / M.e, border=f)
    diagonal_of(H)[:k] += 1.0 / M.d
    for row, column in enumerate(M.F.T / M.e, start=k):
        H[row, :k] = M.B.rmatvec(column)
        H[row, k:] = column.dot(M.F)
    return H


class ColumnSpaceSolver:
    """Factors `column_space_matrix`, to find ``u = h + d g`` and z first."""

    is_direct = True

    def __init__(self, equations: NormalEquations) -> None:
        self._equations = equations
        self._factor = cholesky(lambda: column_space_matrix(equations))
        self.inner_iterations = 0
        self.sketch_size = 0

    def solve(self, h: Array, p: Array, q: Array) -> NormalSolution:
        M, factor = self._equations, self._factor
        k = M.d.size
        u, z, y = np.zeros(k), np.zeros(q.size), p / M.e
        g = M.B.rmatvec(y)
        for _ in range(1 if factor.accurate else 1 + REFINEMENTS):
            residual = np.concatenate((g + (h - u) / M.d, y.dot(M.F) - q))
            change = factor.backward(factor.forward(residual))
            u, z = u + change[:k], z + change[k:]
            y = y - (M.B.matvec(change[:k]) + M.F.dot(change[k:])) / M.e
            g = M.B.rmatvec(y)
        return NormalSolution(y, z, g, (u - h) / M.d, y)


def in_column_space(equations: NormalEquations) -> bool:
    """Say whether the columns' dimension is the smaller one, and can be used."""
    m, k = equations.B.shape
    return k + equations.F.shape[1] < m and np.count_nonzero(equations.e) == m


def direct_solver(equations: NormalEquations) -> RowSpaceSolver | ColumnSpaceSolver:
    """Factor the equations in the smaller dimension."""
    return (ColumnSpaceSolver if in_column_space(equations) else RowSpaceSolver)(equations)


def affords_qr(equations: NormalEquations) -> bool:
    """Say whether a square matrix of the rows is small, or no larger than the one in use."""
    return equations.e.size <= QR_ROWS or not in_column_space(equations)


def by_qr(equations: NormalEquations, failed: NormalSolver) -> RowSpaceSolver:
    """Factor ``A D`` itself, which keeps the eigenvalues that forming M rounds away.

    That is several times the work. The solver reports the counts of the one that `failed`.
    """
    M, (m, k), roots = equations, equations.B.shape, np.sqrt(equations.d)

    def panels() -> Iterator[Array]:
        for span in spans(k, max(m, QR_ENTRIES // m)):
            yield M.B.take(np.arange(k)[span]).dense_rows(slice(None)) * roots[span]

    diagonal = sum(((panel**2).sum(axis=1) for panel in panels()), M.e)
    weights = border_weights(diagonal, M.F)
    border = M.F * np.sqrt(weights)
    triangle = triangle_by_qr(chain(panels(), [border]), M.e, diagonal + (border**2).sum(axis=1))
    solver = RowSpaceSolver(M, BorderedFactor(triangle, M.F, weights))
    solver.inner_iterations, solver.sketch_size = failed.inner_iterations, failed.sketch_size and k
    return solver
