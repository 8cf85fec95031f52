"""The options that say how the normal equations are solved."""

import math
from dataclasses import dataclass
from numbers import Integral

from ..._checks import is_between, require, require_choice
from .inner import INNER_SOLVERS
from .sketches import SKETCHES


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


@dataclass(frozen=True, kw_only=True)
class NormalOptions:
    """`sk_l1svm.ipm.solve_lp` describes each field."""

    linear_solver: str = "cg"
    sketch: str | None = "hybrid"
    sketch_size: int | float | str = "auto"
    cg_tol: float | str = "auto"

    def __post_init__(self) -> None:
        require_choice("linear_solver", self.linear_solver, [*INNER_SOLVERS, "direct"])
        require_choice("sketch", self.sketch, [*SKETCHES, None])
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
        """Whether every field is at its default, which leaves the choice of a sketch open."""
        chosen = self.linear_solver, self.sketch, self.sketch_size, self.cg_tol
        return chosen == ("cg", "hybrid", "auto", "auto")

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

    def narrow_sketch_message(self, n_rows: int) -> str | None:
        """Return the warning due if `sketch_size` is too small to precondition so many rows."""
        width = self.requested_width(n_rows)
        if not self.uses_sketch or width is None or width >= n_rows:
            return None
        return (
            f"sketch_size={self.sketch_size!r} gives {width} columns, fewer than the {n_rows} "
            f"rows, so {2 * n_rows} columns were used."
        )
