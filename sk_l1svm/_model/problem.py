"""One problem, and its solution."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from .._data.columns import Columns
from .._data.design import INTERCEPT, Design
from .loss import Constant, Loss
from .penalty import Penalty


class NotSeparableError(ValueError):
    """``C=np.inf`` allows no loss, but no hyperplane separates the classes, or fits every target.

    Examples
    --------
    >>> import numpy as np
    >>> from sk_l1svm import L1SVC, NotSeparableError
    >>> try:
    ...     L1SVC(C=np.inf).fit([[0, 0], [1, 1], [0, 1], [1, 0]], [0, 0, 1, 1])
    ... except NotSeparableError:
    ...     print("use a finite C")
    use a finite C
    """


def typical_size(vector: Array) -> float:
    """Return the mean size of the entries, weighted by size, so that zeros do not count."""
    return float(vector @ vector / (np.abs(vector).sum() or 1.0))


def relative_gap(upper: float, lower: float) -> float:
    if not math.isfinite(upper - lower):
        return 1.0
    return max(upper - lower, 0.0) / upper if upper > 0 else 0.0


@dataclass(frozen=True)
class Problem:
    """Minimise the penalty plus C times the loss. Only a loss with margins may have C infinite."""

    design: Design
    penalty: Penalty
    loss: Loss
    C: float

    @property
    def soft(self) -> bool:
        return np.inf > self.C

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The lower and the upper bounds of the duals."""
        loss = self.loss
        return (self.C * loss.low, self.C * loss.high) if self.soft else self.hard_box(np.inf)

    def hard_box(self, cost: float) -> tuple[Array, Array]:
        """Return the box of a hard margin, with this `cost` in place of infinity."""
        return np.where(self.loss.low < 0, -cost, 0.0), np.where(self.loss.high > 0, cost, 0.0)

    @cached_property
    def costs(self) -> Array:
        """The width of each row's box."""
        return self.C * self.loss.widths

    def bounds_at(self, residuals: Array) -> Array:
        """Return the optimal duals of rows that have these residuals, if those are not zero."""
        return self.C * self.loss.slopes(residuals)

    @property
    def constant(self) -> Constant:
        return self.loss.constant(self.design.fit_intercept)

    def balanced(self, duals: Array) -> Array:
        """Scale the duals of the heavier sign down until they sum to zero, as an intercept asks."""
        if not self.design.fit_intercept:
            return duals
        signs = (duals > 0).astype(np.intp)
        totals = np.abs(np.bincount(signs, duals, 2))
        return duals * (min(totals.tolist()) / np.where(totals > 0, totals, 1.0))[signs]

    @property
    def empty_duals(self) -> Array:
        """The duals of the model with no feature at a C of one, spread evenly over any ties."""
        return self.balanced(self.constant.pull)

    def scores(self, columns: Columns, duals: Array) -> Array:
        return self.design.correlations(columns, duals) / columns.penalty


@dataclass(frozen=True)
class Model:
    """A model that scores ``free.matrix @ free_weights + columns.matrix @ weights``."""

    columns: Columns
    weights: Array
    free_weights: Array

    @classmethod
    def empty(cls, design: Design, columns: Columns) -> "Model":
        return cls(columns, np.zeros(len(columns)), np.zeros(len(design.free)))

    @classmethod
    def of(cls, design: Design, columns: Columns, coef: Array, intercept: float) -> "Model":
        """Put a model that is in the caller's terms on these columns and the free ones."""
        free, weights = design.free, coef[columns.indices]
        free_weights = np.where(free.indices == INTERCEPT, 0.0, coef[free.indices])
        if design.fit_intercept:
            free_weights[0] = intercept + columns.offsets @ weights + free.offsets @ free_weights
        return cls(columns, weights, free_weights)


@dataclass(frozen=True)
class Solution:
    """A model in the caller's terms, with the duals that prove its gap."""

    support: Array
    """Ascending indices of the non-zero coefficients."""
    coefficients: Array
    intercept: float
    duals: Array
    """Signed, with one for each row of the loss."""
    norm: float
    """The value of the penalty."""
    loss: float
    """The value of the loss, without the factor C."""
    objective: float
    lower_bound: float
    is_vertex: bool
    """Whether it comes from an exact method, and so has exact zeros; an iterate does not."""
    is_determined: bool = True
    """False if some penalty is lost in rounding, which may then have chosen among features."""

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.lower_bound)

    def dense(self, n_features: int) -> Array:
        """Return a coefficient for every feature."""
        coef = np.zeros(n_features)
        coef[self.support] = self.coefficients
        return coef


def coefficients_on(features: Array, solutions: Sequence[Solution]) -> Array:
    """Return a row for each solution, over the ascending `features`, which hold its own."""
    coef = np.zeros((len(solutions), features.size))
    for row, solution in zip(coef, solutions, strict=True):
        row[features.searchsorted(solution.support)] = solution.coefficients
    return coef
