"""Fitting each fold's path, and predicting the fold's test rows from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ..._fitting.convergence import Failures
from ..._fitting.path.trace import Trace, trace_folds
from ..._fitting.task import Task
from ..._linalg.blocks import as_block
from ..._model.problem import Solution, coefficients_on
from ..calibration import Calibration, tamed
from ..predictions import Predictions, Tested, joined
from ..scores import Scores
from ..scoring import Scoring
from ..splits import Split


@dataclass(frozen=True)
class FoldPath:
    """What a fold's models say of its test rows; and for each C, their size and worst gap.

    An approximate model proves no gap, and has NaN.
    """

    held_out: Predictions
    sizes: list[int]
    gaps: list[float]
    failures: Failures

    @classmethod
    def joined(cls, parts: Sequence["FoldPath"]) -> "FoldPath":
        """Join one fold's results for successive values of C."""
        sizes, gaps, failures = (
            [each for part in parts for each in getattr(part, name)]
            for name in ("sizes", "gaps", "failures")
        )
        return cls(joined([part.held_out for part in parts]), sizes, gaps, failures)


class Trial(NamedTuple):
    """A search with one `l1_ratio`: its grid, its folds, and what they say once calibrated."""

    task: Task
    Cs: Array
    folds: list[FoldPath]
    held_out: list[Predictions]
    scores: Scores
    starts: Sequence[Sequence[Solution]] = ()
    """From a fast search, for each C: approximate solutions for the last fit to start from."""


def scored(
    task: Task, folds: Sequence[FoldPath], scoring: Scoring
) -> tuple[list[Predictions], Scores]:
    """Calibrate each C on all folds, and score their predictions with its offsets."""
    raw = [fold.held_out for fold in folds]
    # A model that overfits a rare class scores its new samples too low. Fitted terms would hide
    # that, so the default score does without them, and then chooses a better C.
    calibration = Calibration.of(task, raw, task.fit_intercept, fits_terms=not scoring.is_default)
    held_out = [
        calibration.applied(task, each)
        for each in (tamed(task, raw) if scoring.is_default else raw)
    ]
    return held_out, scoring.of_folds(held_out)


@dataclass(frozen=True)
class Tester:
    """Tests a fold's path. For a caller's scoring function, it keeps what `as_model` makes of it.

    Those models take whole rows of an X like `outline`. Where that is None, as whole rows cannot be
    read, they take only the columns that the path uses.
    """

    as_model: Callable[[Task, float, Sequence[Solution], Any, Array | slice], Any] | None = None
    outline: Any = None

    def test(
        self, fold: Task, Cs: Array, path: Trace, test: Array, scores: Array | None = None
    ) -> FoldPath:
        """A path of one point may come with its `scores` of the test rows, which saves a read."""
        supports, intercepts = path.supports(), path.stacked("intercept")
        if scores is None or self.as_model is not None:
            # The first feature is there so that a path of empty models still has a column.
            used = np.unique(np.concatenate([[0], *supports]))
            block = as_block(fold.source.gather(test, used))
            coef = coefficients_on(used, [each for point in path.solutions for each in point])
            scores = block.matmul(coef.T) + intercepts.ravel()
        values = scores.astype(np.float64).reshape(test.size, *intercepts.shape)
        held_out = Predictions.of(test, values * fold.unit + fold.centre, fold)
        if self.as_model is not None:
            X = block.dense_rows(slice(None)) if self.outline is None else None
            inputs = (self.outline, slice(None)) if X is None else (X, used)
            points = zip(Cs.tolist(), path.solutions, strict=True)
            models = (self.as_model(fold, C, point, *inputs) for C, point in points)
            tested = [Tested(model.sparsify() if X is None else model, X) for model in models]
            held_out = held_out._replace(tested=tested)
        gaps = path.stacked("gap").max(axis=1).tolist()
        return FoldPath(held_out, [support.size for support in supports], gaps, path.failures)


def fit_folds(Cs: Array, tester: Tester, task: Task, splits: Sequence[Split]) -> list[FoldPath]:
    """Fit a path on each split's training rows, in step and with no copy of X, and test it."""
    folds = task.folds([train for train, _ in splits])
    paths = trace_folds(task, folds, Cs)
    return [
        tester.test(fold, Cs, path, test)
        for fold, path, (_, test) in zip(folds, paths, splits, strict=True)
    ]
