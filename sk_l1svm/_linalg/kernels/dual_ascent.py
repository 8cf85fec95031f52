"""Coordinate ascent on the dual of a problem whose every column has a ridge of one.

`table` has a row for each column: its product with the duals, and the two ends of the interval in
which that product gives no weight. The weight is what the product has beyond that interval.
"""

import numpy as np

from ..._arrays import Array, Matrix


def ascend(
    rows: Matrix,
    orders: Array,
    terms: Array,
    table: Array,
    centres: Array,
    pulls: Array,
    duals: Array,
) -> None:
    """Improve the `duals` one at a time, in each of the `orders`; the products follow them.

    `rows` is CSR. The rows of `terms` are each sample's target, lower and upper bound, and the step
    that its dual takes for a residual of one. A share `pulls` of each column's ridge is around
    its entry in `centres`. That much of the centre is part of its product, and the centre moves to
    the weight after each sweep.
    """
    targets, low, high, steps = terms

    def weights(columns: Array | slice) -> Array:
        products, least, most = table[columns].T
        return products - products.clip(least, most)

    for order in orders:
        for i in order:
            own = slice(rows.indptr[i], rows.indptr[i + 1])
            residual = targets[i] - rows.data[own] @ weights(rows.indices[own])
            moved = np.clip(duals[i] + steps[i] * residual, low[i], high[i])
            table[rows.indices[own], 0] += (moved - duals[i]) * rows.data[own]
            duals[i] = moved
        moved = weights(slice(None))
        table[:, 0] += pulls * (moved - centres)
        centres[:] = moved
