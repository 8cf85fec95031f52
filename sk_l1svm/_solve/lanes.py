"""Approximate paths of up to eight problems over one X, one in each lane of a vector.

The problems are folds, halves or sizes of a panel. They take a fixed number of sweeps at each C,
and prove nothing. No lane learns from another: each has its own costs, penalties, means and step
sizes, admits its own columns, and sweeps them in an order that the others do not change.
"""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array
from .._data.design import Design
from .._data.passes import NONE, Job, Query
from .._linalg import kernels
from .._linalg.kernels.lanes import WIDTH, LaneRows
from .._linalg.threads import raise_if_cancelled
from .._model.problem import Problem, Solution
from .descent import FEWEST_ADMITTED
from .sweeps import SMOOTHING

# The duals move this many times in each step along the path.
MOVES = 5
# C rises by at most this factor in a step, unless that would take over so many steps to the next C.
LONGEST_STEP, MOST_STEPS = 1.5, 12
# Duals rise with C, but by at most this factor in a step.
MOST_RISE = 2.0
# The unpenalised features get this many steps to themselves first.
COVARIATE_STEPS = 4
# A lane admits the columns that would score over this, if its duals rose in proportion to C.
ADMITTED = 0.9
# A regression's loss is smoothed over this many times its mean residual, of which each counts as at
# most the second number. The targets are of size one.
SMOOTHED_RESIDUALS, LARGEST_RESIDUAL = 1.2, 3.0
# A wilder target is moved in to here, for float32's sake. No score reaches it either way.
FARTHEST_TARGET = 1e9
# Duals or residuals that have vanished count as this large in a lane's step sizes.
VANISHED = 1e-6


def _means(values: Array, weights: Array) -> Array:
    """Return each lane's weighted mean over the rows."""
    totals = np.einsum("il->l", weights)
    means = np.einsum("il,il->l", values, weights) / np.where(totals > 0, totals, 1)
    return np.maximum(means, VANISHED)


def _orders(indices: Array, moves: int) -> Array:
    """Shuffle the columns for each move, by keys that depend only on each one's own number."""
    return (np.outer(np.sqrt(np.pi + np.arange(moves)), (1.0 + indices) ** 1.5) % 1).argsort(axis=1)


class Lanes:
    """Follows the `problems` up from `start`, the C up to which their models are empty.

    They have the same targets and signs, and each has some of the rows of `design`. `effort`
    multiplies the steps and the sweeps.
    """

    def __init__(
        self, design: Design, problems: Sequence[Problem], start: float, effort: int = 1
    ) -> None:
        self._design, self._problems, self._start, self._effort = design, problems, start, effort
        self._C = start if start < np.inf else 1.0
        self._places = [design.places_of(problem.design) for problem in problems]
        # The ascending columns that any lane uses, and their weights by lane.
        self._indices, self._weights = NONE, np.empty((0, WIDTH))
        self._intercepts, self._largest_costs = np.zeros(WIDTH), np.ones(WIDTH)
        self._rows = self._empty_models()
        for _ in range(effort * COVARIATE_STEPS if design.unpenalised.size else 0):
            self.sweep([NONE] * len(problems), MOVES)

    def _empty_models(self) -> LaneRows:
        """Set each lane's intercept and unit of cost, and return the rows with those models."""
        m = self._design.n_rows
        sides, targets = np.ones((2, m), np.float32)
        costs, duals, scores = np.zeros((3, m, WIDTH), np.float32)
        for lane, (problem, own) in enumerate(zip(self._problems, self._places, strict=True)):
            loss, (cheap, dear) = problem.loss, problem.loss.side_costs
            sides[own] = loss.sides
            targets[own] = loss.targets.clip(-FARTHEST_TARGET, FARTHEST_TARGET)
            self._largest_costs[lane], costs[own, lane] = dear.max(), dear / dear.max()
            duals[own, lane] = problem.empty_duals * loss.sides / dear
            self._intercepts[lane] = loss.central_constant(self._design.fit_intercept)
        scores += self._intercepts
        return LaneRows(sides, targets, -cheap[0] / dear[0], costs, duals, scores)

    @property
    def scores(self) -> Array:
        """The models' scores, by row of the design and by lane."""
        return self._rows.scores

    def advance(self, C: float) -> Job[None]:
        """Go on to a larger C. Each step may take a pass."""
        if self._start >= C:
            return
        steps = np.ceil((np.log(C) - np.log(self._C)) / np.log(LONGEST_STEP))
        count = self._effort * int(np.clip(steps, 1, MOST_STEPS))
        for goal in np.geomspace(self._C, C, count + 1)[1:].tolist():
            # The duals are shares of their bounds, and so rise with C unless they are held back.
            self._rows.duals[:] *= min(MOST_RISE * self._C / goal, 1.0)
            self._C = goal
            self.sweep((yield from self._admitted()), self._effort * MOVES)

    def _signed_duals(self) -> Array:
        """Return the duals by lane and row, as a `Problem` has them."""
        rows, count = self._rows, len(self._problems)
        shares = (rows.duals * rows.costs).T[:count] * rows.sides
        return np.multiply(shares, self._C * self._largest_costs[:count, None], order="C")

    def _admitted(self) -> Job[list[Array]]:
        """Return the columns that each lane may take in: the best, or all if they are few."""
        design, queries = self._design, {}
        vectors = design.on_all_rows(self._signed_duals())
        for lane, problem in enumerate(self._problems):
            used = self._indices[self._weights[:, lane] != 0]
            if used.size + (quota := max(FEWEST_ADMITTED, used.size)) < problem.design.n_penalised:
                selection = problem.design.selection(used, ADMITTED, quota)
                queries[lane] = Query(vectors[lane, None], selection)
        answers = iter((yield [*queries.values()]) if queries else ())
        lanes = range(len(vectors))
        return [next(answers).indices if lane in queries else design.penalised for lane in lanes]

    def sweep(self, admitted: Sequence[Array], moves: int) -> None:
        """Improve each lane on the columns that it uses or has `admitted`, at the present C."""
        raise_if_cancelled()
        design = self._design
        indices = np.unique(np.concatenate((self._indices, design.unpenalised, *admitted)))
        weights = np.zeros((indices.size, WIDTH))
        weights[indices.searchsorted(self._indices)] = self._weights
        matrix = design.no_columns.matrix
        kernels.descend_lanes(
            design.source.gather(design.rows, indices) if indices.size else matrix,
            self._rows,
            self._terms(indices, weights, admitted),
            _orders(indices, moves),
            self._stiffness(),
            weights,
            self._intercepts if design.fit_intercept else None,
        )
        is_used = weights.any(axis=1)
        self._indices, self._weights = indices[is_used], weights[is_used]

    def _terms(self, indices: Array, weights: Array, admitted: Sequence[Array]) -> Array:
        """Return the kernel's penalties, which are infinite where a lane may not go."""
        terms = np.zeros((WIDTH, 3, indices.size))
        terms[:, :2] = np.inf
        for lane, (problem, own) in enumerate(zip(self._problems, admitted, strict=True)):
            penalties = problem.design.penalties(indices)
            is_open = (weights[:, lane] != 0) | (penalties == 0)
            is_open[indices.searchsorted(own)] = True
            terms[lane, :2] = np.where(is_open, penalties, np.inf)
            terms[lane, 2] = problem.penalty.curvature(indices)
        if (signs := self._design.signs_of(indices)) is not None:
            terms[:, 0, signs > 0] = terms[:, 1, signs < 0] = np.inf
        return np.ascontiguousarray(terms.T / self._largest_costs / self._C)

    def _stiffness(self) -> Array:
        """Return each lane's typical dual, over the width in which its loss is smoothed."""
        rows, sizes = self._rows, np.abs(self._rows.duals)
        typical = _means(sizes, sizes * rows.costs)
        if self._problems[0].loss.has_margins:
            return typical / SMOOTHING
        misses = np.abs(rows.targets[:, None] - rows.scores).clip(max=LARGEST_RESIDUAL)
        return typical / (SMOOTHED_RESIDUALS * _means(misses, rows.costs))

    def solutions(self) -> list[Solution]:
        """Return each lane's model. Its `lower_bound` is zero, as nothing is proved."""
        found, duals = [], self._signed_duals()
        for lane, (problem, own) in enumerate(zip(self._problems, self._places, strict=True)):
            is_used = self._weights[:, lane] != 0
            support, weights = self._indices[is_used], self._weights[is_used, lane]
            residuals = problem.loss.targets - self.scores[own, lane]
            loss = float(problem.loss.slopes(residuals) @ residuals)
            norm = float(problem.design.penalties(support) @ np.abs(weights))
            norm += problem.penalty.quadratic_part(support, weights)
            model = support, weights, float(self._intercepts[lane]), duals[lane, own].copy()
            found.append(Solution(*model, norm, loss, norm + self._C * loss, 0.0, is_vertex=False))
        return found
