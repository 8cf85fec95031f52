"""Scoring one fold's path on its test rows."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ._arrays import Array
from ._base import dense_coefficients, winners
from ._input.task import Task
from ._path import Shortfalls, trace
from ._svc import L1SVC
from .linalg.blocks import as_block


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


def score_fold(task: Task, Cs: Array, scoring: Scoring, train: Any, test: Any) -> FoldScores:
    """Fit a path on the `train` rows, which need no copy of X, and score it on the `test` rows."""
    m, n = task.source.shape
    train, test = np.arange(m)[train], np.arange(m)[test]
    arguments = _test_arguments(scoring, test, m)
    fold = task.fold(train)
    try:
        unseen = fold.unseen
    except ValueError as error:
        raise ValueError(
            f"A training fold cannot be fitted; choose other splits. {error}"
        ) from None
    path = trace(fold, Cs)
    supports = path.supports()
    if scoring.X is None:
        # The first feature is there so that a path of empty models still has a column.
        used = np.unique(np.concatenate([[0], *supports]))
        X_test = as_block(task.source.columns(used)).dense_rows(test)
    else:
        used, X_test = np.arange(n), _rows_of(scoring.X, test)

    scores = []
    for C, point, intercept in zip(Cs, path.solutions, path.stacked("intercept"), strict=True):
        coef = dense_coefficients(point, n)[:, used]
        if scoring.scorer is None:
            values = X_test @ coef.T + intercept
            right = (
                winners(values[:, 0] if len(coef) == 1 else values, unseen) == task.encoded[test]
            )
            weights = arguments.get("sample_weight", np.ones(test.size))
            if not weights.any():
                raise ValueError("A test fold has no sample with weight; choose other splits.")
            scores.append(float(np.average(right, weights=weights)))
        else:
            model = L1SVC(C, fit_intercept=task.fit_intercept)._from_arrays(
                fold, coef, intercept, X_test
            )
            scores.append(
                float(scoring.scorer(model, X_test, task.classes[task.encoded[test]], **arguments))
            )
    return FoldScores(scores, [support.size for support in supports], path.shortfalls)
