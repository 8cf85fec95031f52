"""Leaving out the rows that are far from their margins.

At the optimum, a row beyond its margin has α = 0, and one short of it has α at its cost. Fixing
those duals leaves a smaller problem, whose solution is the whole one's if each row that was left
out is still on its side. Coordinate descent, shrinking and aggregation all split the rows here.
"""

import numpy as np

from .._arrays import Array, Matrix
from .problem import Problem


class RowSplit:
    """`kept` lists the rows that stay, ascending, or is None for all of them.

    Of the others, those that were short of their `margins` have α at its cost, and the rest zero.
    """

    def __init__(
        self, problem: Problem, kept: Array | None = None, margins: Array | None = None
    ) -> None:
        self._problem, self.kept = problem, kept
        if kept is not None and margins is not None:
            self.is_short = margins < 1
            self.is_short[kept] = False
            self.fixed_y_alpha = problem.labels * problem.costs * self.is_short

    @classmethod
    def near_margins(
        cls, problem: Problem, margins: Array, y_alpha: Array, band: float, slack: float = 0.0
    ) -> "RowSplit":
        """Keep the rows within `band` of their margin, and those whose α belies their side.

        An α within `slack` times its cost of the bound for its side counts as at that bound.
        """
        is_astray = np.abs(np.abs(y_alpha) / problem.costs - (margins < 1)) > slack
        return cls(problem, np.flatnonzero((np.abs(margins - 1) <= band) | is_astray), margins)

    @property
    def size(self) -> int:
        return self._problem.labels.size if self.kept is None else self.kept.size

    def of(self, data: Matrix) -> Matrix:
        """Return the kept rows of a vector or a matrix."""
        return data if self.kept is None else data[self.kept]

    def on_all_rows(self, values: Array, others: float | None = None) -> Array:
        """Spread the kept rows' values over all rows; the `others` default to the fixed duals."""
        if self.kept is None:
            return values
        full = self.fixed_y_alpha.copy() if others is None else np.full(self.is_short.size, others)
        full[self.kept] = values
        return full

    def room(self, margins: Array) -> Array:
        """Return how far each row is from crossing its margin, or infinity if it is kept."""
        room = np.where(self.is_short, 1 - margins, margins - 1)
        room[self.kept] = np.inf
        return room

    def admit(self, rows: Array) -> Array:
        """Keep these rows too; return the order that sorts the old rows and then the new."""
        assert self.kept is not None
        joined = np.concatenate((self.kept, rows))
        order = joined.argsort(kind="stable")
        self.kept, self.is_short[rows], self.fixed_y_alpha[rows] = joined[order], False, 0.0
        return order
