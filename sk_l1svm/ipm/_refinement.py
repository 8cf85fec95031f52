"""Mending a direction that misses the primal equations.

Late in a run D² spans thirty orders of magnitude, and Δx is the small difference of large terms.
Its error would pass into the primal residual and stay there. So the miss is measured on Δx itself,
and removed by the method of conjugate residuals with the iteration's solver as preconditioner.
Plain refinement would not do: the factor's shift hides the small eigenvalues of a degenerate LP.
"""

import numpy as np

from .._arrays import Array
from ._normal.equations import NormalSolver
from ._problem import LinearProgram, Point, Residuals

# A miss may be this share of the residual that the step sets out to remove.
HARMLESS = 0.01
# Most rounds for one direction ...
ROUNDS = 12
# ... which end when one leaves more than this share of the miss.
STAGNANT = 0.9


class Refiner:
    """Refines one iteration's directions, without their headroom, to `lp.accuracy`."""

    def __init__(self, lp: LinearProgram, residuals: Residuals, d2: Array) -> None:
        assert lp.accuracy is not None
        self._lp, self._d2 = lp, d2
        self._residual = np.concatenate((residuals.primal, residuals.free))
        self._allowed = lp.accuracy + HARMLESS * np.abs(self._residual)

    def _image(self, step: Point) -> Array:
        lp = self._lp
        return np.concatenate((lp.matvec(step.x) + lp.F @ step.z, step.y @ lp.F)) / self._allowed

    def refined(self, direction: Point, solver: NormalSolver) -> tuple[Point, float]:
        """Return the better direction, and its worst miss in multiples of what is allowed."""
        A, (m, k) = self._lp.A, self._lp.A.block.shape
        miss = -self._residual / self._allowed - self._image(direction)
        earlier: list[tuple[Point, Array]] = []
        while len(earlier) < ROUNDS and np.abs(miss).max() > 1:
            found = solver.solve(np.zeros(k), *np.split(miss * self._allowed, [m]))
            dx = self._d2 * A.spread(found.g_corrected, found.y_corrected)
            change = Point(dx, found.y, -A.spread(found.g, found.y), found.z)
            image = self._image(change)
            for other, its_image in earlier:
                share = -(image @ its_image) / (its_image @ its_image)
                change, image = change.moved(other, share, share), image + share * its_image
            if not image @ image > 0:
                break
            step, before = (miss @ image) / (image @ image), miss @ miss
            direction, miss = direction.moved(change, step, step), miss - step * image
            earlier.append((change, image))
            if miss @ miss > STAGNANT**2 * before:
                break
        return direction, float(np.abs(miss).max())
