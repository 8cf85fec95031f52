"""The choice of row and column scales."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._arrays import Array, Matrix
from ..._linalg.blocks import Block, SparseBlock
from ..._linalg.matrix_free import row_panels
from .inputs import LARGEST_ENTRY

# A dense matrix is balanced after two passes; a long sparse chain is still improving after these.
MAX_PASSES = 30
# Balance is reached when a pass moves no squared scale by more than this factor.
BALANCED = 1.5


def weighted_squares(block: Block, weights: Array, axis: int) -> Array:
    """Sum the squared entries along `axis`, with a weight for each place on that axis."""
    if isinstance(block, SparseBlock):
        return block.matrix.power(2) @ weights if axis else block.weighted_norms(weights)
    sums = np.zeros(block.shape[1 - axis])
    for rows, panel in row_panels(block):
        if axis:
            sums[rows] = (panel * panel) @ weights
        else:
            sums += weights[rows] @ (panel * panel)
    return sums


def stored_panels(block: Block) -> Iterable[tuple[slice, Matrix]]:
    """Give the matrix some rows at a time; a sparse one whole, and still sparse."""
    return [(slice(None), block.matrix)] if isinstance(block, SparseBlock) else row_panels(block)


def _patterns(block: Block) -> Iterator[tuple[slice, Matrix]]:
    """Yield where the matrix is not zero, some rows at a time."""
    return ((span, panel != 0) for span, panel in stored_panels(block))


def _nonzero_counts(block: Block) -> tuple[Array, Array]:
    """Count the non-zero entries of each row and each column."""
    m, k = block.shape
    rows, columns = np.zeros(m), np.zeros(k)
    for span, filled in _patterns(block):
        rows[span] = filled.sum(axis=1)
        columns += filled.sum(axis=0)
    return rows, columns


def _parts(block: Block, row_counts: Array, column_counts: Array) -> Array:
    """Label the rows, then the columns, by the unconnected part of the matrix that they are in."""
    m, k = block.shape
    labels = np.arange(m + k, dtype=np.int32)
    filled = np.concatenate((row_counts, column_counts)) > 0
    if row_counts.max(initial=0) == np.count_nonzero(column_counts):  # One row joins them all.
        return np.where(filled, m + k, labels)
    for span, pattern in _patterns(block):
        rows, columns = pattern.nonzero()
        edges = labels[rows + (span.start or 0)], labels[m + columns]
        graph = sparse.coo_array((np.ones(rows.size), edges), shape=(m + k, m + k))
        labels = connected_components(graph, directed=False)[1][labels]
        joined = np.unique(labels[m:][filled[m:]])
        if joined.size == 1:  # No later row can join anything new.
            return np.where(filled, joined[0], labels)
    return labels


def _shortfall(values: Array, labels: Array, reference: int, count: int) -> Array:
    """Return log2 of the reference part's values over each part's, or NaN for a part with none."""
    given = np.isfinite(values) & (values != 0)
    labels, logs = labels[given], np.log2(np.abs(values[given]))
    sizes = np.bincount(labels, minlength=count)
    means = np.bincount(labels, logs, count) / np.where(sizes > 0, sizes, np.nan)
    return (means[reference] if sizes[reference] or not logs.size else logs.mean()) - means


def _relative_units(labels: Array, b: Array, bounds: Array, c: Array) -> Array:
    """Return log2 of a factor for each row and column that puts all parts in like units.

    The matrix cannot say how one part compares with another; only the costs and the sizes of x
    can. Where those two disagree, the part is moved no further than both ask.
    """
    count, reference = labels.max() + 1, int(np.bincount(labels).argmax())
    by_cost = _shortfall(c, labels[b.size :], reference, count)
    by_size = -_shortfall(np.concatenate((b, bounds)), labels, reference, count)
    wishes = np.fmin(by_cost, by_size), np.fmax(by_cost, by_size)
    return np.clip(0.0, *np.nan_to_num(wishes))[labels]


def _ratio(counts: Array, sums: Array) -> Array:
    return np.divide(counts, sums, out=np.ones_like(sums), where=sums > LARGEST_ENTRY**-2)


def equilibrate(block: Block, b: Array, bounds: Array, c: Array) -> tuple[Array, Array]:
    """Return scales that give the non-zeros of each row and column a mean square near one.

    Unlike equal lengths, that can be met by every pattern of zeros, so the scales do not diverge.
    They are powers of two, so scaling rounds nothing. `bounds` holds a size for each variable.
    """
    row_counts, column_counts = _nonzero_counts(block)
    rows, columns = np.ones_like(row_counts), np.ones_like(column_counts)
    for _ in range(MAX_PASSES):
        previous = columns
        rows = _ratio(row_counts, weighted_squares(block, columns, axis=1))
        columns = _ratio(column_counts, weighted_squares(block, rows, axis=0))
        if np.abs(np.log(columns) - np.log(previous)).max() < np.log(BALANCED):
            break
    rows, columns = np.sqrt(rows), np.sqrt(columns)
    labels = _parts(block, row_counts, column_counts)
    # An empty row keeps an absolute tolerance, as its b may be nothing but rounding.
    b = np.where(row_counts == 0, np.maximum(np.abs(b), 1.0), rows * b)
    units = _relative_units(labels, b, bounds / columns, c * columns)
    exponents = np.log2(rows) - units[: b.size], np.log2(columns) + units[b.size :]
    return np.exp2(exponents[0].round()), np.exp2(exponents[1].round())
