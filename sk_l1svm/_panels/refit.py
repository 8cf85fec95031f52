"""The model on a panel's features, and its test score for each size of panel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from .._arrays import Array
from .._convergence import Failures
from .._crossval.folds import Split
from .._crossval.scoring import Scorer, score_with
from .._input.task import Task
from .._svc import L1SVC
from ..data.sources import Source
from ..linalg.blocks import as_block
from .order import panel_order


def panel_columns(source: Source, features: Array) -> Array:
    """Return the ascending `features` of X, dense; an empty panel gets one column of zeros."""
    if not features.size:
        return np.zeros((source.shape[0], 1))
    return as_block(source.gather(None, features)).dense_rows(slice(None))


def model_for(template: L1SVC, task: Task, features: Array) -> L1SVC:
    """Return an unfitted copy of `template` whose options by feature are those of `features`."""
    factors, signs = (
        None if given is None or not features.size else given[features]
        for given in (task.penalty_factor, task.signs)
    )
    return clone(template).set_params(penalty_factor=factors, signs=signs)


def score_sizes(
    template: L1SVC,
    sizes: Array,
    scorer: Scorer | None,
    is_weighted: bool,
    task: Task,
    splits: Sequence[Split],
) -> list[tuple[list[float], int, Failures]]:
    """Choose a panel on each split's training rows alone, and score each size on its test rows.

    Also return how many features the split's paths held; larger sizes repeat that panel's score.
    """
    found, labels, weights = [], task.classes[task.encoded], task.sample_weight
    for fold, (train, test) in zip(task.folds([rows for rows, _ in splits]), splits, strict=True):
        order = panel_order(fold, int(sizes[-1]))
        whole = np.sort(order.features)
        X, reached = panel_columns(task.source, whole), np.minimum(sizes, whole.size)
        arguments: dict[str, Any] = {"sample_weight": weights[test]} if is_weighted else {}
        scores = {}
        for size in np.unique(reached):
            features = np.sort(order.features[:size])
            own = X[:, whole.searchsorted(features)] if size else X
            model = model_for(template, task, features).set_params(verbose=0)
            model.fit(own[train], labels[train], weights[train])
            scores[size] = score_with(
                scorer or L1SVC.score, model, own[test], labels[test], arguments
            )
        found.append(([scores[size] for size in reached], whole.size, order.failures))
    return found
