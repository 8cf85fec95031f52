"""Studies with thousands of samples: real sets, and simulated cells and genotypes."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmarks.support.common import load_set
from benchmarks.support.shapes import genotypes, problem

GENES, TYPES, PROGRAMS = 15_000, 9, 10


class Study(NamedTuple):
    X: Any
    y: np.ndarray
    options: dict[str, Any]
    is_true: np.ndarray | None = None
    """For each feature, whether it differs between the classes."""


def cells(count: int) -> Study:
    """Log-normalised counts of nine unequal cell types in three lineages, 3% mislabelled."""
    rng = np.random.default_rng(1)
    by_lineage, by_type, programs = (
        spread * rng.standard_normal((rows, GENES)) * rng.binomial(1, share, (rows, GENES))
        for rows, spread, share in ((3, 1.0, 0.03), (TYPES, 0.7, 0.01), (PROGRAMS, 0.3, 0.05))
    )
    shifts = by_type + by_lineage.repeat(3, axis=0)
    profiles, odds = shifts + 1.8 * rng.standard_normal(GENES), 1 / (2 + np.arange(TYPES))
    types, rows = rng.choice(TYPES, count, p=odds / odds.sum()), []
    for cell_type in types:
        levels = np.exp(profiles[cell_type] + rng.standard_normal(PROGRAMS) @ programs)
        reads = rng.multinomial(int(2000 * rng.lognormal(sigma=0.4)), levels / levels.sum())
        rows.append(sparse.csr_array(np.log1p(reads[None] * (1e4 / reads.sum()), dtype=np.float32)))
    wrong = rng.binomial(1, 0.03, count).astype(bool)
    types[wrong] = rng.integers(TYPES, size=wrong.sum())
    return Study(sparse.vstack(rows, format="csr"), types, {}, shifts.any(axis=0))


@cache
def study(name: str) -> Study:
    """Return "cells M", "genotypes MxN", "news20 GROUP", or a real set by its name.

    In coil20, the classes are the first ten objects and the rest.
    """
    kind, _, size = name.partition(" ")
    if kind == "cells":
        return cells(int(size))
    if kind == "genotypes":
        X, y, is_linked = genotypes(*map(int, size.split("x")))
        return Study(X, y, {"standardize": True}, is_linked)
    if size:
        return Study(*problem(name), {})
    if name == "coil20":
        X, objects = load_set(name, "standard")
        return Study(X, 1 * (objects <= np.unique(objects)[9]), {})
    is_sparse = sparse.issparse(load_set(name)[0])
    return Study(*load_set(name, "maxabs" if is_sparse else "standard"), {})
