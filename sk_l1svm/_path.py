"""Models over a range of C."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Array
from ._base import dense_coefficients
from ._convergence import warn_of_failures
from ._input.containers import read_features
from ._input.parameters import prepare
from ._input.values import checking_values
from ._jobs import for_each_problem
from ._svc import L1SVC
from ._tracing.grid import grid_of_c, range_of_c
from ._tracing.limit import require_max_features
from ._tracing.trace import joined_traces, trace_problem


@dataclass(frozen=True)
class L1SVMPath:
    """The result of `l1svm_path`; k is 1 for two classes, else the number of classes.

    Attributes
    ----------
    Cs : ndarray of shape (n_Cs,)
        Ascending.
    coefs : ndarray of shape (n_Cs, k, n_features)
    intercepts, objectives, dual_gaps : ndarray of shape (n_Cs, k)
    classes : ndarray of shape (n_classes,)
    feature_names : ndarray of shape (n_features,) or None
        The column labels, if X had any.
    n_passes : int
        Passes over X made in solving for the models, not counting those that set the grid.

    Examples
    --------
    >>> from sk_l1svm import l1svm_path
    >>> l1svm_path([[0.0], [1.0]], [0, 1], Cs=[0.5, 4.0]).coefs.round(9).ravel()
    array([0., 2.])
    """

    Cs: Array
    coefs: Array
    intercepts: Array
    objectives: Array
    dual_gaps: Array
    classes: Array
    feature_names: Array | None
    n_passes: int


def _parameters(given: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in the defaults of `L1SVC`."""
    defaults = vars(L1SVC())
    allowed = sorted(defaults.keys() - {"C", "warm_start", "max_features"})
    if unknown := sorted(given.keys() - allowed):
        raise TypeError(f"Unexpected arguments {unknown}; the options are {allowed}.")
    return defaults | dict(given)


def l1svm_min_c(X: Any, y: Any, *, sample_weight: Any = None, **options: Any) -> float:
    """Return the C at and below which every penalised coefficient is zero.

    The value is exact to ten digits: just above it, some feature is selected. It is ``np.inf``
    if no penalised feature lowers the loss.

    Parameters
    ----------
    X : array, sparse matrix, table, AnnData, on-disk or Dask array of shape (m, n)
    y : array of shape (m,)
    sample_weight : array of shape (m,) or None, default=None
    **options
        Any parameter of `L1SVC` but `C`, `max_features` and `warm_start`, such as `class_weight`,
        `standardize` or `fit_intercept`.

    Returns
    -------
    float

    Examples
    --------
    >>> from sk_l1svm import l1svm_min_c
    >>> l1svm_min_c([[0.0], [4.0]], [0, 1])
    0.25
    """
    features = read_features(X)
    task = prepare(features, y, sample_weight, _parameters(options))
    with checking_values(features):
        return min(range_of_c(task, both=False).leasts)


def l1svm_path(
    X: Any,
    y: Any,
    Cs: Any = 30,
    *,
    max_features: int | None = None,
    sample_weight: Any = None,
    **options: Any,
) -> L1SVMPath:
    """Fit the model of `L1SVC` for each of several values of C, each from the one before.

    Parameters
    ----------
    X : array, sparse matrix, table, AnnData, on-disk or Dask array of shape (m, n)
    y : array of shape (m,)
    Cs : int or list of float, default=30
        The values, or how many to space geometrically from `l1svm_min_c` to where the model stops
        changing. If no C selects any feature, that grid is the single value 1.
    max_features : int or None, default=None
        Stop before the first model that uses more features than this, over all classes.
    sample_weight : array of shape (m,) or None, default=None
    **options
        Any parameter of `L1SVC` but `C` and `warm_start`.

    Returns
    -------
    L1SVMPath

    Examples
    --------
    >>> from sk_l1svm import l1svm_path
    >>> from sk_l1svm.datasets import make_wide_classification
    >>> data = make_wide_classification(40, 300, random_state=0)
    >>> path = l1svm_path(data.data, data.target, Cs=10)
    >>> path.coefs.shape, bool(path.coefs[0].any()), bool(path.dual_gaps.max() <= 1e-8)
    ((10, 1, 300), False, True)
    """
    require_max_features(max_features)
    features = read_features(X)
    task = prepare(features, y, sample_weight, _parameters(options))
    with checking_values(features):
        grid = grid_of_c(task, Cs)
        most, bar = max_features, task.options.verbose == 1
        parts, passes = for_each_problem(task, trace_problem, grid.Cs, grid.starts, most, bar)
    found = joined_traces(parts, most)
    if not found.solutions:
        raise ValueError(
            f"The model at the smallest C, {grid.Cs[0]:g}, already has more than "
            f"max_features={max_features} features. Raise max_features or start from a smaller C."
        )
    warn_of_failures(found.failures)
    n, labels = task.source.shape[1], features.labels
    coefs = dense_coefficients([each for point in found.solutions for each in point], n)
    return L1SVMPath(
        Cs=grid.Cs[: len(found.solutions)],
        coefs=coefs.reshape(-1, task.n_problems, n),
        intercepts=found.stacked("intercept"),
        objectives=found.stacked("objective"),
        dual_gaps=found.stacked("gap"),
        classes=task.classes,
        feature_names=None if labels is None else np.array(labels.astype(object)),
        n_passes=passes,
    )
