"""Refusing a fit that cannot fit in memory, before the memory is asked for."""

from .._linalg.machine import ALWAYS_FITS, require_bytes
from ..ipm._normal.choice import automatic_entries, named_width
from ..ipm._options import Options
from .design import Design

# Vectors that an iteration holds at its peak, each with an entry for every row and working column.
VECTORS = 60
# Copies of the working set that are alive while it changes, or while a vertex is sought.
COPIES = 3


def _needs(design: Design, n_columns: int, options: Options, factors: bool) -> dict[str, float]:
    """Return the float64 entries that each part of an iteration takes, by what would shrink it."""
    m, source = design.n_rows, design.source
    order = min(m, n_columns + design.unpenalised.size) * factors
    in_place = n_columns == design.n_features and design.rows is None and source.in_place
    # Even then the search for the vertex copies them, or on wide data two for each row.
    copied = min(n_columns, 2 * m) if in_place else n_columns
    working = source.pass_work / design.n_features * copied
    needs = {
        "fit fewer samples": VECTORS * (m + n_columns),
        "fit fewer samples or features, lower C, or set working_set=True": (
            COPIES * (working + m * design.unpenalised.size) + order**2
        ),
    }
    short, long = sorted((m, n_columns))
    if options.is_automatic:
        if not design.is_sparse:
            needs["fit fewer samples or features"] = automatic_entries(short, long)
        return needs
    if options.sketches_rows:
        order, length = n_columns + design.unpenalised.size + 1, m
    else:
        order, length = m, n_columns
    width = named_width((order, length), options.requested_width(m))
    if options.sketch_name == "hybrid" and 2 * length <= width:  # It keeps every column.
        order, width = short, long
    if options.uses_sketch:
        dense = options.sketch in ("gaussian", "rademacher")
        sketch = 2 * order * width + order**2 + dense * (m + n_columns) * width / 2
        needs["leave linear_solver, sketch, sketch_size and cg_tol at their defaults"] = sketch
    return needs


def require_memory(design: Design, n_columns: int, options: Options, factors: bool = True) -> None:
    """Raise MemoryError if iterating on `n_columns` columns would take more than is available.

    Unless the stage `factors`, it needs no square matrix.
    """
    needs = _needs(design, n_columns, options, factors)
    if (needed := 8 * sum(needs.values())) > ALWAYS_FITS:
        job = f"Fitting {design.n_rows:,} samples on {n_columns:,} features at a time"
        require_bytes(needed, job, f"To need less, {max(needs, key=needs.__getitem__)}.")
