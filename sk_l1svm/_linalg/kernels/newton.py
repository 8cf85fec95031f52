"""The vector work of a Newton step, in the letters of `ipm.problem`. All vectors are one length."""

import numpy as np

from ..._arrays import Array


def steepest_fall(x: Array, dx: Array) -> float:
    """Return the largest ``-dx / x``, or zero if none is positive; x is positive."""
    return float(-(dx / x).min(initial=0.0))


def pair_products(x: Array, dx: Array, s: Array, ds: Array, primal: float, dual: float) -> Array:
    """Return ``x * s`` after steps of these lengths."""
    return (x + primal * dx) * (s + dual * ds)


def recentring(products: Array, low: float, high: float) -> Array:
    """Return the change that puts each product between `low` and `high`, but at least -`high`."""
    return np.maximum(products.clip(low, high) - products, -high)


def scaled_shift(change: Array, x: Array, residual: Array, d2: Array) -> Array:
    """Return ``d2 * (change / x + residual)``: the step in x if y stood still."""
    return d2 * (change / x + residual)


def recover_steps(
    shift: Array, d2: Array, residual: Array, image: Array, corrected: Array
) -> tuple[Array, Array]:
    """Return the steps in x and s, given ``image = AᵀΔy`` and its `corrected` form."""
    return shift + d2 * corrected, -residual - image
