"""The Newton system at one iterate, reduced to the normal equations and back."""

import numpy as np

from .._arrays import Array
from ._normal.choice import low_precision_of, normal_solver
from ._normal.direct import ColumnSpaceSolver, affords_qr, by_qr
from ._normal.equations import NormalEquations
from ._options import Options
from ._problem import LinearProgram, Point, Residuals
from ._refinement import Refiner

# A direction that refinement leaves this far out would undo what the run has gained.
SPOILT = 30.0
# So would one that changes a product by this share of mu more than was asked.
OFF_CENTRE = 0.1


class NewtonSystem:
    """Finds directions that satisfy::

        A Δx + F Δz = -r_p,    AᵀΔy + Δs - H Δx = -r_d,    S Δx + X Δs = change - v.

    The first two hold to rounding however early the inner solver stops: its error goes into the
    correction vector v. Upper bounds are eliminated, and add no rows. If the LP sets an
    `accuracy`, directions are refined to it, by way of a QR factorisation if need be.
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
        inverse = self._ratio[:n] if lp.hessian is None else self._ratio + lp.hessian
        if lp.bounded.size:
            inverse = inverse.copy()
            inverse[lp.bounded] += self._ratio[n:]
        self._d2 = 1.0 / inverse
        self.equations = NormalEquations(lp.A.block, *lp.A.fold_weights(self._d2), lp.F)
        mu = point.mu
        if lp.hessian is not None:
            # The inner solver's error reaches v by the root of ``x s + x H x``, and not of mu.
            mu *= mu / (mu + float((lp.hessian * point.x**2).max()))
        self.solver = normal_solver(self.equations, options, mu, rng)
        self._refiner = None if lp.accuracy is None else Refiner(lp, residuals, self._d2)
        is_factored = options.sketch is not None or options.linear_solver == "direct"
        self._may_refactor = (
            is_factored and self._refiner is not None and affords_qr(self.equations)
        )

    def direction(self, change: Array, approximate: bool = False) -> Point:
        """Return the direction that changes ``x * s`` by `change`, to first order.

        An `approximate` one is good enough to judge the change by, but not to move along.
        """
        low_precision = low_precision_of(self.solver) if approximate else None
        lp, r, n = self.lp, self.residuals, self.lp.c.size
        x, residual = self.point.x, r.dual
        if lp.bounded.size:
            scaled, residual = change / x, residual.copy()
            residual[lp.bounded] -= scaled[n:] + self._ratio[n:] * r.upper
        shift = self._d2 * (change[:n] / x[:n] + residual)  # The step in x if y stood still.
        h_block, h_diagonal = lp.A.fold(shift)
        found = (low_precision or self.solver).solve(h_block, -r.primal - h_diagonal, -r.free)
        image = corrected = lp.A.spread(found.g, found.y)
        if found.g_corrected is not found.g:
            corrected = lp.A.spread(found.g_corrected, found.y_corrected)
        dx, ds = shift + self._d2 * corrected, -r.dual - image
        if lp.hessian is not None:
            ds += lp.hessian * dx
        step = Point(dx, found.y, ds, found.z)
        if self._refiner is not None and low_precision is None:
            step, miss = self._refiner.refined(step, self.solver)
            if self._may_refactor and (miss > SPOILT or self._is_off_centre(corrected - image)):
                self._may_refactor, self.solver = False, by_qr(self.equations, self.solver)
                return self.direction(change)
        if lp.bounded.size:
            dx, ds = self._with_bounds(step.x, step.s, scaled)
            step = Point(dx, step.y, ds, step.z)
        return step

    def _is_off_centre(self, correction: Array) -> bool:
        """Say whether a solve in the columns' dimension, whose error is all in v, has failed."""
        if not isinstance(self.solver, ColumnSpaceSolver):
            return False
        v = self.point.s[: correction.size] * self._d2 * correction
        return bool(np.abs(v).max() > OFF_CENTRE * self.point.mu)

    def _with_bounds(self, dx: Array, ds: Array, scaled: Array) -> tuple[Array, Array]:
        """Append the headroom, and share the dual change between each variable's two bounds."""
        bounded, n, ratio = self.lp.bounded, self.lp.c.size, self._ratio
        headroom = -self.residuals.upper - dx[bounded]
        # The far bound's multiplier is tiny, so it is the one taken from complementarity.
        multiplier = np.where(
            ratio[n:] < ratio[bounded],
            scaled[n:] - ratio[n:] * headroom,
            scaled[bounded] - ratio[bounded] * dx[bounded] - ds[bounded],
        )
        ds[bounded] += multiplier
        return np.concatenate((dx, headroom)), np.concatenate((ds, multiplier))
