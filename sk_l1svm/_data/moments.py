"""Weighted standard deviations of the columns of X, for several sets of weights in one read."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._arrays import EPS, Array, Matrix
from .._linalg import kernels
from .._linalg.blocks import PANEL_ENTRIES
from .._linalg.products import LEAST_ENTRIES, MOST_ENTRIES, count_pieces, even_spans, spans
from .._linalg.threads import in_parallel
from .passes import NonFiniteError

# A sparse column whose variance is under this share of its mean square loses digits to its mean.
CANCELLED = 1e-3


class Moments(NamedTuple):
    """For each of q sets of weights: their sum (q, 1), and the means and variances (q, n)."""

    totals: Array
    means: Array
    variances: Array


def _fill_dense(matrix: Array, weights: Array, means: Array, variances: Array) -> None:
    # About the heaviest row a constant column gives exact zeros, and no other loses many digits.
    rows = weights.nonzero()[0]
    shares, origin = weights[rows] / weights.sum(), int(weights.argmax())
    count = count_pieces(rows.size * matrix.shape[1], LEAST_ENTRIES, MOST_ENTRIES)
    if count == 1:
        return kernels.moments(matrix, rows, shares, origin, means, variances)
    in_parallel(
        lambda s: kernels.moments(matrix[:, s], rows, shares, origin, means[s], variances[s]),
        even_spans(matrix.shape[1], count),
    )


def _fill_sparse(matrix: Matrix, weights: Array, means: Array, variances: Array) -> None:
    shares = weights[None] / weights.sum()
    squares = sparse.csc_array((matrix.data**2, matrix.indices, matrix.indptr), matrix.shape)
    means[:], second = (kernels.column_products(each, shares)[0] for each in (matrix, squares))
    variances[:] = second - means**2
    full = np.flatnonzero(variances < CANCELLED * second)
    for span in spans(full.size, PANEL_ENTRIES // weights.size):
        found = np.empty((2, span.stop - span.start))
        _fill_dense(matrix[:, full[span]].toarray(), weights, *found)
        means[full[span]], variances[full[span]] = found


def column_moments(matrix: Matrix, weights: Array) -> Moments:
    """Return the moments of a dense or canonical CSC matrix, for weights of shape (q, m)."""
    fill = _fill_sparse if sparse.issparse(matrix) else _fill_dense
    means, variances = np.zeros((2, len(weights), matrix.shape[1]))
    with np.errstate(invalid="ignore", over="ignore"):
        for each in zip(weights, means, variances, strict=True):
            if each[0].any():
                fill(matrix, *each)
    return Moments(weights.sum(axis=1, keepdims=True), means, variances)


def pooled(parts: Iterable[Moments]) -> Moments:
    """Return the moments of blocks that lie one above another."""
    rest = iter(parts)
    totals, means, variances = next(rest)
    with np.errstate(invalid="ignore", over="ignore"):
        for part in rest:
            totals = totals + part.totals
            share, apart = part.totals / np.where(totals > 0, totals, 1.0), part.means - means
            variances = (1 - share) * (variances + share * apart**2) + share * part.variances
            means = means + share * apart
    return Moments(totals, means, variances)


def deviations(moments: Moments, n_rows: int, start: int = 0) -> Array:
    """Return the roots of the variances; zero for a column that is constant but for rounding.

    `start` is the number of the first column, for `NonFiniteError`.
    """
    roots = np.sqrt(np.maximum(moments.variances, 0.0))
    if not roots.max(initial=0.0) < np.inf:
        raise NonFiniteError(start + int(np.isfinite(roots).all(axis=0).argmin()))
    roots[roots <= n_rows * EPS * np.abs(moments.means)] = 0.0
    return roots
