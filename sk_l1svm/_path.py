"""Models over a range of C."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Array
from ._fitting.convergence import warn_of_failures
from ._fitting.path.grid import grid_of_c, range_of_c
from ._fitting.path.max_features import require_max_features
from ._fitting.path.trace import joined_traces, trace_problem
from ._fitting.progress import watched
from ._fitting.scheduler import for_each_problem
from ._fitting.settings import Settings, prepare
from ._input.containers import read_features
from ._input.values import checking_values
from ._model.problem import coefficients_on
from ._svc import L1SVC
from ._svr import L1SVR


@dataclass(frozen=True)
class L1SVMPath:
    """The result of `l1svm_path`; k is 1 for two classes, else the number of classes.

    It is also the result of `l1svr_path`, whose arrays have no axis k.

    Attributes
    ----------
    Cs : ndarray of shape (n_Cs,)
        Ascending.
    coefs : ndarray of shape (n_Cs, k, n_features)
    intercepts, objectives, dual_gaps : ndarray of shape (n_Cs, k)
    classes : ndarray of shape (n_classes,) or None
        None for a regression.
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
    classes: Array | None
    feature_names: Array | None
    n_passes: int


def _settings(model: type, given: Mapping[str, Any]) -> Settings:
    """Fill in the defaults of `L1SVC` or `L1SVR`."""
    known = Settings.of(model()).as_parameters().keys()
    if unknown := sorted(given.keys() - known):
        raise TypeError(f"Unexpected arguments {unknown}; the options are {sorted(known)}.")
    return Settings.of(model(**given))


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
    task = prepare(features, y, sample_weight, _settings(L1SVC, options))
    with checking_values(features):
        return min(range_of_c(task, both=False)[0])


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
    return _path(X, y, Cs, max_features, sample_weight, _settings(L1SVC, options))


def l1svr_path(
    X: Any,
    y: Any,
    Cs: Any = 30,
    *,
    max_features: int | None = None,
    sample_weight: Any = None,
    **options: Any,
) -> L1SVMPath:
    """Fit the model of `L1SVR` for each of several values of C, each from the one before.

    Parameters
    ----------
    X, y, max_features, sample_weight
        As for `l1svm_path`.
    Cs : int or list of float, default=30
        The values, or how many to space geometrically from the last C that selects no feature to
        where the model stops changing. If no C selects any, that grid is the single value 1.
    **options
        Any parameter of `L1SVR` but `C` and `warm_start`, such as `quantile` or `epsilon`.

    Returns
    -------
    L1SVMPath
        Its `coefs` have shape (n_Cs, n_features), and its other results shape (n_Cs,).

    Examples
    --------
    >>> from sk_l1svm import l1svr_path
    >>> l1svr_path([[0.0], [1.0], [2.0]], [1.0, 3.0, 5.0], Cs=[0.25, 1.0]).coefs.round(9)
    array([[0.],
           [2.]])
    """
    return _path(X, y, Cs, max_features, sample_weight, _settings(L1SVR, options))


def _path(
    X: Any, y: Any, Cs: Any, max_features: int | None, sample_weight: Any, settings: Settings
) -> L1SVMPath:
    require_max_features(max_features)
    features = read_features(X)
    task = prepare(features, y, sample_weight, settings)
    with checking_values(features):
        grid, starts = grid_of_c(task, Cs)
        has_bar = task.options.verbose == 1
        quiet, total = task.quiet() if has_bar else task, grid.size * task.n_problems
        with watched(quiet, "path", total, has_bar) as shown:
            arguments = grid, starts, max_features
            parts, passes = for_each_problem(shown, trace_problem, *arguments)
    found = joined_traces(parts, max_features)
    if not found.solutions:
        raise ValueError(
            f"The model at the smallest C, {grid[0]:g}, already has more than "
            f"max_features={max_features} features. Raise max_features or start from a smaller C."
        )
    warn_of_failures(found.failures)
    n, labels, count = task.source.shape[1], features.labels, len(found.solutions)
    solutions = [task.in_units_of_y(each) for point in found.solutions for each in point]
    classes = task.classes if task.has_classes else None
    shape = (count,) if classes is None else (count, task.n_problems)
    return L1SVMPath(
        Cs=grid[:count],
        coefs=coefficients_on(np.arange(n), solutions).reshape(*shape, n),
        intercepts=np.reshape([each.intercept for each in solutions], shape),
        objectives=np.reshape([each.objective for each in solutions], shape),
        dual_gaps=np.reshape([each.gap for each in solutions], shape),
        classes=classes,
        feature_names=None if labels is None else np.array(labels.astype(object)),
        n_passes=passes,
    )
