"""From a first basis to the exact vertex, certified on all of X, for one C or several in turn."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ..._arrays import Array
from ...data.passes import Job
from ...data.pricing import Pricer
from ...linalg import kernels
from ..certificate import NEGLIGIBLE, balanced_duals, certify, highest_score
from ..problem import Problem, Solution
from ..separability import raise_if_overlapping
from .simplex import PivotingFailed, Simplex, renew_columns
from .tie_rule import break_ties, central_intercept
from .variables import Variables

# A column scoring within this of one may tie, given the rounding of a product with raw X.
MAY_TIE = 1e-6
# When the vertex lacks a column, those scoring over this come in too, to spare later passes,
# and idle ones under it go, as each pivot reads all that are held.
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


def slopes_of(problem: Problem, costs: Array, Z: Variables) -> tuple[Array, Array]:
    """Return the objective's slopes to the left and the right of each variable's zero.

    A weight's forbidden side is steeper than any duals within the `costs` can pull.
    """
    left, right = kernels.side_slopes(problem.labels, costs, Z.costs)
    if (signs := problem.design.signs_of(Z.indices)) is not None:
        wall = 2 * float(2 * Z.n_rows * costs.dot(costs)) ** 0.5
        left[Z.n_rows :] -= wall * (signs > 0)
        right[Z.n_rows :] += wall * (signs < 0)
    return left, right


class _Search:
    """One problem on its way to the vertex; `signed` are the optimal duals on the held columns."""

    def __init__(self, problem: Problem, simplex: Simplex, limit: float) -> None:
        self.problem, self.simplex, self._limit = problem, simplex, limit
        self.solution: Solution | None = None
        self.rounds = simplex.pivots = 0
        self.descend()

    def descend(self) -> None:
        """Pivot to the optimum on the held columns."""
        problem, simplex = self.problem, self.simplex
        Z, m = simplex.variables, problem.labels.size
        self._costs, self.rounds = problem.costs, self.rounds + 1
        if not problem.soft:
            largest = np.abs(simplex.state.slopes[:m]).max() or 1.0
            self._costs = np.full(m, HARD_MARGIN_COST * largest)
        self._left, self._right = slopes_of(problem, self._costs, Z)
        simplex.minimise(self._left, self._right, self._limit)

        # The duals aim inside each column's bound by the rounding of its product.
        signed = -simplex.state.slopes[:m]
        if (rounding := Z.rounding(signed, NEGLIGIBLE)) is not None:
            shrinkage = np.minimum(rounding / (2 * Z.held.penalty), 1.0)
            signed = simplex.duals_for(np.concatenate((np.zeros(Z.n_free), shrinkage)))
        self._is_rounded = rounding is not None
        self.signed = balanced_duals(problem, signed)

    def conclude(self) -> None:
        """Set `solution`, as no column is missing, unless a hard margin needs higher costs."""
        problem, simplex = self.problem, self.simplex
        Z, state = simplex.variables, simplex.state
        if not problem.soft and (problem.labels * state.values[: Z.n_rows]).min() < -state.zero:
            raise_if_overlapping(problem, Z.held, self.signed)
            if not self._costs[0] < LARGEST_COST:
                raise PivotingFailed
            return
        # Where rounding exceeds a column's penalty, the gap still holds but the choice is chance.
        is_blind = self._is_rounded and (state.tolerance[Z.n_rows :] > Z.costs)[Z.n_free :].any()
        if is_tied := state.ties > 0:
            limit = simplex.pivots + TIE_PIVOTS * Z.size
            break_ties(simplex, self._left, self._right, problem.design.scale, limit)
        if self._is_rounded or problem.design.unpenalised.size:
            simplex.clear_noise()
        # At a degenerate vertex a basic weight is zero, and is computed as its own rounding error.
        scaled, margins, highest = kernels.read_vertex(
            Z.columns, state.values, state.zero, problem.labels, self.signed, Z.costs
        )
        if problem.design.fit_intercept and (is_tied or np.count_nonzero(scaled) <= 1):
            # The intercept's column is all ones, so its factor is one.
            optimal, scaled[0] = scaled[0], 0.0
            scaled[0] = central_intercept(problem, Z.rows @ scaled, optimal, state.zero)
            margins = problem.labels * (Z.rows @ scaled)
        if self._is_rounded or problem.design.signs is not None:
            highest = max(highest_score(problem, Z.held, self.signed), 1.0)
        alpha = np.abs(self.signed) / highest
        solution = certify(problem, Z, scaled * Z.factors, margins, alpha, is_vertex=True)
        if is_blind and solution.norm > 0:
            solution = replace(solution, is_determined=False)
        self.solution = solution


def find_vertices(
    problems: Sequence[Problem], pricer: Pricer, simplex: Simplex, limit: float, window: int = 1
) -> Job[tuple[list[Solution], Simplex]]:
    """Return the rule's vertex of each problem, up to the first that is over `limit` pivots away.

    Each is pivoted to from the one before on the held columns, and one pass checks them: `window`
    new ones, with those that the pass before found lacking. Also return the last one's basis.
    """
    solutions: list[Solution] = []
    searches: list[_Search] = []
    waiting = deque(problems)
    while True:
        pending = [search for search in searches if search.solution is None]
        try:
            for _ in range(min(window, 2 * window - len(searches), len(waiting))):
                start = pending[-1].simplex if pending else simplex
                start = start.copy() if pending or solutions else start
                pending.append(_Search(waiting.popleft(), start, limit))
                searches.append(pending[-1])
        except PivotingFailed:
            waiting.clear()
        if not pending:
            return solutions, simplex
        count = len(searches)
        yield from _check(pending, searches, pricer)
        if len(searches) < count:
            waiting.clear()
        while searches and (solution := searches[0].solution):
            solutions.append(solution)
            simplex = searches.pop(0).simplex


def _check(pending: list[_Search], searches: list[_Search], pricer: Pricer) -> Job[None]:
    """Conclude those `pending` that lack no column, and take the others on with what they lack."""
    signed, last = np.array([search.signed for search in pending]), pending[-1].simplex
    Z, may_shed = last.variables, pending[0].rounds <= SHEDDING_ROUNDS
    count = ADMITTED + (last.state.order if may_shed else Z.indices.size)
    complete, more = yield from pricer.missing(
        signed, Z.indices[Z.n_free :], 1 - MAY_TIE, LIKELY_NEEDED, count
    )
    _each(_Search.conclude, list(compress(pending, complete)), searches)
    if pending := [search for search in searches if search.solution is None]:
        if len(more):
            least = LIKELY_NEEDED if may_shed else 0.0
            renew_columns([search.simplex for search in pending], more, least)
        _each(_Search.descend, pending, searches)


def _each(step: Callable[[_Search], None], some: list[_Search], searches: list[_Search]) -> None:
    """Take a step of `some` of the `searches`; one that fails is dropped, with all after it."""
    for search in some:
        try:
            step(search)
        except PivotingFailed:
            del searches[searches.index(search) :]
            return
