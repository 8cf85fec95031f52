"""The linear program, as an operator over columns of X.

Split w by sign, and let a row's surplus and slack take up its residual::

    minimise    penalty·(w⁺ + w⁻) + the costs of surplus and slack
    subject to  X w⁺ - X w⁻ + b - sides ∘ surplus + sides ∘ slack = targets

For the hinge, sides and targets are the labels and the surplus is free. That is the paper's
``[YX, -YX, y]`` with rows flipped so that X can be used as it is. The engine's x is
``[w⁺, w⁻, surplus, slack]`` (no slack for a hard margin), its z holds b and any unpenalised
weights, and its y holds the duals.

A weight with a fixed sign keeps both its variables, and both push the allowed way. An elastic net
adds a diagonal Hessian.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._linalg.blocks import Block
from ..ipm._problem import LinearProgram
from .problem import Problem


def sides_of(signs: Array | None) -> Array | None:
    """Return the way that each column's two variables push, shape (2, k); None is one each way."""
    return None if signs is None else np.where(signs, signs, [[1.0], [-1.0]])


def on_sides(sides: Array | None, g: Array) -> tuple[Array, Array]:
    """Return the products of each column's two variables, given the column's own."""
    return (g, -g) if sides is None else (sides[0] * g, sides[1] * g)


@dataclass(frozen=True)
class SVMOperator:
    """``A = [X, -X, -diag(row_sides), diag(row_sides)]``, without the last part unless `soft`."""

    block: Block
    row_sides: Array
    soft: bool
    sides: Array | None = None

    def parts(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """Return views of the entries that belong to w⁺, w⁻, surplus and slack."""
        m, k = self.block.shape
        return x[:k], x[k : 2 * k], x[2 * k : 2 * k + m], x[2 * k + m :]

    def fold(self, x: Array) -> tuple[Array, Array]:
        plus, minus, surplus, slack = self.parts(x)
        sides = self.sides
        weights = plus - minus if sides is None else sides[0] * plus + sides[1] * minus
        return weights, self.row_sides * (slack - surplus if self.soft else -surplus)

    def fold_weights(self, d2: Array) -> tuple[Array, Array]:
        plus, minus, surplus, slack = self.parts(d2)
        return plus + minus, surplus + slack if self.soft else surplus

    def spread(self, g: Array, y: Array) -> Array:
        sided = self.row_sides * y
        rows = (-sided, sided) if self.soft else (-sided,)
        return np.concatenate(on_sides(self.sides, g) + rows)


def row_costs(problem: Problem) -> tuple[Array, Array]:
    """Return the costs of each row's surplus and of its slack."""
    against, along = problem.loss.side_costs
    return problem.C * against if problem.soft else against, problem.C * along


def svm_program(
    block: Block,
    targets: Array,
    row_sides: Array,
    penalty: Array,
    rows: Sequence[Array],
    free: Array,
    signs: Array | None = None,
    curvature: Array | None = None,
) -> LinearProgram:
    """Build the program over the penalised columns `block` and the independent `free` ones (m, f).

    `rows` are the costs of the surpluses and, unless the margin is hard, of the slacks.
    """
    operator = SVMOperator(block, row_sides, len(rows) == 2, sides_of(signs))
    c, hessian = np.concatenate([penalty, penalty, *rows]), None
    if curvature is not None and curvature.any():
        # Two variables that push one way share the weight equally, so each bends twice as much.
        bends = curvature if signs is None else curvature * (1 + np.abs(signs))
        hessian = np.concatenate([bends, bends, np.zeros(c.size - 2 * bends.size)])
    return LinearProgram(operator, targets, c, free, np.zeros(free.shape[1]), hessian=hessian)
