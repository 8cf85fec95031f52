"""What counts as feasible, as optimal, and as proof that an LP is neither."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._arrays import EPS, Array
from .._problem import LinearProgram, Point, Residuals

# Residuals this small beside the largest term of a sum are its rounding error.
ROUNDING = 1e-14
# The normal equations lose digits, and meet a row only this well beside the largest entry of x.
ATTAINABLE = 1e-12
# An iterate earns these allowances up to these multiples of the data; beyond, it is diverging.
CREDIBLE_SIZE, CREDIBLE_DUALS = 1e4, 1e9
# A term of the objective is huge at this many times a typical one; mu is then held to this
# multiple of `tol` beside the typical one.
DOMINANT, BLUR = 1e5, 100.0
# A ray is exact for a matrix within this relative distance of the scaled one ...
RAY_ERROR = 1e-10
# ... and rules out every solution up to this multiple of the data's size.
RAY_REACH = 1e6


def largest(*vectors: Array) -> float:
    return max(float(np.abs(vector).max(initial=0.0)) for vector in vectors)


def typical(values: Array) -> float:
    """Return the median size of the non-zero entries, which a few huge ones do not move."""
    sizes = np.abs(values[values != 0])
    return float(np.quantile(sizes, 0.5, method="lower")) if sizes.size else 1.0


def _is_proof(margin: float, doubt: float, violation: float, length: float, size: float) -> bool:
    """Judge a ray that gains `margin`, of which tolerances could explain `doubt`."""
    exact_enough = min(RAY_ERROR * length, max(margin / (RAY_REACH * size), ROUNDING * length))
    return margin > doubt and violation <= exact_enough


@dataclass(frozen=True)
class Criteria:
    """Each residual is measured against its own entry of b or c, plus a typical entry.

    `row_sizes` holds that sum for the rows and `primal_unit` the typical entry. `primal_reach` is
    the largest number that went into b, and `offset` a constant of the objective.
    """

    lp: LinearProgram
    tol: float
    row_sizes: Array
    primal_unit: float
    primal_reach: float
    offset: float

    def reduced_to(self, lp: LinearProgram, rows: Array) -> "Criteria":
        return replace(self, lp=lp, row_sizes=self.row_sizes[rows])

    @cached_property
    def _costs(self) -> Array:
        return np.abs(np.concatenate((self.lp.c, self.lp.c_free)))

    @cached_property
    def dual_unit(self) -> float:
        return typical(self._costs)

    @cached_property
    def dual_reach(self) -> float:
        return max(largest(self._costs), self.dual_unit)

    def _credible(self, size: float) -> float:
        return min(size, max(CREDIBLE_SIZE * self.primal_reach, largest(self.lp.upper)))

    def row_tolerances(self, size: float = 0.0) -> Array:
        """Return the residual allowed in each row, when x has entries up to `size`."""
        rounding = max(ROUNDING * self.primal_reach, ATTAINABLE * self._credible(size))
        return self.tol * self.row_sizes + rounding

    def column_tolerances(self, size: float = 0.0) -> Array:
        """Return the residual allowed in each column, free ones last, for y up to `size`."""
        rounding = ROUNDING * np.clip(size, self.dual_reach, CREDIBLE_DUALS * self.dual_reach)
        return self.tol * (self._costs + self.dual_unit) + rounding

    def primal_error(self, point: Point, residuals: Residuals) -> float:
        """Return the worst primal residual, in multiples of what is allowed."""
        size = largest(point.x[: self.lp.c.size], point.z)
        headroom = self.tol * self.lp.upper + ROUNDING * self.primal_unit
        # Among huge terms a residual can round to zero by luck.
        missed = np.abs(residuals.primal) + EPS * size
        return largest(missed / self.row_tolerances(size), residuals.upper / headroom)

    def dual_error(self, point: Point, residuals: Residuals) -> float:
        """Return the worst dual residual, in multiples of what is allowed."""
        size = largest(point.y)
        missed = np.abs(np.concatenate((residuals.dual, residuals.free))) + EPS * size
        return largest(missed / self.column_tolerances(size))

    def gap(self, point: Point, r: Residuals) -> float:
        """Bound the relative duality gap by the sizes of its terms, so that none can cancel."""
        lp, n = self.lp, self.lp.c.size
        x = point.x[:n]
        terms = point.y @ r.primal, x @ r.dual + point.z @ r.free, point.s[n:] @ r.upper
        objective = lp.c @ x + lp.c_free @ point.z + self.offset
        size = max(abs(objective), min(1.0, self.primal_unit * self.dual_unit))
        largest_term = max(self.primal_reach, self._credible(largest(x, point.z))) * self.dual_unit
        size += ROUNDING * largest_term / self.tol
        return float((point.x @ point.s + np.abs(terms).sum()) / size)

    def is_blurred(self, point: Point) -> bool:
        """Say whether a huge term of the objective lets a small relative gap hide the others."""
        terms = np.abs(self._costs * np.concatenate((point.x[: self.lp.c.size], point.z)))
        unit = self.primal_unit * self.dual_unit
        return (
            max(terms.max(), abs(self.offset)) > DOMINANT * unit
            and point.mu > BLUR * self.tol * unit
        )

    def proves_infeasible(self, y: Array) -> bool:
        """Say whether ``b·y`` exceeds ``y·(A x + F z)`` for all x within its bounds (Farkas)."""
        lp = self.lp
        excess = np.maximum(lp.rmatvec(y), 0.0)
        margin = lp.b @ y - lp.upper @ excess[lp.bounded]
        excess[lp.bounded] = 0.0
        doubt = float(np.abs(y) @ self.row_tolerances())
        return _is_proof(margin, doubt, largest(excess, y @ lp.F), largest(y), self.primal_reach)

    def proves_descent(self, x: Array, z: Array) -> bool:
        """Say whether the cost falls for ever along a direction with x ≥ 0, zero where bounded."""
        lp = self.lp
        margin = -(lp.c @ x + lp.c_free @ z)
        doubt = np.concatenate((x, np.abs(z))) @ self.column_tolerances()
        violation = largest(lp.matvec(x) + lp.F @ z)
        return _is_proof(margin, doubt, violation, largest(x, z), self.dual_reach)
