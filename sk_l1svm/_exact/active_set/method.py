"""The active-set method as an `ExactMethod`: where its steps start, and how many it may take."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Array
from ..._data.columns import Columns
from ..._data.memory import require_memory
from ..._data.passes import Job
from ..._model.certificate import NEGLIGIBLE, ON_TARGET, balanced_duals, is_exact, residuals_of
from ..._model.operator import SVMOperator, row_costs
from ..._model.problem import Model, Problem, Solution, typical_size
from ..protocol import Context, Iterate, Occasion
from ..simplex.crash import undecided
from ..simplex.pivoting import Simplex
from .dual import DualActiveSet
from .search import find_optimum

# A variable is taken to end off zero if x/s is over this, with x in targets and s in typical duals.
EVEN_RATIO = 0.1
# Steps allowed on a small face and on a large one: in crossover, and in reoptimisation.
CROSSOVER_STEPS, REOPTIMISATION_STEPS = (20, 8), (160, 16)
# An undecided row takes about this many steps to settle.
STEPS_PER_UNDECIDED = 4
# A face is large from this many multiplications on.
SMALL_FACE = 3e7
# A last chance may take this many steps for each row, and as many as cost this much arithmetic.
LAST_STEPS, LAST_WORK = 20, 1e12


def _allowance(m: int, k: int, steps: tuple[int, int] | None) -> float:
    """Return the steps allowed on m rows and k columns; None asks for those of a last chance."""
    work = 1 + m * k * min(m, k)
    if steps is None:
        return REOPTIMISATION_STEPS[0] + min(LAST_STEPS * m, LAST_WORK / work)
    return max(steps[0] / (1 + work / SMALL_FACE), steps[1])


def _indicators(iterate: Iterate) -> tuple[Array, Array, Array, Array]:
    """Return the basis indicators of w⁺, w⁻, the surpluses and the slacks."""
    point, A = iterate.point, iterate.lp.A
    assert isinstance(A, SVMOperator)
    return A.parts(point.x / point.s * (typical_size(point.y) / EVEN_RATIO))


class ActiveSetMethod:
    """It keeps no basis: a model and its duals are all that it needs to start from."""

    name = "active-set method"
    always_beats_a_run = False
    vertex: Simplex | None = None

    def __init__(self, context: Context) -> None:
        self._context, self._options = context, context.options
        self._last: tuple[Model, Array] | None = None

    @property
    def has_start(self) -> bool:
        return self._last is not None

    @property
    def working(self) -> Columns:
        assert self._last is not None
        return self._last[0].columns

    def is_ready(self, iterate: Iterate, occasion: Occasion) -> bool:
        steps = STEPS_PER_UNDECIDED * sum(map(undecided, _indicators(iterate)[2:]))
        limit = _allowance(*iterate.lp.A.block.shape, CROSSOVER_STEPS)
        return occasion is Occasion.SMALL_GAP and steps <= limit

    def from_iterate(self, iterate: Iterate, occasion: Occasion) -> Job[Solution | None]:
        problem, model, rows = iterate.problem, iterate.model, iterate.rows
        plus, minus, surplus, slack = _indicators(iterate)
        own = rows.on_all_rows(iterate.point.y)
        sides, (cheap, dear) = rows.of(problem.loss.sides), map(rows.of, row_costs(problem))
        duals = np.where(surplus > 1, -sides * cheap, iterate.point.y)
        if problem.soft:
            duals = np.where(slack > 1, sides * dear, duals)
        duals = balanced_duals(problem, rows.on_all_rows(duals))
        if not duals.any():
            duals = balanced_duals(problem, own)
        is_likely = (plus + minus) * model.columns.squares > rows.size
        is_likely |= problem.scores(model.columns, own) > 1
        start = DualActiveSet(problem, replace(model, weights=model.weights * is_likely), duals)
        steps = None if occasion is Occasion.LAST_CHANCE else CROSSOVER_STEPS
        return (yield from self._search(start, _allowance(rows.size, len(model.columns), steps)))

    def from_sweeps(self, problem: Problem, model: Model, duals: Array) -> Job[Solution | None]:
        require_memory(problem.design, len(model.columns), self._options, factors=False)
        start = DualActiveSet(problem, model, balanced_duals(problem, duals))
        return self._search(start, _allowance(duals.size, len(model.columns), REOPTIMISATION_STEPS))

    def from_duals(self, problem: Problem, empty: Model, duals: Array) -> Job[Solution | None]:
        start = DualActiveSet(problem, empty, balanced_duals(problem, duals), is_last_resort=True)
        return (yield from self._search(start, _allowance(duals.size, len(empty.columns), None)))

    def from_last(self, problems: Sequence[Problem], spares_no_effort: bool) -> Job[list[Solution]]:
        assert self._last is not None
        problem, (model, duals) = problems[0], self._last
        require_memory(problem.design, len(model.columns), self._options, factors=False)
        # Duals that are at their bounds move with C, and the others are taken along.
        level, residuals = problem.loss.level(duals), residuals_of(problem, model)
        has_loss = problem.loss.slopes(residuals)[np.abs(residuals) > ON_TARGET].any()
        if problem.soft and level > 0 and (has_loss or level > problem.C):
            duals, bounds = duals * (problem.C / level), problem.bounds_at(duals) * (duals != 0)
            duals = np.where(np.abs(duals) > (1 - NEGLIGIBLE) * np.abs(bounds), bounds, duals)
        start = DualActiveSet(problem, model, balanced_duals(problem, duals))
        steps = None if spares_no_effort else REOPTIMISATION_STEPS
        found = yield from self._search(start, _allowance(duals.size, len(model.columns), steps))
        return [found] if found and is_exact(found, self._options.tol) else []

    def start_at(self, problem: Problem, model: Model, duals: Array) -> None:
        self._last = (model, duals) if duals.any() else None

    def start_at_vertex(self, problem: Problem, vertex: Simplex) -> None:
        empty = Model.empty(problem.design, vertex.variables.working)
        self.start_at(problem, empty, vertex.duals)

    def forget(self) -> None:
        self._last = None

    def _search(self, start: DualActiveSet, limit: float) -> Job[Solution | None]:
        found = yield from find_optimum(start, self._context.pricer, limit)
        self._context.tally.pivots += start.steps
        if found is None:
            return None
        self._last = found[1], found[0].duals
        return found[0]
