"""Probabilities from scores, by a map that is fitted out of fold and keeps the winner.

Scores are multiplied by a positive slope and put through the softmax; for two classes that is a
sigmoid. There is no intercept, as one would move the boundary away from `predict`'s. With more
classes, scores above and below zero get a slope each: a class's own samples are few beside the
rest, so its hinge loss treats the two sides differently.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from .._arrays import Array
from .._fitting.classification import Classification, winners
from .predictions import Predictions

# Scores that say nothing, or mislead, get this slope: the order stays, and all odds are near even.
LEAST_SLOPE = 1e-6


def log_probabilities(values: Array, slopes: Array, unseen: Array) -> Array:
    """Return a column for each class, given the scores, shape (m, k), and the slopes."""
    logits = values * np.where(values > 0, slopes[0], slopes[-1])
    if logits.shape[-1] == 1:
        logits = np.concatenate((np.zeros_like(logits), logits), axis=-1)
    return log_softmax(np.where(unseen, -np.inf, logits), axis=-1)


def with_winners_ahead(figures: Array, values: Array, unseen: Array) -> Array:
    """Raise the predicted class's figure by one float where rounding has made another equal."""
    chosen = winners(values, unseen)
    rows = np.flatnonzero(figures.argmax(axis=1) != chosen)
    figures[rows, chosen[rows]] = np.nextafter(figures[rows].max(axis=1), np.inf)
    return figures


def fit_slopes(task: Classification, folds: Sequence[Predictions], point: int) -> Array:
    """Return the slopes with the least log loss on the folds' test rows, at one point of the grid.

    Platt's targets, which allow each class one unseen error, keep them finite.
    """
    rows, unseen = np.concatenate([fold.rows for fold in folds]), task.unseen
    values = np.concatenate([fold.values[:, point] for fold in folds])
    # A row that is tested in several splits counts once in all.
    repeats = np.bincount(rows)[rows]
    weights, truth = task.sample_weight[rows] / repeats, task.encoded[rows]
    weights[unseen[truth]] = 0.0
    sides = [values] if values.shape[1] == 1 else [values.clip(min=0), values.clip(max=0)]
    if (others := np.count_nonzero(~unseen) - 1) == 0 or not weights.any():
        return np.ones(len(sides))
    # A weight counts as so many samples, but weights that were scaled down are no fewer samples.
    counts = np.maximum(np.bincount(truth, weights), np.bincount(truth, (weights > 0) / repeats))
    smoothing = 1 / (counts[truth, None] + 2)
    targets = np.where(truth[:, None] == np.arange(unseen.size), 1 - smoothing, smoothing / others)
    shares = weights[:, None] / weights.sum()

    def loss(slopes: Array) -> tuple[float, Array]:
        found = log_probabilities(values, slopes, unseen)
        errors = (shares * (np.exp(found) - targets * ~unseen))[:, -values.shape[1] :]
        gradient = np.array([np.vdot(errors, side) for side in sides])
        return -float((shares * targets)[:, ~unseen].ravel() @ found[:, ~unseen].ravel()), gradient

    bounds = [(LEAST_SLOPE, None)] * len(sides)
    return minimize(loss, np.ones(len(sides)), jac=True, method="L-BFGS-B", bounds=bounds).x


def calibrated(task: Classification, folds: Sequence[Predictions]) -> list[Predictions]:
    """Give the folds probabilities from their decision values; each point gets its own slopes."""
    points = range(folds[0].values.shape[1])
    slopes = np.array([fit_slopes(task, folds, point) for point in points]).T[:, :, None]
    return [
        fold._replace(logs=log_probabilities(fold.values, slopes, task.unseen)) for fold in folds
    ]
