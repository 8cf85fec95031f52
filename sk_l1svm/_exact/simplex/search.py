"""Column generation: pivot on the working set, price all of X, and repeat until none is missing."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ..._arrays import Array
from ..._data.columns import Columns
from ..._data.passes import Job
from ..._data.pricing import Pricer
from ..._model.certificate import NEGLIGIBLE, assemble, balanced_duals, dual_term
from ..._model.penalty import DualTerm
from ..._model.problem import Problem, Solution
from ..._model.separability import raise_if_overlapping
from ..protocol import Context
from ..tally import Tally
from .pivoting import PivotingFailed, Simplex, renew_columns
from .tie_rule import break_ties, central_intercept
from .variables import Variables

# A column scoring within this of one may tie, given the rounding of a product with raw X.
MAY_TIE = 1e-6
# When the vertex lacks a column, those scoring over this come in too, to spare later passes,
# and idle ones under it go, as each pivot reads the whole working set.
LIKELY_NEEDED = 0.85
# After this many rounds none go, as rounding can make the same ones come and go for ever, and the
# set may double in each.
SHEDDING_ROUNDS = 10
# At most this many come in at a time, and one more for each that is in the basis.
ADMITTED = 100
# A hard margin is pivoted as a soft one, with costs this many times the largest dual so far.
HARD_MARGIN_COST = 1e3
# Costs beyond this would overflow when squared and summed.
LARGEST_COST = 1e100
# Breaking ties takes about a pivot for each tied variable; this many for each variable is cycling.
TIE_PIVOTS = 10


def slopes_of(problem: Problem, box: tuple[Array, Array], Z: Variables) -> tuple[Array, Array]:
    """Return the objective's slopes to the left and the right of each variable's zero.

    A weight's forbidden side is steeper than any correlation that the duals' `box` allows.
    """
    low, high = box
    left, right = np.concatenate((-high, -Z.costs)), np.concatenate((-low, Z.costs))
    if (signs := problem.design.signs_of(Z.indices)) is not None:
        wall = 2 * float(2 * Z.n_rows * (low.dot(low) + high.dot(high))) ** 0.5
        left[Z.n_rows :] -= wall * (signs > 0)
        right[Z.n_rows :] += wall * (signs < 0)
    return left, right


def missing(pricer: Pricer, duals: Array, known: Array, count: int) -> Job[tuple[Array, Columns]]:
    """Say which duals lack no column beyond the `known` ones, and give the others `count` or so."""
    return pricer.missing(duals, known, 1 - MAY_TIE, LIKELY_NEEDED, ADMITTED + count)


class _Pivoting:
    """One problem on its way to the vertex; `duals` is optimal on the working set."""

    def __init__(self, problem: Problem, simplex: Simplex, limit: float, tally: Tally) -> None:
        self.problem, self.simplex, self._limit = problem, simplex, limit
        simplex.tally = tally
        self.solution: Solution | None = None
        self.rounds = simplex.pivots = 0
        self.descend()

    def descend(self) -> None:
        """Pivot to the optimum on the working set."""
        problem, simplex = self.problem, self.simplex
        Z, box, self.rounds = simplex.variables, problem.box, self.rounds + 1
        if not problem.soft:
            self._hard_cost = HARD_MARGIN_COST * (np.abs(simplex.duals).max() or 1.0)
            box = problem.hard_box(self._hard_cost)
        self._left, self._right = slopes_of(problem, box, Z)
        simplex.minimise(self._left, self._right, self._limit)

        # The duals aim inside each column's bound by the rounding of its product.
        duals = simplex.duals
        if (rounding := Z.rounding(duals, NEGLIGIBLE)) is not None:
            shrinkage = np.minimum(rounding / (2 * Z.working.penalty), 1.0)
            duals = simplex.duals_for(np.concatenate((np.zeros(Z.n_free), shrinkage)))
        self._is_rounded = rounding is not None
        self.duals = balanced_duals(problem, duals)

    def conclude(self) -> None:
        """Set `solution`, as no column is missing, unless a hard margin needs higher costs."""
        problem, simplex = self.problem, self.simplex
        Z, state, loss = simplex.variables, simplex.state, problem.loss
        if not problem.soft and (loss.sides * state.values[: Z.n_rows]).min() < -state.zero:
            raise_if_overlapping(problem, Z.working, self.duals)
            if not self._hard_cost < LARGEST_COST:
                raise PivotingFailed
            return
        # Where rounding exceeds a column's penalty, the gap still holds but the choice is chance.
        is_lost = self._is_rounded and (state.tolerance[Z.n_rows :] > Z.costs)[Z.n_free :].any()
        if is_tied := state.ties > 0:
            limit = simplex.pivots + TIE_PIVOTS * Z.size
            break_ties(simplex, self._left, self._right, problem.design.scale, limit)
        simplex.clear_noise()
        scaled = simplex.weights_over(state.zero)
        if problem.design.fit_intercept and (is_tied or np.count_nonzero(scaled) <= 1):
            # The intercept's column is all ones, so its factor is one.
            optimal, scaled[0] = scaled[0], 0.0
            scaled[0] = central_intercept(problem, Z.rows @ scaled, optimal, state.zero)
        weights, residuals = scaled * Z.factors, loss.targets - scaled @ Z.columns
        if self._is_rounded or problem.design.signs is not None:
            term = dual_term(problem, Z.working, self.duals)
        else:
            scores = np.abs(Z.columns @ self.duals)[Z.n_free :] / Z.costs[Z.n_free :]
            term = DualTerm(float(scores.max(initial=1.0)), 0.0)
        solution = assemble(problem, Z.metadata, weights, residuals, self.duals, term, True)
        is_chance = is_lost and solution.norm > 0
        self.solution = replace(solution, is_determined=False) if is_chance else solution


def find_vertices(
    problems: Sequence[Problem], context: Context, simplex: Simplex, limit: float, window: int = 1
) -> Job[tuple[list[Solution], Simplex]]:
    """Return the tie rule's vertex of each problem, up to the first over `limit` pivots away.

    Each is pivoted to from the one before on the working set, and one pass prices several:
    `window` new ones, and those that lacked a column in the last pass. Also return the last basis.
    """
    solutions: list[Solution] = []
    searches: list[_Pivoting] = []
    waiting, tally = deque(problems), context.tally
    while True:
        pending = [search for search in searches if search.solution is None]
        try:
            for _ in range(min(window, 2 * window - len(searches), len(waiting))):
                start = pending[-1].simplex if pending else simplex
                start = start.copy() if pending or solutions else start
                pending.append(_Pivoting(waiting.popleft(), start, limit, tally))
                searches.append(pending[-1])
        except PivotingFailed:
            waiting.clear()
        if not pending:
            return solutions, simplex
        count = len(searches)
        yield from _check(pending, searches, context.pricer)
        if len(searches) < count:
            waiting.clear()
        while searches and (solution := searches[0].solution):
            solutions.append(solution)
            simplex = searches.pop(0).simplex
            if context.progress and len(problems) > 1:  # One call can solve most of a path.
                tally.announced += 1
                context.progress(1)


def _check(pending: list[_Pivoting], searches: list[_Pivoting], pricer: Pricer) -> Job[None]:
    """Conclude those `pending` that lack no column, and take the others on with what they lack."""
    duals, last = np.array([search.duals for search in pending]), pending[-1].simplex
    Z, may_shed = last.variables, pending[0].rounds <= SHEDDING_ROUNDS
    count = last.state.order if may_shed else Z.indices.size
    complete, more = yield from missing(pricer, duals, Z.indices[Z.n_free :], count)
    _each(_Pivoting.conclude, list(compress(pending, complete)), searches)
    if pending := [search for search in searches if search.solution is None]:
        if len(more):
            least = LIKELY_NEEDED if may_shed else 0.0
            renew_columns([search.simplex for search in pending], more, least)
        _each(_Pivoting.descend, pending, searches)


def _each(
    step: Callable[[_Pivoting], None], some: list[_Pivoting], searches: list[_Pivoting]
) -> None:
    """Take a step of `some` of the `searches`; one that fails is dropped, with all after it."""
    for search in some:
        try:
            step(search)
        except PivotingFailed:
            del searches[searches.index(search) :]
            return
