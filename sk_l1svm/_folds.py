"""Fitting each fold's path, and scoring it on the fold's test rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Array
from ._base import winners
from ._checks import doubt
from ._input.containers import rows_of
from ._input.task import Task
from ._path import Shortfalls, Trace, joined_traces, trace_problem
from ._scoring import Scorer, score_with
from ._svc import L1SVC
from .formulation.problem import Solution
from .linalg.blocks import as_block
from .linalg.products import spans

Split = tuple[Any, Any]


@dataclass(frozen=True)
class Scoring:
    """A scorer (None for accuracy) and its keyword arguments, given for all rows.

    A caller's own scorer may look at anything, so it gets whole `rows` and a full-width model.
    When that is None, the scorer gets only the features that the fold's path uses.
    """

    scorer: Scorer | None
    arguments: dict[str, Any]
    rows: Callable[[Array], Any] | None


@dataclass(frozen=True)
class FoldScores:
    """For each C, the test score and the number of features."""

    scores: list[float]
    sizes: list[int]
    shortfalls: Shortfalls


def _test_arguments(scoring: Scoring, test: Array, n_rows: int) -> dict[str, Any]:
    return {
        name: rows_of(value, test) if np.shape(value)[:1] == (n_rows,) else value
        for name, value in scoring.arguments.items()
    }


def usable_splits(task: Task, splits: Sequence[Split], test_weights: Any) -> list[Split]:
    """Return the splits as row numbers, less those that zero weights leave nothing to work on."""
    rows, usable, constant = np.arange(task.encoded.size), [], 0
    weights = None if test_weights is None else np.asarray(test_weights)
    for train, test in ((rows[train], rows[test]) for train, test in splits):
        if (present := np.unique(task.encoded[train])).size < 2:
            raise ValueError(
                "A training fold cannot be fitted; choose other splits. At least two classes are "
                f"needed, but it has {'only one class' if present.size else 'no sample'}: "
                f"{task.classes[present].tolist()}."
            )
        if not test.size:
            raise ValueError("A test fold has no sample; choose other splits.")
        seen = np.unique(task.encoded[train][task.weights[train] > 0]).size
        if seen and (weights is None or weights[test].any()):
            usable.append((train, test))
            constant += seen == 1
    if not usable:
        raise ValueError("Every split has a fold with no sample with weight; choose other splits.")
    if left := len(splits) - len(usable):
        doubt(f"{left} of {len(splits)} splits were left out, as a fold of each has no weight.")
    if constant and task.only_class() is None:
        doubt(f"In {constant} training folds one class has all the weight, and so is predicted.")
    return usable


def _coefficients(solutions: Sequence[Solution], used: Array) -> Array:
    """Return a row for each solution, over the ascending features `used`, which hold its own."""
    coef = np.zeros((len(solutions), used.size))
    rows = np.repeat(np.arange(len(solutions)), [each.support.size for each in solutions])
    columns = used.searchsorted(np.concatenate([each.support for each in solutions]))
    coef[rows, columns] = np.concatenate([each.coefficients for each in solutions])
    return coef


def _score_path(
    fold: Task, Cs: Array, path: Trace, scoring: Scoring, test: Array, arguments: dict[str, Any]
) -> FoldScores:
    supports, truth, intercepts = path.supports(), fold.encoded[test], path.stacked("intercept")
    sizes = [support.size for support in supports]
    if scoring.rows is None:
        # The first feature is there so that a path of empty models still has a column.
        used = np.unique(np.concatenate([[0], *supports]))
        X_test = as_block(fold.source.gather(test, used)).dense_rows(slice(None))
    else:
        used, X_test = np.arange(fold.source.shape[1]), scoring.rows(test)
    if scoring.scorer is None:
        weights = arguments.get("sample_weight", np.ones(test.size))
        coef = _coefficients([each for point in path.solutions for each in point], used)
        values = (X_test @ coef.T).reshape(test.size, *intercepts.shape) + intercepts
        right = winners(values, fold.unseen) == truth[:, None]
        scores = (right * weights[:, None]).sum(axis=0) / weights.sum()
        return FoldScores(scores.tolist(), sizes, path.shortfalls)

    scores = []
    for C, point, intercept in zip(Cs, path.solutions, intercepts, strict=True):
        model = L1SVC(C, fit_intercept=fold.fit_intercept)
        model._from_arrays(fold, _coefficients(point, used), intercept, X_test)
        scores.append(score_with(scoring.scorer, model, X_test, fold.classes[truth], arguments))
    return FoldScores(scores, sizes, path.shortfalls)


def score_folds(
    Cs: Array, scoring: Scoring, task: Task, splits: Sequence[Split]
) -> list[FoldScores]:
    """Fit a path on each split's training rows, in step and with no copy of X, and score it."""
    k, tests = task.n_problems, [test for _, test in splits]
    arguments = [_test_arguments(scoring, test, task.encoded.size) for test in tests]
    folds = [task.fold(train) for train, _ in splits]
    jobs = [trace_problem(fold, problem, Cs) for fold in folds for problem in range(k)]
    groups = spans(len(jobs), task.quiet().sharers)
    parts = [part for group in groups for part in task.together(jobs[group])]
    paths = (joined_traces(parts[span]) for span in spans(len(parts), k))
    return [
        _score_path(fold, Cs, path, scoring, test, given)
        for fold, path, test, given in zip(folds, paths, tests, arguments, strict=True)
    ]
