"""scikit-learn's common metrics, computed for many candidate models at once.

Each takes the rows' true classes as positions, shape (m,), their weights, and what the candidates
say of them. It returns a score for each candidate, or NaN if these rows do not define one.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np

from .._arrays import EPS, Array

Metric = Callable[[Array, Array, Array], Array]


# From the predicted classes, shape (m, candidates).


def _ratio(above: Array, below: Array) -> Array:
    return np.divide(above, below, out=np.zeros(above.shape), where=below > 0)


def _counts(truth: Array, weights: Array, predicted: Array, classes: int = 0) -> list[Array]:
    """Return by candidate and class the weight that is rightly predicted, predicted, and true."""
    classes, candidates = max(truth.max() + 1, predicted.max() + 1, classes), predicted.shape[1]
    cells = (predicted + classes * np.arange(candidates)).ravel()
    hits, called = (
        np.bincount(cells, each.ravel(), classes * candidates).reshape(candidates, classes)
        for each in (weights[:, None] * (predicted == truth[:, None]), weights.repeat(candidates))
    )
    return [hits, called, np.broadcast_to(np.bincount(truth, weights, classes), hits.shape)]


def accuracy(truth: Array, weights: Array, predicted: Array) -> Array:
    return ((predicted == truth[:, None]) * weights[:, None]).sum(axis=0) / weights.sum()


def balanced_accuracy(truth: Array, weights: Array, predicted: Array) -> Array:
    hits, _, actual = _counts(truth, weights, predicted)
    return _ratio(hits, actual).sum(axis=1) / np.count_nonzero(actual[0])


RATES: dict[str, Metric] = {
    "precision": lambda hits, called, actual: _ratio(hits, called),
    "recall": lambda hits, called, actual: _ratio(hits, actual),
    "f1": lambda hits, called, actual: _ratio(2 * hits, called + actual),
    "jaccard": lambda hits, called, actual: _ratio(hits, called + actual - hits),
}


def rate_of_class(name: str, own: int, truth: Array, weights: Array, predicted: Array) -> Array:
    return RATES[name](*_counts(truth, weights, predicted, own + 1))[:, own]


def _mean_rate(name: str, average: str, truth: Array, weights: Array, predicted: Array) -> Array:
    counts = _counts(truth, weights, predicted)
    if average == "micro":
        return RATES[name](*(each.sum(axis=1) for each in counts))
    if average == "weighted":
        return np.average(RATES[name](*counts), axis=1, weights=counts[2])
    _, called, actual = _counts(truth, np.ones(truth.size), predicted)
    return np.average(RATES[name](*counts), axis=1, weights=called + actual > 0)


OF_CLASSES: dict[str, Metric] = {
    "accuracy": accuracy,
    "balanced_accuracy": balanced_accuracy,
    **{
        f"{name}_{average}": partial(_mean_rate, name, average)
        for name in RATES
        for average in ("macro", "micro", "weighted")
    },
}
NAMES_OF_CLASSES = {*OF_CLASSES, *RATES}


# From the decision values, shape (m, candidates, problems).


def _roc_curve(is_own: Array, weights: Array, values: Array) -> list[Array]:
    """Return the true and the false positives as the threshold falls; tied rows enter together."""
    order = np.argsort(-values, axis=0)
    ordered = np.take_along_axis(values, order, axis=0)
    ends_tie = np.ones(values.shape, bool)
    ends_tie[:-1] = ordered[1:] != ordered[:-1]
    totals = ((weights * side)[order].cumsum(axis=0) for side in (is_own, ~is_own))
    return [np.maximum.accumulate(each * ends_tie, axis=0) for each in totals]


def _area_under_roc(is_own: Array, weights: Array, values: Array) -> Array:
    true, false = _roc_curve(is_own, weights, values)
    heights = true - np.diff(true, axis=0, prepend=0) / 2
    return (np.diff(false, axis=0, prepend=0) * heights).sum(axis=0) / (true[-1] * false[-1])


def _average_precision(is_own: Array, weights: Array, values: Array) -> Array:
    true, false = _roc_curve(is_own, weights, values)
    return (np.diff(true, axis=0, prepend=0) * _ratio(true, true + false)).sum(axis=0) / true[-1]


def _over_classes(
    area: Metric,
    truth: Array,
    weights: Array,
    values: Array,
    *,
    in_pairs: bool = False,
    by_size: bool = False,
    positive: int = 1,
) -> Array:
    """Return the mean area of each class that the rows hold, against the rest or each other class.

    scikit-learn's scorers want probabilities for this, and every class in every fold.
    Of two classes, the area is that of the `positive` one.
    """
    present = np.unique(truth[weights > 0])
    if present.size < 2:
        return np.full(values.shape[1], np.nan)
    if values.shape[2] == 1:
        return area(truth == positive, weights, values[:, :, 0] * (2 * positive - 1))
    areas, sizes = [], []
    for group in combinations(present, 2) if in_pairs else [present]:
        rows = np.isin(truth, group)
        for k in group:
            is_own, counted = truth[rows] == k, weights[rows]
            areas.append(area(is_own, counted, values[rows, :, k]))
            sizes.append(counted.sum() if in_pairs else counted[is_own].sum())
    return np.average(areas, axis=0, weights=sizes if by_size else None)


average_precision = partial(_over_classes, _average_precision)

OF_RANKS: dict[str, Metric] = {
    f"roc_auc{kind}": partial(
        _over_classes, _area_under_roc, in_pairs="ovo" in kind, by_size="weighted" in kind
    )
    for kind in ("", "_ovr", "_ovr_weighted", "_ovo", "_ovo_weighted")
}


# From the logarithms of the probabilities, shape (m, candidates, classes).


def log_losses(truth: Array, logs: Array) -> Array:
    return -np.maximum(logs[np.arange(truth.size), :, truth], np.log(EPS))


def brier_losses(truth: Array, logs: Array) -> Array:
    errors = np.exp(logs) - (truth[:, None, None] == np.arange(logs.shape[2]))
    return (errors**2).sum(axis=2) / (2 if logs.shape[2] == 2 else 1)


def _neg_log_loss(truth: Array, weights: Array, logs: Array) -> Array:
    return -np.average(log_losses(truth, logs), axis=0, weights=weights)


def _neg_brier_score(truth: Array, weights: Array, logs: Array) -> Array:
    return -np.average(brier_losses(truth, logs), axis=0, weights=weights)


def _explained(metric: Metric, truth: Array, weights: Array, logs: Array) -> Array:
    """Return the share of a loss that is saved, beside giving each row the classes' shares."""
    with np.errstate(divide="ignore"):
        shares = np.log(np.bincount(truth, weights, logs.shape[2]) / weights.sum())
    null = metric(truth, weights, np.broadcast_to(shares, logs[:, :1].shape))[0]
    return 1 - metric(truth, weights, logs) / (null or np.nan)


OF_PROBABILITIES: dict[str, Metric] = {
    "neg_log_loss": _neg_log_loss,
    "neg_brier_score": _neg_brier_score,
    "d2_log_loss_score": partial(_explained, _neg_log_loss),
    "d2_brier_score": partial(_explained, _neg_brier_score),
}


# For a regression, whose truth is y itself: from the predicted values, shape (m, candidates).


def quantile_losses(residuals: Array, quantile: float, epsilon: float) -> Array:
    """Return the loss of `L1SVR` for each residual."""
    over, under = (np.maximum(side - epsilon, 0.0) for side in (residuals, -residuals))
    return 2 * (quantile * over + (1 - quantile) * under)


def neg_quantile_loss(
    quantile: float, epsilon: float, truth: Array, weights: Array, predicted: Array
) -> Array:
    return -weights @ quantile_losses(truth[:, None] - predicted, quantile, epsilon) / weights.sum()


def _squared_error(truth: Array, weights: Array, predicted: Array) -> Array:
    return weights @ (truth[:, None] - predicted) ** 2 / weights.sum()


def _neg_power_of_error(power: float, truth: Array, weights: Array, predicted: Array) -> Array:
    return -(_squared_error(truth, weights, predicted) ** power)


def _r2(truth: Array, weights: Array, predicted: Array) -> Array:
    errors = _squared_error(truth, weights, predicted)
    if not np.ptp(truth[weights > 0]):  # This is how scikit-learn scores a constant y.
        return np.where(truth.size < 2, np.nan, errors == 0)
    return 1 - errors / _squared_error(truth, weights, np.average(truth, weights=weights))


OF_VALUES: dict[str, Metric] = {
    "neg_mean_absolute_error": partial(neg_quantile_loss, 0.5, 0.0),
    "neg_mean_squared_error": partial(_neg_power_of_error, 1.0),
    "neg_root_mean_squared_error": partial(_neg_power_of_error, 0.5),
    "r2": _r2,
}
