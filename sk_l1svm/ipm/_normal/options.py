"""The options that say how the normal equations are solved."""

import math
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Self

from ..._checks import is_between, require, require_choice
from .inner import INNER_SOLVERS
from .sketches import SKETCHES

# A named sketch mixes rows where there are this many for each column, unless they are this few.
ROW_SKETCH_ROWS_PER_COLUMN, FEW_ROWS = 10, 1000


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


@dataclass(frozen=True, kw_only=True)
class NormalOptions:
    """`sk_l1svm.ipm.solve_lp` describes each field."""

    linear_solver: str = "auto"
    sketch: str | None = "auto"
    sketch_size: int | float | str = "auto"
    cg_tol: float | str = "auto"
    sketches_rows: bool = False
    """Whether the sketch mixes rows, and not columns; for a named one, `fitted_to` sets it."""

    def __post_init__(self) -> None:
        require_choice("linear_solver", self.linear_solver, ["auto", *INNER_SOLVERS, "direct"])
        require_choice("sketch", self.sketch, ["auto", *SKETCHES, None])
        require(
            "sketch_size",
            self.sketch_size,
            _is_auto(self.sketch_size) or is_between(self.sketch_size, 0, math.inf),
            "'auto', a positive int (columns) or a positive float (a multiple of the rows)",
        )
        valid = _is_auto(self.cg_tol) or is_between(self.cg_tol, 0, 1)
        require("cg_tol", self.cg_tol, valid, "'auto' or a float between 0 and 1")

    @property
    def is_automatic(self) -> bool:
        """Whether no option is named, so that each iteration may take the quickest way."""
        return self.linear_solver == self.sketch == self.sketch_size == self.cg_tol == "auto"

    @property
    def inner_solver(self) -> str:
        """The solver to iterate with, wherever an iteration does not factor."""
        return "cg" if self.linear_solver == "auto" else self.linear_solver

    @property
    def sketch_name(self) -> str:
        """The sketch to draw, wherever one is drawn."""
        return "hybrid" if self.sketch == "auto" else str(self.sketch)

    @property
    def uses_sketch(self) -> bool:
        return self.linear_solver != "direct" and self.sketch is not None

    def requested_width(self, n_rows: int) -> int | None:
        """Return `sketch_size` in columns, or None if it is automatic."""
        if isinstance(self.sketch_size, str):
            return None
        if isinstance(self.sketch_size, Integral):
            return int(self.sketch_size)
        return math.ceil(round(self.sketch_size * n_rows, 9))

    def fitted_to(self, n_rows: int, n_columns: int) -> Self:
        """Return the options for a block of this shape, its free columns included."""
        if self.is_automatic or n_rows <= max(ROW_SKETCH_ROWS_PER_COLUMN * n_columns, FEW_ROWS):
            return self
        width = self.requested_width(n_rows)
        return replace(self, sketches_rows=width is None or n_columns <= width < n_rows)

    def narrow_sketch_message(self, n_rows: int) -> str | None:
        """Return the warning due if `sketch_size` is too small to precondition so many rows."""
        width = self.requested_width(n_rows)
        if not self.uses_sketch or self.sketches_rows or width is None or width >= n_rows:
            return None
        return (
            f"sketch_size={self.sketch_size!r} gives {width} columns, fewer than the {n_rows} "
            f"rows, so {2 * n_rows} columns were used."
        )
