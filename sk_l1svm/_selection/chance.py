"""How far the candidates of a cross-validation lead a guess that looks at no feature."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._fitting.task import Task
from . import metrics
from .predictions import Predictions, repeats
from .scores import Scores
from .scoring import Scoring

# One candidate's standard error is very noisy, but the true one is seldom this many times as large.
OWN_ERROR_FACTOR = 2.5


class Chance(NamedTuple):
    """The candidates' scores, that of guessing, and the standard error of a lead over it."""

    means: Array
    guess: float
    error: float
    measure: str
    """Words that go before a score, if it is not that of the caller's `scoring`."""

    @property
    def best(self) -> int:
        return _best(self.means)


def _best(means: Array) -> int:
    return int(np.nan_to_num(means, nan=-np.inf).argmax())


def chance_of(
    task: Task, folds: Sequence[Predictions], scoring: Scoring, scores: Scores | None
) -> Chance:
    """Set the candidates beside a guess, by their `scores` if those are known and suit that.

    A guess cannot be given to a function, and calibration brings any model's probabilities up to a
    guess's. The AUC then stands in, or a regression's own loss.
    """
    measure = ""
    if scores is None or scoring.metric is None or scoring.reads == "logs":
        scoring = scoring.by_name("roc_auc" if task.has_classes else None, task)
        scores = scoring.of_folds(folds)
        measure = "an AUC of " if task.has_classes else "a negated loss of "
    if task.has_classes:
        guess, least_error = _of_guessed_classes(task, folds, scoring)
        # The error is typical of all the candidates, as that of one alone is very noisy. But a few
        # folds can agree by luck, so it is at least that of a guess.
        error = max(float(np.sqrt(np.mean(np.nan_to_num(scores.errors) ** 2))), least_error)
        return Chance(scores.means, guess, error, measure)
    guesses = _of_constants(task, folds, scoring)
    leads = scores.by_fold - guesses.by_fold[:, [better := guesses.means.argmax()]]
    errors, best, is_known = [scores.errors], _best(scores.means), ~np.isnan(scores.means)
    # Folds differ in their outliers, which move every model's score alike; but on sorted rows it is
    # the guess that varies most. So the errors with and without pairing are both tried.
    if len(leads) > 1 and np.isfinite(leads[:, is_known]).all():
        errors.append(leads.std(axis=0, ddof=1) * (repeats(folds) / len(leads)) ** 0.5)
    # The median candidate is typical, unless most are overfitted and predict wildly.
    error = min(min(np.median(each[is_known]), OWN_ERROR_FACTOR * each[best]) for each in errors)
    return Chance(scores.means, float(guesses.means[better]), float(error), measure)


def _of_constants(task: Task, folds: Sequence[Predictions], scoring: Scoring) -> Scores:
    """Score two guesses of y: the constant with the least loss, and the mean."""
    best = task.loss(0).best_intercept() * task.unit + task.centre
    values = np.array([[best], [np.average(task.y, weights=task.weights)]])
    guesses = [Predictions.of(p.rows, np.tile(values, (p.rows.size, 1, 1)), task) for p in folds]
    return scoring.of_folds(guesses)


def _of_guessed_classes(
    task: Task, folds: Sequence[Predictions], scoring: Scoring
) -> tuple[float, float]:
    """Return the better score of two guesses, the largest class and classes at random.

    Also return its standard error: that of Mann and Whitney's statistic, or else that of a share.
    """
    rows = np.unique(np.concatenate([fold.rows for fold in folds]))
    counts = np.bincount(task.encoded[rows[task.weights[rows] > 0]])
    counts, total = counts[counts > 0], counts.sum()
    if counts.size < 2:
        return np.nan, np.nan
    if scoring.name in metrics.OF_RANKS:
        variances = (total + 1) / (12 * counts * (total - counts))
        return 0.5, float(np.sqrt(variances.mean() / (counts.size - 1)))
    totals = task.class_totals * ~task.unseen
    own = np.array([task.positive_class(k) == totals.argmax() for k in range(task.n_problems)])
    guesses = [
        Predictions.of(rows, np.tile(2.0 * own - 1, (rows.size, 1, 1)), task) for rows, *_ in folds
    ]
    score = scoring.of_folds(guesses).means[0]
    if scoring.metric and scoring.reads == "predicted":
        truth, guessed = np.indices((totals.size, totals.size)).reshape(2, -1)
        at_random = scoring.metric(truth, np.outer(totals, totals).ravel(), guessed[:, None])
        score = max(score, at_random[0])
    return float(score), float(np.sqrt(score * (1 - score) / total))
