"""Iterative solution of the normal equations: the sketched preconditioner and the correction."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import EPS, Array
from ...linalg.blocks import DenseBlock
from ...linalg.factor import (
    BorderedFactor,
    Triangle,
    border_weights,
    factor_bordered,
    triangle_by_qr,
)
from .column_cg import ColumnCGSolver, affordable_iterations
from .direct import direct_solver
from .equations import NormalEquations, NormalSolution, NormalSolver
from .inner import INNER_SOLVERS, iterate
from .options import NormalOptions
from .sketches import SKETCHES, Sketch

# Automatic width, in rows: the hybrid sketch then has room to keep a whole basis exactly.
AUTO_WIDTH = 4
# A much wider matrix makes products dear beside Q, so its hybrid sketch grows to this many rows ...
WIDEST_AUTO = 10
# ... while Q costs no more than this share of forming M.
AUTO_SHARE = 1 / 8
# Below this many columns, drawing a sketch costs more than any product that it saves.
FEWEST_COLUMNS_TO_SKETCH = 500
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
# Products kept for reuse: after a longer solve, two more are little, and cost less memory.
KEPT_PRODUCTS = 8
# Their vectors must be this far from dependent, or recombining them would lose digits.
DISTINCT = 1e-2
# Inner iterations allowed without a preconditioner, for each row.
UNPRECONDITIONED_LIMIT = 200


def preconditioner(sketch: Sketch, F: Array) -> BorderedFactor:
    """Factor ``Q = (ADW)(ADW)ᵀ`` by Cholesky, or by QR where that loses too many digits."""
    width = sketch.product.shape[1]
    Q = NormalEquations(DenseBlock(sketch.product), np.ones(width), sketch.diagonal, F)
    factor = factor_bordered(Q.formed, F)
    if factor.triangle.accurate:
        return factor
    diagonal = Q.B.transposed().squared_norms + Q.e
    if (factor.triangle.lower.diagonal() ** 2 > LOST_PIVOT * diagonal).all():
        return factor
    weights = border_weights(diagonal, F)
    root = np.hstack((sketch.product, F * np.sqrt(weights)))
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
        self._kept: list[tuple[Array, ...]] = []
        self.inner_iterations = 0
        self._draw(width)

    @property
    def is_exact(self) -> bool:
        """Whether widening has made W the identity."""
        return self._exact is not None

    def _draw(self, width: int) -> None:
        self.sketch_size = width
        self.sketch = SKETCHES[str(self._options.sketch)](self._equations, width, self._rng)
        self.factor = preconditioner(self.sketch, self._equations.F)
        self._weak = False

    def _widen(self) -> None:
        columns = sum(self._equations.B.shape)
        if 2 * self.sketch_size < columns:
            self._draw(2 * self.sketch_size)
        else:
            self._exact = direct_solver(self._equations)
            self.sketch_size = max(columns, self.sketch_size)

    def _multiplied(self, y: Array) -> tuple[Array, Array, Array]:
        """Return y, ``Bᵀy`` and ``M y``."""
        M = self._equations
        g = M.B.rmatvec(y)
        return y, g, M.B.matvec(M.d * g) + M.e * y

    def _recombined(self, whitened: Array) -> Sequence[Array]:
        """Return `_multiplied` of an inner solution: it is a sum of the vectors multiplied."""
        if 0 < len(self._kept) <= KEPT_PRODUCTS:
            vectors, *products = (np.array(stack) for stack in zip(*self._kept, strict=True))
            lengths = np.linalg.norm(vectors, axis=1)
            weights, _, rank, _ = np.linalg.lstsq(vectors.T / lengths, whitened, rcond=DISTINCT)
            if rank == len(vectors):
                return [weights / lengths @ stack for stack in products]
        return self._multiplied(self.factor.unwhiten(whitened))

    def preconditioned(self, vector: Array) -> Array:
        """Apply ``Q^(-1/2) M Q^(-1/2)``; return zero, which stops a solver, if Q proves weak."""
        if self._weak:
            return 0 * vector
        products = self._multiplied(self.factor.unwhiten(vector))
        if len(self._kept) <= KEPT_PRODUCTS:
            self._kept.append((vector, *products))
        image = self.factor.whiten(products[-1])
        self._weak |= not vector @ image <= WEAK_EIGENVALUE * (vector @ vector)
        return 0 * vector if self._weak else image

    def solve(self, h: Array, p: Array, q: Array) -> NormalSolution:
        M, options = self._equations, self._options
        target = p - M.B.matvec(h)
        while self._exact is None:
            start: Sequence[Array] = 0 * p, 0 * h, 0 * p
            if q.any():
                start = self._multiplied(self.factor.solve(0 * p, q)[0])
            f = self.factor.whiten(target - start[-1])
            self._kept = []
            whitened, count, converged = iterate(
                INNER_SOLVERS[options.linear_solver],
                self.preconditioned,
                f,
                self._stopping_residual(f),
                INNER_LIMIT,
            )
            self.inner_iterations = max(self.inner_iterations, count, 1)
            if converged and not self._weak:
                y, g, image = map(np.add, start, self._recombined(whitened))
                return self._corrected(y, g, target - image)
            self._widen()
        return self._exact.solve(h, p, q)

    def _stopping_residual(self, f: Array) -> float:
        norm = float(np.linalg.norm(f))
        if not isinstance(self._options.cg_tol, str):
            return max(self._options.cg_tol, EPS) * norm
        return min(AUTO_TOLERANCE * norm, CORRECTION_SIZE * (f.size * self._mu) ** 0.5)

    def _corrected(self, y: Array, g: Array, residual: Array) -> NormalSolution:
        """Cancel the residual r by ``D W (ADW)⁺ r``, which is the paper's ``-S⁻¹v``."""
        M, sketch = self._equations, self.sketch
        product = DenseBlock(sketch.product)
        no_change = np.zeros(M.F.shape[1])
        mix, kept, z = np.zeros(product.shape[1]), np.zeros_like(y), no_change
        for _ in range(2):  # The second round removes the first one's rounding error.
            left = residual - product.matvec(mix) - sketch.diagonal * kept - M.F @ z
            t, dz = self.factor.solve(left, no_change)
            mix, kept, z = mix + product.rmatvec(t), kept + t, z + dz
        roots = np.sqrt(np.concatenate((M.d, M.e)))
        lifted = sketch.lift(mix) / np.where(roots > 0, roots, np.inf)
        y_corrected = y + lifted[g.size :] + np.where(sketch.diagonal > 0, kept, 0.0)
        return NormalSolution(y, z, g, g + lifted[: g.size], y_corrected)


class UnpreconditionedSolver:
    """Iterates on M itself, as the paper's standard method does; there is no correction."""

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
            INNER_SOLVERS[self._options.linear_solver],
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


def sketch_width(equations: NormalEquations, options: NormalOptions) -> int | None:
    """Return the width to draw, or None where W should be the identity."""
    m, k = equations.B.shape
    width = options.requested_width(m)
    if width is None:
        width = AUTO_WIDTH * m
        if options.is_automatic:
            cheaper = equations.B.gram_work > 2 * m * m * width and k > FEWEST_COLUMNS_TO_SKETCH
            affordable = int(AUTO_SHARE * equations.B.gram_work / m**2)
            return max(width, min(WIDEST_AUTO * m, affordable)) if cheaper else None
        # The caller chose a sketch, a tolerance or an inner solver, so leave it work to do.
        return min(width, max(k, 2 * m))
    return width if width >= m else 2 * m


def normal_solver(
    equations: NormalEquations, options: NormalOptions, mu: float, rng: np.random.Generator
) -> NormalSolver:
    """Set up the solver that the options ask for, for one iteration."""
    if options.linear_solver == "direct":
        return direct_solver(equations)
    if options.sketch is None:
        return UnpreconditionedSolver(equations, options)
    width, k = sketch_width(equations, options), equations.d.size
    all_kept = options.sketch == "hybrid" and width is not None and 2 * k <= width
    if width is not None and not all_kept:
        return SketchedSolver(equations, options, width, mu, rng)
    if width is None and (limit := affordable_iterations(equations)):
        return ColumnCGSolver(equations, mu, limit)
    # Q is then M itself, and one application of the preconditioner is the whole inner solve.
    solver = direct_solver(equations)
    solver.inner_iterations, solver.sketch_size = 1, width or k
    return solver
