"""The losses on the rows. Each is linear on either side of a row's target.

A row's *residual* r is its target less its score. At a C of one it costs ``high · r`` if r is
positive and ``low · r`` if not, with ``low ≤ 0 ≤ high``. Its dual then lies in that *box*, and the
dual objective is ``targets · duals``. The solver's tolerances take the targets to be of size one.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Array

# Labels are balanced if their weights differ by under this share of all, which is rounding.
BALANCED = 1e-12


class Constant(NamedTuple):
    """The best model with no feature."""

    loss: float
    pull: Array
    """Its duals at a C of one, once `Problem.balanced` has made them sum to zero."""
    has_one_dual: bool
    """Whether no other duals prove it; with tied targets, many may."""


class Loss:
    """Any such loss. Every row's box has some width."""

    has_margins = False
    """Whether scaling a model up takes every row that meets its target clear of it."""

    def __init__(self, targets: Array, low: Array, high: Array) -> None:
        self.targets, self.low, self.high = targets, low, high
        self._constants: dict[bool, Constant] = {}

    @cached_property
    def widths(self) -> Array:
        return self.high - self.low

    @cached_property
    def sides(self) -> Array:
        """The sign of each dual; 1 for a box that has both signs."""
        return np.where(self.high > 0, 1.0, -1.0)

    @cached_property
    def side_costs(self) -> tuple[Array, Array]:
        """The loss of a unit of residual against a row's side, and of one along it."""
        is_positive = self.high > 0
        return -self.low * is_positive, np.where(is_positive, self.high, -self.low)

    @cached_property
    def least_bound(self) -> float:
        """The smallest size of any bound that is not zero."""
        sizes = np.concatenate((-self.low, self.high))
        return float(sizes[sizes > 0].min())

    def slopes(self, residuals: Array) -> Array:
        """Return the bound at which each row's dual lies, given residuals that are not zero."""
        is_positive = residuals > 0  # On many rows, products are far quicker than np.where.
        return self.high * is_positive + self.low * ~is_positive

    def level(self, duals: Array) -> float:
        """Return the least C whose boxes hold these duals."""
        bounds = self.slopes(duals)
        return float((duals / np.where(bounds == 0, np.inf, bounds)).max())

    def free_constant(self, fit_intercept: bool) -> float | None:
        """Return a constant score that costs nothing, if there is one.

        It is the middle of all such, or their one finite end.
        """
        lowest = self.targets.max(initial=-np.inf, where=self.high > 0)
        highest = self.targets.min(initial=np.inf, where=self.low < 0)
        if not fit_intercept:
            return 0.0 if lowest <= 0 <= highest else None
        ends = [float(end) for end in (lowest, highest) if np.isfinite(end)]
        return sum(ends) / len(ends) if lowest <= highest else None

    def constant(self, fit_intercept: bool) -> Constant:
        if fit_intercept not in self._constants:
            self._constants[fit_intercept] = self._constant(fit_intercept)
        return self._constants[fit_intercept]

    def best_intercept(self) -> float:
        """Return the least of the constant scores that have the least loss."""
        order = self.targets.argsort()
        place = self.widths[order].cumsum()[:-1].searchsorted(self.high.sum())
        return float(self.targets[order[place]])

    def central_constant(self, fit_intercept: bool) -> float:
        """Return a constant score with the least loss; for balanced labels, that is zero."""
        if (free := self.free_constant(fit_intercept)) is not None:
            return free
        return self.best_intercept() if fit_intercept else 0.0

    def _constant(self, fit_intercept: bool) -> Constant:
        residuals = self.targets - self.best_intercept() if fit_intercept else self.targets
        is_tied = residuals == 0
        pull = self.slopes(residuals) * ~is_tied
        if fit_intercept and (excess := pull.sum()):
            bounds = (self.low if excess > 0 else self.high) * is_tied
            pull += bounds * min(-excess / (bounds.sum() or -excess), 1.0)
        return Constant(float(pull @ residuals), pull, int(is_tied.sum()) <= fit_intercept)


class Hinge(Loss):
    """``weights · max(0, 1 - labels · score)``: the targets are the labels, -1 or 1."""

    has_margins = True

    def __init__(self, labels: Array, weights: Array) -> None:
        ends = labels * weights
        super().__init__(labels, np.minimum(ends, 0.0), np.maximum(ends, 0.0))
        self.sides, self.widths, self.side_costs = labels, weights, (0 * weights, weights)

    def free_constant(self, fit_intercept: bool) -> float | None:
        is_one_label = abs(self.targets.sum()) == self.targets.size
        return float(self.targets[0]) if fit_intercept and is_one_label else None

    def _lead(self, fit_intercept: bool) -> float:
        """Return how much more the positive labels weigh, if that is more than rounding."""
        lead = float(self.widths @ self.targets) if fit_intercept else 0.0
        return lead if abs(lead) > BALANCED * self.widths.sum() else 0.0

    def central_constant(self, fit_intercept: bool) -> float:
        return float(np.sign(self._lead(fit_intercept)))

    def _constant(self, fit_intercept: bool) -> Constant:
        imbalance = abs(self._lead(fit_intercept))
        return Constant(self.widths.sum() - imbalance, self.low + self.high, imbalance == 0)


def quantile_loss(targets: Array, weights: Array, quantile: float, epsilon: float) -> Loss:
    """``2 weights · [quantile · max(0, r - epsilon) + (1 - quantile) · max(0, -r - epsilon)]``.

    With an `epsilon`, each sample has two rows in turn, and each of those has one of the terms.
    """
    low, high = -2 * (1 - quantile) * weights, 2 * quantile * weights
    if not epsilon:
        return Loss(targets, low, high)
    pairs = (targets - epsilon, targets + epsilon), (0 * low, low), (high, 0 * high)
    return Loss(*(np.column_stack(pair).ravel() for pair in pairs))
