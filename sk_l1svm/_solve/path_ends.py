"""The values of C between which the model changes.

The optimal objective is concave and piecewise linear in C, and each model is a line
``norm + C loss`` that touches it. Intersecting the line of the latest model with that of the first
or the last one is Newton's method, and ends on the outermost breakpoint after a few solves. An
elastic net's objective is curved instead, and its end is bisected for.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np

from .._data.passes import Job
from .._model.problem import Solution
from .driver import Result, Solver
from .starts import FromEmptyModel

# Factors by which a search moves C in turn: a breakpoint is mostly near, and overshoot is dear.
NEAR_STEPS, FAR_STEP = (1.5, 1.5, 4.0, 30.0), 1e3
# Past this many times the C at which the weakest feature can pay its way, none is held back.
AMPLE = 1e4
# Norms, losses or values of C that agree to this share are the same.
SAME = 1e-10
# The first look below the last model's largest dual is this far under it.
JUST_UNDER = 0.997
# The end of a curved path is found to within this factor.
NEAR_END = 1.02


class _Uncertified(Exception):
    """A solve fell short, so nothing may be concluded from it."""


def crossing(smaller: tuple[float, float], larger: tuple[float, float]) -> float:
    """Return the C at which two models, each given as (norm, loss), are equally good."""
    gain = smaller[1] - larger[1]
    return (larger[0] - smaller[0]) / gain if gain > 0 else np.inf


class PathEnds:
    """Searches for both ends. If a solve falls short, `failure` has it and the end is inexact."""

    def __init__(self, solver: Solver) -> None:
        self._solver, self._C = solver, 1.0
        self._problem = solver.problem
        self._linear = solver if solver.plan.is_linear else solver.with_linear_penalty()
        self._latest: Solution | None = None
        self.failure: Result | None = None

    def least(self) -> Job[float]:
        """Return the largest C at which all penalised weights are zero; infinity if all C are."""
        if self._solver.is_trivial:
            return np.inf
        if self._linear is not self._solver:
            # Curvature adds no slope at zero, and so has no say in when the first weight leaves it.
            least = yield from (search := PathEnds(self._linear)).least()
            self.failure = search.failure
            return (1 - SAME) * least  # Slight curvature would turn rounding into a weight.
        estimate = yield from self._estimated_breakpoint()
        yield from self._solver.start_from(FromEmptyModel())
        with suppress(_Uncertified):
            return (yield from self._first_breakpoint(estimate))
        return estimate if estimate < np.inf else self._C

    def start_of_path(self, room: float) -> FromEmptyModel:
        """Return the vertex at which `least` has ended, if it fits in so many entries."""
        vertex = self._linear.exact.vertex
        fits = vertex is not None and vertex.entries + 2 * vertex.variables.columns.size <= room
        return FromEmptyModel(vertex.copy() if vertex and fits else None)

    def greatest(self, least: float) -> Job[float]:
        """Return the C past which the model stops changing, given the finite `least`."""
        if not self._solver.plan.has_cheap_pivots:  # The last model is too far to reoptimise.
            self._solver.forget()
        with suppress(_Uncertified):
            return (yield from self._last_breakpoint(least))
        return self._C

    def _solve(self, C: float) -> Job[Solution]:
        self._C, result = C, (yield from self._solver.solve(C))
        if not self._solver.is_exact(result.solution):
            self.failure = result
            raise _Uncertified
        self._latest = result.solution
        return result.solution

    def _estimated_breakpoint(self) -> Job[float]:
        """The C at which evenly spread duals reach a column's bound; takes one pass.

        Without unpenalised features, w = 0 is optimal up to this C at least.
        """
        problem, design = self._problem, self._problem.design
        duals = problem.empty_duals
        best = yield from self._solver.screened()
        products = design.correlations(best, duals)
        rounding = best.rounding(duals, 0.0)
        scores = products * (products > (0.0 if rounding is None else rounding)) / best.penalty
        return 1 / scores.max() if scores.any() else np.inf

    @cached_property
    def ample(self) -> float:
        """A C at which every feature is cheap, whatever its units; takes one pass."""
        design = self._problem.design
        sizes = design.sizes()
        sizes[design.left_out] = 0.0
        used = sizes > 0
        prices = (1.0 if design.penalty is None else design.penalty[used]) / sizes[used]
        prices += self._problem.penalty.curvature(used.nonzero()[0]) / sizes[used] ** 2
        return AMPLE * prices.max(initial=0.0) / self._problem.loss.least_bound

    def _first_breakpoint(self, C: float) -> Job[float]:
        if self._problem.design.unpenalised.size:
            C = C if np.inf > C else 1.0
            while (null := (yield from self._solve(C))).norm > 0:
                C /= NEAR_STEPS[-1]
            null_loss = null.loss
        else:
            null_loss, _, has_one_dual = self._problem.constant
            if has_one_dual:
                return C  # The estimate had no choice of duals to make.
        if np.inf == C or null_loss == 0:
            return np.inf

        steps = iter(NEAR_STEPS)
        while True:
            C *= (step := next(steps, FAR_STEP))
            found = yield from self._solve(C)
            if found.norm > 0 and found.loss < (1 - SAME) * null_loss:
                break
            if step == FAR_STEP and self.ample <= C:
                return np.inf
        while found.norm > 0:
            crossing_c = crossing((0.0, null_loss), (found.norm, found.loss))
            if not crossing_c < (1 - SAME) * C:
                C = min(C, crossing_c)
                break
            C, found = crossing_c, (yield from self._solve(crossing_c))
        return (1 - SAME) * C  # On the safe side of the crossing's own rounding.

    def _last_model(self, C: float) -> Job[Solution]:
        last = yield from self._solve(C)
        while last.loss > SAME * self._problem.loss.least_bound:
            C *= FAR_STEP
            further = yield from self._solve(C)
            if further.loss < (1 - SAME) * last.loss:
                last = further
            elif self.ample <= C:
                break
        return last

    def _last_breakpoint(self, least: float) -> Job[float]:
        last = yield from self._last_model(least * FAR_STEP)
        if not self._solver.plan.is_linear:
            return (yield from self._end_of_curve(least, last))
        # The last model stays optimal while its duals stay in their boxes.
        C = self._problem.loss.level(last.duals)
        vertex = self._solver.exact.vertex if self._latest is last else None
        # At a vertex that is not degenerate, those duals are unique.
        if vertex and not vertex.is_degenerate and C < (1 - SAME) * self._C:
            return C
        C *= JUST_UNDER
        while (found := (yield from self._solve(C))).norm >= (1 - SAME) * last.norm and least < C:
            C /= NEAR_STEPS[2]
        while found.norm < (1 - SAME) * last.norm:
            crossing_c = crossing((found.norm, found.loss), (last.norm, last.loss))
            if not (1 + SAME) * C < crossing_c < np.inf:
                break
            C, found = crossing_c, (yield from self._solve(crossing_c))
        return C

    def _end_of_curve(self, least: float, last: Solution) -> Job[float]:
        """Return the first C with the `last` model, among `least` times the powers of `NEAR_END`.

        Its duals only bound that C: tied rows leave them a choice, which the rows' order may make.
        """
        loss = self._problem.loss
        low, high = 0, int(np.ceil(np.log(loss.level(last.duals) / least) / np.log(NEAR_END)))
        # If the model has no loss, that bound is mostly the answer.
        power = high - 1 if last.loss <= SAME * loss.least_bound else high // 2
        while high > low + 1:
            found = yield from self._solve(least * NEAR_END**power)
            is_last = found.loss <= max((1 + SAME) * last.loss, SAME * loss.least_bound)
            low, high = (low, power) if is_last else (power, high)
            power = (low + high) // 2
        return least * NEAR_END**high
