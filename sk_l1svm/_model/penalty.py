"""The penalties on the weights. Each has an ℓ1 part, whose factors are the design's `penalty`."""

from typing import NamedTuple, Protocol

import numpy as np

from .._arrays import Array
from .._data.design import INTERCEPT


class DualTerm(NamedTuple):
    """Divided by `divisor` the duals are feasible, and their sum less `loss` is a lower bound."""

    divisor: float
    loss: float


class Penalty(Protocol):
    """``Σ penalty_j |w_j| + curvature_j w_j² / 2``. Columns are named by their `indices` in X."""

    is_linear: bool
    """Whether there is no curvature, so that the problem is a linear program."""

    def curvature(self, indices: Array) -> Array: ...

    def quadratic_part(self, indices: Array, weights: Array) -> float:
        """Return the value of the penalty, less its ℓ1 part."""

    def dual_term(self, indices: Array, scores: Array) -> DualTerm:
        """Return the penalty's part in the dual, given every column that scores over one."""

    def typical_support(self, n_rows: int) -> int:
        """Return about how many features a model can have, given enough to choose from."""


class L1Penalty:
    """The dual has no term of this penalty's, but the constraint that no score is over one."""

    is_linear = True

    def curvature(self, indices: Array) -> Array:
        return np.zeros(indices.size)

    def quadratic_part(self, indices: Array, weights: Array) -> float:
        return 0.0

    def dual_term(self, indices: Array, scores: Array) -> DualTerm:
        return DualTerm(float(scores.max(initial=1.0)), 0.0)

    def typical_support(self, n_rows: int) -> int:
        return n_rows


class ElasticNetPenalty:
    """A column may score over one, and the dual then loses ``excess² / (2 curvature)``."""

    is_linear = False

    def __init__(self, factors: Array, scale: Array | float, l1_ratio: float) -> None:
        self.l1_factors, self._l1_ratio = l1_ratio * factors, l1_ratio
        self._curvature = np.where(factors < np.inf, (1 - l1_ratio) * factors, 0.0) * scale

    def curvature(self, indices: Array) -> Array:
        return self._curvature[indices] * (indices != INTERCEPT)

    def quadratic_part(self, indices: Array, weights: Array) -> float:
        return float(weights**2 @ self.curvature(indices)) / 2

    def dual_term(self, indices: Array, scores: Array) -> DualTerm:
        excess = (scores - 1).clip(min=0) * self.l1_factors[indices]
        return DualTerm(1.0, float(excess**2 @ (0.5 / self.curvature(indices))))

    def typical_support(self, n_rows: int) -> int:
        return int(n_rows / self._l1_ratio**0.5)


def make_penalty(
    factors: Array | None, scale: Array | None, l1_ratio: float, n_features: int, unit: float
) -> tuple[Array | None, Penalty]:
    """Return the ℓ1 factors for the design (None is all ones) and the penalty that goes with them.

    `scale` holds the deviations of features that are standardised; a constant one is left out.
    `unit` is that of the solver's targets, over the spread of y.
    """
    if scale is not None:
        given, factors = 1.0 if factors is None else factors, np.full(n_features, np.inf)
        np.multiply(given, scale, out=factors, where=scale > 0)
    if l1_ratio == 1:
        return factors, L1Penalty()
    factors = np.ones(n_features) if factors is None else factors
    net = ElasticNetPenalty(factors, unit if scale is None else unit * scale, l1_ratio)
    return net.l1_factors, net
