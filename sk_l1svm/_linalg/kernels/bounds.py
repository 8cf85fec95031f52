"""The vector work of a certificate; `model.certificate` says what the figures are for."""

import numpy as np

from ..._arrays import Array


def clip_duals(
    y_alpha: Array, labels: Array, costs: Array, free: Array, offsets: Array, error: float
) -> tuple[Array, bool]:
    """Return `y_alpha` with each α moved between zero and its cost.

    Also say whether their product with each `free` column, shape (m, f), is then within `error`
    times the size of its terms, the column's offset included.
    """
    alpha = np.minimum(np.maximum(labels * y_alpha, 0.0), costs)
    y_alpha = labels * alpha
    sizes = alpha @ np.abs(free) + np.abs(offsets) * alpha.sum()
    return y_alpha, bool((np.abs(y_alpha @ free) <= error * sizes).all())


def weigh_model(
    weights: Array, indices: Array, penalty: Array, offsets: Array, squares: Array
) -> tuple[Array, float, float, float, float]:
    """Return the places of the non-zero weights whose `indices` are not negative, in that order.

    Then come ``|weights|`` times the penalties, the offsets' sizes and the roots of `squares`, and
    last ``weights`` times the offsets.
    """
    support, sizes = np.flatnonzero((weights != 0) & (indices >= 0)), np.abs(weights)
    sums = sizes @ penalty, sizes @ np.abs(offsets), sizes @ np.sqrt(squares), weights @ offsets
    norm, spread, reach, offset = map(float, sums)
    return support[np.argsort(indices[support])], norm, spread, reach, offset


def weigh_margins(margins: Array, weights: Array, near: float) -> tuple[float, float, float, float]:
    """Return the weighted hinge loss and the least margin.

    Then come the least margin that is within `near` of one (infinity if none is), and the weight
    of the rows whose margins are under ``1 + near``.
    """
    on_margin = margins[np.abs(margins - 1.0) <= near]
    loss, active = weights @ np.maximum(1.0 - margins, 0.0), weights @ (margins <= 1.0 + near)
    return (
        float(loss),
        float(margins.min(initial=np.inf)),
        float(on_margin.min(initial=np.inf)),
        float(active),
    )
