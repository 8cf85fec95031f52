"""What each size of panel says of the test rows, with its features chosen afresh in each fold."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ..._fitting.convergence import Failures
from ..._fitting.task import Task
from ..._linalg.kernels import COMPILED
from ..._linalg.threads import own_threads
from ..predictions import Predictions, Tested, decision_values, joined
from ..splits import Split
from .approximate import scores_by_size
from .order import panel_order
from .refit import Refit, panel_columns


class FoldSizes(NamedTuple):
    """For each size, a fold's predictions, or the error with which the final estimator refused."""

    by_size: list[Predictions | ValueError]
    held: int
    """How many features the fold's paths held; larger sizes repeat that panel."""
    is_approximate: bool
    failures: Failures


def _predictions_of(model: Any, X: Any, rows: Array, task: Task) -> Predictions:
    """Ask any model about some rows."""
    if not task.has_classes:
        return Predictions.of(rows, np.reshape(model.predict(X), (-1, 1, 1)), task)
    predicted = task.classes.searchsorted(model.predict(X))
    values = decision_values(model, X, task.classes)
    return Predictions(rows, predicted[:, None], values[:, None], unseen=task.unseen)


def _test(
    refit: Refit, keeps_model: bool, fold: Task, features: Array, columns: Array, test: Array
) -> Predictions | ValueError:
    X = refit.input(features, columns[test])
    if refit.is_final_estimator:
        try:
            model = refit.fit(fold, features, columns)
        except ValueError as error:  # PLS, for one, needs as many features as components.
            return error
        found = _predictions_of(model, X, test, fold)
    else:
        model = refit.fit(fold, features, columns)
        values = columns[test] @ model._dense_coef().T + model.intercept_
        found = Predictions.of(test, values[:, None], fold)
    return found._replace(tested=[Tested(model, X)]) if keeps_model else found


def fit_sizes(
    refit: Refit, sizes: Array, keeps_models: bool, task: Task, splits: Sequence[Split]
) -> list[FoldSizes]:
    """Choose a panel on each split's training rows alone, and test each size on its test rows."""
    found = []
    is_own = not refit.is_final_estimator and refit.template.max_features is None
    # Lanes converge only where centring and the ridge tame every column.
    is_tame = task.fit_intercept and not task.design.unpenalised.size
    may_approximate = COMPILED and task.has_classes and is_own and is_tame and not keeps_models
    for fold, (_, test) in zip(task.folds([rows for rows, _ in splits]), splits, strict=True):
        order = panel_order(fold, int(sizes[-1]))
        whole = np.sort(order.features)
        X, parts = panel_columns(task.source, whole), list[Predictions | ValueError]()
        reached, places = np.unique(np.minimum(sizes, whole.size), return_inverse=True)
        is_approximate = may_approximate and reached.size > 1
        if is_approximate:
            X = X[:, whole.searchsorted(order.features)]
            with own_threads():
                values = scores_by_size(refit, fold, order.features, X, reached, test)
            parts += map(Predictions.of(test, values, fold).at, range(reached.size))
        else:
            for size in reached:
                features = np.sort(order.features[:size])
                own = X[:, whole.searchsorted(features)] if size else X
                parts.append(_test(refit, keeps_models, fold, features, own, test))
        found.append(
            FoldSizes([parts[k] for k in places], whole.size, is_approximate, order.failures)
        )
    return found


def fitted_sizes(folds: Sequence[FoldSizes]) -> tuple[Array, list[Predictions]]:
    """Return which sizes could be fitted in every fold, and each fold's predictions for those.

    Only sizes that are too small may be skipped: if the largest was refused, that error is raised.
    """
    for fold in folds:
        if isinstance(largest := fold.by_size[-1], ValueError):
            raise largest
    is_fitted = np.all([[isinstance(p, Predictions) for p in f.by_size] for f in folds], axis=0)
    kept = ([fold.by_size[k] for k in np.flatnonzero(is_fitted)] for fold in folds)
    return is_fitted, [joined([p for p in own if isinstance(p, Predictions)]) for own in kept]
