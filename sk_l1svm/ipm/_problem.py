"""The linear program, its variables and its residuals. The engine's letters are defined here.

::

    minimise    c·x + c_free·z
    subject to  A x + F z = b,   x ≥ 0,   x[bounded] ≤ upper,   z free

    dual:       Aᵀy + s = c,   Fᵀy = c_free,   s ≥ 0

Each upper bound appends its headroom ``upper - x[bounded]`` to `x` and its multiplier to `s`, so
that ``x * s`` lists every complementary pair. ``mu`` is the mean of those, and ``D² = X S⁻¹``.

A diagonal Hessian H adds ``x·H x / 2`` to the objective and ``H x`` to c in the dual equations, and
makes ``D² = (S X⁻¹ + H)⁻¹``.
"""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from .._arrays import Array
from .._linalg.blocks import Block


class ConstraintOperator(Protocol):
    """A matrix A of shape (m, n) whose every column is ± a column of `block` or ± a unit vector.

    With B the block, ``A D² Aᵀ = B diag(d) Bᵀ + diag(e)``, and neither A nor that is ever stored.
    """

    @property
    def block(self) -> Block: ...

    def fold(self, x: Array) -> tuple[Array, Array]:
        """Return (u, t) with ``A x = B u + t``."""

    def fold_weights(self, d2: Array) -> tuple[Array, Array]:
        """Return (d, e) with ``A diag(d2) Aᵀ = B diag(d) Bᵀ + diag(e)``."""

    def spread(self, g: Array, y: Array) -> Array:
        """Return ``Aᵀy``, given ``g = Bᵀy``: the adjoint of `fold`."""


@dataclass(frozen=True)
class BlockOperator:
    """``A = [B, I[:, slack_rows]]``: a stored matrix and a slack column for some of its rows."""

    block: Block
    slack_rows: Array = field(default_factory=lambda: np.empty(0, dtype=np.intp))

    def fold(self, x: Array) -> tuple[Array, Array]:
        m, k = self.block.shape
        t = np.zeros(m)
        t[self.slack_rows] = x[k:]
        return x[:k], t

    def fold_weights(self, d2: Array) -> tuple[Array, Array]:
        return self.fold(d2)

    def spread(self, g: Array, y: Array) -> Array:
        return np.concatenate((g, y[self.slack_rows]))


@dataclass(frozen=True)
class Point:
    """An iterate, or a direction from one."""

    x: Array
    y: Array
    s: Array
    z: Array

    @property
    def mu(self) -> float:
        return float(self.x.dot(self.s)) / self.x.size

    def moved(self, direction: "Point", primal_step: float, dual_step: float) -> "Point":
        return Point(
            self.x + primal_step * direction.x,
            self.y + dual_step * direction.y,
            self.s + dual_step * direction.s,
            self.z + primal_step * direction.z,
        )


@dataclass(frozen=True)
class Residuals:
    """Left side minus right side of each linear condition; `primal` and `dual` are r_p and r_d."""

    primal: Array
    dual: Array
    free: Array
    upper: Array

    @property
    def primal_norm(self) -> float:
        return float(self.primal.dot(self.primal) + self.upper.dot(self.upper)) ** 0.5

    @property
    def dual_norm(self) -> float:
        return float(self.dual.dot(self.dual) + self.free.dot(self.free)) ** 0.5


@dataclass(frozen=True)
class LinearProgram:
    """The data of the problem above. F is dense, shape (m, f), with independent columns."""

    A: ConstraintOperator
    b: Array
    c: Array
    F: Array
    c_free: Array
    bounded: Array = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    upper: Array = field(default_factory=lambda: np.empty(0))
    accuracy: Array | None = None
    """If given, directions are refined to miss no row, and then no free column, by more."""
    hessian: Array | None = None
    """The diagonal of H, if there is one; not with upper bounds or an `accuracy`."""

    def matvec(self, x: Array) -> Array:
        """Return ``A x``."""
        u, t = self.A.fold(x[: self.c.size])
        return self.A.block.matvec(u) + t

    def rmatvec(self, y: Array) -> Array:
        """Return ``Aᵀy``."""
        return self.A.spread(self.A.block.rmatvec(y), y)

    def residuals(self, point: Point) -> Residuals:
        n = self.c.size
        dual = self.rmatvec(point.y) + point.s[:n] - self.c
        if self.hessian is not None:
            dual -= self.hessian * point.x
        upper = self.upper
        if upper.size:
            dual[self.bounded] -= point.s[n:]
            upper = point.x[self.bounded] + point.x[n:] - upper
        primal = self.matvec(point.x) + self.F.dot(point.z) - self.b
        return Residuals(primal, dual, point.y.dot(self.F) - self.c_free, upper)

    def shifted(self, residuals: Residuals, other: "LinearProgram") -> Residuals:
        """Return a point's residuals, given those in an LP that has only other b, c and bounds."""
        return Residuals(
            residuals.primal + (other.b - self.b),
            residuals.dual + (other.c - self.c),
            residuals.free,
            residuals.upper + (other.upper - self.upper),
        )
