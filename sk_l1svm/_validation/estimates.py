"""Metrics of held-out predictions, with 95% intervals.

A row's *influence* on a metric is its part in the metric's error, to first order. The influences
of a patient's rows are added up, and the spread of those sums gives the standard error that a
bootstrap of the patients would give, with no random draws.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtri, softmax, stdtrit

from .._arrays import EPS, Array
from .._selection import metrics
from .._selection.logistic import fit_softmax
from .._selection.predictions import LEAST_PROBABILITY

# In cross-validation each sample also trains the other folds' models, so their errors go together
# and vary more than a bootstrap shows (Bates, Hastie and Tibshirani). This factor allows for that.
WIDER_FOR_FOLDS = 1.8
# Models that get under this share wrong hardly differ, so from here on that allowance fades out.
FEW_ERRORS = 0.1
# Log odds that vary by under this are constant, and have no calibration slope.
CONSTANT_ODDS = 1e-9
# A model that gives so many samples one score is taken to be empty.
FEWEST_ALIKE = 4

Interval = tuple[float, float, float]
"""An estimate, and the low and the high end."""
Rows = Iterator[tuple[str, Interval]]


class HeldOut(NamedTuple):
    """What models said of samples that they had not seen, with a row for each sample and fold.

    Classes are given as positions. `scores` has a column for each class, or one for two classes.
    """

    rows: Array
    folds: Array
    predicted: Array
    scores: Array | None
    probabilities: Array | None


class Estimate(NamedTuple):
    value: float
    influences: Array


def _mean(values: Array, weights: Array) -> Estimate:
    mean = float(np.average(values, weights=weights))
    return Estimate(mean, weights / weights.sum() * (values - mean))


def _mean_of(parts: list[Estimate]) -> Estimate:
    values, influences = zip(*parts, strict=True)
    return Estimate(float(np.mean(values)), np.mean(influences, axis=0))


def _between_models(is_right: Array, weights: Array, folds: Array) -> float:
    """Return the variance of the folds' shares of right answers, beyond what sampling explains.

    A class's recall follows the cut-off, which can differ much between models. The final model is
    one more such model.
    """
    totals, squares, hits = (
        np.bincount(folds, w) for w in (weights, weights**2, weights * is_right)
    )
    if (has_rows := totals > 0).sum() < 2:
        return 0.0
    mean, totals = hits.sum() / totals.sum(), totals[has_rows]
    sampling = mean * (1 - mean) * np.mean(squares[has_rows] / totals**2)
    return max(float(np.var(hits[has_rows] / totals, ddof=1) - sampling), 0.0)


def comparable_sets(folds: Array, is_own: Array) -> list[Array]:
    """Return the rows of each fold that has both sides; or if most lack one, all rows as one set.

    Scores rank well only within one model.
    """
    order = folds.argsort(kind="stable")
    sets = np.split(order, np.flatnonzero(np.diff(folds[order])) + 1)
    mixed = [rows for rows in sets if 0 < is_own[rows].sum() < rows.size]
    return mixed if 2 * len(mixed) >= len(sets) else [order]


def _shares_under(values: Array, others: Array, weights: Array) -> Array:
    """Return the share of the `others` that lies under each value; a tie counts as a half."""
    order = others.argsort()
    under = np.append(0.0, weights[order].cumsum()) / weights.sum()
    ordered = others[order]
    return (under[ordered.searchsorted(values)] + under[ordered.searchsorted(values, "right")]) / 2


def _area_under_roc(is_own: Array, scores: Array, weights: Array, folds: Array) -> Estimate:
    """Return the folds' mean area, by their weights. The influences are DeLong's."""
    sets = comparable_sets(folds, is_own)
    shares = np.array([weights[rows].sum() for rows in sets])
    shares, areas, parts = shares / shares.sum(), [], np.zeros((3, weights.size))
    for rows, share in zip(sets, shares, strict=True):
        own, rest = rows[is_own[rows]], rows[~is_own[rows]]
        for side, other, sign in ((own, rest, 1), (rest, own, -1)):
            places = _shares_under(sign * scores[side], sign * scores[other], weights[other])
            area, influences = _mean(places, weights[side])
            # The fold's own distance from the mean is mostly due to its smaller side.
            part = share * weights[side] / weights[side].sum() * other.size / rows.size
            parts[:, side] = share * influences, part * area, part
        areas.append(area)
    mean = float(shares @ areas)
    return Estimate(mean, parts[0] + parts[1] - mean * parts[2])


def _calibration_slope(is_own: Array, logs: Array, weights: Array) -> tuple[Estimate, float]:
    """Fit a slope on the log probabilities, and a term for each class.

    Also return the slope's variance if that fit were the truth and each row a unit of weight. It
    stays sound where the classes are separated, and the influences vanish.
    """
    fit = fit_softmax(logs.T[None], is_own.T * weights, prior=0.0)
    fitted = softmax(fit.slopes * logs + fit.terms, axis=1)
    apart = logs - (fitted * logs).sum(axis=1, keepdims=True)
    # What the classes' terms could explain as well is taken out of the log probabilities.
    of_terms = np.diag(weights @ fitted) - (fitted.T * weights) @ fitted
    apart -= np.linalg.lstsq(of_terms, weights @ (fitted * apart), rcond=CONSTANT_ODDS)[0]
    apart -= (fitted * apart).sum(axis=1, keepdims=True)
    information = max(weights @ (fitted * apart**2).sum(axis=1), EPS)
    influences = weights * (is_own * apart).sum(axis=1) / information
    return Estimate(float(fit.slopes[0]), influences), 1 / information


class _Table:
    """The rows that have weight. `widening` is the factor on every standard error."""

    def __init__(self, weights: Array, patients: Array, n_samples: int, widening: float) -> None:
        self._n_samples = n_samples
        self.weights, self._widening = weights, widening
        self._patients = np.unique(patients, return_inverse=True)[1]
        self._count = self._patients.max() + 1
        self._quantile = stdtrit(self._count - 1, 0.975)

    def size(self, is_counted: Array | bool = True) -> float:
        """Return how many patients of equal weight some rows are worth."""
        totals = np.bincount(self._patients, self.weights * is_counted)
        return float(totals.sum() ** 2 / (totals @ totals))

    def variance(self, estimate: Estimate, fading: float = 1.0) -> float:
        """`fading` is the share of the widening's extra variance that counts."""
        sums, factor = np.bincount(self._patients, estimate.influences), self._widening**2 - 1
        return float((1 + fading * factor) * (sums @ sums) * self._count / max(self._count - 1, 1))

    def of_share(self, estimate: Estimate, size: float, least: float = 0.0) -> Interval:
        """Return Jeffreys's interval, for so many samples as would give this variance, or `least`.

        At a perfect score, which has no variance, that number is `size`.
        """
        share = min(max(estimate.value, 0.0), 1.0)
        variance = max(self.variance(estimate, min((1 - share) / FEW_ERRORS, 1.0)), least)
        count = (share * (1 - share) + 1 / size) / (variance + 1 / size**2)
        count *= (ndtri(0.975) / self._quantile) ** 2  # From few patients, that is uncertain too.
        low, high = betaincinv(0.5 + count * share, 0.5 + count * (1 - share), [0.025, 0.975])
        return share, float(min(low, share)), float(max(high, share))

    def of_loss(self, estimate: Estimate) -> Interval:
        """Return an interval that is even in the logarithm, as a loss is skewed and positive.

        A few large losses make its variance uncertain, which Satterthwaite's degrees of freedom
        allow for. For cross-validation the widening already does.
        """
        value, variance, quantile = estimate.value, self.variance(estimate), self._quantile
        if variance and self._widening == 1:
            squares = np.bincount(self._patients, estimate.influences) ** 2
            unevenness = np.var(squares / squares.mean())
            quantile = max(quantile, stdtrit(2 * self._count / max(unevenness, EPS), 0.975))
        factor = np.exp(quantile * variance**0.5 / (value or 1.0))
        return value, value / factor, value * factor

    def of_slope(self, estimate: Estimate, least_variance: float) -> Interval:
        least = self._widening**2 * least_variance * self.weights.sum() / self._n_samples
        half = self._quantile * max(self.variance(estimate), least) ** 0.5
        return estimate.value, estimate.value - half, estimate.value + half


def _constant_answers(found: HeldOut) -> Array:
    """Return the class of each fold whose model gave all its samples one and the same score."""
    assert found.scores is not None
    by_fold = pd.DataFrame(found.scores).groupby(found.folds)
    is_constant = (by_fold.nunique() == 1).all(axis=1) & (by_fold.size() >= FEWEST_ALIKE)
    firsts = np.unique(found.folds, return_index=True)[1]
    return found.predicted[firsts[is_constant]]


def _of_classes(table: _Table, classes: Array, truth: Array, found: HeldOut) -> Rows:
    weights, present, is_right = table.weights, np.unique(truth), found.predicted == truth
    is_own = truth[:, None] == present
    recalls, sizes = zip(
        *((_mean(is_right, weights * k), table.size(k)) for k in is_own.T), strict=True
    )
    balanced_size = present.size**2 / sum(1 / size for size in sizes)
    yield "accuracy", table.of_share(_mean(is_right, weights), table.size())
    assert found.scores is not None
    if present.size > 1:
        yield "balanced_accuracy", table.of_share(_mean_of([*recalls]), balanced_size)
        scores = np.c_[-found.scores, found.scores] if classes.size == 2 else found.scores
        areas = [_area_under_roc(truth == k, scores[:, k], weights, found.folds) for k in present]
        yield "roc_auc", table.of_share(_mean_of(areas), balanced_size)
    constants = _constant_answers(found)
    for k, label in enumerate(classes[present].tolist()):
        least = _between_models(is_right, weights * is_own[:, k], found.folds)
        recall, low, high = table.of_share(recalls[k], sizes[k], least)
        # The final model may be as empty as a fold's, and then gives all samples the same class.
        ends = [low, high, *(1.0 * (constants == present[k]))]
        yield f"recall_{label}", (recall, min(ends), max(ends))
    if found.probabilities is not None:
        logs = np.log(found.probabilities.clip(min=EPS))
        for name, losses in ("log_loss", metrics.log_losses), ("brier_score", metrics.brier_losses):
            yield name, table.of_loss(_mean(losses(truth, logs[:, None])[:, 0], weights))
        # A forest's vote of zero would be log odds without end, and decide the slope alone.
        logs = np.where(found.probabilities > 0, logs, np.log(LEAST_PROBABILITY))[:, present]
        if np.ptp(logs - logs[:, :1], axis=0).max() > CONSTANT_ODDS:
            yield "calibration_slope", table.of_slope(*_calibration_slope(is_own, logs, weights))


def _of_values(table: _Table, truth: Array, found: HeldOut) -> Rows:
    weights, residuals = table.weights, truth - found.predicted
    yield "mean_absolute_error", table.of_loss(_mean(np.abs(residuals), weights))
    if np.ptp(truth):
        errors = _mean(residuals**2, weights)
        spread = _mean((truth - _mean(truth, weights).value) ** 2, weights)
        ratio = errors.value / spread.value
        influences = (errors.influences - ratio * spread.influences) / spread.value
        _, low, high = table.of_loss(Estimate(ratio, influences))
        yield "r2", (1 - ratio, 1 - high, 1 - low)


def table_of(
    found: HeldOut, classes: Array, truth: Array, weights: Array, patients: Array, widening: float
) -> pd.DataFrame:
    """Return each metric with its interval, given every sample's truth, weight and patient."""
    has_weight = weights[found.rows] > 0
    found = HeldOut._make(None if each is None else each[has_weight] for each in found)
    # A sample that is tested in several folds counts once in all.
    weights = weights[found.rows] / weights.max() / np.bincount(found.rows)[found.rows]
    table = _Table(weights, patients[found.rows], np.unique(found.rows).size, widening)
    truth = truth[found.rows]
    rows = (
        _of_classes(table, classes, truth, found)
        if classes.size
        else _of_values(table, truth, found)
    )
    return pd.DataFrame.from_dict(dict(rows), orient="index", columns=["estimate", "low", "high"])
