"""Interior points near a rough solution."""

import numpy as np

from .._arrays import Array
from ..ipm.problem import Point
from .problem import Problem
from .rough import Rough, typical_dual
from .row_set import RowSet

# The first mu, beside a typical dual: less would trust the rough solution too far.
FIRST_MU = 2e-3


def _pairs(x: Array, s: Array, unit: Array | float, mu: float) -> tuple[Array, Array]:
    """Move estimates of x and s, whose typical ratio is `unit`, until their product is mu."""
    lead = x - unit * s
    larger = (np.abs(lead) + np.sqrt(lead**2 + 4 * mu * unit)) / 2
    x = np.where(lead > 0, larger, mu * unit / larger)
    return x, mu / x


def near_point(problem: Problem, rough: Rough, rows: RowSet) -> Point:
    """Return a centred point, slightly infeasible, over the rough model's columns and `rows`."""
    model, held, level = rough.model, rough.model.columns, typical_dual(rough.signed)
    signed, beyond, weights = rows.of(rough.signed), rows.of(rough.margins) - 1, model.weights
    alpha, products = np.abs(signed), held.block.rmatvec(rough.signed)
    mu = level * FIRST_MU
    # A weight's unit is its share of the penalty, over that penalty's slope twice.
    ridge = problem.design.ridge_of(held.indices)
    slopes = held.penalty + ridge * typical_dual(weights)
    unit = (typical_dual(slopes * weights) or level) / slopes**2
    if problem.design.ridge is not None:
        # Over very many rows the products are mostly noise, and would wipe the weights out. A
        # linear program leaves for its vertex too soon to mind.
        products = np.where(weights, np.sign(weights) * held.penalty + ridge * weights, products)
    plus, minus = weights.clip(min=0), (-weights).clip(min=0)
    parts = (
        _pairs(plus, (held.penalty + ridge * plus - products).clip(min=0), unit, mu),
        _pairs(minus, (held.penalty + ridge * minus + products).clip(min=0), unit, mu),
        _pairs(beyond.clip(min=0), alpha, 1 / level, mu),
        _pairs((-beyond).clip(min=0), rows.of(problem.costs) - alpha, 1 / level, mu),
    )
    x, s = map(np.concatenate, zip(*parts, strict=True))
    return Point(x, signed, s, model.free_weights)
