"""Triangular factors of the engine's positive definite matrices."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from scipy.linalg import blas, lapack

from .._arrays import Array
from . import kernels
from .products import add_gram, count_pieces, even_spans, spans
from .threads import in_parallel

# Relative shifts of the diagonal, tried in turn: from the size of rounding to a safe last resort.
SHIFTS = (1e-14, 1e-12, 1e-10, 1e-7, 1e-4)
# A pivot this small beside its diagonal entry has lost enough digits to need refinement.
SMALL_PIVOT = 1e-4
# Columns eliminated at a time: enough for the update of the rest to run at full speed.
BLOCK = 256


class Triangle:
    """A lower triangular L. `accurate` says that solves with L Lᵀ need no refinement."""

    def __init__(self, lower: Array, accurate: bool) -> None:
        self.lower = lower
        self.accurate = accurate

    def forward(self, vector: Array) -> Array:
        """Return ``L⁻¹ vector``."""
        return blas.dtrsv(self.lower, vector, lower=1) if vector.size else vector

    def backward(self, vector: Array) -> Array:
        """Return ``L⁻ᵀ vector``."""
        return blas.dtrsv(self.lower, vector, lower=1, trans=1) if vector.size else vector


def diagonal_of(square: Array) -> Array:
    """Return a writable view of the diagonal of a Fortran-ordered square array."""
    return square.reshape(-1, order="F")[:: square.shape[0] + 1]


def _factor_in_place(matrix: Array) -> bool:
    """Put Cholesky's factor in the lower triangle; say whether the matrix was positive definite."""
    order = len(matrix)
    for span in spans(order, order if order <= 3 * BLOCK else BLOCK):
        if not kernels.factor_square(corner := matrix[span, span]):
            return False
        if span.stop < order:
            below, corner = matrix[span.stop :, span], np.asfortranarray(corner)
            pieces = even_spans(len(below), count_pieces(below.size * BLOCK / 2))
            in_parallel(partial(kernels.divide_by_triangle, L=corner), (below[s] for s in pieces))
            add_gram(matrix[span.stop :, span.stop :], -1.0, below)
    return True


def cholesky(build: Callable[[], Array]) -> Triangle:
    """Factor the matrix that `build` returns (Fortran order, lower triangle), in place.

    A failed attempt builds the matrix again and raises the shift of its diagonal.
    """
    for shift in SHIFTS:
        matrix = build()
        if matrix.size == 0:
            return Triangle(matrix, True)
        diagonal = diagonal_of(matrix)
        scale = np.where(diagonal > 0, diagonal, 1.0)
        diagonal += shift * scale
        smallest = (diagonal**2 / scale).min() if _factor_in_place(matrix) else 0.0
        if smallest > 0:
            return Triangle(matrix, smallest > SMALL_PIVOT and shift == SHIFTS[0])
    raise np.linalg.LinAlgError("the normal equations are not positive definite")


def invert(square: Array, out: Array) -> bool:
    """Put the inverse of `square`, which it may overwrite, in `out`; say whether it has one."""
    order = len(square)
    packed, pivots, singular = lapack.dgetrf(square, overwrite_a=1)
    if singular:
        return False

    def fill(span: slice) -> None:
        units = np.eye(order, span.stop - span.start, -span.start, order="F")
        # The wrapper renumbers the pivots in place while it runs, so each thread needs its own.
        out[:, span] = lapack.dgetrs(packed, pivots.copy(), units, overwrite_b=1)[0]

    in_parallel(fill, spans(order, BLOCK))
    return True


def triangle_by_qr(roots: Iterable[Array], diagonal: Array, scale: Array) -> Triangle:
    """Factor ``Σ root @ root.T + diag(diagonal)`` without squaring its condition number.

    `scale` is the diagonal of that sum.
    """
    floor = SHIFTS[0] ** 2 * np.where(scale > 0, scale, 1.0)
    upper = np.asfortranarray(np.diag(np.sqrt(diagonal + floor)))
    for root in roots:
        if root.size:
            upper, *_ = lapack.dtpqrt(0, min(32, len(upper)), upper, root.T, overwrite_a=1)
    return Triangle(np.asfortranarray(upper.T), False)


def border_weights(diagonal: Array, F: Array) -> Array:
    """Return the largest weights δ for which no ``δ_j F_j F_jᵀ`` swamps a row of Q.

    Q alone is singular, or nearly so, in the directions that the free columns cover. As ``Fᵀy`` is
    prescribed, ``Q + F δ Fᵀ`` gives the same solution, and is definite.
    """
    scale = np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
    return 1.0 / (F * F / scale[:, None]).max(axis=0)


class BorderedFactor:
    """Solves ``Q y + F z = p``, ``Fᵀy = q``, given ``L Lᵀ = Q + F diag(weights) Fᵀ``."""

    def __init__(self, triangle: Triangle, F: Array, weights: Array) -> None:
        self.triangle = triangle
        self._weights = weights
        self._basis, self._inverse = F, np.empty((0, 0))
        if F.shape[1]:
            packed, tau, *_ = lapack.dgeqrf(blas.dtrsm(1.0, triangle.lower, F, lower=1))
            self._basis = lapack.dorgqr(packed, tau)[0]
            self._inverse = blas.dtrsm(1.0, packed[: F.shape[1]], np.eye(F.shape[1]))

    def solve(self, p: Array, q: Array) -> tuple[Array, Array]:
        half = self.triangle.forward(p)
        along = half @ self._basis - q @ self._inverse
        y = self.triangle.backward(half - self._basis @ along)
        return y, self._inverse @ along + self._weights * q

    def whiten(self, p: Array) -> Array:
        """Apply ``Q^(-1/2)`` and project out the free columns."""
        return self._project(self.triangle.forward(p))

    def unwhiten(self, vector: Array) -> Array:
        """Apply the adjoint of `whiten`; the result y has ``Fᵀy = 0``."""
        return self.triangle.backward(self._project(vector))

    def _project(self, vector: Array) -> Array:
        return vector - self._basis @ (vector @ self._basis)


def factor_bordered(build: Callable[[], Array], F: Array) -> BorderedFactor:
    """Factor the matrix that `build` returns, as for `cholesky`, bordered by F."""
    weights = np.zeros(F.shape[1])

    def build_with_border() -> Array:
        Q = build()
        if not weights.size:
            return Q
        weights[:] = border_weights(Q.diagonal(), F)
        return blas.dsyrk(1.0, F * np.sqrt(weights), 1.0, Q, 0, 1, 1)

    return BorderedFactor(cholesky(build_with_border), F, weights)
