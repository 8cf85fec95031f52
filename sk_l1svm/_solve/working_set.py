"""The columns that the interior point method iterates on, changed inside one run.

At the optimum no column outside the working set may score over one. Columns come in as their score
nears one and go as it falls away, and both thresholds close in on one as the scores settle.
"""

from dataclasses import replace

import numpy as np

from .._arrays import EPS, Array
from .._data.columns import Columns
from .._data.passes import NONE, Job
from .._data.pricing import Pricer
from .._linalg.blocks import as_block
from .._model.operator import on_sides, row_costs, sides_of, svm_program
from .._model.problem import Problem
from ..ipm._problem import LinearProgram, Point
from .plan import Plan
from .shrinking import Shrinking

# A column comes in when short of one by this many times the duals' last relative change ...
LOOKAHEAD = 0.5
# ... but never from further off than this.
WIDEST_REACH = 0.15
# Under this gap no column goes, as crossover will soon need the whole optimal face.
LAST_DROP_GAP = 1e-3


def screen(problem: Problem, pricer: Pricer, size: int) -> Job[Columns]:
    """Return the `size` columns that are best correlated with the empty model's duals."""
    if problem.design.n_penalised <= size:
        return problem.design.fetch_all()
    duals = problem.empty_duals / problem.loss.widths.sum()
    found = yield from pricer.best(duals[None], NONE, 0.0, size, exact=True)
    return pricer.fetch(found.indices)


class WorkingSet:
    """The `working` columns, and those outside that the latest duals ask for."""

    def __init__(
        self, problem: Problem, plan: Plan, pricer: Pricer, working: Columns, rows: Shrinking
    ) -> None:
        self._problem, self._pricer, self.working, self._rows = problem, pricer, working, rows
        self._most_admitted = plan.most_admitted
        self._duals = self._products = np.empty(0)
        self._wanted = working.indices[:0]
        self._reach = WIDEST_REACH

    def program(self) -> LinearProgram:
        problem, working, rows = self._problem, self.working, self._rows.split
        costs = [rows.of(each) for each in row_costs(problem)[: 1 + problem.soft]]
        signs, free = problem.design.signs_of(working.indices), problem.design.free_basis
        curvature = problem.penalty.curvature(working.indices)
        targets, sides = rows.of(problem.loss.targets), rows.of(problem.loss.sides)
        terms = targets, sides, working.penalty, costs, rows.of(free), signs, curvature
        if rows.kept is None:
            return svm_program(working.block, *terms)
        block = as_block(rows.of(working.matrix).astype(np.float64, copy=False))
        lp = svm_program(block, *terms)
        fixed = working.block.rmatvec(rows.fixed_duals)
        lp.c[: 2 * len(working)] -= np.concatenate(on_sides(sides_of(signs), fixed))
        return replace(lp, c_free=-rows.fixed_duals @ free)

    def price(self, duals: Array) -> Job[float]:
        """Score the columns at new duals; return the lower bound that those seem to give."""
        design, working = self._problem.design, self.working
        products = working.block.rmatvec(duals) / working.penalty
        if self._duals.size:
            move = duals - self._duals
            # A few large duals that cancel can hide the others' change; the scores then show it.
            moves = products - self._products
            change = max(move @ move / (duals @ duals), moves @ moves / max(len(working), 1))
            self._reach = min(WIDEST_REACH, LOOKAHEAD * float(change) ** 0.5)
        self._duals, self._products = duals, products
        quota = max(min(self._most_admitted, len(working)), 1)
        self._wanted, scores, _ = yield from self._pricer.best(
            duals[None], working.indices, 1 - self._reach, quota
        )
        indices = np.concatenate((working.indices, self._wanted))
        scores = np.concatenate((design.sided(working.indices, products), scores))
        total = float(duals @ self._problem.loss.targets)
        term = self._problem.penalty.dual_term(indices, scores)
        # Duals that are scaled until no score is over one are feasible for any penalty.
        return max(total / scores.max(initial=1.0), total / term.divisor - term.loss)

    def revise(self, lp: LinearProgram, point: Point, gap: float) -> tuple[LinearProgram, Point]:
        """Drop and admit after `price`; new columns and rows start on the central path.

        The `gap` is relative to the model's ℓ1 norm. Where the loss dwarfs that, the bounds can
        all but meet before the scores say which columns matter.
        """
        revised = self._with_columns(point, gap)
        revised = self._rows.revise(revised, 2 * len(self.working))
        return (lp, point) if revised is point else (self.program(), revised)

    def _with_columns(self, point: Point, gap: float) -> Point:
        k, kept = len(self.working), self._kept(gap)
        if kept.size == k and not self._wanted.size:
            return point
        new = self._pricer.fetch(self._wanted)
        products = new.block.rmatvec(self._rows.split.on_all_rows(point.y)) / new.penalty
        # A slack starts at no less than the reach, even if that leaves the column infeasible.
        # One far past its bound gets room to match, or its weight would swamp the model.
        both = on_sides(sides_of(self._problem.design.signs_of(new.indices)), products)
        floor = np.maximum(max(self._reach, EPS**0.5), np.maximum(*both) - 2)
        plus, minus = (new.penalty * np.maximum(1 - g, floor) for g in both)
        self.working = self.working.take(kept).joined(new)
        self._products = np.concatenate((self._products[kept], products))

        def spliced(old: Array, for_plus: Array, for_minus: Array) -> Array:
            return np.concatenate((old[kept], for_plus, old[k + kept], for_minus, old[2 * k :]))

        x = spliced(point.x, point.mu / plus, point.mu / minus)
        return Point(x, point.y, spliced(point.s, plus, minus), point.z)

    def _kept(self, gap: float) -> Array:
        """A needed column that goes comes back far past its bound, and can stall the run."""
        design, working, k = self._problem.design, self.working, len(self.working)
        if not (0 < k < design.n_penalised and gap > LAST_DROP_GAP):
            return np.arange(k)
        scores = design.sided(working.indices, self._products)
        # A short step moves the duals little, however far they have to go; the gap shows that.
        # The score of a column in large units swings further, as its score by chance does.
        swings = np.maximum(working.chance_scores(self._duals), 1.0)
        least = 1 - max(self._reach, gap) * swings
        return np.flatnonzero(scores >= np.minimum(least, scores.max()))
