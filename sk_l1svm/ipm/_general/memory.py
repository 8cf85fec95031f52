"""Refusing a general LP whose dense parts cannot fit in memory, before any is formed."""

import numpy as np

from ..._linalg.machine import require_bytes
from .._normal.choice import automatic_entries, named_width
from .._options import Options
from .rank import EXTRA_WIDTH
from .standard_form import GeneralLP


def require_memory(problem: GeneralLP, options: Options) -> None:
    (m, n), equalities = problem.A.shape, problem.b.size - problem.n_inequalities
    free = np.count_nonzero(np.isinf(problem.lower) & np.isinf(problem.upper))
    # The search for dependent rows holds them or their sketch, and two copies of the equalities.
    search = (m + 2 * equalities) * (min(n, 2 * equalities + EXTRA_WIDTH) + free) * (equalities > 0)
    square: float = 0 if options.sketch is None and options.linear_solver != "direct" else m * m
    if options.uses_sketch and options.sketches_rows:
        square = n * n + 2 * n * named_width((n, m), options.requested_width(m))
    elif options.uses_sketch and options.sketch_name != "hybrid":
        square += 2 * m * (options.requested_width(m) or 2 * m)
    elif not equalities:
        square = min(square, n * n)
    if options.is_automatic and problem.block.entry_bytes:
        square += automatic_entries(*sorted((m, n)))
    require_bytes(
        8 * (max(search, square) + 4 * m * free),
        f"A linear program of {m:,} rows and {n:,} columns",
        "This solver holds a dense matrix of rows × rows; for a large sparse problem, use "
        "scipy.optimize.linprog.",
    )
