"""The sketched solve of a large dense problem, made on an int16 copy and then refined.

CG stops at two or three digits, and the copy has five. The heaviest columns, whose rounding would
matter late in a run, are exact. A direction that only guides the choice of another stays at low
precision, and never reads the matrix itself.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ..._arrays import Array
from ..._linalg.blocks import Block
from ..._linalg.rounded import RoundedBlock, RoundedCopy
from .direct import direct_solver
from .equations import NormalEquations, NormalSolution, NormalSolver
from .options import NormalOptions
from .sketched import SketchedSolver
from .sketches import heaviest

# Columns kept exactly, in rows: a whole basis, and those that are still undecided.
HEAVY = 1.25
# The others are embedded in the first multiple of the rows. While they hold this share of the
# weight, a wider sketch saves CG more than it costs: this share of them, up to the second multiple.
LIGHT, EVEN, LIGHT_SHARE = (2, 10), 0.3, 0.1
# A pivot under this share of what the rounded columns give its row may be their error.
RESOLUTION = 1e-6
# Far from feasibility a direction is so large that it takes up to this many solves to get exact.
ROUNDS = 3

# Each block's copy, made at its first use; None once it has proved too coarse.
_copies: WeakKeyDictionary[Block, RoundedCopy | None] = WeakKeyDictionary()


def is_too_coarse(owner: Block) -> bool:
    return owner in _copies and _copies[owner] is None


class LowPrecisionSolver:
    """Solves on the copy, with no correction and no z."""

    is_direct = False

    def __init__(self, inner: SketchedSolver) -> None:
        self.inner = inner

    @property
    def inner_iterations(self) -> int:
        return self.inner.inner_iterations

    @property
    def sketch_size(self) -> int:
        return self.inner.sketch_size

    def is_resolved(self) -> bool:
        """Say whether each row differs from the others by more than the rounding."""
        single, pivots = self.inner.sketch.single, self.inner.factor.triangle.lower.diagonal()
        assert single is not None
        sizes = single.rows**2 * np.einsum("ij,ij->i", single.entries, single.entries)
        return bool((pivots**2 >= RESOLUTION * sizes).all())

    def solve(self, h: Array, p: Array, q: Array) -> NormalSolution:
        return self.inner.uncorrected(h, p, q)[0]


class MixedPrecisionSolver:
    """The copy lives as long as `owner` does.

    Where rows are dependent to within its rounding it is no use, and the solver factors after all.
    """

    def __init__(
        self,
        equations: NormalEquations,
        owner: Block,
        options: NormalOptions,
        mu: float,
        rng: np.random.Generator,
    ) -> None:
        M, self._equations, self._owner = equations, equations, owner
        copy = _copies[owner] = _copies.get(owner) or RoundedCopy.of(M.B)
        (m, k), weights = M.B.shape, M.d * copy.squared_norms
        heavy = heaviest(weights, int(HEAVY * m))
        is_even = weights.sum() - weights[heavy].sum() > EVEN * weights.sum()
        light = np.clip(LIGHT_SHARE * k, LIGHT[0] * m, LIGHT[1] * m) if is_even else LIGHT[0] * m
        rounded = replace(M, B=RoundedBlock(M.B, copy, heavy))
        width = heavy.size + int(light)
        self.low_precision = LowPrecisionSolver(SketchedSolver(rounded, options, width, mu, rng))
        self._exact: NormalSolver | None = None
        if not self.low_precision.is_resolved():
            self._give_up()

    def _give_up(self) -> NormalSolver:
        exact = self._exact = direct_solver(self._equations)
        _copies[self._owner] = None
        return exact

    @property
    def is_direct(self) -> bool:
        """Whether the copy has proved too coarse."""
        return self._exact is not None

    @property
    def inner_iterations(self) -> int:
        return self.low_precision.inner_iterations

    @property
    def sketch_size(self) -> int:
        return self._equations.d.size if self.is_direct else self.low_precision.sketch_size

    def solve(self, h: Array, p: Array, q: Array) -> NormalSolution:
        if self._exact is None and (found := self._made_exact(h, p, q, ROUNDS)):
            return found
        return (self._exact or self._give_up()).solve(h, p, q)

    def _made_exact(self, h: Array, p: Array, q: Array, rounds: int) -> NormalSolution | None:
        """Correct the low-precision solution, and then whatever the matrix itself shows is left."""
        M, inner = self._equations, self.low_precision.inner
        approximate, residual = inner.uncorrected(h, p, q)
        if residual is None:
            return None
        approximate, g = inner.corrected(approximate, residual), M.B.rmatvec(approximate.y)
        found = replace(approximate, g=g, g_corrected=g + (approximate.g_corrected - approximate.g))
        left = p - M.B.matvec(h + M.d * found.g_corrected) - M.e * found.y_corrected - M.F @ found.z
        if inner.can_absorb(left):
            return inner.corrected(found, left)
        more = self._made_exact(0 * h, left, 0 * q, rounds - 1) if rounds > 1 else None
        return more and NormalSolution(*map(np.add, vars(found).values(), vars(more).values()))
