"""The work of a step up the elastic net's dual; `exact.active_set.dual` has the terms."""

import numpy as np
from scipy.linalg import lapack

from ..._arrays import Array


def rising_length(excess: Array, change: Array, ridge: Array, slope: float, most: float) -> float:
    """Return the step, up to `most`, at which the objective's positive `slope` falls to zero.

    The line moves the first row of `excess`, shape (2, k), by `change` and the second against it.
    The slope falls at the rate ``change² / ridge`` for each entry while that is positive.
    """
    change, is_active = np.array((change, -change)), excess > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        bends, breakpoints = change**2 / ridge, -excess / change
        crossed = (is_active == (change < 0)) & (breakpoints < most) & (change != 0)
        order = breakpoints[crossed].argsort()
        breakpoints, bending, leaves = (
            each[crossed][order] for each in (breakpoints, bends, is_active)
        )
        # The rate before each breakpoint, and after the last; summed so that nothing cancels.
        rates = np.full(breakpoints.size + 1, bends[is_active & ~crossed].sum())
        rates[1:] += (bending * ~leaves).cumsum()
        rates[:-1] += (bending * leaves)[::-1].cumsum()[::-1]
        starts = np.append(0.0, breakpoints)
        falls = np.append(0.0, (rates[:-1] * np.diff(starts)).cumsum())
        piece = int(falls.searchsorted(slope)) - 1
        return min(float(starts[piece] + (slope - falls[piece]) / rates[piece]), most)


def scaled_cholesky(M: Array, F: Array, tolerance: float) -> tuple[Array, Array, int]:
    """Add ``δ F Fᵀ`` of about its own size to M, scale its diagonal to one, and factor it.

    M is a lower triangle in Fortran order, and is overwritten. Pivoting stops at a diagonal of
    `tolerance`. Return the order of the rows, the factor that each in turn got, and the rank.
    """
    if not (size := len(M)):
        return np.empty(0, np.intp), np.empty(0), 0
    M += np.tril((M.trace() / size / max(F.shape[1], 1) or 1.0) * (F @ F.T))
    diagonal = M.diagonal()
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))
    M *= scale
    M *= scale[:, None]
    M[:], order, rank, _ = lapack.dpstrf(M, tolerance, lower=1, overwrite_a=1)
    return order.astype(np.intp) - 1, scale[order - 1], rank
