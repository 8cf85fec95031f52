"""What the folds' held-out scores say about a model: its probabilities, and its intercept.

For classes, a slope and a term for each class turn the scores into true risks. The class to predict
is the one with the highest risk times its `class_weight`, and that rule is an offset on each score.
For a quantile, the offset is that quantile of the held-out residuals.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._fitting.classification import Classification
from .._fitting.regression import Regression
from .._fitting.task import Task
from .logistic import fit_softmax
from .predictions import Predictions, rounded
from .probabilities import log_probabilities

# Platt's targets add this many unseen samples in all, shared equally by the classes.
UNSEEN_SAMPLES = 2.0
# A balanced model favours no class, so each class's term is near the logarithm of the class's
# share. That belief is worth this much curvature, and steadies classes of a few samples.
BALANCED_PRIOR = 1.0
# Equal classes may go without terms, unless a risk would then be off by this many standard errors.
LOPSIDED = 2.0
# A held-out score counts as at most this many times the median size, or this many margins. One wild
# entry of X would otherwise flatten the slope, and with it every sample's probability.
WILDEST = 10.0
# Sums of weights this close, relatively, are equal.
SAME_SHARE = 1e-9


def tamed(task: Task, folds: Sequence[Predictions]) -> Sequence[Predictions]:
    """Return a classifier's predictions with any wild decision values cut off."""
    if not task.has_classes:
        return folds
    sizes = np.abs(np.concatenate([fold.values for fold in folds]))
    if sizes.max() <= WILDEST:
        return folds
    most = WILDEST * np.maximum(np.median(sizes, axis=0), 1.0)
    return [fold._replace(values=fold.values.clip(-most, most)) for fold in folds]


@dataclass(frozen=True)
class Calibration:
    """For each candidate, the `offsets` to add to its scores, shape (candidates, problems).

    Classes also have the `slopes` and `shifts` with which `log_probabilities` takes those sums.
    """

    offsets: Array
    slopes: Array
    shifts: Array

    @classmethod
    def of(
        cls, task: Task, folds: Sequence[Predictions], sets_intercept: bool, fits_terms: bool = True
    ) -> "Calibration":
        """Fit every candidate's at once. Unless it `sets_intercept`, its offsets are zero.

        Unless it `fits_terms`, those of a balanced model stay at the logarithms of the shares.
        """
        rows = np.concatenate([fold.rows for fold in folds])
        values = np.concatenate([fold.values for fold in tamed(task, folds)])
        # A row that is tested in several splits counts once in all.
        shares = (task.weights[rows] > 0) / np.bincount(rows)[rows]
        zeros = np.zeros(values.shape[1:])
        if isinstance(task, Regression):
            has_offset = sets_intercept and task.quantile != 0.5 and shares.any()
            offsets = _quantile_offsets(task, rows, values, shares) if has_offset else zeros
            return cls(offsets, zeros[:, :0], zeros[:, :0])
        assert isinstance(task, Classification)
        # A fold that never saw a row's class says nothing of how the final model will score it.
        shares[np.concatenate([fold.is_foreign(task.encoded) for fold in folds])] = 0.0
        slopes, terms = _slopes_and_terms(task, rows, values, shares, sets_intercept, fits_terms)
        stored = slopes[:, None].repeat(min(task.n_problems, 2), axis=1)
        if not sets_intercept:
            return cls(zeros, stored, _by_problem(task, terms))
        weights = _by_problem(task, np.log(np.where(task.unseen, 1.0, task.class_factors)))
        offsets = rounded((_by_problem(task, terms) + weights) / slopes[:, None])
        return cls(offsets, stored, zeros - weights)

    def at(self, place: int) -> "Calibration":
        """Return one candidate's, with no axis for the candidates."""
        return Calibration(*(each[place].copy() for each in vars(self).values()))

    def applied(self, task: Task, fold: Predictions) -> Predictions:
        """Return a fold's predictions with their offsets, and for classes with probabilities."""
        fold = fold.moved(self.offsets) if self.offsets.any() else fold
        if not task.has_classes:
            return fold
        slopes = self.slopes.T[:, :, None]
        return fold._replace(logs=log_probabilities(fold.values, slopes, self.shifts, task.unseen))


def _quantile_offsets(task: Regression, rows: Array, values: Array, shares: Array) -> Array:
    """Return that quantile of each candidate's residuals; between two, it is their midpoint."""
    residuals = task.values[rows, None] - values[..., 0]
    order = residuals.argsort(axis=0)
    under = (task.sample_weight[rows] * shares)[order].cumsum(axis=0)
    # A new sample lies under the k-th of m residuals with a chance of k / (m + 1), and not k / m.
    one_sample = min(under[-1, 0] / shares.sum(), 1.0)
    weight = task.quantile * (under[-1] + one_sample) - one_sample / 2
    wanted = weight * np.array([[1 - SAME_SHARE], [1 + SAME_SHARE]])
    places = (under[:-1, None] < wanted).sum(axis=0)
    ends = np.take_along_axis(residuals, np.take_along_axis(order, places, axis=0), axis=0)
    return ends.mean(axis=0)[:, None]


def _by_problem(task: Classification, by_class: Array) -> Array:
    """Return terms of log odds against the first class that has weight; an unseen class has 0."""
    odds = (by_class - by_class[..., task.unseen.argmin(), None]) * ~task.unseen
    return odds[..., -task.n_problems :]


def _slopes_and_terms(
    task: Classification,
    rows: Array,
    values: Array,
    shares: Array,
    sets_intercept: bool,
    fits_terms: bool,
) -> tuple[Array, Array]:
    """Return each candidate's slope, and its term for each class, with the least log loss."""
    prior = BALANCED_PRIOR * (task.balances_sides and task.fit_intercept)
    # These are the terms of a model that needs no calibration.
    expected = np.log(np.where(task.unseen, 1.0, task.class_totals)) * bool(prior)
    terms = np.tile(expected, (values.shape[1], 1))
    if (tested := np.unique(task.encoded[rows[shares > 0]])).size < 2:
        return np.ones(len(terms)), terms
    scores = values.transpose(1, 2, 0)
    scores = np.concatenate((0 * scores, scores), 1) if task.n_problems == 1 else scores[:, tested]
    is_own, totals = task.encoded[rows] == tested[:, None], task.class_totals[tested]
    targets = _platts_targets(is_own, task.sample_weight[rows], shares)
    if prior and not fits_terms:
        return fit_softmax(scores, targets, prior, expected[tested]).slopes, terms
    # With no terms, the most probable class stays the predicted one even if no intercept moves.
    may_do_without = tested.size == 2 or not sets_intercept
    are_equal = may_do_without and np.ptp(totals) <= SAME_SHARE * totals.max()
    fit = fit_softmax(scores, targets, prior, np.zeros(tested.size) if are_equal else None)
    has_terms = fit.excess > LOPSIDED if are_equal else np.ones(len(terms), bool)
    if are_equal and has_terms.any():
        again = fit_softmax(scores[has_terms], targets, prior)
        fit.slopes[has_terms], fit.terms[has_terms] = again.slopes, again.terms
    # Platt's targets make a small class a little larger, which is taken back here.
    found = fit.terms + np.outer(has_terms, np.log(totals / targets.sum(axis=1)))
    # A class that no fold could test keeps its expected place among the others.
    terms += (found - expected[tested]).mean(axis=1, keepdims=True)
    terms[:, tested] = found
    return fit.slopes, terms


def _platts_targets(is_own: Array, sample_weight: Array, shares: Array) -> Array:
    """Share each row's weight out over the classes, so that no probability becomes 0 or 1."""
    weights = sample_weight * shares
    # A weight counts as so many samples, but weights that were scaled down are no fewer samples.
    weights = weights * max(shares.sum() / weights.sum(), 1.0)
    counts, unseen = np.maximum(is_own @ weights, is_own @ shares), UNSEEN_SAMPLES / len(is_own)
    doubt = unseen / (counts @ is_own + 2 * unseen)
    return weights * np.where(is_own, 1 - doubt, doubt / (len(is_own) - 1))
