"""Which solver an iteration gets: what the options name, or else the one that is quickest."""

from dataclasses import replace

import numpy as np

from ..._linalg.blocks import Block
from .by_rows import TransposedSolver, transposed_equations
from .direct import direct_solver, in_column_space
from .equations import NormalEquations, NormalSolver
from .mixed_precision import MixedPrecisionSolver, is_too_coarse
from .options import NormalOptions
from .sketched import SketchedSolver, UnpreconditionedSolver

# Automatic width, in rows: the hybrid sketch then has room to keep a whole basis exactly.
AUTO_WIDTH = 4
# A much longer matrix makes products dear beside Q, so its sketch grows to this many rows ...
WIDEST_AUTO = 10
# ... while Q costs no more than this share of forming M.
AUTO_SHARE = 1 / 8
# What a sketched iteration costs beside forming M, in the same operations: so many for each cube of
# the order, so many for each entry of the block, and so many more. The benchmark `sketch_region`
# checks them. First come those with a rounded copy, and then those without.
ROUNDED_COSTS, PLAIN_COSTS = (5, 130, 2.5e8), (10, 500, 2.5e8)
# A rounded copy is made of dense entries with at least this many bytes.
WORTH_ROUNDING = 4


def _saves(work: float, order: int, length: int, costs: tuple[float, float, float]) -> bool:
    return work > costs[0] * order**3 + costs[1] * order * length + costs[2]


def automatic_width(B: Block, by_rows: bool) -> int | None:
    """Return the width to draw along the block's long side, or None if factoring is quicker."""
    order, length = B.shape[::-1] if by_rows else B.shape
    costs = ROUNDED_COSTS if B.entry_bytes >= WORTH_ROUNDING else PLAIN_COSTS
    # Sparse rows have a quick Gram matrix.
    work = float(order) ** 2 * length * bool(B.entry_bytes) if by_rows else B.gram_work
    if not _saves(work, order, length, costs) or is_too_coarse(B):
        return None
    return int(np.clip(AUTO_SHARE * work / order**2, AUTO_WIDTH * order, WIDEST_AUTO * order))


def automatic_entries(order: int, length: int) -> float:
    """Return the memory, in float64 entries, that the automatic sketch of a dense block may add."""
    if not _saves(float(order) ** 2 * length, order, length, ROUNDED_COSTS):
        return 0.0
    return order * length / 4 + WIDEST_AUTO * order**2


def named_width(shape: tuple[int, int], asked: int | None) -> int:
    """Return the width to draw when an option of the sketch or the inner solver is named."""
    m, k = shape
    if asked is None:
        return min(AUTO_WIDTH * m, max(k, 2 * m))  # Narrow enough to leave the solver work to do.
    return asked if asked >= m else 2 * m


def _automatic(
    equations: NormalEquations, options: NormalOptions, mu: float, rng: np.random.Generator
) -> NormalSolver:
    B, by_rows = equations.B, in_column_space(equations)
    if width := automatic_width(B, by_rows):
        M = transposed_equations(equations) if by_rows else equations
        options = replace(options, sketches_rows=by_rows)
        solver: NormalSolver = (
            MixedPrecisionSolver(M, B, options, mu, rng)
            if B.entry_bytes >= WORTH_ROUNDING
            else SketchedSolver(M, options, width, mu, rng)
        )
        return TransposedSolver(equations, solver) if by_rows else solver
    # This is the hybrid sketch with every column kept: Q is M, and one application of it solves.
    solver = direct = direct_solver(equations)
    direct.inner_iterations, direct.sketch_size = 1, B.shape[1]
    return solver


def normal_solver(
    equations: NormalEquations, options: NormalOptions, mu: float, rng: np.random.Generator
) -> NormalSolver:
    """Set up the solver that the options ask for, for one iteration."""
    if options.linear_solver == "direct":
        return direct_solver(equations)
    if options.sketch is None:
        return UnpreconditionedSolver(equations, options)
    if options.is_automatic:
        return _automatic(equations, options, mu, rng)
    is_transposed = options.sketches_rows and in_column_space(equations)
    M = transposed_equations(equations) if is_transposed else equations
    width = named_width(M.B.shape, options.requested_width(equations.e.size))
    if keeps_all := options.sketch_name == "hybrid" and 2 * M.d.size <= width:
        # Any width then gives the same sketch, which is taken in the smaller dimension.
        is_transposed = in_column_space(equations)
        M = transposed_equations(equations) if is_transposed else equations
    solver = SketchedSolver(M, options, max(width, 2 * M.d.size * keeps_all), mu, rng)
    solver.sketch_size = width
    return TransposedSolver(equations, solver) if is_transposed else solver


def low_precision_of(solver: NormalSolver) -> NormalSolver | None:
    """Return a quicker solver whose directions are right to a few digits, if there is one."""
    if isinstance(solver, TransposedSolver):
        inner = low_precision_of(solver.inner)
        return None if inner is None else TransposedSolver(solver.equations, inner)
    if isinstance(solver, MixedPrecisionSolver) and not solver.is_direct:
        return solver.low_precision
    return None
