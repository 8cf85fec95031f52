"""Two LPs that always have an optimum, which tells why another LP has none."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ..._linalg.blocks import Block
from .._problem import BlockOperator, ConstraintOperator, LinearProgram
from .criteria import RAY_ERROR


@dataclass(frozen=True)
class ElasticOperator:
    """``[A, I, -I]``: any row may be missed in either direction."""

    A: ConstraintOperator

    @property
    def block(self) -> Block:
        return self.A.block

    def _parts(self, x: Array) -> list[Array]:
        m = self.block.shape[0]
        return np.split(x, [x.size - 2 * m, x.size - m])

    def fold(self, x: Array) -> tuple[Array, Array]:
        own, short, over = self._parts(x)
        u, t = self.A.fold(own)
        return u, t + short - over

    def fold_weights(self, d2: Array) -> tuple[Array, Array]:
        own, short, over = self._parts(d2)
        d, e = self.A.fold_weights(own)
        return d, e + short + over

    def spread(self, g: Array, y: Array) -> Array:
        return np.concatenate((self.A.spread(g, y), y, -y))


def feasibility_program(lp: LinearProgram) -> LinearProgram:
    """Minimise ``‖A x + F z - b‖₁``. If that is positive, the dual solution is a Farkas ray."""
    c = np.concatenate((np.zeros(lp.c.size), np.ones(2 * lp.b.size)))
    A = ElasticOperator(lp.A)
    return LinearProgram(
        A, lp.b, c, lp.F, np.zeros_like(lp.c_free), lp.bounded, lp.upper, lp.accuracy
    )


def descent_program(lp: LinearProgram) -> tuple[LinearProgram, Array]:
    """Minimise the cost over the directions, with entries up to one, that keep `lp` feasible.

    Only variables without an upper bound can take part; their places are returned too.
    """
    assert isinstance(lp.A, BlockOperator)
    places = np.setdiff1d(np.arange(lp.c.size), lp.bounded)
    block = lp.A.block
    if lp.bounded.size:
        block = block.take(places[places < block.shape[1]])
    A, b, ones = BlockOperator(block, lp.A.slack_rows), np.zeros_like(lp.b), np.ones(places.size)
    accuracy = np.full(b.size + lp.c_free.size, RAY_ERROR / 100)
    bounded = np.arange(places.size)
    return LinearProgram(A, b, lp.c[places], lp.F, lp.c_free, bounded, ones, accuracy), places
