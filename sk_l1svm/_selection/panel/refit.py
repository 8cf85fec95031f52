"""The model on a panel's features, and its test score for each size of panel."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._arrays import Array
from ..._data.sources import Source
from ..._fitting.convergence import Failures
from ..._fitting.task import Task
from ..._linalg.blocks import as_block
from ..predictions import Predictions
from ..scores import Scoring
from ..splits import Split
from .order import panel_order


def panel_columns(source: Source, features: Array) -> Array:
    """Return the ascending `features` of X, dense; an empty panel gets one column of zeros."""
    if not features.size:
        return np.zeros((source.shape[0], 1))
    return as_block(source.gather(None, features)).dense_rows(slice(None))


def fit_sizes(
    refit: Callable[[Task, Array, Array], Any],
    sizes: Array,
    scoring: Scoring,
    task: Task,
    splits: Sequence[Split],
) -> list[tuple[Predictions, int, Failures]]:
    """Choose a panel on each split's training rows alone, and test each size on its test rows.

    `refit` fits the final model to a task's rows, given some features and their columns.
    Also return how many features the split's paths held; larger sizes repeat that panel.
    """
    found = []
    for fold, (_, test) in zip(task.folds([rows for rows, _ in splits]), splits, strict=True):
        order = panel_order(fold, int(sizes[-1]))
        whole = np.sort(order.features)
        X, values, own_scores = panel_columns(task.source, whole), [], []
        reached, places = np.unique(np.minimum(sizes, whole.size), return_inverse=True)
        for size in reached:
            features = np.sort(order.features[:size])
            own = X[:, whole.searchsorted(features)] if size else X
            model = refit(fold, features, own)
            values.append(own[test] @ model.coef_.T + model.intercept_)
            if scoring.needs_models:
                own_scores.append(scoring.of_model(model, own[test], test))
        own_scores = [own_scores[k] for k in places] if own_scores else []
        held_out = Predictions.of(test, np.stack(values, 1)[:, places], fold.unseen, own_scores)
        found.append((held_out, whole.size, order.failures))
    return found
