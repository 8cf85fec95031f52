"""The last word on a solution: tests on the caller's own problem, in the caller's units."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import EPS, Array
from ..._linalg.blocks import Block
from .criteria import ROUNDING, largest
from .scaling import stored_panels
from .standard_form import GeneralLP

# Each row and column must be met to this many times `tol`, beside one plus the size of its terms.
LEEWAY = 5.0
# Where the objective's terms cancel, their rounding may widen the gap by up to this factor.
CANCELLATION = 30.0


@dataclass(frozen=True)
class Floors:
    """What is added to the size of each row's and column's terms: one, or less in small units."""

    rows: Array
    columns: Array


def _term_sizes(block: Block, x: Array, y: Array) -> tuple[Array, Array]:
    """Return ``|A| |x|`` and ``|A|ᵀ |y|``."""
    rows, columns = np.zeros(y.size), np.zeros(x.size)
    for span, panel in stored_panels(block):
        sizes = abs(panel)
        rows[span] = sizes @ np.abs(x)
        columns += np.abs(y[span]) @ sizes
    return rows, columns


def _row_error(problem: GeneralLP, left: Array, sizes: Array, tol: float) -> float:
    missed, k = np.abs(left), problem.n_inequalities
    missed[:k] = np.maximum(-left[:k], 0.0)
    return largest(missed / sizes) / (LEEWAY * tol)


def is_feasible(problem: GeneralLP, x: Array, floors: Floors, tol: float) -> bool:
    """Say whether x, which is within its bounds, meets every row."""
    sizes = floors.rows + _term_sizes(problem.block, x, 0 * problem.b)[0]
    return _row_error(problem, problem.b - problem.block.matvec(x), sizes, tol) <= 1


def optimality_error(problem: GeneralLP, x: Array, y: Array, floors: Floors, tol: float) -> float:
    """Return the worst of the rows, the columns and the gap, in multiples of what is allowed.

    x is within its bounds, and y is not positive on an inequality. The gap is a sum of terms that
    cannot cancel, measured against the objective alone: no entry of the data enters its limit.
    """
    block, c = problem.block, problem.c
    row_sizes, column_sizes = _term_sizes(block, x, y)
    left, s = problem.b - block.matvec(x), c - block.rmatvec(y)
    # A reduced cost is paid for by the distance to its bound, or else counts as a dual residual.
    room = np.where(s > 0, x - problem.lower, problem.upper - x)
    missed = np.abs(s) / (LEEWAY * tol * (floors.columns + np.abs(c) + column_sizes))
    is_residual = np.isinf(room) | ((missed <= 1) & (np.abs(x) < room))
    gap = np.abs(s) @ np.where(is_residual, np.abs(x), room) + np.abs(y) @ np.abs(left)
    gap += EPS * (np.abs(c) @ np.abs(x))  # The objective itself is known no better.
    allowed = tol * (1 + abs(c @ x))
    allowed += min(
        ROUNDING * (np.abs(y) @ row_sizes + np.abs(c) @ np.abs(x)), CANCELLATION * allowed
    )
    return max(
        _row_error(problem, left, floors.rows + row_sizes, tol),
        largest(missed[is_residual]),
        gap / allowed,
    )
