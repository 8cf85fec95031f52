"""The columns that the interior point method iterates on, changed inside one run.

A column's score is ``|x_j·(labels ∘ α)| / penalty_j``; at the optimum none is over one, and only
those at one have weight. Columns come in as their score nears one and go as it falls away, and
both thresholds close in on one as the scores settle. In an elastic net those with weight are over.
"""

from dataclasses import replace

import numpy as np

from .._arrays import EPS, Array
from ..data.columns import Columns
from ..data.passes import Job
from ..data.pricing import Pricer
from ..ipm.problem import LinearProgram, Point
from ..linalg.blocks import Block, as_block
from .operator import on_sides, sides_of, svm_program
from .problem import Problem
from .row_set import RowSet

# A column comes in when short of one by this many times the duals' last relative change ...
LOOKAHEAD = 0.5
# ... but never from further off than this.
WIDEST_REACH = 0.15
# A column goes when it is this many times further off than one that would come in.
DROP_RATIO = 2.6
# Columns go only between these gaps: earlier the scores mean little, later the face is needed.
DROP_GAPS = (1e-3, 0.8)
# Fewer than this share never go at one time, or the same few go and come back in each iteration.
LEAST_DROP = 0.1
# The set keeps at least this many columns, and may always take this many more at a time.
FEWEST = 100
# From a near start the duals move little at first, which says nothing: columns this near stay.
WARY = 0.1


class WorkingSet:
    """The held columns, and those outside that the latest duals ask for."""

    def __init__(self, problem: Problem, pricer: Pricer, held: Columns, rows: RowSet) -> None:
        self._problem, self._pricer, self.held, self.rows = problem, pricer, held, rows
        self._signed: Array | None = None
        self._products = np.empty(0)
        self._inside: tuple[Block, Array] | None = None
        """With a set of rows: the columns on those rows, and their products with the others."""
        self._wanted = held.indices[:0]
        self._reach = WIDEST_REACH
        self._may_drop = not problem.design.holds_all(len(held))

    def program(self) -> LinearProgram:
        problem, design, held, rows = self._problem, self._problem.design, self.held, self.rows
        costs, free = rows.of(problem.costs) if problem.soft else None, design.free_basis
        signs = design.signs_of(held.indices)
        ridge = None if design.ridge is None else design.ridge_of(held.indices)
        if rows.inside is None:
            return svm_program(held.block, problem.labels, held.penalty, costs, free, signs, ridge)
        block = as_block(rows.of(held.matrix).astype(np.float64, copy=False))
        labels = rows.of(problem.labels)
        lp = svm_program(block, labels, held.penalty, costs, rows.of(free), signs, ridge)
        pull = held.block.rmatvec(rows.fixed)
        self._inside = block, pull
        lp.c[: 2 * len(held)] -= np.concatenate(on_sides(sides_of(signs), pull))
        return replace(lp, c_free=-rows.fixed @ free)

    def price(self, signed: Array) -> Job[float]:
        """Score the columns at new duals; return the lower bound that those seem to give."""
        design, held = self._problem.design, self.held
        if self._inside is None:
            products = held.block.rmatvec(signed) / held.penalty
        else:
            block, pull = self._inside
            products = (block.rmatvec(self.rows.of(signed)) + pull) / held.penalty
        if self._signed is not None:
            move = signed - self._signed
            # A few large duals that cancel can hide the others' change; the scores then show it.
            moves = products - self._products
            change = max(move @ move / (signed @ signed), moves @ moves / max(len(held), 1))
            self._reach = min(WIDEST_REACH, LOOKAHEAD * float(change) ** 0.5)
        self._signed, self._products = signed, products
        quota = max(FEWEST, min(signed.size // 2, len(held)) if design.ridge is None else len(held))
        self._wanted, scores, _ = yield from self._pricer.best(
            signed[None], held.indices, 1 - self._reach, quota
        )
        own, total = design.sided(held.indices, products), float(signed @ self._problem.labels)
        lower = total / max(own.max(initial=1.0), scores.max(initial=0.0))
        if design.ridge is not None:
            lost = design.lost_to_ridge(held.indices, own)
            lower = max(lower, total - lost - design.lost_to_ridge(self._wanted, scores))
        return lower

    def revise(self, lp: LinearProgram, point: Point, gap: float) -> tuple[LinearProgram, Point]:
        """Drop and admit after `price`; new columns and rows start on the central path."""
        revised = self._with_rows(self._with_columns(point, gap))
        return (lp, point) if revised is point else (self.program(), revised)

    def _with_rows(self, point: Point) -> Point:
        rows, problem, k = self.rows, self._problem, 2 * len(self.held)
        if rows.shrink(point.y):
            x, s = (
                np.concatenate((v[:k], *map(rows.of, v[k:].reshape(2, -1))))
                for v in (point.x, point.s)
            )
            return Point(x, rows.of(point.y), s, point.z)
        if not rows.wanted.size:
            return point
        s = rows.newcomers(point.mu)
        y, order = np.concatenate((point.y, problem.labels[rows.wanted] * s[0])), rows.admit()

        def spliced(old: Array, new: Array) -> Array:
            return np.concatenate((old[:k], *np.hstack((old[k:].reshape(2, -1), new))[:, order]))

        return Point(spliced(point.x, point.mu / s), y[order], spliced(point.s, s), point.z)

    def _with_columns(self, point: Point, gap: float) -> Point:
        k = len(self.held)
        kept = self._kept(gap)
        if kept.size == k and not self._wanted.size:
            return point
        new = self._pricer.fetch(self._wanted)
        products = new.block.rmatvec(self.rows.signed(point.y)) / new.penalty
        # A slack starts at no less than the reach, even if that leaves the column infeasible.
        # One far past its bound gets room to match, or its weight would swamp the model.
        both = on_sides(sides_of(self._problem.design.signs_of(new.indices)), products)
        floor = np.maximum(max(self._reach, EPS**0.5), np.maximum(*both) - 2)
        plus, minus = (new.penalty * np.maximum(1 - g, floor) for g in both)
        self.held = (self.held if kept.size == k else self.held.take(kept)).joined(new)
        self._products = np.concatenate((self._products[kept], products))

        def spliced(old: Array, for_plus: Array, for_minus: Array) -> Array:
            return np.concatenate((old[kept], for_plus, old[k + kept], for_minus, old[2 * k :]))

        x = spliced(point.x, point.mu / plus, point.mu / minus)
        return Point(x, point.y, spliced(point.s, plus, minus), point.z)

    def _kept(self, gap: float) -> Array:
        scores, k = self._problem.design.sided(self.held.indices, self._products), len(self.held)
        if self._may_drop and k > FEWEST and DROP_GAPS[0] < gap < DROP_GAPS[1]:
            least = 1 - max(DROP_RATIO * self._reach, WARY * self.rows.is_near)
            kept = np.flatnonzero(scores >= min(least, np.partition(scores, -FEWEST)[-FEWEST]))
            if kept.size <= (1 - LEAST_DROP) * k:
                return kept
        return np.arange(k)
