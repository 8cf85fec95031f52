"""`search="fast"`: approximate folds, all at one C after another, until the score has fallen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from .._arrays import Array
from .._checks import is_number
from .._convergence import convergence_failure
from .._input.task import Task
from .._jobs import for_each_problem, in_batches
from .._solvers import make_solver
from .._tracing.grid import checked_grid
from .._tracing.trace import Trace, joined_traces
from ..data.passes import Job
from ..data.shared_reads import SharedReads
from ..linalg.kernels import COMPILED
from ..linalg.products import spans
from ..model.problem import Solution
from ..solve import tuning
from ..solve.descent import FEWEST_ADMITTED
from ..solve.range_of_c import RangeOfC
from .folds import FoldScores, Scoring, Split, joined_scores, score_path

# The score has clearly fallen when it is this many standard errors under the best, or one error
# under it at this many points in a row ...
PATIENCE = 3
# ... C is this many times the best one ...
LEAST_OVERSHOOT = 1.5
# ... and the best is this many standard errors over the empty model, so that it is not just noise.
LEAST_RISE = 2.0
# Steps are so long that all points together would cover between these factors of C.
SPANS = (10.0, 1e6)
# Each step should lower the loss by this many even shares of the first loss, or of what is left.
SHARES = 1.5
# A step is at most this many times as long as the one before. One that does over this many times
# what it should is taken again, shorter by as much.
GROWTH = 2.0
# A step that lowers the loss by under this share of it has crossed a flat part of the path.
FLAT = 5e-3
# A path has ended once its loss is under this share of the first, and its norm grows by under this.
LITTLE_LOSS, LITTLE_GROWTH = 0.05, 1.02


def approximation_pays(task: Task, max_features: int | None) -> bool:
    """Say whether approximate folds are the quicker. Only exact ones have features to count."""
    return COMPILED and max_features is None and task.design.n_rows > tuning.CHEAP_PIVOT_ROWS


def has_fallen(Cs: Sequence[float], scores: Array) -> bool:
    """Say whether the mean of `scores`, by fold and by C, has risen and then clearly fallen."""
    means = scores.mean(axis=0)
    if len(scores) < 2 or np.isnan(means).any():
        return False
    best = means.argmax()
    error = np.sqrt(scores[:, best:].var(axis=0, ddof=1).mean() / len(scores))
    has_risen = means[best] > means[0] + LEAST_RISE * error
    is_past = Cs[-1] >= LEAST_OVERSHOOT * Cs[best]
    falls = means[best] - means[-PATIENCE:]
    return bool(has_risen and is_past and (falls.min() > error or falls[-1] > PATIENCE * error))


@dataclass
class _FoldPath:
    """One problem of one fold. It keeps only its last solution, so all can wait in memory."""

    fold: Task
    problem: int
    last: Solution | None = None
    first_loss: float = 0.0
    has_begun: bool = False
    has_ended: bool = False

    def at(self, C: float) -> Job[Trace]:
        result = yield from make_solver(self.fold, self.problem).approximate(C, self.last)
        message = convergence_failure(result, self.fold.options) if result.is_exact_route else None
        where = ", ".join(filter(None, (self.fold.name(self.problem), f"C={C:g}")))
        return Trace([(result.solution,)], [(where, message)] if message else [])

    def move_to(self, solution: Solution) -> None:
        before, self.last = self.last, solution
        self.first_loss = max(self.first_loss, solution.loss)
        self.has_begun = solution.loss <= (1 - FLAT) * self.first_loss
        is_steady = before is not None and solution.norm <= LITTLE_GROWTH * before.norm
        self.has_ended = is_steady and solution.loss <= LITTLE_LOSS * self.first_loss


class _Steps:
    """Chooses each C so that the loss falls evenly over the `count` points.

    The grid of the exact search needs the path's last model, which costs more than all the folds.
    """

    def __init__(self, task: Task, count: int) -> None:
        self._range, self._left = RangeOfC(make_solver(task, 0)), count
        self._shortest, self._longest = np.log(SPANS) / max(count - 1, 1)
        self._step, self._loss, self._aim = self._shortest, np.nan, 0.0
        self._has_begun = False

    def instead_of(self, C: float, loss: float) -> float | None:
        """Return a smaller C if the step to this one was so long that it may pass the best."""
        if not (self._loss - loss > GROWTH * self._aim and self._step > GROWTH * self._shortest):
            return None
        self._step /= GROWTH
        return float(C * np.exp((1 - GROWTH) * self._step))

    def after(self, C: float, loss: float) -> float | None:
        """Return the next C, given the folds' loss at this one; None if there is none to try."""
        fall, self._loss, self._left = self._loss - loss, loss, self._left - 1
        self._aim = max(self._aim, SHARES * loss / max(self._left, 1))
        is_flat = fall < FLAT * loss
        if not self._left or (is_flat and self._range.ample <= C):
            return None
        if is_flat:  # Long steps are safe only once the first features have come in.
            self._step = min(GROWTH * self._step, np.inf if self._has_begun else self._longest)
        elif fall > 0:
            step = self._step * min(self._aim / fall, GROWTH)
            self._step, self._has_begun = np.clip(step, self._shortest, self._longest), True
        return float(C * np.exp(self._step))


def _first_c(task: Task, problem: int) -> Job[float]:
    return RangeOfC(make_solver(task, problem)).lower_bound()


def _solve_all(task: Task, paths: Sequence[_FoldPath], C: float) -> list[Trace]:
    size = max(path.last.support.size if path.last else 0 for path in paths)
    task, jobs = replace(task, expected_features=size + FEWEST_ADMITTED), [p.at(C) for p in paths]
    return in_batches(task, jobs, least_threads=effective_n_jobs(task.n_jobs))


def _on_rows_of(task: Task, fold: Task, solution: Solution) -> Solution:
    return replace(solution, duals=fold.design.on_all_rows(solution.duals[None])[0, task.rows])


def search_fast(
    task: Task,
    Cs: Any,
    splits: Sequence[Split],
    scoring: Scoring,
    scores_of: Callable[[Sequence[FoldScores]], Array],
) -> tuple[Array, list[FoldScores], Array, list[list[Solution]]]:
    """Return the values of C that were reached, each fold's results, and the scores by fold.

    Last come the first fold's solutions at each C, from which the fit on all rows can start.
    """
    given, steps = checked_grid(Cs).tolist(), None
    if is_number(Cs, Integral):
        least = min(for_each_problem(task.quiet(), _first_c)[0])
        given, steps = ([1.0], None) if least == np.inf else ([least], _Steps(task, Cs))
    if task.source.remote:
        task = replace(task, source=SharedReads(task.source, task.design.unpenalised))
    folds, k = task.folds([train for train, _ in splits]), task.n_problems
    paths = [_FoldPath(fold, problem) for fold in folds for problem in range(k)]
    reached: list[float] = []
    points, starts, scores = [], [], np.empty((len(folds), 0))
    C: float | None = given.pop(0)
    while C is not None:
        parts = _solve_all(task, paths, C)
        loss = sum(part.solutions[0][0].loss for part in parts)
        if steps and (smaller := steps.instead_of(C, loss)):
            C = smaller
            continue
        for path, part in zip(paths, parts, strict=True):
            path.move_to(part.solutions[0][0])
        traces = [joined_traces(parts[span]) for span in spans(len(parts), k)]
        point = [
            score_path(fold, np.array([C]), trace, scoring, test)
            for fold, trace, (_, test) in zip(folds, traces, splits, strict=True)
        ]
        reached.append(C)
        points.append(point)
        starts.append([_on_rows_of(task, folds[0], each) for each in traces[0].solutions[0]])
        scores = np.hstack((scores, scores_of(point)))
        # The score may dip, and rise again when another class gets its first features.
        if all(path.has_begun for path in paths) and has_fallen(reached, scores):
            break
        if steps is None:
            C = given.pop(0) if given else None
        elif all(path.has_ended for path in paths):
            break
        else:
            C = steps.after(C, loss)
    by_fold = [joined_scores(each) for each in zip(*points, strict=True)]
    return np.array(reached), by_fold, scores, starts
