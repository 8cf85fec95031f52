"""The normal equations of one iteration, and what every way of solving them returns.

With B the operator's block and ``M = B diag(d) Bᵀ + diag(e) = A D² Aᵀ``, a solver finds y and z::

    M y + F z = p - B h,      Fᵀy = q.

The term h is kept apart because it cancels against ``d Bᵀy`` late in a run, and a solver that
works in the columns' dimension can find their sum to full precision.
"""

from dataclasses import dataclass
from typing import Protocol

from ..._arrays import Array
from ..._linalg.blocks import Block
from ..._linalg.factor import diagonal_of
from ..._linalg.rounded import RoundedBlock


@dataclass(frozen=True)
class NormalEquations:
    """The matrix ``M = B diag(d) Bᵀ + diag(e)`` and its border F."""

    B: Block
    d: Array
    e: Array
    F: Array

    def matvec(self, y: Array) -> Array:
        return self.multiplied(y)[1]

    def multiplied(self, y: Array) -> tuple[Array, Array]:
        """Return ``Bᵀy`` and ``M y``."""
        if isinstance(self.B, RoundedBlock):
            g, image = self.B.round_trip(y, self.d)
        else:
            image = self.B.matvec(self.d * (g := self.B.rmatvec(y)))
        return g, image + self.e * y

    def formed(self) -> Array:
        """Return the lower triangle of M in a new Fortran array."""
        M = self.B.gram(self.d)
        diagonal_of(M)[:] += self.e
        return M


@dataclass(frozen=True)
class NormalSolution:
    """A solution, perhaps inexact, and the vectors that make the primal equations hold anyway.

    ``g = Bᵀy``. `g_corrected` and `y_corrected` differ from g and y by the paper's correction
    vector, so that ``B (h + d g_corrected) + e y_corrected + F z = p`` to rounding.
    """

    y: Array
    z: Array
    g: Array
    g_corrected: Array
    y_corrected: Array


class NormalSolver(Protocol):
    """Solves one iteration's normal equations for several right-hand sides."""

    @property
    def inner_iterations(self) -> int:
        """The most that any solve has taken so far."""

    @property
    def sketch_size(self) -> int:
        """Columns of W as used: all of them when W is the identity, 0 when there is no W."""

    @property
    def is_direct(self) -> bool:
        """Whether the solutions come from a factorisation, with no iterative solver."""

    def solve(self, h: Array, p: Array, q: Array) -> NormalSolution: ...
