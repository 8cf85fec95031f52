"""`search="fast"`: approximate folds, all at one C after another, until the score has fallen.

An approximate model can have weights where the exact one has none. So exact facts frame the search:
the `lattice` sets its values of C, and a class whose exact model is empty has an empty one here.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from scipy.special import ndtr

from ..._arrays import Array
from ..._checks import is_number
from ..._data.passes import NONE, Job, Query, Selection
from ..._fitting.classification import Classification
from ..._fitting.convergence import convergence_failure
from ..._fitting.path.grid import checked_grid, range_of_c
from ..._fitting.path.trace import Trace, joined_traces
from ..._fitting.scheduler import run_jobs
from ..._fitting.solvers import make_solver
from ..._fitting.task import Task
from ..._linalg.kernels import COMPILED
from ..._linalg.products import spans
from ..._linalg.threads import own_threads
from ..._model.problem import Solution
from ..._solve import tuning
from ..._solve.descent import FEWEST_ADMITTED
from ..._solve.path_ends import SAME
from ..scores import Scores, Scoring
from ..splits import Split
from .folds import FoldPath, Tester, scored
from .lattice import lattice

# The score has clearly fallen when it is this many standard errors under the best, or one error
# under it at this many points in a row ...
PATIENCE = 3
# ... C is this many times the best one ...
LEAST_OVERSHOOT = 1.5
# ... and the best is this many standard errors over the first, so that it is not just noise.
LEAST_RISE = 2.0
# A path has begun once its loss has fallen by this share.
FLAT = 5e-3
# A path has ended once its loss is under this share of the first, and its norm grows by under this.
# A regression must have no loss at all: what one strong feature leaves may still be all signal.
LITTLE_LOSS, LITTLE_GROWTH = 0.05, 1.02
# A feature has had its chance once one of its scale would come in at this z-score.
CHANCE_Z = 2.0
# The false discovery rate at which features that have had no chance are taken to matter.
WAITING_FDR = 0.05


def approximation_pays(task: Task, max_features: int | None) -> bool:
    """Say whether approximate folds are the quicker. Only exact ones have features to count."""
    return COMPILED and max_features is None and task.design.n_rows > tuning.CHEAP_PIVOT_ROWS


def has_fallen(Cs: Array, scores: Scores) -> bool:
    """Say whether the score has risen and then clearly fallen."""
    means = scores.means
    if len(scores.by_fold) < 2 or np.isnan(means).any():
        return False
    best = means.argmax()
    error = np.sqrt(np.mean(scores.errors[best:] ** 2))
    has_risen = means[best] > means[0] + LEAST_RISE * error
    is_past = Cs[-1] >= LEAST_OVERSHOOT * Cs[best]
    falls = means[best] - means[-PATIENCE:]
    return bool(has_risen and is_past and (falls.min() > error or falls[-1] > PATIENCE * error))


def _horizon(fold: Task, best: Sequence[Solution], best_c: float, C: float) -> float:
    """Return the C that the search must reach for the sake of features in smaller units.

    Such features have had no chance at `C`. They matter if they are clearly correlated with what
    the fold's `best` model gets wrong, which its duals show. That takes two passes.
    """
    design, n = fold.design, fold.design.n_features
    vectors = design.on_all_rows(np.array([solution.duals for solution in best]))
    with own_threads(), np.errstate(divide="ignore", invalid="ignore"):
        # The standard error of each column's product with the duals, were it unrelated to them.
        errors = fold.source.deviations(vectors**2) * np.linalg.norm(vectors, axis=1)[:, None]
        chances = best_c * (1.0 if design.penalty is None else design.penalty) / errors
        is_waiting = (chances > CHANCE_Z * C) & (chances < np.inf)
        if not is_waiting.any():
            return C
        queries = [
            Query(vector[None], Selection(own, NONE, CHANCE_Z, n, design.signs))
            for vector, own in zip(vectors, np.where(is_waiting, errors, np.inf), strict=True)
        ]
        answers = fold.source.scan(queries)
    z = np.concatenate([answer.scores for answer in answers])
    needed = np.concatenate([own[a.indices] for own, a in zip(chances, answers, strict=True)])
    # The procedure of Benjamini and Hochberg.
    order, limits = np.argsort(-z), WAITING_FDR * np.arange(1, z.size + 1) / is_waiting.sum()
    count = np.flatnonzero(2 * ndtr(-z[order]) <= limits).max(initial=-1) + 1
    return float(np.median(needed[order[:count]])) if count else C


@dataclass
class _Descent:
    """One problem of one fold. It keeps only its last solution, so all can wait in memory."""

    fold: Task
    problem: int
    least: float
    """The C at and below which the exact model of all rows is empty."""
    last: Solution | None = None
    empty: Trace | None = None
    first_loss: float = 0.0
    has_begun: bool = False
    has_ended: bool = False

    def at(self, C: float) -> Job[Trace]:
        if self.least < C:
            found = yield from self._solve(self.fold, C)
            before, self.last = self.last, (solution := found.solutions[0][0])
            self.first_loss = max(self.first_loss, solution.loss)
            self.has_begun = solution.loss <= (1 - FLAT) * self.first_loss
            is_steady = before is not None and solution.norm <= LITTLE_GROWTH * before.norm
            little = LITTLE_LOSS if isinstance(self.fold, Classification) else SAME
            self.has_ended = is_steady and solution.loss <= little * self.first_loss
            if solution.norm > 0:  # Otherwise a rough intercept would decide every prediction.
                return found
        self.empty = self.empty or (yield from self._solve(_unpenalised_only(self.fold), None))
        self.first_loss = max(self.first_loss, self.empty.solutions[0][0].loss)
        self.has_begun = self.has_ended = self.least == np.inf or self.first_loss == 0
        return self.empty

    def _solve(self, fold: Task, C: float | None) -> Job[Trace]:
        solver = make_solver(fold, self.problem)
        result = yield from solver.solve(1.0) if C is None else solver.approximate(C, self.last)
        message = convergence_failure(result, fold.options) if result.is_exact_route else None
        where = (fold.name(self.problem), "with no feature" if C is None else f"C={C:g}")
        failures = [(", ".join(filter(None, where)), message)]
        return Trace([(result.solution,)], [each for each in failures if message])


def _unpenalised_only(task: Task) -> Task:
    """Return the task with every penalised feature left out."""
    factors = np.full(task.design.n_features, np.inf)
    factors[task.design.unpenalised] = 0.0
    return replace(task, penalty_factor=factors, l1_ratio=1.0)


def _solve_all(task: Task, paths: Sequence[_Descent], C: float) -> list[Trace]:
    size = max(path.last.support.size if path.last else 0 for path in paths)
    task, jobs = replace(task, expected_features=size + FEWEST_ADMITTED), [p.at(C) for p in paths]
    return run_jobs(task, jobs, least_threads=effective_n_jobs(task.n_jobs))


def _on_rows_of(task: Task, fold: Task, problem: int, solution: Solution) -> Solution:
    return replace(solution, duals=task.solver_duals(problem, fold.reported_duals(solution.duals)))


def search_fast(
    task: Task, Cs: Any, splits: Sequence[Split], tester: Tester, scoring: Scoring
) -> tuple[Array, list[FoldPath], list[list[Solution]]]:
    """Return the values of C that were reached, and each fold's results.

    Last come the first fold's solutions at each C, from which the fit on all rows can start.
    """
    grid, is_count = checked_grid(Cs), is_number(Cs, Integral)
    leasts = range_of_c(task.quiet(), both=False)[0]
    grid = lattice(task, min(leasts), Cs) if is_count else grid
    task = task.with_shared_reads()
    folds, k = task.folds([train for train, _ in splits]), task.n_problems
    paths = [_Descent(fold, problem, leasts[problem]) for fold in folds for problem in range(k)]
    points, firsts, scores, horizon = [], [], list[Scores](), 0.0
    for count, C in enumerate(grid.tolist(), start=1):
        parts = _solve_all(task, paths, C)
        traces = [joined_traces(parts[span]) for span in spans(len(parts), k)]
        point = [
            tester.test(fold, np.array([C]), trace, test)
            for fold, trace, (_, test) in zip(folds, traces, splits, strict=True)
        ]
        points.append(point)
        firsts.append(traces[0].solutions[0])
        scores.append(scored(task, point, scoring)[-1])
        if is_count and all(path.has_ended for path in paths):
            break
        # The score may dip, and rise again when another class gets its first features.
        may_end = horizon <= C and all(path.has_begun for path in paths)
        if may_end and has_fallen(grid[:count], so_far := Scores.joined(scores)):
            best = int(so_far.means.argmax())
            if (horizon := _horizon(folds[0], firsts[best], grid[best], C)) <= C:
                break
    starts = [[_on_rows_of(task, folds[0], *each) for each in enumerate(first)] for first in firsts]
    by_fold = [FoldPath.joined(each) for each in zip(*points, strict=True)]
    return grid[: len(points)], by_fold, starts
