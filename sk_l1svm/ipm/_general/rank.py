"""Reduction to independent rows and independent free columns (the paper's low-rank extension)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack, qr, solve_triangular

from ..._arrays import Array, Matrix
from .._normal.sketches import embedding
from .._problem import BlockOperator, LinearProgram

# A unit row nearer than this to the span of the others differs from it only by rounding.
DEPENDENT = 1e-12
# Squared distances above this are far beyond the rounding of a Gram matrix: no QR is needed.
CLEARLY_INDEPENDENT = 1e-10
# Twice the usual non-zeros: this sketch is drawn once, and should not lose a direction.
SKETCH_NONZEROS = 8
# Columns beyond twice the rows, so that a sketch of very few rows is not too narrow.
EXTRA_WIDTH = 64
# Fresh random combinations of the columns, on which each dependence must hold as well.
PROBES = 4


@dataclass(frozen=True)
class Dependence:
    """The rows of a matrix to keep and to drop, and why.

    Each column of `null` combines the rows to zero, with a one at its own dropped row and zeros
    at the other dropped rows.
    """

    kept: Array
    dropped: Array
    null: Matrix

    def reduced(self, weights: Array) -> Array:
        """Return weights on the kept rows that combine to the same as `weights` on all."""
        return (weights - self.null @ weights[self.dropped])[self.kept]

    def expanded(self, weights: Array) -> Array:
        full = np.zeros(self.null.shape[0])
        full[self.kept] = weights
        return full


def _basis(rows: Array) -> tuple[Array, Array, Array]:
    """Return spanning rows, the others, and T with ``rows[others] = T.T @ rows[spanning]``."""
    m, k = rows.shape
    everything = np.arange(m)
    if not rows.size:
        return everything[:0], everything, np.empty((0, m))
    if m <= k and lapack.dpstrf(blas.dsyrk(1.0, rows), tol=CLEARLY_INDEPENDENT)[2] == m:
        return everything, everything[:0], np.empty((m, 0))
    R, order = qr(rows.T, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(R.diagonal()) > DEPENDENT)
    T = R[:rank, rank:]
    return order[:rank], order[rank:], solve_triangular(R[:rank, :rank], T) if T.size else T


def find_dependence(matrix: Array, candidates: Array, probes: int = 0) -> Dependence:
    """Find which of the candidate rows depend on the other candidates.

    The last `probes` columns take no part in the search, and only confirm what it finds.
    """
    width = matrix.shape[1] - probes
    rows = matrix[candidates]
    lengths = np.linalg.norm(rows[:, :width], axis=1)
    lengths[lengths == 0] = 1.0
    rows /= lengths[:, None]
    spanning, others, T = _basis(rows[:, :width])
    missed = np.abs(rows[others, width:] - T.T @ rows[spanning, width:]).max(axis=1, initial=0.0)
    confirmed = missed <= DEPENDENT * (1 + np.abs(T).sum(axis=0))
    others, T = others[confirmed], T[:, confirmed]

    share = sparse.coo_array(-T * lengths[others] / lengths[spanning, None])
    places = candidates[np.concatenate((spanning[share.row], others))]
    owners = np.concatenate((share.col, np.arange(others.size)))
    values = np.concatenate((share.data, np.ones(others.size)))
    null = sparse.csc_array((values, (places, owners)), shape=(len(matrix), others.size))
    dropped = candidates[others]
    return Dependence(np.setdiff1d(np.arange(len(matrix)), dropped), dropped, null)


def _row_dependence(A: BlockOperator, F: Array, rng: np.random.Generator) -> Dependence:
    """Search a sketch of a wide matrix: rows that are independent there are so in full."""
    m, k = A.block.shape
    candidates = np.setdiff1d(np.arange(m), A.slack_rows)  # A slack makes its row independent.
    width = 2 * candidates.size + EXTRA_WIDTH
    if not candidates.size:
        return find_dependence(np.empty((m, 0)), candidates)
    if k <= width:
        return find_dependence(np.hstack((F, A.block.dense_rows(slice(None)))), candidates)
    sketch = A.block.matmul(embedding(k, width, SKETCH_NONZEROS, rng))
    probes = A.block.matmul(rng.standard_normal((k, PROBES)))
    return find_dependence(np.hstack((F, sketch, probes)), candidates, PROBES)


def reduce_rank(
    lp: LinearProgram, rng: np.random.Generator
) -> tuple[LinearProgram, Dependence, Dependence]:
    """Drop the dependent rows and free columns; return what is left, and the two dependences.

    The caller checks that `b` and `c_free` obey them too.
    """
    A = lp.A
    assert isinstance(A, BlockOperator)
    rows = _row_dependence(A, lp.F, rng)
    F = lp.F[rows.kept]
    free = find_dependence(F.T, np.arange(F.shape[1]))
    if rows.dropped.size:
        block = A.block.transposed().take(rows.kept).transposed()
        A = BlockOperator(block, np.searchsorted(rows.kept, A.slack_rows))
    reduced = replace(lp, A=A, b=lp.b[rows.kept], F=F[:, free.kept], c_free=lp.c_free[free.kept])
    if lp.accuracy is not None:
        reduced = replace(reduced, accuracy=lp.accuracy[np.r_[rows.kept, lp.b.size + free.kept]])
    return reduced, rows, free
