"""The scorers that `L1SVCCV` is given by name, made to work on scores and on small folds."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer, get_scorer_names, roc_auc_score, top_k_accuracy_score

from .._arrays import Array
from .._checks import require

Scorer = Callable[..., float]

AUC_NAMES = (
    "roc_auc",
    "roc_auc_ovr",
    "roc_auc_ovr_weighted",
    "roc_auc_ovo",
    "roc_auc_ovo_weighted",
)
NEED_PROBABILITIES = ("neg_log_loss", "neg_brier_score", "d2_log_loss_score", "d2_brier_score")


@dataclass(frozen=True)
class _MeanAuc:
    """The mean AUC of the scores, for each class in the fold against the rest or for each pair.

    scikit-learn's own scorers want probabilities for this, and every class in every fold.
    """

    in_pairs: bool
    by_size: bool

    def __call__(self, model: Any, X: Any, y: Array, sample_weight: Array | None = None) -> float:
        scores = model.decision_function(X)
        scores = np.column_stack((-scores, scores)) if scores.ndim == 1 else scores
        weights = np.ones(y.size) if sample_weight is None else sample_weight
        truth = model.classes_.searchsorted(y)
        present = np.unique(truth[weights > 0])
        if present.size < 2:
            return np.nan
        areas, sizes = [], []
        for group in combinations(present, 2) if self.in_pairs else [present]:
            rows = np.isin(truth, group)
            for k in group:
                own, counted = truth[rows] == k, weights[rows]
                areas.append(roc_auc_score(own, scores[rows, k], sample_weight=counted))
                sizes.append(counted.sum() if self.in_pairs else counted[own].sum())
        return float(np.average(areas, weights=sizes if self.by_size else None))


def _top_k_accuracy(model: Any, X: Any, y: Array, sample_weight: Array | None = None) -> float:
    scores = model.decision_function(X)
    return float(
        top_k_accuracy_score(y, scores, sample_weight=sample_weight, labels=model.classes_)
    )


def scorer_for(scoring: Any, n_classes: int, probability: bool) -> Scorer | None:
    """Check the parameter `scoring`; None is accuracy, or a name that needs all folds at once."""
    if scoring is None or callable(scoring):
        return scoring
    valid = isinstance(scoring, str) and scoring in get_scorer_names()
    allowed = "None, a callable or one of sklearn.metrics.get_scorer_names()"
    require("scoring", scoring, valid, allowed)
    if scoring in NEED_PROBABILITIES:
        allowed = "a score that needs no probabilities, such as 'roc_auc', unless probability=True"
        require("scoring", scoring, probability, allowed)
        return None
    if scoring in AUC_NAMES and (scoring, n_classes) != ("roc_auc", 2):
        return _MeanAuc("ovo" in scoring, scoring.endswith("weighted"))
    return _top_k_accuracy if scoring == "top_k_accuracy" else get_scorer(scoring)


def score_with(scorer: Scorer, model: Any, X: Any, y: Array, arguments: dict[str, Any]) -> float:
    """Call a scorer, and say so plainly if it needs probabilities or takes no weights."""
    try:
        return float(scorer(model, X, y, **arguments))
    except AttributeError as error:
        if "predict_proba" not in str(error):
            raise
        raise ValueError(
            "A fold's model has no probabilities, as they are calibrated on all folds at once. "
            f"Set probability=True and give scoring by name: one of {NEED_PROBABILITIES}."
        ) from error
    except TypeError as error:
        if "keyword argument 'sample_weight'" not in str(error):
            raise
        raise ValueError(
            "sample_weight was given, so scoring must accept sample_weight too."
        ) from error
