"""Iterative solution of the normal equations: the sketched preconditioner and the correction."""

import numpy as np

from ..._arrays import EPS, Array
from ..._linalg.factor import (
    BorderedFactor,
    Triangle,
    border_weights,
    factor_bordered,
    triangle_by_qr,
)
from .direct import direct_solver
from .equations import NormalEquations, NormalSolution, NormalSolver
from .inner import INNER_SOLVERS, iterate
from .options import NormalOptions
from .sketches import SKETCHES, Sketch

# Automatic tolerance: the correction vector absorbs what a residual this large leaves ...
AUTO_TOLERANCE = 0.1
# ... so long as its entries stay about this small beside mu.
CORRECTION_SIZE = 0.05
# Without a sketch there is no correction, and the residual stays as primal infeasibility.
UNCORRECTED_TOLERANCE = 1e-11
# A sound sketch keeps the preconditioned spectrum far under this; a lost direction does not.
WEAK_EIGENVALUE = 1e4
# With pivots above this share of their diagonal, Cholesky still serves the correction.
LOST_PIVOT = 1e-7
# Inner iterations after which a sketch counts as too weak, whichever solver is running.
INNER_LIMIT = 1000
# Inner iterations allowed without a preconditioner, for each row.
UNPRECONDITIONED_LIMIT = 200


def preconditioner(sketch: Sketch, F: Array) -> BorderedFactor:
    """Factor ``Q = (ADW)(ADW)ᵀ`` by Cholesky, or by QR where that loses too many digits."""
    factor = factor_bordered(sketch.formed, F)
    if factor.triangle.accurate:
        return factor
    diagonal = sum((np.einsum("ij,ij->i", root, root) for root in sketch.roots()), sketch.diagonal)
    # A correction that follows a low-precision one has little left to cancel.
    lost = LOST_PIVOT**1.5 if sketch.single else LOST_PIVOT
    if (factor.triangle.lower.diagonal() ** 2 > lost * diagonal).all():
        return factor
    weights = border_weights(diagonal, F)
    root = np.hstack((*sketch.roots(), F * np.sqrt(weights)))
    scale = diagonal + (F * F) @ weights
    return BorderedFactor(triangle_by_qr([root], sketch.diagonal, scale), F, weights)


class SketchedSolver:
    """Iterates on the preconditioned equations, then corrects with the same sketch.

    A sketch that proves too weak is drawn again at twice the width; once it would be as wide as
    the matrix, W becomes the identity.
    """

    def __init__(
        self,
        equations: NormalEquations,
        options: NormalOptions,
        width: int,
        mu: float,
        rng: np.random.Generator,
    ) -> None:
        self._equations, self._options, self._mu, self._rng = equations, options, mu, rng
        self._exact: NormalSolver | None = None
        self.inner_iterations = 0
        self._draw(width)

    @property
    def is_direct(self) -> bool:
        """Whether widening has made W the identity."""
        return self._exact is not None

    def _draw(self, width: int) -> None:
        self.sketch_size = width
        self.sketch = SKETCHES[self._options.sketch_name](self._equations, width, self._rng)
        self.factor = preconditioner(self.sketch, self._equations.F)
        self._weak = False

    def _widen(self) -> None:
        columns = sum(self._equations.B.shape)
        if 2 * self.sketch_size < columns:
            self._draw(2 * self.sketch_size)
        else:
            self._exact = direct_solver(self._equations)
            self.sketch_size = max(columns, self.sketch_size)

    def preconditioned(self, vector: Array) -> Array:
        """Apply ``Q^(-1/2) M Q^(-1/2)``; return zero, which stops a solver, if Q proves weak."""
        if self._weak:
            return 0 * vector
        image = self.factor.whiten(self._equations.matvec(self.factor.unwhiten(vector)))
        self._weak |= not vector @ image <= WEAK_EIGENVALUE * (vector @ vector)
        return 0 * vector if self._weak else image

    def solve(self, h: Array, p: Array, q: Array) -> NormalSolution:
        found, residual = self.uncorrected(h, p, q)
        return found if residual is None else self.corrected(found, residual)

    def uncorrected(self, h: Array, p: Array, q: Array) -> tuple[NormalSolution, Array | None]:
        """Return the inner solver's solution and its residual; None once W is the identity."""
        M, options = self._equations, self._options
        target = p - M.B.matvec(h)
        while self._exact is None:
            start = self.factor.solve(0 * M.e, q)[0]  # It has ``Fᵀy = q``.
            f = self.factor.whiten(target - M.matvec(start) if q.any() else target)
            solver, enough = INNER_SOLVERS[options.inner_solver], self._stopping_residual(f)
            step, count, converged = iterate(solver, self.preconditioned, f, enough, INNER_LIMIT)
            self.inner_iterations = max(self.inner_iterations, count, 1)
            if converged and not self._weak:
                g, image = M.multiplied(y := start + self.factor.unwhiten(step))
                return NormalSolution(y, 0 * q, g, g, y), target - image
            self._widen()
        return self._exact.solve(h, p, q), None

    def _stopping_residual(self, f: Array) -> float:
        norm = float(np.linalg.norm(f))
        if not isinstance(self._options.cg_tol, str):
            return max(self._options.cg_tol, EPS) * norm
        return min(AUTO_TOLERANCE * norm, self._harmless)

    @property
    def _harmless(self) -> float:
        return CORRECTION_SIZE * (self._equations.e.size * self._mu) ** 0.5

    def can_absorb(self, residual: Array) -> bool:
        """Say whether the correction vector for this residual is small beside mu."""
        return bool(np.linalg.norm(self.factor.whiten(residual)) <= self._harmless)

    def corrected(self, found: NormalSolution, residual: Array) -> NormalSolution:
        """Cancel the residual r by ``D W (ADW)⁺ r``, which is the paper's ``-S⁻¹v``."""
        M, sketch = self._equations, self.sketch
        no_change = np.zeros(M.F.shape[1])
        kept, z = self.factor.solve(residual, no_change)
        mix = sketch.rmatvec(kept)
        # A second round removes the first one's rounding error.
        left = residual - sketch.matvec(mix) - sketch.diagonal * kept - M.F @ z
        t, dz = self.factor.solve(left, no_change)
        mix, kept, z = mix + sketch.rmatvec(t), kept + t, z + dz
        roots = np.sqrt(np.concatenate((M.d, M.e)))
        lifted = sketch.lift(mix) / np.where(roots > 0, roots, np.inf)
        on_columns, on_rows = np.split(lifted, [M.d.size])
        y_corrected = found.y_corrected + on_rows + np.where(sketch.diagonal > 0, kept, 0.0)
        g_corrected = found.g_corrected + on_columns
        return NormalSolution(found.y, found.z + z, found.g, g_corrected, y_corrected)


class UnpreconditionedSolver:
    """Iterates on M itself, as the paper's standard method does; there is no correction."""

    is_direct = False

    def __init__(self, equations: NormalEquations, options: NormalOptions) -> None:
        self._equations, self._options = equations, options
        self._basis, self._upper = np.linalg.qr(equations.F)
        self.inner_iterations = 0
        self.sketch_size = 0

    def _project(self, vector: Array) -> Array:
        return vector - self._basis @ (vector @ self._basis)

    def solve(self, h: Array, p: Array, q: Array) -> NormalSolution:
        M, cg_tol = self._equations, self._options.cg_tol
        border = Triangle(np.asfortranarray(self._upper.T), True)
        target = p - M.B.matvec(h)
        start = self._basis @ border.forward(q)
        f = self._project(target - M.matvec(start))
        tolerance = UNCORRECTED_TOLERANCE if isinstance(cg_tol, str) else cg_tol
        found, count, _ = iterate(
            INNER_SOLVERS[self._options.inner_solver],
            lambda vector: self._project(M.matvec(self._project(vector))),
            f,
            tolerance * float(np.linalg.norm(f)),
            UNPRECONDITIONED_LIMIT * f.size,
        )
        self.inner_iterations = max(self.inner_iterations, count)
        y = start + self._project(found)
        g = M.B.rmatvec(y)
        z = border.backward((target - M.B.matvec(M.d * g) - M.e * y) @ self._basis)
        return NormalSolution(y, z, g, g, y)
