"""A vanishing change to an LP that keeps the iterates of a degenerate one bounded."""

from dataclasses import replace

import numpy as np

from ..problem import LinearProgram, Point, Residuals
from .criteria import largest

# Room to drift above the start: less would bend the path, more would cost digits.
DRIFT = 10.0


class Damping:
    """Loosens ``s ≥ 0`` and ``x ≥ 0`` in proportion to mu, by changing c and b.

    Where the dual has no interior, the barrier drives x along a direction that costs nothing until
    rounding swamps the residuals; where the primal has none, it drives y. The loosened problem has
    both interiors, and such drift halts at about `DRIFT` times the size of the start.
    """

    def __init__(self, lp: LinearProgram, start: Point) -> None:
        n = lp.c.size
        self._lp, self._least_mu = lp, np.inf
        self._x_ceiling, self._s_ceiling = DRIFT * largest(start.x[:n]), DRIFT * largest(start.s)
        self._row_sums = lp.matvec(np.ones(n))

    def applied(self, mu: float) -> LinearProgram:
        self._least_mu = min(self._least_mu, mu)
        lp, cost, room = (
            self._lp,
            self._least_mu / self._x_ceiling,
            self._least_mu / self._s_ceiling,
        )
        return replace(lp, c=lp.c + cost, b=lp.b + room * self._row_sums, upper=lp.upper + 2 * room)


def undamped(residuals: Residuals, damped: LinearProgram, lp: LinearProgram) -> Residuals:
    """Turn the residuals of `damped` into those of `lp`."""
    return Residuals(
        residuals.primal + (damped.b - lp.b),
        residuals.dual + (damped.c - lp.c),
        residuals.free,
        residuals.upper + (damped.upper - lp.upper),
    )
