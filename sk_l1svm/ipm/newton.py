"""The Newton system at one iterate, reduced to the normal equations and back."""

import numpy as np

from .._arrays import Array
from ..linalg import kernels
from .normal.equations import NormalEquations
from .normal.sketched import normal_solver
from .options import Options
from .problem import LinearProgram, Point, Residuals


class NewtonSystem:
    """Finds directions that satisfy::

        A Δx + F Δz = -r_p,    AᵀΔy + Δs = -r_d,    S Δx + X Δs = change - v.

    The first two hold to rounding however early the inner solver stops: its error goes into the
    correction vector v. Upper bounds are eliminated, and add no rows.
    """

    def __init__(
        self,
        lp: LinearProgram,
        point: Point,
        residuals: Residuals,
        options: Options,
        rng: np.random.Generator,
    ) -> None:
        self.lp, self.point, self.residuals = lp, point, residuals
        n = lp.c.size
        self._ratio = point.s / point.x
        inverse = self._ratio[:n]
        if lp.bounded.size:
            inverse = inverse.copy()
            inverse[lp.bounded] += self._ratio[n:]
        self._d2 = 1.0 / inverse
        self.equations = NormalEquations(lp.A.block, *lp.A.fold_weights(self._d2), lp.F)
        self.solver = normal_solver(self.equations, options, point.mu, rng)

    def direction(self, change: Array) -> Point:
        """Return the direction that changes ``x * s`` by `change`, to first order."""
        lp, r, n = self.lp, self.residuals, self.lp.c.size
        x, residual = self.point.x, r.dual
        if lp.bounded.size:
            pull, residual = change / x, residual.copy()
            residual[lp.bounded] -= pull[n:] + self._ratio[n:] * r.upper
        shift = kernels.scaled_shift(change[:n], x[:n], residual, self._d2)
        h_block, h_diagonal = lp.A.fold(shift)
        found = self.solver.solve(h_block, -r.primal - h_diagonal, -r.free)
        image = corrected = lp.A.spread(found.g, found.y)
        if found.g_corrected is not found.g:
            corrected = lp.A.spread(found.g_corrected, found.y_corrected)
        dx, ds = kernels.recover_steps(shift, self._d2, r.dual, image, corrected)
        if lp.bounded.size:
            dx, ds = self._with_bounds(dx, ds, pull)
        return Point(dx, found.y, ds, found.z)

    def _with_bounds(self, dx: Array, ds: Array, pull: Array) -> tuple[Array, Array]:
        """Append the headroom, and share the dual change between each variable's two bounds."""
        bounded, n, ratio = self.lp.bounded, self.lp.c.size, self._ratio
        headroom = -self.residuals.upper - dx[bounded]
        # The far bound's multiplier is tiny, so it is the one taken from complementarity.
        multiplier = np.where(
            ratio[n:] < ratio[bounded],
            pull[n:] - ratio[n:] * headroom,
            pull[bounded] - ratio[bounded] * dx[bounded] - ds[bounded],
        )
        ds[bounded] += multiplier
        return np.concatenate((dx, headroom)), np.concatenate((ds, multiplier))
