"""The record of a run, a row for each outer iteration, and its display."""

import math
from typing import Any

import numpy as np
from scipy.linalg import eigvalsh, null_space
from tqdm import tqdm

from .._arrays import Array
from ._newton import NewtonSystem
from ._normal.by_rows import TransposedSolver, transposed_equations
from ._normal.mixed_precision import MixedPrecisionSolver
from ._normal.sketched import SketchedSolver, UnpreconditionedSolver
from ._options import Options
from ._problem import Point, Residuals

# Each column's dtype, and its heading and format in the iteration table.
COLUMNS: dict[str, tuple[type, str, str]] = {
    "iteration": (np.int64, "iter", "d"),
    "mu": (np.float64, "mu", ".2e"),
    "gap": (np.float64, "gap", ".2e"),
    "primal_residual": (np.float64, "primal", ".2e"),
    "dual_residual": (np.float64, "dual", ".2e"),
    "step": (np.float64, "step", ".3f"),
    "inner_iterations": (np.int64, "inner", "d"),
    "sketch_size": (np.int64, "sketch", "d"),
    "n_columns": (np.int64, "columns", "d"),
    "n_rows": (np.int64, "rows", "d"),
    "linear_solver": (np.str_, "solver", "s"),
}
CONDITION_COLUMNS: dict[str, tuple[type, str, str]] = {
    "condition": (np.float64, "cond", ".2e"),
    "preconditioned_condition": (np.float64, "precond", ".2e"),
}


def _condition(lower: Array, skip: int = 0) -> float:
    values = eigvalsh(lower, lower=True)[skip:]
    if not values.size:
        return 1.0
    return float(values[-1] / values[0]) if values[0] > 0 else math.inf


def condition_numbers(system: NewtonSystem) -> tuple[float, float]:
    """Return the condition number of ``A D² Aᵀ`` before and after preconditioning.

    Both are taken where the inner solver works, on the vectors orthogonal to the free columns.
    """
    M, solver = system.equations, system.solver
    if isinstance(solver, TransposedSolver):
        M, solver = transposed_equations(M), solver.inner
    if isinstance(solver, MixedPrecisionSolver) and not solver.is_direct:
        solver = solver.low_precision.inner
    lower = np.tril(M.formed())
    full = lower + np.tril(lower, -1).T
    m, f = M.F.shape
    basis = null_space(M.F.T) if f else np.eye(m)
    before = _condition(basis.T @ full @ basis)
    if isinstance(solver, SketchedSolver) and not solver.is_direct:
        # The formed matrix has lost its small eigenvalues to rounding; the product has not.
        factor = solver.factor
        columns = [factor.whiten(M.matvec(factor.unwhiten(unit))) for unit in np.eye(m)]
        return before, _condition(np.column_stack(columns), skip=f)
    return before, before if isinstance(solver, UnpreconditionedSolver) else 1.0


class History:
    """Collects the rows; inside a ``with`` block it shows them as `options.verbose` asks."""

    def __init__(self, options: Options, label: str = "") -> None:
        self._options, self._label = options, label
        self._columns = COLUMNS | CONDITION_COLUMNS if options.record_condition else COLUMNS
        self._rows: list[dict[str, Any]] = []
        self._bar: tqdm | None = None

    def __len__(self) -> int:
        return len(self._rows)

    def __enter__(self) -> "History":
        if self._options.verbose == 1:
            shape = "{desc}{percentage:3.0f}%|{bar}| [{elapsed}{postfix}]"
            self._bar = tqdm(total=1.0, desc=self._label and f"{self._label} ", bar_format=shape)
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def measure(
        self, system: NewtonSystem, point: Point, residuals: Residuals, step: float
    ) -> dict[str, Any]:
        """Return the row, all but its gap, for the step that `system` gave."""
        m, k = system.equations.B.shape
        row = {
            "iteration": len(self) + 1,
            "mu": point.mu,
            "primal_residual": residuals.primal_norm,
            "dual_residual": residuals.dual_norm,
            "step": step,
            "inner_iterations": system.solver.inner_iterations,
            "sketch_size": system.solver.sketch_size,
            "n_columns": k,
            "n_rows": m,
            "linear_solver": "direct" if system.solver.is_direct else self._options.inner_solver,
        }
        if self._options.record_condition:
            row.update(zip(CONDITION_COLUMNS, condition_numbers(system), strict=True))
        return row

    def append(self, row: dict[str, Any], gap: float) -> None:
        row["gap"] = gap
        self._rows.append(row)
        if self._options.verbose > 1:
            self._print(row)
        self.show_progress(gap)

    def _print(self, row: dict[str, Any]) -> None:
        """Print a row with its label, as the rows of problems that are solved in step alternate."""
        if len(self) == 1:
            print(" ".join(f"{heading:>9}" for _, heading, _ in self._columns.values()))
        cells = {name: f"{row[name]:{spec[2]}}" for name, spec in self._columns.items()}
        if row["linear_solver"] == "direct":
            cells["inner_iterations"] = cells["sketch_size"] = "-"
        print(*(f"{cell:>9}" for cell in cells.values()), self._label)

    def count_oversized_sketches(self, first: int) -> int:
        """Count the rows, from `first` on, in which a sketch was drawn wider than the matrix."""
        if self._options.is_automatic or self._options.sketches_rows:
            return 0
        return sum(row["sketch_size"] >= max(row["n_columns"], 1) for row in self._rows[first:])

    def show_progress(self, gap: float) -> None:
        """Fill the bar by the share of the digits of `tol` that `gap` has reached."""
        if self._bar is not None:
            tol = self._options.tol
            self._bar.n = abs(math.log(min(max(gap, tol), 1.0)) / math.log(tol))
            self._bar.set_postfix_str(f"iteration {len(self)}, gap {gap:.1e}")

    def as_arrays(self, *later: "History") -> dict[str, Array]:
        """Return the columns, with the rows of any `later` histories after these."""
        rows = [row for history in (self, *later) for row in history._rows]
        return {
            name: np.array([row[name] for row in rows], spec[0])
            for name, spec in self._columns.items()
        }
