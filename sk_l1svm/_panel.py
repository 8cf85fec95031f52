"""The selector of a panel of k features, which predicts too."""

from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin, clone, is_classifier, is_regressor
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ._arrays import Array
from ._checks import is_number, require, require_choice, require_flag, warn_input
from ._data.sources import check_finite, in_memory
from ._estimator.advice import panels as advice
from ._estimator.advice.drift import Cohort, Training
from ._estimator.base import LinearModel, checked_for_score, fitted_labels
from ._estimator.formula import NotLinearError, formula_of
from ._estimator.intervals import Intervals
from ._estimator.probabilities import Probabilities
from ._estimator.selector import Selector, best_marked
from ._estimator.single import SingleFit
from ._fitting.convergence import warn_of_failures
from ._fitting.progress import watched
from ._fitting.scheduler import share_out
from ._fitting.task import Task
from ._input.by_name import as_samples, columns_at, require_calls, require_finite
from ._input.containers import read_features
from ._input.labels import names_at
from ._input.values import checking_values
from ._linalg.threads import own_threads
from ._selection.calibration import Calibration
from ._selection.chance import chance_of
from ._selection.intervals import half_widths
from ._selection.metrics import OF_PROBABILITIES
from ._selection.panel.order import Order, panel_order
from ._selection.panel.refit import Refit, as_input, keywords_for, panel_columns
from ._selection.panel.sizes import FoldSizes, fit_sizes, fitted_sizes
from ._selection.predictions import Predictions, decision_values
from ._selection.scores import Scores
from ._selection.scoring import Scoring, scoring_for
from ._selection.splits import Split, make_splits, metadata_router, route_metadata
from ._svc import L1SVC
from ._svr import L1SVR


def _has_scores(panel: "PanelSelection") -> bool:
    final = getattr(panel, "estimator_", panel.final_estimator)
    if not hasattr(panel._estimator_or_default() if final is None else final, "decision_function"):
        raise AttributeError("Give a final_estimator that has decision_function.")
    return True


def _calibration_of(task: Task, refit: Refit, held_out: list[Predictions]) -> Calibration:
    if refit.is_final_estimator:  # Nothing is known of how it weighs the classes.
        return Calibration.of(replace(task, balances_sides=False), held_out, False)
    return Calibration.of(task, held_out, task.fit_intercept)


@dataclass(repr=False, eq=False)
class PanelSelection(Probabilities, Intervals, ClassifierMixin, Selector):
    """Select a panel of exactly k features that serves every class, and refit a model on it.

    Each class is traced against the rest along its own path of `L1SVC`. The classes then take
    turns: of the first features on a class's path, its place goes to the one that best separates
    the classes which the panel so far confuses. Panels are nested, so the first five features of
    a panel of twenty are the panel of five.

    With an `L1SVR` as its `estimator`, the panel is a regressor. It has one path, and each place
    goes to the candidate that most lowers the loss. With `cv`, it has `predict_interval`.

    Probabilities, and a quantile other than the median, are calibrated on folds that each choose a
    panel afresh. If `cv` is None there are five of them, and the fit takes six times as long.

    Parameters
    ----------
    estimator : L1SVC, L1SVR or None, default=None
        Carries the model's options, such as `signs` and `penalty_factor`, for the paths and for
        the final model. None is ``L1SVC(standardize=True, class_weight="balanced")``, with which
        each class weighs as much as the rest on its own path. Its `C` is not used, and its
        `max_features` acts on the final model alone. That model is standardised, unless it has no
        intercept. For classes it is a strongly shrunk elastic net, which leans on the features that
        vary least within the classes. For a regression it shrinks each weight by about its standard
        error.
    n_features_to_select : int, default=10
        The size of the panel, or with `selection` the largest to try. Unpenalised features count,
        and come first. If the paths hold fewer features, the panel has those, and the fit warns.
    cv : int, splitter, iterable of splits or None, default=None
        If given, every size of panel is scored, with the features chosen afresh in each fold. An
        int is that many folds, as in `L1SVCCV` and `L1SVRCV`.
    scoring : str, callable or None, default=None
        A scorer or its name, for `cv`; None is "balanced_accuracy", or as in `L1SVRCV`. Folds that
        lack a class are scored as in `L1SVCCV`. A function gets the final model and the panel's
        columns.
    selection : {"best", "1se"} or None, default=None
        With `cv`, take the smallest size that has the best mean score, or for "1se" one within a
        standard error of it. A cross-validation around the panel then covers that choice too.
    final_estimator : estimator or None, default=None
        Any classifier or regressor, to be fitted on the panel in place of ours, and to score its
        sizes. It gets `sample_weight`, and `groups` if it takes them, but no option of `estimator`.
        Small sizes that it refuses score NaN. The panel predicts what it predicts. A search keeps
        `groups` whole only if its own `cv` is a splitter of groups.
    probability : bool, default=False
        Whether to offer `predict_proba` and `predict_log_proba`, as a panel also does if its
        `final_estimator` has probabilities. They give true risks under any class weights. As in
        `L1SVCCV`, our own final model then predicts the class with the highest probability times
        its `class_weight`.
    n_jobs : int or None, default=None
        Classes, and then folds, to run in parallel.
    verbose : int, default=0
        1 shows a progress bar over the folds.

    Attributes
    ----------
    n_features_ : int
        The size of the panel.
    order_ : ndarray of shape (size,)
        The panel's columns, first chosen first.
    estimator_ : L1SVC, L1SVR, or a fitted copy of `final_estimator`
        The final model. It takes the columns that `transform` returns, which are in X's own order,
        and knows their names.
    offset_ : ndarray of shape (k,), or float for a regression
        What the folds added to the intercept of `estimator_`, as in `L1SVCCV`; else zero.
    cv_results_ : dict of ndarray
        Only with `cv`. An entry for each size: "n_features", "split0_test_score" and so on,
        "mean_test_score", "std_test_score", "rank_test_score", and the "standard_error" of "1se".
    classes_, n_features_in_, feature_names_in_
        As in `L1SVC`; a regression has no classes.

    Examples
    --------
    >>> import numpy as np
    >>> from sk_l1svm import PanelSelection
    >>> y = np.repeat([0, 1, 2], [60, 30, 10])
    >>> X = np.random.default_rng(0).normal(size=(100, 500))
    >>> X[np.arange(100), y] += 4  # Column k marks class k.
    >>> panel = PanelSelection(n_features_to_select=3).fit(X, y)
    >>> sorted(panel.order_.tolist()), bool(panel.score(X, y) > 0.95)
    ([0, 1, 2], True)
    """

    _model = L1SVC
    # Groups go to the splitter if it asks for them, so the panel itself need not.
    __metadata_request__fit: ClassVar = {"groups": False}

    estimator: L1SVC | L1SVR | None = None
    _: KW_ONLY
    n_features_to_select: int = 10
    cv: Any = None
    scoring: Any = None
    selection: str | None = None
    final_estimator: Any = None
    probability: bool = False
    n_jobs: int | None = None
    verbose: int = 0

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, **params: Any
    ) -> Self:
        """Choose the panel and refit the model on it; a failure changes nothing.

        Parameters
        ----------
        X : array, sparse matrix, table, AnnData, on-disk or Dask array of shape (m, n)
        y : array of shape (m,)
        sample_weight : array of shape (m,) or None, default=None
            Used for the paths, the refit and the test scores.
        groups : array of shape (m,) or None, default=None
            Samples with the same value, such as a patient's, stay in the same fold.
        **params
            With metadata routing enabled, whatever the splitter and the scorer request.

        Returns
        -------
        self
        """
        size = self.n_features_to_select
        valid = is_number(size, Integral) and size >= 1
        require("n_features_to_select", size, valid, "an int of at least 1")
        require_choice("selection", self.selection, (None, "best", "1se"))
        allowed = "None unless cv is given, as cross-validation is what chooses the size"
        require("selection", self.selection, self.selection is None or self.cv is not None, allowed)
        self._check_final_model()
        features = read_features(X)
        task = self._prepare(features, y, sample_weight, params | {"groups": groups})
        covariates = task.design.unpenalised.size
        allowed = f"at least the number of unpenalised features, {covariates}, as they count too"
        require("n_features_to_select", size, size >= covariates, allowed)
        weights = None if sample_weight is None else task.sample_weight
        scoring, splits = self._cross_validation(X, task, weights, groups, params)
        advice.warn_of_small_classes(task)
        with self._all_or_nothing(), checking_values(features):
            self._record_features(features)
            order, refit = panel_order(task, size), self._refit(groups)
            warn_of_failures(order.failures)
            advice.warn_of_short_paths(task, order, size)
            for name in ("cv_results_", "_slopes", "_widths"):
                self.__dict__.pop(name, None)
            size, calibration = order.features.size, None
            if splits:
                size, calibration = self._try_sizes(task, size, refit, splits, scoring)
            self._select(task, order, size, refit)
            self._calibrate(task, calibration)
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the router that passes `fit`'s metadata to the splitter and the scorer."""
        return metadata_router(self, makes_splits=self.cv is not None or self._is_calibrated)

    def predict(self, X: Any) -> Array:
        """Return the class or the value of each sample, shape (m,).

        X has all the features that `fit` saw, in their order. Or, if those had names, it is any
        labelled container that holds the panel's features, or a Series or dict for one sample.
        Samples that lie far from the training cohort get a warning.
        """
        columns = self._columns_of(X)
        return self.estimator_.predict(columns)

    @available_if(_has_scores)
    def decision_function(self, X: Any) -> Array:
        """Return the final model's scores; X is as for `predict`."""
        columns = self._columns_of(X)
        return self.estimator_.decision_function(columns)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy of `predict` on X, or for a regression its R²."""
        metric = accuracy_score if hasattr(self, "classes_") else r2_score
        y = checked_for_score(X, y, sample_weight)
        return metric(y, self.predict(X), sample_weight=sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags, estimator = super().__sklearn_tags__(), self.estimator
        if isinstance(estimator, L1SVR):
            tags.estimator_type, tags.classifier_tags = "regressor", None
            tags.regressor_tags = get_tags(estimator).regressor_tags
        elif isinstance(estimator, L1SVC):
            tags.classifier_tags = get_tags(estimator).classifier_tags
        return tags

    @property
    def _has_probabilities(self) -> bool:
        final = getattr(self, "estimator_", self.final_estimator)
        return bool(self.probability) or hasattr(final, "predict_proba")

    @property
    def _is_calibrated(self) -> bool:
        """Whether a fit needs folds even if `cv` is None."""
        if isinstance(self.estimator, L1SVR):
            has_offset = self.estimator.quantile != 0.5 and self.estimator.fit_intercept
            return bool(has_offset) and self.final_estimator is None
        return bool(self.probability) or hasattr(self.final_estimator, "predict_proba")

    def _decision_values(self, X: Any) -> Array:
        return decision_values(self.estimator_, self._columns_of(X), self.classes_)

    def _probabilities(self, X: Any, as_logs: bool) -> Array:
        if hasattr(self, "_slopes") or not hasattr(getattr(self, "estimator_", 0), "predict_proba"):
            return super()._probabilities(X, as_logs)
        # A stored panel of format 5 has no calibration, and keeps its final estimator's own.
        columns = self._columns_of(X)
        found = np.zeros((len(columns), self.classes_.size))
        seen = self.classes_.searchsorted(self.estimator_.classes_)
        found[:, seen] = self.estimator_.predict_proba(columns)
        with np.errstate(divide="ignore"):
            return np.log(found) if as_logs else found

    def _check_final_model(self) -> None:
        require_flag("probability", self.probability)
        valid = not (self.probability and isinstance(self.estimator, L1SVR))
        require("probability", self.probability, valid, "False, as a regression has no classes")
        if (final := self.final_estimator) is None:
            return
        is_of_kind, kind = is_classifier, "classifier, or a regressor if estimator is an L1SVR"
        if isinstance(self.estimator, L1SVR):
            is_of_kind, kind = is_regressor, "regressor, as estimator is an L1SVR"
        is_estimator = hasattr(final, "__sklearn_tags__") and not isinstance(final, type)
        require("final_estimator", final, is_estimator and is_of_kind(final), f"None or a {kind}")

    def _columns_of(self, X: Any) -> Any:
        check_is_fitted(self)
        X = as_samples(X)
        if (places := self._places_by_name(X)) is None:
            self._match_features(features := read_features(X))
            with own_threads(), checking_values(features):
                check_finite(features.source)
            columns = panel_columns(features.source, np.sort(self.order_))
        else:
            require_finite(X, places, found := columns_at(X, places))
            require_calls(X, places, found)
            columns = panel_columns(in_memory(found), np.arange(places.size))
        self._warn_if_far(columns)
        return as_input(columns, getattr(self.estimator_, "feature_names_in_", None))

    def _warn_if_far(self, columns: Array) -> None:
        if self._moments is None or not self.order_.size:
            return
        features, means, deviations = self._moments.values()
        if isinstance(self.estimator_, LinearModel):
            coef = self.estimator_._dense_coef()
        else:  # Every feature is taken to weigh the same.
            coef = 1 / np.where(deviations > 0, deviations, np.inf)[None]
        training = Training(names_at(fitted_labels(self), features), coef, means, deviations)
        cure = "Signature.from_estimator(panel).predict(X, rescale=True)"
        training.warn_if_far(Cohort.of(columns), cure)

    def _refit(self, groups: Any) -> Refit:
        final = self.final_estimator
        template = self._estimator_or_default() if final is None else final
        names = getattr(self, "feature_names_in_", None)
        return Refit(template, SingleFit._fit_quietly if final is None else None, names, groups)

    def _cross_validation(
        self, X: Any, task: Task, weights: Array | None, groups: Any, params: dict[str, Any]
    ) -> tuple[Scoring, list[Split]]:
        """Check `scoring` and `cv`; there are no splits unless something needs them."""
        final = self.final_estimator
        has_folds, has_risks = self.cv is not None or self._is_calibrated, self._is_calibrated
        if params and not has_folds:
            raise TypeError(f"fit got unexpected arguments {sorted(params)}, and cv is None.")
        is_used = has_folds or (final is not None and keywords_for(final, "groups"))
        for name, value in (("groups", None if is_used else groups), ("scoring", self.scoring)):
            if value is not None and self.cv is None:
                warn_input(f"{name} has no effect, as cv is None. Set cv to score each panel size.")
        wanted = "balanced_accuracy" if task.has_classes and self.scoring is None else self.scoring
        valid = has_risks or not (isinstance(wanted, str) and wanted in OF_PROBABILITIES)
        allowed = "a score that needs no probabilities, such as 'roc_auc', unless probability=True"
        require("scoring", wanted, valid, allowed)
        if not has_folds:
            return scoring_for(wanted, task, {}, has_risks), []
        for_splitter, for_scorer = route_metadata(self, weights, groups, params)
        scoring = scoring_for(wanted, task, for_scorer, has_risks)
        try:
            return scoring, make_splits(self.cv, X, task, for_splitter, scoring.weights)
        except ValueError as error:
            if self.cv is not None:
                raise
            why = "A panel's probabilities and quantiles are calibrated on folds, even with no cv."
            raise ValueError(f"{why} {error}") from None

    def _select(self, task: Task, order: Order, size: int, refit: Refit) -> None:
        """Take the first features of the order as the panel, and fit the final model."""
        self._record_classes(task)
        self.order_, self.n_features_ = order.features[:size], size
        panel = np.sort(self.order_)
        columns, places = panel_columns(task.source, panel), panel.searchsorted(self.order_)
        marks = [[*map(task.positive_class, order.problems[:size])], order.signs[:size]]
        self._marks = best_marked(task, self.order_, columns[:, places], np.array(marks, np.intp))
        self._record_moments(task, panel, columns[:, : panel.size])
        self.estimator_ = model = refit.fit(task, panel, columns)
        if (
            isinstance(model, LinearModel)
            and panel.size
            and not hasattr(model, "feature_names_in_")
        ):
            model._other_labels = names_at(fitted_labels(self), panel)
        advice.warn_of_final_model(task, self, refit.is_final_estimator)

    def _calibrate(self, task: Task, calibration: Calibration | None) -> None:
        """Keep the chosen size's calibration, if it has one, and move the final model by it."""
        offsets = np.zeros(task.n_problems) if calibration is None else calibration.offsets
        self.offset_ = offsets if task.has_classes else float(offsets[0])
        if offsets.any():
            self.estimator_.intercept_ = self.estimator_.intercept_ + self.offset_
        if calibration is not None and task.has_classes:
            self._slopes, self._shifts = calibration.slopes, calibration.shifts
            self._unseen = task.unseen

    def _try_sizes(
        self, task: Task, largest: int, refit: Refit, splits: list[Split], scoring: Scoring
    ) -> tuple[int, Calibration | None]:
        """Test the sizes up to `largest`; return the one to take, and any calibration of it."""
        sizes = np.arange(max(task.design.unpenalised.size, 1), max(largest, 1) + 1)
        sizes = sizes[-1:] if self.cv is None else sizes
        folds = self._fit_sizes(task, sizes, refit, splits, "folds", scoring.needs_models)
        (is_fitted, held_out), calibration = fitted_sizes(folds), None
        if self._is_calibrated:
            calibration = _calibration_of(task, refit, held_out)
            held_out = [calibration.applied(task, each) for each in held_out]
        scores, place = None, -1
        if self.cv is not None:
            scores, place = self._score_sizes(sizes, is_fitted, held_out, scoring)
            advice.warn_of_short_folds(min(fold.held for fold in folds), largest)
        if not task.has_classes:
            self._widths = half_widths(task, held_out, place)
        chance = chance_of(task, held_out, scoring, scores)
        advice.warn_of_chance_panel(task, chance, refit.is_final_estimator)
        chosen = sizes[is_fitted][[place]]
        if calibration and any(fold.is_approximate for fold in folds):
            # The calibration is part of the model, and so comes from exact fits of its own size.
            folds = self._fit_sizes(task, chosen, refit, splits, "calibration", keeps_models=False)
            calibration, place = _calibration_of(task, refit, fitted_sizes(folds)[1]), 0
        return min(int(chosen[0]), largest), calibration and calibration.at(place)

    def _score_sizes(
        self, sizes: Array, is_fitted: Array, held_out: list[Predictions], scoring: Scoring
    ) -> tuple[Scores, int]:
        """Fill `cv_results_`; return the fitted sizes' scores, and the place of the one to take."""
        scoring.check(held_out, scores := scoring.of_folds(held_out), "size")
        self.cv_results_ = {"n_features": sizes, **scores.spread_over(is_fitted).table()}
        self._scoring_name = scoring.name
        if self.selection is None:
            return scores, -1
        return scores, scores.choose(sizes[is_fitted], self.selection, ~np.isnan(scores.means))

    def _fit_sizes(
        self,
        task: Task,
        sizes: Array,
        refit: Refit,
        splits: list[Split],
        bar: str,
        keeps_models: bool,
    ) -> list[FoldSizes]:
        if not refit.is_final_estimator:
            refit = replace(refit, template=clone(refit.template).set_params(verbose=0), names=None)
        with watched(task, bar, None, self.verbose) as shown:
            folds, _ = share_out(shown, partial(fit_sizes, refit, sizes, keeps_models), splits, 1)
        warn_of_failures(
            (f"fold {k}, {at}", what) for k, own in enumerate(folds) for at, what in own.failures
        )
        return folds

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.order_)

    def _table(self, names: Array) -> pd.DataFrame:
        ranks = 1 + np.arange(self.order_.size)
        marks = self._marks_table(*self._marks)
        table = {"name": names[self.order_], "rank": ranks, **marks}
        with suppress(NotLinearError):
            formula = formula_of(self)
            coef = np.zeros((len(formula.coef), self.n_features_in_))
            coef[:, formula.features] = formula.coef
            ends = [f"_{label}" for label in formula.classes] if len(coef) > 1 else [""]
            for end, row in zip(ends, coef[:, self.order_], strict=True):
                table[f"coefficient{end}"] = row
        return pd.DataFrame(table)
