"""Leaving out the rows that are far from their targets.

At the optimum, a row whose residual is not zero has its dual at a bound. Fixing those duals leaves
a smaller problem, whose solution is the whole one's if each row that was left out is still on its
side. Coordinate descent, shrinking and aggregation all split the rows here.
"""

import numpy as np

from .._arrays import Array, Matrix
from .problem import Problem


class RowSplit:
    """`kept` lists the rows that stay, ascending, or is None for all of them.

    The others have their duals fixed at the bounds that their `residuals` call for.
    """

    def __init__(
        self, problem: Problem, kept: Array | None = None, residuals: Array | None = None
    ) -> None:
        self._problem, self.kept = problem, kept
        if kept is not None and residuals is not None:
            self.is_under = residuals > 0
            """Whether a row that is left out scored under its target."""
            self.fixed_duals = problem.bounds_at(residuals)
            self.fixed_duals[kept] = 0.0

    @classmethod
    def near_targets(
        cls, problem: Problem, residuals: Array, duals: Array, band: float, slack: float = 0.0
    ) -> "RowSplit":
        """Keep the rows within `band` of their target, and those whose dual belies their side.

        A dual within `slack` times its box of the bound for its side counts as at that bound.
        """
        is_astray = np.abs(duals - problem.bounds_at(residuals)) > slack * problem.costs
        return cls(problem, np.flatnonzero((np.abs(residuals) <= band) | is_astray), residuals)

    @property
    def size(self) -> int:
        return self._problem.design.n_rows if self.kept is None else self.kept.size

    def of(self, data: Matrix) -> Matrix:
        """Return the kept rows of a vector or a matrix."""
        return data if self.kept is None else data[self.kept]

    def on_all_rows(self, values: Array, others: float | None = None) -> Array:
        """Spread the kept rows' values over all rows; the `others` default to the fixed duals."""
        if self.kept is None:
            return values
        full = self.fixed_duals.copy() if others is None else np.full(self.is_under.size, others)
        full[self.kept] = values
        return full

    def room(self, residuals: Array) -> Array:
        """Return how far each row is from crossing its target, or infinity if it is kept."""
        room = residuals * (2.0 * self.is_under - 1.0)
        room[self.kept] = np.inf
        return room

    def admit(self, rows: Array) -> Array:
        """Keep these rows too; return the order that sorts the old rows and then the new."""
        assert self.kept is not None
        joined = np.concatenate((self.kept, rows))
        order = joined.argsort(kind="stable")
        self.kept, self.fixed_duals[rows] = joined[order], 0.0
        return order
