"""The vector work of a certificate; `model.certificate` says what the figures are for."""

import numpy as np

from ..._arrays import Array


def clip_duals(
    duals: Array, low: Array, high: Array, free: Array, offsets: Array, error: float
) -> tuple[Array, bool]:
    """Return the `duals`, each moved between its bounds.

    Also say whether their product with each `free` column, shape (m, f), is then within `error`
    times the size of its terms, the column's offset included.
    """
    duals = np.minimum(np.maximum(duals, low), high)
    sizes = np.abs(duals) @ np.abs(free) + np.abs(offsets) * np.abs(duals).sum()
    return duals, bool((np.abs(duals @ free) <= error * sizes).all())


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


def weigh_residuals(
    residuals: Array, low: Array, high: Array, near: float
) -> tuple[float, float, float, float]:
    """Return the loss, and the worst shortfall: a residual, or its negative if `high` is zero.

    Then come the worst shortfall that is within `near` of zero (minus infinity if none is), and the
    width of the boxes whose shortfalls are over ``-near``.
    """
    shortfalls = np.where(high > 0, residuals, -residuals)
    return (
        float(residuals @ np.where(residuals > 0, high, low)),
        float(shortfalls.max(initial=-np.inf)),
        float(shortfalls[np.abs(shortfalls) <= near].max(initial=-np.inf)),
        float((high - low) @ (shortfalls >= -near)),
    )
