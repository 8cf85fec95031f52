"""Finding a square part of a matrix and its inverse at once, by Gauss-Jordan steps in blocks."""

import numpy as np
from scipy.linalg import lapack

from .._arrays import Array
from . import kernels
from .products import add_matrix_product, spans

# Columns exchanged at a time: about this share of them, within these limits.
SHARE, FEWEST, MOST = 1 / 12, 48, 192


def _pivots(panel: Array, least: float) -> tuple[Array, Array, Array]:
    """Return independent rows and columns of a panel, and the inverse of their square."""
    gram = panel.T @ panel
    order, rank = lapack.dpstrf(gram, tol=least, lower=1)[1:3]
    # LAPACK takes its first pivot however small it is.
    rank = min(rank, len(panel)) if gram.diagonal().max() > least else 0
    rows, columns = list(range(len(panel))), order[:rank] - 1
    if not rank:
        return columns, columns, gram[:0, :0]
    packed, swaps, _ = lapack.dgetrf(panel[:, columns], overwrite_a=1)
    for here, there in enumerate(swaps.tolist()):
        rows[here], rows[there] = rows[there], rows[here]
    return np.array(rows[:rank]), columns, lapack.dgetri(packed[:rank], np.arange(rank))[0]


def inverted_part(matrix: Array, least: float) -> tuple[Array, Array, Array]:
    """Return rows and columns that make a largest square with an inverse, and that inverse.

    Early columns and large rows are preferred. A column is left out if what the others cannot give
    of it has a squared length under `least`. The `matrix`, in Fortran order, is overwritten.
    """
    (m, k), rows, columns = matrix.shape, [np.empty(0, np.intp)], [np.empty(0, np.intp)]
    waiting = np.arange(m)
    for span in spans(k, int(np.clip(SHARE * k, FEWEST, MOST))):
        if not waiting.size:
            break
        down, across, inverse = _pivots(matrix[waiting, span], least)
        if not down.size:
            continue
        rows.append(waiting[down])
        columns.append(span.start + across)
        waiting, tall = np.delete(waiting, down), matrix[:, columns[-1]]
        matrix[:, columns[-1]] = 0.0
        matrix[rows[-1], columns[-1]] = 1.0
        wide = inverse @ matrix[rows[-1]]
        add_matrix_product(matrix, -tall, wide)
        matrix[rows[-1]] = wide
    down, across = np.concatenate(rows), np.concatenate(columns)
    return down, across, kernels.gather(matrix, down, across)
