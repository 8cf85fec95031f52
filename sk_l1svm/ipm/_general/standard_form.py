"""From the caller's problem to the engine's form, and back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..._arrays import Array, Matrix
from ..._linalg.blocks import Block, as_block
from ..._linalg.matrix_free import OperatorBlock
from .._problem import BlockOperator, LinearProgram, Point
from .._result import Status
from .criteria import Criteria, typical
from .inputs import HUGE
from .scaled_block import ScaledBlock
from .scaling import equilibrate


@dataclass(frozen=True)
class GeneralLP:
    """Minimise ``c·x`` with ``lower ≤ x ≤ upper`` and ``A x = b``, or ≤ in the first rows."""

    c: Array
    A: Matrix
    b: Array
    lower: Array
    upper: Array
    n_inequalities: int = 0

    @cached_property
    def block(self) -> Block:
        return OperatorBlock(self.A) if isinstance(self.A, LinearOperator) else as_block(self.A)

    def reduced_costs(self, y: Array) -> Array:
        return self.c - self.block.rmatvec(y)


@dataclass(frozen=True)
class Verdict:
    """A status and its evidence, in the caller's units."""

    status: Status
    x: Array | None = None
    y: Array | None = None
    ray: Array | None = None
    gap: float = np.nan


class StandardForm:
    """Writes ``x = origin + scale * (the engine's variable)``, and scales the rows.

    The origin is a variable's bound nearer to zero, and the scale is negative where that is the
    upper one. Fixed variables stay at the origin, and free ones become the border F.
    """

    def __init__(self, problem: GeneralLP, scale: bool) -> None:
        self.problem = problem
        self._block, lower, upper = problem.block, problem.lower, problem.upper
        m, n = self._block.shape
        self.row_scale, columns = np.ones(m), np.ones(n)
        if scale:
            sizes = np.abs(np.nan_to_num([lower, upper], posinf=0.0, neginf=0.0)).max(axis=0)
            self.row_scale, columns = equilibrate(self._block, problem.b, sizes, problem.c)

        self.column_scale = columns
        free, flipped = np.isinf(lower) & np.isinf(upper), np.abs(upper) < np.abs(lower)
        self._origin = np.where(free, 0.0, np.where(flipped, upper, lower))
        self._scale = np.where(flipped, -columns, columns)
        self._free, self._signed = np.flatnonzero(free), np.flatnonzero(~free & (lower < upper))

    def program(self) -> LinearProgram:
        problem, signed = self.problem, self._signed
        scaled = ScaledBlock(self._block, self.row_scale, self._scale)
        block = scaled if signed.size == problem.c.size else scaled.take(signed)
        width = ((problem.upper - problem.lower) / np.abs(self._scale))[signed]
        bounded = np.flatnonzero(np.isfinite(width))
        costs = problem.c * self._scale
        return LinearProgram(
            BlockOperator(block, np.arange(problem.n_inequalities)),
            self.row_scale * (problem.b - self._block.matvec(self._origin)),
            np.concatenate((costs[signed], np.zeros(problem.n_inequalities))),
            scaled.take(self._free).dense_rows(slice(None)),
            costs[self._free],
            bounded,
            width[bounded],
        )

    def criteria(self, lp: LinearProgram, tol: float) -> Criteria:
        """Return tests of accuracy that the move to the origin has not loosened."""
        b, origin = np.abs(self.row_scale * self.problem.b), np.abs(self._origin / self._scale)
        sizes = b if b.any() else np.concatenate((origin, lp.upper))
        # A cone has no size of its own, so its rows are held to `tol` in the caller's units.
        unit = typical(sizes) if sizes.any() else self.row_scale.min(initial=1.0)
        reach = max(origin.max(), b.max(initial=0.0), unit)
        return Criteria(lp, tol, b + unit, unit, reach, float(self.problem.c @ self._origin))

    def floors(self, criteria: Criteria) -> tuple[Array, Array]:
        """Return a typical size for each row and column in the caller's units, at most one."""
        b = np.abs(self.problem.b)
        # A b of nothing but huge entries says no more of the other rows than a cone's does.
        is_telling = ((b > 0) & (b < HUGE)).any()
        unit = min(criteria.primal_unit, np.inf if is_telling else self.row_scale.min(initial=1.0))
        rows, columns = unit / self.row_scale, criteria.dual_unit / self.column_scale
        return np.minimum(rows, 1.0), np.minimum(columns, 1.0)

    def engine_point(self, x: Array, y: Array, s: Array) -> Point:
        """Convert a point of a problem without inequality rows."""
        x, s = (x - self._origin) / self._scale, s * self._scale
        return Point(x[self._signed], y / self.row_scale, s[self._signed], x[self._free])

    def direction(self, x: Array, z: Array) -> Array:
        direction = np.zeros(self._scale.size)
        direction[self._signed], direction[self._free] = x[: self._signed.size], z
        return direction * self._scale

    def primal(self, x: Array, z: Array) -> Array:
        return (self._origin + self.direction(x, z)).clip(self.problem.lower, self.problem.upper)

    def dual(self, y: Array) -> Array:
        y, k = self.row_scale * y, self.problem.n_inequalities
        y[:k] = np.minimum(y[:k], 0.0)
        return y
