"""Fitting each fold's path, and scoring it on the fold's test rows."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ._arrays import Array
from ._base import winners
from ._input.task import Task
from ._path import Shortfalls, Trace, joined_traces, trace_problem
from ._svc import L1SVC
from .formulation.problem import Solution
from .linalg.blocks import as_block
from .linalg.products import spans


@dataclass(frozen=True)
class Scoring:
    """A scorer (None for accuracy) and its keyword arguments, given for all rows.

    A caller's own scorer may look at anything, so it gets the rows of `X` and a full-width model.
    When `X` is None, the scorer gets only the features that the fold's path uses.
    """

    scorer: Callable[..., float] | None
    arguments: dict[str, Any]
    X: Any


@dataclass(frozen=True)
class FoldScores:
    """For each C, the test score and the number of features."""

    scores: list[float]
    sizes: list[int]
    shortfalls: Shortfalls


def _rows_of(data: Any, rows: Array) -> Any:
    if hasattr(data, "iloc"):
        return data.iloc[rows]
    if sparse.issparse(data):
        return data.tocsr()[rows]
    return data[rows] if hasattr(data, "shape") else np.asarray(data)[rows]


def _test_arguments(scoring: Scoring, test: Array, n_rows: int) -> dict[str, Any]:
    arguments = {
        name: _rows_of(value, test) if np.shape(value)[:1] == (n_rows,) else value
        for name, value in scoring.arguments.items()
    }
    if scoring.scorer is not None and "sample_weight" in arguments:
        taken = inspect.signature(scoring.scorer).parameters
        if "sample_weight" not in taken and all(p.kind != p.VAR_KEYWORD for p in taken.values()):
            raise ValueError("sample_weight was given, so scoring must accept sample_weight too.")
    return arguments


def _training_fold(task: Task, train: Array) -> Task:
    fold = task.fold(train)
    try:
        _ = fold.weights
    except ValueError as error:
        raise ValueError(
            f"A training fold cannot be fitted; choose other splits. {error}"
        ) from None
    return fold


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
    if scoring.X is None:
        # The first feature is there so that a path of empty models still has a column.
        used = np.unique(np.concatenate([[0], *supports]))
        X_test = as_block(fold.source.gather(test, used)).dense_rows(slice(None))
    else:
        used, X_test = np.arange(fold.source.shape[1]), _rows_of(scoring.X, test)
    if scoring.scorer is None:
        weights = arguments.get("sample_weight", np.ones(test.size))
        if not weights.any():
            raise ValueError("A test fold has no sample with weight; choose other splits.")
        coef = _coefficients([each for point in path.solutions for each in point], used)
        values = (X_test @ coef.T).reshape(test.size, *intercepts.shape) + intercepts
        right = winners(values, fold.unseen) == truth[:, None]
        scores = (right * weights[:, None]).sum(axis=0) / weights.sum()
        return FoldScores(scores.tolist(), sizes, path.shortfalls)

    scores = []
    for C, point, intercept in zip(Cs, path.solutions, intercepts, strict=True):
        model = L1SVC(C, fit_intercept=fold.fit_intercept)
        model._from_arrays(fold, _coefficients(point, used), intercept, X_test)
        scores.append(float(scoring.scorer(model, X_test, fold.classes[truth], **arguments)))
    return FoldScores(scores, sizes, path.shortfalls)


def score_folds(
    Cs: Array, scoring: Scoring, task: Task, splits: Sequence[tuple[Any, Any]]
) -> list[FoldScores]:
    """Fit a path on each split's training rows, in step and with no copy of X, and score it."""
    rows, k = np.arange(task.source.shape[0]), task.n_problems
    tests = [rows[test] for _, test in splits]
    arguments = [_test_arguments(scoring, test, rows.size) for test in tests]
    folds = [_training_fold(task, rows[train]) for train, _ in splits]
    jobs = [trace_problem(fold, problem, Cs) for fold in folds for problem in range(k)]
    groups = spans(len(jobs), task.quiet().sharers)
    parts = [part for group in groups for part in task.together(jobs[group])]
    paths = (joined_traces(parts[span]) for span in spans(len(parts), k))
    return [
        _score_path(fold, Cs, path, scoring, test, given)
        for fold, path, test, given in zip(folds, paths, tests, arguments, strict=True)
    ]
