"""`search="fast"`: approximate folds, all at one C after another, until the score has fallen.

The folds run in `Lanes`, and one more lane has all rows, from which the exact model then starts.
An approximate model can have weights where the exact one has none. So exact facts frame the search:
the `lattice` sets its values of C, and a class whose exact model is empty has an empty one here.
"""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..._arrays import Array
from ..._checks import is_number
from ..._data.passes import NONE, Query, Selection
from ..._fitting.path.approximate import ApproximatePaths
from ..._fitting.path.grid import checked_grid, range_of_c
from ..._fitting.path.trace import Trace
from ..._fitting.solvers import solve_problems
from ..._fitting.task import Task
from ..._linalg.threads import own_threads
from ..._model.problem import Solution
from ..._solve.path_ends import FAR_STEP, SAME
from ..._solve.starts import FromApproximation
from ..predictions import Predictions, joined
from ..scores import Scores
from ..scoring import Scoring
from ..splits import Split
from .folds import FoldPath, Tester, Trial, scored
from .lattice import lattice

# The score has clearly fallen when it is this many standard errors under the best, or one error
# under it at this many points in a row ...
PATIENCE = 3
# ... C is this many times the best one ...
LEAST_OVERSHOOT = 1.5
# ... and the best is this many standard errors over the first, so that it is not just noise.
LEAST_RISE = 2.0
# A hard fold is hard at every C. So a fall has only about this share of a score's standard error.
PAIRED_SHARE = 0.4
# A fall is overfitting only if the models have gained this many features since the best.
LEAST_ADDED = 5
# A path has begun once its loss has fallen by this share.
FLAT = 5e-3
# A path has ended once its loss is under this share of the first, and its norm grows by under this.
# A regression must have no loss at all: what one strong feature leaves may still be all signal.
LITTLE_LOSS, LITTLE_GROWTH = 0.05, 1.02
# A feature has had its chance once one of its scale would come in at this z-score, or if it is at
# most this many times dearer than those in the best model.
CHANCE_Z = 2.0
# Of those that have not, so many of the strongest are counted, as more mostly tell the same.
STRONGEST = 30
# A lane is far off if its objective is over the exact one by this share: of that objective, or of
# the loss that the exact model's features save, if that is less.
FAR_OFF = 0.1
# So it is if its norm is off by this factor, as its calibration would not suit the exact model.
FAR_OFF_NORM = 1.5
# Lanes may have stalled if, past the best C, they keep over this share of the loss that it left.
STALLED = 0.8


def has_fallen(Cs: Array, scores: Scores) -> bool:
    """Say whether the score has risen and then clearly fallen."""
    means = scores.means
    if len(scores.by_fold) < 2 or np.isnan(means).any():
        return False
    best = means.argmax()
    error = np.sqrt(np.mean(scores.errors[best:] ** 2))
    has_risen = means[best] > means[0] + LEAST_RISE * error
    is_past = Cs[-1] >= LEAST_OVERSHOOT * Cs[best]
    falls = (means[best] - means[-PATIENCE:]) / PAIRED_SHARE
    return bool(has_risen and is_past and (falls.min() > error or falls[-1] > PATIENCE * error))


def _horizon(task: Task, best: Sequence[Solution], best_c: float, C: float) -> float:
    """Return the C that the search must reach for the sake of features in smaller units.

    Such features have had no chance at `C`. Their z-scores against the `best` model's duals show
    what they would explain. They matter if that is more than the cheaper features would overfit on
    the way, which is about one for each. That takes two passes.
    """
    design, horizon = task.design, C
    vectors = design.on_all_rows(np.array([solution.duals for solution in best]))
    with own_threads(), np.errstate(divide="ignore", invalid="ignore"):
        # The standard error of each column's product with the duals, were it unrelated to them.
        errors = task.source.deviations(vectors**2) * np.linalg.norm(vectors, axis=1)[:, None]
        chances = best_c * (1.0 if design.penalty is None else design.penalty) / errors
        usual = [np.median(np.r_[own[b.support], 0]) for own, b in zip(chances, best, strict=True)]
        has_had = chances <= CHANCE_Z * np.maximum(usual, C)[:, None]
        if not (is_waiting := ~has_had & (chances < np.inf)).any():
            return C
        noise = np.sqrt(2 * np.log(1 + is_waiting.sum()))  # Chance gives no larger z-score.
        queries = [
            Query(vector[None], Selection(own, NONE, noise, STRONGEST, design.signs))
            for vector, own in zip(vectors, np.where(is_waiting, errors, np.inf), strict=True)
        ]
        answers = task.source.scan(queries)
    for (features, z, _), own, cheaper in zip(answers, chances, has_had.sum(axis=1), strict=True):
        if z @ z > cheaper:
            horizon = max(horizon, float(np.median(own[features])))
    return horizon


def _may_be_dip(
    task: Task, scoring: Scoring, best: Sequence[FoldPath], last: Sequence[FoldPath]
) -> bool:
    """Say whether a fall from the folds' `best` models to their `last` may be no overfitting.

    Overfitting takes more features. And a score also dips where the folds' intercepts disagree,
    while each fold's AUC goes on rising.
    """
    if np.mean([b.sizes[0] - a.sizes[0] for a, b in zip(best, last, strict=True)]) < LEAST_ADDED:
        return True
    if not task.has_classes:
        return False
    held_out = [fold.held_out for fold in _by_fold([best, last])]
    before, after = scoring.by_name("roc_auc", task).of_folds(held_out).means
    return bool(after > before)


def is_far_off(task: Task, C: float, near: Sequence[Solution], exact: Sequence[Solution]) -> bool:
    """Say whether the lanes' models of all rows were far worse than the exact ones.

    Past the end of its path, a model is judged at that end. A larger C would only magnify a trace
    of loss.
    """
    excess = objective = saved = 0.0
    norms = np.zeros(2)
    for k, (lane, best) in enumerate(zip(near, exact, strict=True)):
        if best.norm > 0:
            price = min(C, (problem := task.problem(k)).loss.level(best.duals))
            excess += lane.norm - best.norm + price * (lane.loss - best.loss)
            objective += best.norm + price * best.loss
            saved += price * (problem.constant.loss - best.loss)
            norms += lane.norm, best.norm
    return bool(
        excess > FAR_OFF * min(objective, saved) or norms.max() > FAR_OFF_NORM * norms.min()
    )


def _has_stalled(task: Task, C: float, last: Sequence[Solution], best: Sequence[Solution]) -> bool:
    """Say whether the lanes' `last` models have missed what the exact model finds by `C`.

    Coordinate descent hardly moves where a strong factor runs through all the columns. The scores
    then stay flat, and an early C wins, at which the lanes were still right.
    """
    loss = sum(each.loss for each in last)
    if loss <= STALLED * sum(each.loss for each in best):
        return False
    results, _ = solve_problems(task.quiet(), C, [FromApproximation(each) for each in last])
    return sum(each.solution.loss for each in results) < (1 - FAR_OFF) * loss


def _on_test_rows(
    paths: ApproximatePaths,
    splits: Sequence[Split],
    tester: Tester,
    C: float,
    models: Sequence[tuple[Solution, ...]],
) -> list[FoldPath]:
    found = []
    for index, (_, test) in enumerate(splits):
        fold, point = paths.members[index], Trace([models[index]], [])
        part = tester.test(fold, np.array([C]), point, test, paths.scores(index, test))
        found.append(replace(part, gaps=[np.nan]))
    return found


class _PathState:
    """How far the paths have come, by their losses and norms, with a row for each fold.

    The last row is that of the models of all samples.
    """

    def __init__(
        self, task: Task, leasts: Sequence[float], models: Sequence[Sequence[Solution]]
    ) -> None:
        self._first_losses = self._losses = _by_path(models, "loss")
        self._norms_before = self._norms = _by_path(models, "norm")
        self._is_idle = (np.array(leasts) == np.inf) | (self._losses == 0)
        self._little_loss = LITTLE_LOSS if task.has_classes else SAME

    def record(self, models: Sequence[Sequence[Solution]]) -> None:
        self._norms_before, self._norms = self._norms, _by_path(models, "norm")
        self._losses = _by_path(models, "loss")

    @property
    def have_all_begun(self) -> bool:
        return bool((self._is_idle | (self._losses <= (1 - FLAT) * self._first_losses)).all())

    @property
    def have_all_ended(self) -> bool:
        has_little_loss = self._losses <= self._little_loss * self._first_losses
        is_steady = self._norms <= LITTLE_GROWTH * self._norms_before
        return bool((self._is_idle | (has_little_loss & is_steady)).all())

    @property
    def has_loss_left(self) -> bool:
        return bool(self._losses[-1].sum() > LITTLE_LOSS * self._first_losses[-1].sum())


def search_fast(
    task: Task, Cs: Any, splits: Sequence[Split], tester: Tester, scoring: Scoring, effort: int
) -> Trial | None:
    """Score the values of C; if `Cs` is a count, only as far as is of any use.

    Return None if the lanes have stalled.
    """
    grid, is_count = checked_grid(Cs), is_number(Cs, Integral)
    leasts = range_of_c(task.quiet(), both=False)[0]
    grid = lattice(task, min(leasts), Cs) if is_count else grid
    shared = task.with_shared_reads()
    members = [*shared.folds([train for train, _ in splits]), shared]
    paths = ApproximatePaths(shared, members, leasts, effort)
    state = _PathState(task, leasts, paths.models())
    points, starts, parts = [], [], list[tuple[list[Predictions], Scores]]()
    n_scored, due, horizon = 0, PATIENCE if is_count else grid.size, 0.0
    for count, C in enumerate(grid.tolist(), start=1):
        state.record(models := paths.advance([C] * task.n_problems))
        points.append(_on_test_rows(paths, splits, tester, C, models))
        starts.append(models[-1])
        has_ended = count == grid.size or (is_count and state.have_all_ended)
        if count < due and not has_ended:
            continue
        parts.append(scored(task, _by_fold(points[n_scored:]), scoring))
        n_scored, scores = count, Scores.joined([own for _, own in parts])
        best = int(scores.means.argmax())
        if has_ended:
            break
        # The score may dip, and rise again when another class gets its first features.
        may_end = horizon <= C and state.have_all_begun and has_fallen(grid[:count], scores)
        if may_end and not _may_be_dip(task, scoring, points[best], points[-1]):
            horizon = _horizon(shared, starts[best], grid[best], C)
            if horizon <= C:
                break
        due = best + 1 + PATIENCE  # Points are quicker to score together.
    # A grid that has run out stands for the whole path, and so must answer for what lies beyond.
    reach = C * (FAR_STEP if is_count and 1 < count == grid.size else 1.0)
    if state.has_loss_left and _has_stalled(shared, reach, starts[-1], starts[best]):
        return None
    held_out = [joined(each) for each in zip(*(own for own, _ in parts), strict=True)]
    return Trial(task, grid[: len(points)], _by_fold(points), held_out, scores, starts)


def _by_fold(points: Sequence[Sequence[FoldPath]]) -> list[FoldPath]:
    return [FoldPath.joined(each) for each in zip(*points, strict=True)]


def _by_path(models: Sequence[Sequence[Solution]], field: str) -> Array:
    return np.array([[getattr(each, field) for each in member] for member in models])
