"""The SVM's linear program, as an operator over columns of X.

Multiply each margin constraint ``label (x·w + b) ≥ 1 - slack`` by its label, and split w by sign::

    minimise    penalty·(w⁺ + w⁻) + costs·slack
    subject to  X w⁺ - X w⁻ + b - labels ∘ surplus + labels ∘ slack = labels

This is the paper's ``[YX, -YX, y]`` with rows flipped so that X can be used as it is. The engine's
x is ``[w⁺, w⁻, surplus, slack]`` (no slack for a hard margin), its z holds b and any unpenalised
weights, and its y is `y_alpha`.

A weight with a fixed sign keeps both its variables, and both push the allowed way. An elastic net
adds a diagonal Hessian.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._linalg.blocks import Block
from ..ipm._problem import LinearProgram


def sides_of(signs: Array | None) -> Array | None:
    """Return the way that each column's two variables push, shape (2, k); None is one each way."""
    return None if signs is None else np.where(signs, signs, [[1.0], [-1.0]])


def on_sides(sides: Array | None, g: Array) -> tuple[Array, Array]:
    """Return the products of each column's two variables, given the column's own."""
    return (g, -g) if sides is None else (sides[0] * g, sides[1] * g)


@dataclass(frozen=True)
class SVMOperator:
    """``A = [X, -X, -diag(labels), diag(labels)]``, without the last part unless `soft`."""

    block: Block
    labels: Array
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
        return weights, self.labels * (slack - surplus if self.soft else -surplus)

    def fold_weights(self, d2: Array) -> tuple[Array, Array]:
        plus, minus, surplus, slack = self.parts(d2)
        return plus + minus, surplus + slack if self.soft else surplus

    def spread(self, g: Array, y: Array) -> Array:
        alpha = self.labels * y
        rows = (-alpha, alpha) if self.soft else (-alpha,)
        return np.concatenate(on_sides(self.sides, g) + rows)


def svm_program(
    block: Block,
    labels: Array,
    penalty: Array,
    costs: Array | None,
    free: Array,
    signs: Array | None = None,
    curvature: Array | None = None,
) -> LinearProgram:
    """Build the program over the penalised columns `block` and the independent `free` ones (m, f).

    `costs` is None for a hard margin.
    """
    rows = [np.zeros(labels.size), *([] if costs is None else [costs])]
    operator = SVMOperator(block, labels, costs is not None, sides_of(signs))
    c, hessian = np.concatenate([penalty, penalty, *rows]), None
    if curvature is not None and curvature.any():
        # Two variables that push one way share the weight equally, so each bends twice as much.
        bends = curvature if signs is None else curvature * (1 + np.abs(signs))
        hessian = np.concatenate([bends, bends, np.zeros(c.size - 2 * bends.size)])
    return LinearProgram(operator, labels, c, free, np.zeros(free.shape[1]), hessian=hessian)
