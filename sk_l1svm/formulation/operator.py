"""The SVM's linear program, as an operator over columns of X.

Multiply each margin constraint ``label (x·w + b) ≥ 1 - slack`` by its label, and split w by sign::

    minimise    penalty·(w⁺ + w⁻) + costs·slack
    subject to  X w⁺ - X w⁻ + b - labels ∘ surplus + labels ∘ slack = labels

This is the paper's ``[YX, -YX, y]`` with rows flipped so that X can be used as it is. The engine's
x is ``[w⁺, w⁻, surplus, slack]`` (no slack for a hard margin), its z holds b and any unpenalised
weights, and its y is ``labels ∘ α``, called the signed duals here.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..ipm.problem import LinearProgram
from ..linalg.blocks import Block


@dataclass(frozen=True)
class SVMOperator:
    """``A = [X, -X, -diag(labels), diag(labels)]``, without the last part unless `soft`."""

    block: Block
    labels: Array
    soft: bool

    def parts(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """Return views of the entries that belong to w⁺, w⁻, surplus and slack."""
        m, k = self.block.shape
        return x[:k], x[k : 2 * k], x[2 * k : 2 * k + m], x[2 * k + m :]

    def fold(self, x: Array) -> tuple[Array, Array]:
        plus, minus, surplus, slack = self.parts(x)
        return plus - minus, self.labels * (slack - surplus if self.soft else -surplus)

    def fold_weights(self, d2: Array) -> tuple[Array, Array]:
        plus, minus, surplus, slack = self.parts(d2)
        return plus + minus, surplus + slack if self.soft else surplus

    def spread(self, g: Array, y: Array) -> Array:
        alpha = self.labels * y
        return np.concatenate((g, -g, -alpha, alpha) if self.soft else (g, -g, -alpha))


def svm_program(
    block: Block, labels: Array, penalty: Array, costs: Array | None, free: Array
) -> LinearProgram:
    """Build the LP over the penalised columns `block` and the independent `free` ones (m, f).

    `costs` is None for a hard margin.
    """
    c = [penalty, penalty, np.zeros(labels.size), *([] if costs is None else [costs])]
    operator = SVMOperator(block, labels, soft=costs is not None)
    return LinearProgram(operator, labels, np.concatenate(c), free, np.zeros(free.shape[1]))
