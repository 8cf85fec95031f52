"""One two-class problem, and its solution."""

from dataclasses import dataclass, field

import numpy as np

from .._arrays import Array
from ..data.columns import Columns
from ..data.design import Design


class NotSeparableError(ValueError):
    """No hyperplane separates the classes, so a hard margin (``C=np.inf``) has no solution.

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


@dataclass(frozen=True)
class Problem:
    """Minimise the design's penalty plus ``Σ C weights_i hinge_i``; labels ±1, weights positive."""

    design: Design
    labels: Array
    weights: Array
    C: float
    costs: Array = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "costs", self.C * self.weights)

    @property
    def soft(self) -> bool:
        return np.inf > self.C


@dataclass(frozen=True)
class Model:
    """A model that scores ``free.matrix @ free_weights + columns.matrix @ weights``."""

    columns: Columns
    weights: Array
    free_weights: Array


@dataclass(frozen=True)
class Solution:
    """A model in the caller's terms, with the duals that prove its gap."""

    support: Array
    """Ascending indices of the non-zero coefficients."""
    coefficients: Array
    intercept: float
    duals: Array
    """α, for the rows that have weight."""
    norm: float
    """``Σ penalty_j |w_j| + ridge_j w_j² / 2``."""
    loss: float
    """``Σ weights_i hinge_i``."""
    objective: float
    gap: float
    is_vertex: bool
    """Whether it solves its face's equations, and so has exact zeros; an iterate does not."""
    is_determined: bool = True
    """False if some penalty is lost in rounding, which may then have chosen among features."""

    def dense(self, n_features: int) -> Array:
        """Return a coefficient for every feature."""
        coef = np.zeros(n_features)
        coef[self.support] = self.coefficients
        return coef
