"""A vanishing change to an LP that keeps the iterates of a degenerate one bounded."""

from dataclasses import replace

import numpy as np

from .._problem import LinearProgram, Point
from .criteria import Criteria, largest

# Room to drift above the start: less would bend the path, more would cost digits.
DRIFT = 10.0
# After a start far above the data, a cost of this share of the dual residual allowed ...
LASTING_COST = 0.1
# ... lasts until what drifts is back at this many times a typical x.
SETTLED = 1e3


class Damping:
    """Loosens ``s ≥ 0`` and ``x ≥ 0`` in proportion to mu, by changing c and b.

    Where the dual has no interior, the barrier drives x along a direction that costs nothing until
    rounding swamps the residuals; where the primal has none, it drives y. The loosened problem has
    both interiors, and such drift halts at about `DRIFT` times the size of the start. Given
    `criteria`, it is later brought back to the size of the data.
    """

    def __init__(self, lp: LinearProgram, start: Point, criteria: Criteria | None = None) -> None:
        n = lp.c.size
        self._lp, self._least_mu, self._criteria = lp, np.inf, criteria
        self._x_ceiling, self._s_ceiling = DRIFT * largest(start.x[:n]), DRIFT * largest(start.s)
        self._row_sums = lp.matvec(np.ones(n))

    def applied(self, mu: float) -> LinearProgram:
        self._least_mu = min(self._least_mu, mu)
        lp, room = self._lp, self._least_mu / self._s_ceiling
        cost = self._least_mu / self._x_ceiling
        if criteria := self._criteria:
            lasting = LASTING_COST * criteria.tol * criteria.dual_unit
            cost = max(cost, min(lasting, self._least_mu / (SETTLED * criteria.primal_unit)))
        return replace(lp, c=lp.c + cost, b=lp.b + room * self._row_sums, upper=lp.upper + 2 * room)
