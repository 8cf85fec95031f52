"""From the folds' predictions to a score for each candidate, as the parameter `scoring` asks.

A score is the mean over the folds. But a test fold that lacks a class does not measure the same
thing as the others: on a single sample, balanced accuracy is plain accuracy. The predictions of
all folds are then pooled, and scored once. So are those of a regression if a fold has one sample.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics import get_scorer, get_scorer_names, make_scorer, top_k_accuracy_score
from sklearn.utils.metaestimators import available_if

from .._arrays import Array
from .._checks import require, warn_caller, warn_input
from .._fitting.classification import named_classes
from .._fitting.regression import Regression
from .._fitting.task import Task
from .._input.containers import rows_of
from . import metrics
from .predictions import Predictions, Tested, pooled, repeats
from .scores import Scores

# For its standard error, a regression's residuals are cut off at this many times the upper quartile
# of their sizes, which is 3.5 deviations of normal noise.
OUTLYING = 3.0


class _ValuesReplay(RegressorMixin, BaseEstimator):
    """Gives one of scikit-learn's scorers the values that a fold has predicted."""

    def __init__(self, part: Predictions, candidate: int) -> None:
        self._part, self._candidate = part, candidate

    def predict(self, X: Any) -> Array:
        return self._part.predicted[:, self._candidate]


class _Replay(ClassifierMixin, BaseEstimator):
    """Gives one of scikit-learn's scorers the predictions that a fold already holds."""

    def __init__(self, classes: Array, part: Predictions, candidate: int) -> None:
        self.classes_, self._part, self._candidate = classes, part, candidate

    def predict(self, X: Any) -> Array:
        return self.classes_[self._part.predicted[:, self._candidate]]

    def decision_function(self, X: Any) -> Array:
        values = self._part.values[:, self._candidate]
        return values[:, 0] if values.shape[1] == 1 else values

    @available_if(lambda self: self._part.logs is not None)
    def predict_proba(self, X: Any) -> Array:
        assert self._part.logs is not None
        return np.exp(self._part.logs[:, self._candidate])


@dataclass(frozen=True)
class Scoring(ABC):
    """A checked `scoring`, with its keyword `arguments` for all rows. Make one by `scoring_for`.

    It has a `metric` of our own if its `name` is a common one, and a `scorer` otherwise.
    """

    name: str | None
    metric: metrics.Metric | None
    scorer: Callable[..., float] | None
    arguments: dict[str, Any]
    y: Array
    truth: Array
    """What a metric takes for y: the classes' positions, or else y itself."""
    has_probabilities: bool
    """Whether the estimator offers them, so that a scorer which prefers them gets them."""
    read_rows: Callable[[Array], Any] | None = None
    """Gives a function whole rows of X, where it must have them and they can be read."""
    is_default: bool = False
    """Whether it is a search's own choice, as the caller gave None."""
    errors: list[ValueError] = field(default_factory=list)
    """What the scorer has raised. Each candidate that it raised for has a score of NaN."""

    @property
    def needs_models(self) -> bool:
        """Whether it is a caller's function, which may look at anything in the model and in X."""
        return self.scorer is not None and not type(self.scorer).__module__.startswith("sklearn.")

    @property
    def reads(self) -> str:
        """The field of `Predictions` that its metric takes."""
        return "predicted"

    @abstractmethod
    def of_folds(self, parts: Sequence[Predictions]) -> Scores:
        """Score every candidate, given what each fold has found."""

    @abstractmethod
    def _lacking(self, parts: Sequence[Predictions]) -> Array:
        """Return a row for each fold, which says what the fold lacks for a score of its own."""

    @abstractmethod
    def _described(self, lacking: Array) -> str:
        """Say what a test fold has, given its row of `_lacking`."""

    @abstractmethod
    def _replay(self, part: Predictions, candidate: int) -> Any:
        """Return a model that gives a scorer one candidate's predictions."""

    def by_name(self, name: str | None, task: Task) -> "Scoring":
        """Return another score with the same weights."""
        return scoring_for(name, task, {"sample_weight": self.weights}, self.has_probabilities)

    @property
    def weights(self) -> Array:
        return np.asarray(self.arguments.get("sample_weight", np.ones(self.truth.size)), float)

    def _of_model(self, model: Any, X: Any, rows: Array) -> float:
        """Call the scorer on some rows, and say so plainly if it needs what it cannot have."""
        assert self.scorer is not None
        arguments = {
            name: rows_of(value, rows) if np.shape(value)[:1] == self.truth.shape else value
            for name, value in self.arguments.items()
        }
        try:
            return float(self.scorer(model, X, self.y[rows], **arguments))
        except AttributeError as error:
            if "predict_proba" not in str(error):
                raise
            raise ValueError(
                "A fold's model has no probabilities, as they are calibrated on all folds at once. "
                "Set probability=True, and give scoring from make_scorer or by name: one of "
                f"{tuple(metrics.OF_PROBABILITIES)}."
            ) from error
        except TypeError as error:
            if "keyword argument 'sample_weight'" not in str(error):
                raise
            raise ValueError(
                "sample_weight was given, so scoring must accept sample_weight too."
            ) from error
        except ValueError as error:
            self.errors.append(error)
            return np.nan

    def _of_tested(self, tested: Tested, rows: Array, whole: Any) -> float:
        if tested.X is None:
            return self._of_model(copy(tested.model).densify(), whole, rows)
        return self._of_model(*tested, rows)

    def _of_models(self, part: Predictions) -> list[float]:
        whole = self.read_rows(part.rows) if self.read_rows else None
        return [self._of_tested(each, part.rows, whole) for each in part.tested]

    def _of_folds(self, parts: Sequence[Predictions]) -> Scores:
        is_short = np.asarray(self._lacking(parts).any(axis=1))
        if self.needs_models:
            return _mean_over_folds(np.array([self._of_models(part) for part in parts]), is_short)
        # scikit-learn's scorers may warn or fail on a fold that lacks a class, and are not asked.
        unknown = np.full(parts[0].predicted.shape[1], np.nan)
        by_fold = np.array(
            [
                unknown if short and self.metric is None else self._of_predictions(part)
                for part, short in zip(parts, is_short, strict=True)
            ]
        )
        # Different models' decision values rank poorly together, so pooling them is a last resort.
        is_ranked = self.name in (*metrics.OF_RANKS, "average_precision")
        if not is_short.any() or (is_ranked and np.isnan(by_fold[:, 0]).mean() <= 0.5):
            return _mean_over_folds(by_fold, is_short)
        return self._pooled(parts, by_fold)

    def check(self, folds: Sequence[Predictions], scores: Scores, candidate: str) -> None:
        """Raise if there is no score at all, and warn if some are missing or may mislead."""
        if np.isnan(scores.means).all():
            cause = self._first_short_fold(folds) or "Check that the scorer is defined on this y."
            if self.errors:
                cause = f"The scorer raised: {self.errors[0]}"
            raise ValueError(f"The mean score is NaN for every {candidate}. {cause}")
        if self.errors and (count := np.isnan(scores.means).sum()):
            warn_caller(
                f"The score is NaN for {count} of {scores.means.size} values of {candidate}, which "
                f"were passed over. The scorer raised: {self.errors[0]}"
            )

    def _first_short_fold(self, folds: Sequence[Predictions]) -> str:
        for index, lacking in enumerate(self._lacking(folds)):
            if lacking.any():
                return f"The test fold of split {index} has {self._described(lacking)}."
        return ""

    def _of_predictions(self, part: Predictions) -> Array:
        rows, candidates = part.rows, range(part.predicted.shape[1])
        if self.metric is not None:
            return self.metric(self.truth[rows], self.weights[rows], getattr(part, self.reads))
        models = (self._replay(part, candidate) for candidate in candidates)
        return np.array([self._of_model(model, rows[:, None], rows) for model in models])

    def _pooled(self, parts: Sequence[Predictions], by_fold: Array) -> Scores:
        """Score all folds as one. The error is the jackknife's, from leaving out each in turn."""
        whole = pooled(parts)
        folds = np.repeat(np.arange(count := len(parts)), [part.rows.size for part in parts])
        lacking = self._lacking(parts)
        # Without the only fold that tests some class, the score would be another one.
        is_needed = (~lacking & (lacking.sum(axis=0) == count - 1)).any(axis=1)
        means = self._of_predictions(whole)
        without = [
            means if needed else self._of_predictions(whole.on(folds != index))
            for index, needed in enumerate(is_needed)
        ]
        return _with_errors(by_fold, means, np.sqrt((count - 1) * np.var(without, axis=0)))


@dataclass(frozen=True, kw_only=True)
class ClassScoring(Scoring):
    """A fold is short if it lacks a class that another one tests."""

    classes: Array

    @property
    def reads(self) -> str:
        if self.name in metrics.NAMES_OF_CLASSES:
            return "predicted"
        prefers_logs = self.name in metrics.OF_RANKS and self.name != "roc_auc"
        ranks_logs = prefers_logs and self.has_probabilities and self.classes.size > 2
        return "logs" if ranks_logs or self.name in metrics.OF_PROBABILITIES else "values"

    def of_folds(self, parts: Sequence[Predictions]) -> Scores:
        if self.name in metrics.OF_PROBABILITIES:
            parts = [self._with_foreign_rows_guessed(part) for part in parts]
        scores = self._of_folds(parts)
        return scores._replace(errors=scores.errors * repeats(parts) ** 0.5)

    def check(self, folds: Sequence[Predictions], scores: Scores, candidate: str) -> None:
        super().check(folds, scores, candidate)
        if self.needs_models and (where := self._first_short_fold(folds)):
            warn_input(
                f"{where} A function given as scoring sees one fold at a time, so the mean of its "
                "scores can mislead. Give scoring by name or from make_scorer, or use fewer folds."
            )

    def _with_foreign_rows_guessed(self, part: Predictions) -> Predictions:
        """A row whose class the fold never saw would cost most where the model is best."""
        if not (is_foreign := part.is_foreign(self.truth)).any():
            return part
        shares = np.bincount(self.truth, self.weights, self.classes.size) / self.weights.sum()
        assert part.logs is not None
        with np.errstate(divide="ignore"):
            return part._replace(
                logs=np.where(is_foreign[:, None, None], np.log(shares), part.logs)
            )

    def _lacking(self, parts: Sequence[Predictions]) -> Array:
        weights, size = self.weights, self.classes.size
        totals = np.array([np.bincount(self.truth[p.rows], weights[p.rows], size) for p in parts])
        return totals.any(axis=0) & (totals == 0)

    def _described(self, lacking: Array) -> str:
        return f"no sample of {named_classes(self.classes[lacking])}"

    def _replay(self, part: Predictions, candidate: int) -> Any:
        return _Replay(self.classes, part, candidate)


class ValueScoring(Scoring):
    """A fold is short if it lacks a second sample."""

    def of_folds(self, parts: Sequence[Predictions]) -> Scores:
        scores = self._of_folds(parts)
        # An outlier costs every candidate the same, so it must not blur their differences.
        counted = scores if self.needs_models else self._of_folds(self._without_outliers(parts))
        return scores._replace(errors=counted.errors * repeats(parts) ** 0.5)

    def _without_outliers(self, parts: Sequence[Predictions]) -> list[Predictions]:
        """Move each candidate's worst predictions of a regression towards their targets."""
        misses = [part.predicted - self.truth[part.rows, None] for part in parts]
        sizes = np.abs(np.vstack(misses))[self.weights[np.hstack([p.rows for p in parts])] > 0]
        quartiles = [np.quantile(own[own > 0], 0.75) if own.any() else 0.0 for own in sizes.T]
        most = OUTLYING * np.array(quartiles)
        return [
            part._replace(predicted=part.predicted - (own - own.clip(-most, most)))
            for part, own in zip(parts, misses, strict=True)
        ]

    def _lacking(self, parts: Sequence[Predictions]) -> Array:
        weights = self.weights
        return np.array([[np.count_nonzero(weights[part.rows]) < 2] for part in parts])

    def _described(self, lacking: Array) -> str:
        return "only one sample"

    def _replay(self, part: Predictions, candidate: int) -> Any:
        return _ValuesReplay(part, candidate)


def _with_errors(by_fold: Array, means: Array, errors: Array) -> Scores:
    return Scores(by_fold, means, errors, errors * np.sqrt(len(by_fold) - 1))


def _mean_over_folds(by_fold: Array, is_short: Array) -> Scores:
    """A fold that lacks a class, and so has no score, is left out of the mean."""
    counted = by_fold[~(is_short & np.isnan(by_fold).all(axis=1))]
    if len(counted) < 2:
        means = (counted if len(counted) else by_fold)[0]
        return _with_errors(by_fold, means, np.zeros(means.size))
    errors = counted.std(axis=0, ddof=1) / len(counted) ** 0.5
    return _with_errors(by_fold, counted.mean(axis=0), errors)


def _positive_class(name: str, classes: Array) -> int:
    """Return the position of the label 1, which scikit-learn's metrics of one class are about."""
    labels = classes.tolist()
    if len(labels) == 2 and 1 in labels:
        return labels.index(1)
    cure = (
        f"pass y == {labels[0]!r} or y == {labels[1]!r} as y, or give "
        f"scoring=make_scorer({name}_score, pos_label=...)"
        if len(labels) == 2
        else "compare one class with the rest"
    )
    mean = f"Use '{name}_macro' for the mean over the classes, or " if name in metrics.RATES else ""
    raise ValueError(
        f"scoring={name!r} is about the class 1 of two, but the classes in y are {labels}. "
        f"{mean + cure if mean else cure[0].upper() + cure[1:]}."
    )


def _metric_named(name: str, classes: Array) -> metrics.Metric | None:
    if name in metrics.RATES:
        return partial(metrics.rate_of_class, name, _positive_class(name, classes))
    if name == "average_precision":
        positive = _positive_class(name, classes) if classes.size == 2 else 1
        return partial(metrics.average_precision, positive=positive)
    return (metrics.OF_CLASSES | metrics.OF_RANKS | metrics.OF_PROBABILITIES).get(name)


def _scoring_for_values(
    name: str | None, task: Regression, made: Callable[..., Scoring]
) -> Scoring:
    if name is None:
        return made(name, partial(metrics.neg_quantile_loss, task.quantile, task.epsilon), None)
    valid = "error" in name or "deviance" in name or name in ("r2", "explained_variance")
    require("scoring", name, valid, "a score for regression, such as 'r2'")
    metric = metrics.OF_VALUES.get(name)
    return made(name, metric, None if metric else get_scorer(name))


def scoring_for(
    scoring: Any, task: Task, arguments: Mapping[str, Any], has_probabilities: bool
) -> Scoring:
    """Check the parameter `scoring`. Only a regression's may be None: minus its own mean loss."""
    shared: dict[str, Any] = {
        "arguments": dict(arguments),
        "y": task.y,
        "has_probabilities": has_probabilities,
    }
    made: Callable[..., Scoring] = partial(ValueScoring, truth=task.y, **shared)
    if task.has_classes:
        made = partial(ClassScoring, truth=task.encoded, classes=task.classes, **shared)
    if callable(scoring):
        return made(None, None, scoring)
    valid = scoring is None or (isinstance(scoring, str) and scoring in get_scorer_names())
    allowed = "None, a callable or one of sklearn.metrics.get_scorer_names()"
    require("scoring", scoring, valid, allowed)
    if isinstance(task, Regression):
        return _scoring_for_values(scoring, task, made)
    if metric := _metric_named(scoring, task.classes):
        return made(scoring, metric, None)
    if scoring == "top_k_accuracy":  # It must be told of the classes that a fold lacks.
        options = {"response_method": "decision_function", "labels": task.classes}
        return made(scoring, None, make_scorer(top_k_accuracy_score, **options))
    return made(scoring, None, get_scorer(scoring))
