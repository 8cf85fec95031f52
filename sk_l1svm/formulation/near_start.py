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
    # A weight's unit is its share of the norm, over its penalty twice.
    unit = (typical_dual(held.penalty * weights) or level) / held.penalty**2
    parts = (
        _pairs(weights.clip(min=0), (held.penalty - products).clip(min=0), unit, mu),
        _pairs((-weights).clip(min=0), (held.penalty + products).clip(min=0), unit, mu),
        _pairs(beyond.clip(min=0), alpha, 1 / level, mu),
        _pairs((-beyond).clip(min=0), rows.of(problem.costs) - alpha, 1 / level, mu),
    )
    x, s = map(np.concatenate, zip(*parts, strict=True))
    return Point(x, signed, s, model.free_weights)
