"""The linear system of one face: given the active columns and the rows whose duals may move.

With X on those rows and columns, ``K = X diag(1 / ridge) Xᵀ`` and F the free columns, Newton's
direction d for the duals, and the change z of the free weights, solve::

    K d + F z = residuals,      Fᵀd = 0.

With more rows than the columns can fit there may be no solution. The dual objective then rises
without end along a d that changes no weight, and that d is returned instead.
"""

from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import blas, qr, solve_triangular

from ..._arrays import Array, Matrix
from ..._data.columns import light_shares
from ..._linalg import kernels
from ..._linalg.blocks import as_block
from ..._linalg.factor import Triangle
from ..._linalg.machine import require_bytes
from ...ipm._normal.inner import conjugate_gradient

# A row depends on the others if this share of its squared length is all that they leave.
DEPENDENT_SQUARE = 1e-12
# The same for the length of a column, where nothing is squared.
DEPENDENT = 1e-11
# Residuals that cannot be fitted count once they are this share of all: less may be rounding.
UNFITTED = 1e-4
# K loses the lighter columns when their weights in it spread over more than this.
WIDEST_SPREAD = 1e6
# Even so, QR is only for a matrix of up to this many entries.
QR_ENTRIES = 1 << 20
# Cost of one stored entry in a sparse product with a vector, in dense BLAS operations.
ENTRY_COST = 50
# CG is tried on a sparse face if a factor would cost as much as this many of its iterations.
FEWEST_ITERATIONS = 100
# It lowers the residuals by this factor, but not under this share of their rounding. The steps that
# follow refine that.
CG_REDUCTION, CG_FLOOR = 1e-4, 0.01
# Such a step counts as this share of one against the allowance of steps.
CG_COST = 0.2


class Direction(NamedTuple):
    duals: Array
    free: Array
    products: Array | None
    """``Xᵀ duals``, if the solve knows it better than a product would."""
    is_endless: bool
    cost: float = 1.0
    """As a share of a step that factors."""


class Face(Protocol):
    def direction(self, residuals: Array, zero: float) -> Direction:
        """Return the way up; residuals up to `zero` are rounding."""


def _counts(unfitted: Array, residuals: Array, zero: float) -> bool:
    return bool(np.abs(unfitted).max(initial=0.0) > max(zero, UNFITTED * np.abs(residuals).max()))


def pseudo_inverse(columns: Array) -> Array:
    """Return the pseudo-inverse; one column, the intercept's, is the usual case."""
    if columns.shape[1] == 1:
        return columns.T / (np.vdot(columns, columns) or 1.0)
    return np.linalg.pinv(columns, DEPENDENT) if columns.size else columns.T


class CholeskyFace:
    """Factors ``K + δ F Fᵀ`` with pivoting, and moves the rows that this finds independent."""

    def __init__(self, X: Matrix, ridge: Array, F: Array) -> None:
        size = len(F)
        require_bytes(8 * size**2, f"A factor over {size:,} samples", "To need less, lower C.")
        if min(X.shape):
            M = as_block(X).gram(1 / ridge, size - X.shape[0])
        else:
            M = np.zeros((size, size), order="F")
        self._order, self._scale, rank = kernels.scaled_cholesky(M, F, DEPENDENT_SQUARE)
        self._rank = rank
        lower = np.asfortranarray(M[:rank, :rank])
        self._triangle, self._rest = Triangle(lower, accurate=False), M[rank:, :rank]
        border = (F[self._order] * self._scale[:, None])[:rank]
        self._border = blas.dtrsm(1.0, lower, border, lower=1) if border.size else border
        self._border_inverse = pseudo_inverse(self._border)

    def direction(self, residuals: Array, zero: float) -> Direction:
        rank, scaled = self._rank, residuals[self._order] * self._scale
        half, moves = self._triangle.forward(scaled[:rank]), np.zeros(residuals.size)
        free, unfitted = self._border_inverse @ half, scaled[rank:] - self._rest @ half
        if is_endless := unfitted.size > 0 and _counts(
            unfitted / self._scale[rank:], residuals, zero
        ):
            moves[:rank], moves[rank:] = self._triangle.backward(-(unfitted @ self._rest)), unfitted
        else:
            moves[:rank] = self._triangle.backward(half - self._border @ free)
        duals = np.empty(moves.size)
        duals[self._order] = moves * self._scale
        return Direction(duals, free, None, is_endless)


class IterativeFace:
    """Conjugate gradients among the directions that keep ``Fᵀd = 0``, with no matrix K.

    If `limit` iterations are too few, as they are where no solution exists, it factors after all.
    """

    def __init__(self, X: Matrix, ridge: Array, F: Array, limit: int) -> None:
        self._terms, self._limit, self._factored = (X, ridge, F), limit, list[CholeskyFace]()
        scaled = sparse.csc_array(X @ sparse.diags_array(ridge**-0.5))
        # A few heavy columns cost CG a step each, unless they also distort the rows' scales.
        shares = np.repeat(light_shares(as_block(scaled).squared_norms), np.diff(scaled.indptr))
        lengths = np.sqrt(np.bincount(scaled.indices, shares * scaled.data**2, len(F)))
        self._scale = 1 / np.where(lengths > 0, lengths, lengths.max() or 1.0)
        scaled.data *= self._scale[scaled.indices]
        self._rows = as_block(scaled.tocsr().T)
        self._border = F * self._scale[:, None]
        self._border_inverse = pseudo_inverse(self._border)

    def _times_k(self, vector: Array) -> Array:
        return self._rows.rmatvec(self._rows.matvec(vector))

    def _off_free(self, vector: Array) -> Array:
        return vector - self._border @ (self._border_inverse @ vector)

    def direction(self, residuals: Array, zero: float) -> Direction:
        scaled = residuals * self._scale
        aim = self._off_free(self._off_free(scaled))
        # A heavy column can make the residuals huge, but CG's first step takes that part out.
        goal = max(CG_REDUCTION * min(np.abs(aim / self._scale).max(), 1.0), CG_FLOOR * zero)
        iterates = conjugate_gradient(lambda vector: self._off_free(self._times_k(vector)), aim)
        for moves, left in islice(iterates, 0 if self._factored else self._limit):
            if np.abs(left / self._scale).max() <= goal:
                free = self._border_inverse @ (scaled - self._times_k(moves))
                return Direction(self._off_free(moves) * self._scale, free, None, False, CG_COST)
        self._factored = self._factored or [CholeskyFace(*self._terms)]
        return self._factored[0].direction(residuals, zero)


def _span(columns: Array) -> Array:
    """Return an orthonormal basis for columns that were scaled to a length of one at most."""
    if not columns.size:
        return columns[:, :0]
    basis, upper, _ = qr(columns, mode="economic", pivoting=True, check_finite=False)
    return basis[:, : np.count_nonzero(np.abs(upper.diagonal()) > DEPENDENT)]


class OrthogonalFace:
    """Finds the rank with all columns at one length, and never forms K: slower, for any scales."""

    def __init__(self, X: Matrix, ridge: Array, F: Array, lengths: Array) -> None:
        X = X.toarray() if sparse.issparse(X) else X
        self._X = X = np.vstack((X, np.zeros((len(F) - len(X), ridge.size))))
        self._free_span, self._free_inverse = _span(F / len(F) ** 0.5), pseudo_inverse(F)
        self._span = self._off_free(_span(self._off_free(X / lengths)))
        # Householder's method keeps the digits of each row if the heaviest come first.
        self._order, self._roots = np.argsort(-lengths / ridge**0.5), ridge**0.5
        if self._span.size:
            weighted = (self._span.T @ X / self._roots).T[self._order]
            self._factors = qr(weighted, mode="economic", pivoting=True, check_finite=False)

    def _off_free(self, vectors: Array) -> Array:
        return vectors - self._free_span @ (self._free_span.T @ vectors)

    def direction(self, residuals: Array, zero: float) -> Direction:
        along, products = residuals @ self._span, np.zeros(self._roots.size)
        unfitted = self._off_free(residuals - self._span @ along)
        if _counts(unfitted, residuals, zero):
            duals = self._off_free(unfitted - self._span @ (unfitted @ self._span))
            return Direction(duals, self._free_inverse @ residuals, products, True)
        duals = np.zeros(residuals.size)
        if self._span.size:
            basis, upper, order = self._factors
            half = solve_triangular(upper, along[order], trans=1, check_finite=False)
            duals = self._span[:, order] @ solve_triangular(upper, half, check_finite=False)
            products[self._order] = basis @ half
        left = residuals - self._X @ (products / self._roots)
        return Direction(duals, self._free_inverse @ left, products * self._roots, False)


def face_of(X: Matrix, ridge: Array, F: Array, squares: Array, uses_qr: bool) -> Face:
    """Factor the face; `squares` are the whole columns', and F may have rows that X lacks."""
    weights = squares / ridge
    is_spread = weights.size and weights.max() > WIDEST_SPREAD * weights.min()
    if (uses_qr or is_spread) and len(F) * ridge.size <= QR_ENTRIES:
        return OrthogonalFace(X, ridge, F, np.sqrt(np.where(squares > 0, squares, 1.0)))
    if sparse.issparse(X) and X.shape[0] == len(F) <= ridge.size and not uses_qr:
        limit = int(len(F) ** 3 / 3 / (2 * ENTRY_COST * (X.nnz + sum(X.shape))))
        if limit >= FEWEST_ITERATIONS:
            return IterativeFace(X, ridge, F, limit)
    return CholeskyFace(X, ridge, F)
