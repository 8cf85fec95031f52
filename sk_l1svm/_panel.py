"""The selector of a panel of k features, which predicts too."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin, clone, is_classifier, is_regressor
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import RegressorTags, Tags
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from ._arrays import Array
from ._checks import is_number, require, require_choice, warn_caller, warn_input
from ._data.sources import check_finite, in_memory
from ._estimator import search_advice
from ._estimator.advice import warn_of_separating_covariates, warn_of_small_classes
from ._estimator.base import LinearModel, checked_for_score, fitted_labels
from ._estimator.drift import Cohort, Training
from ._estimator.formula import NotLinearError, formula_of
from ._estimator.selector import UNKNOWN, Selector, best_marked
from ._fitting.classification import Classification
from ._fitting.convergence import warn_of_failures
from ._fitting.progress import watched
from ._fitting.scheduler import share_out
from ._fitting.task import Task
from ._input.by_name import columns_at, require_finite
from ._input.containers import read_features
from ._input.labels import names_at
from ._input.values import checking_values
from ._linalg.threads import own_threads
from ._selection.panel.order import Order, panel_order
from ._selection.panel.refit import Refit, as_input, fit_sizes, panel_columns
from ._selection.scores import Scoring, scoring_for
from ._selection.splits import Split, make_splits, metadata_router, route_metadata
from ._svc import L1SVC
from ._svr import L1SVR

# The default final model is nearly a ridge, so that every class may use every feature. Its C is
# small, as features that were chosen on the same samples look better there than they are.
FINAL_L1_RATIO, FINAL_C = 0.01, 0.05


def _final_model_has(method: str) -> Any:
    def check(panel: "PanelSelection") -> bool:
        final = getattr(panel, "estimator_", panel.final_estimator)
        if not hasattr(panel._estimator_or_default() if final is None else final, method):
            raise AttributeError(f"Give a final_estimator that has {method}.")
        return True

    return available_if(check)


class PanelSelection(ClassifierMixin, Selector):
    """Select a panel of exactly k features that serves every class, and refit a model on it.

    Each class is traced against the rest along its own path of `L1SVC`. The classes then take
    turns: of the first features on a class's path, its place goes to the one that best separates
    the classes which the panel so far confuses. Panels are nested, so the first five features of
    a panel of twenty are the panel of five.

    With an `L1SVR` as its `estimator`, the panel is a regressor. It has one path, and each place
    goes to the candidate that most lowers the loss.

    Parameters
    ----------
    estimator : L1SVC, L1SVR or None, default=None
        Carries the model's options, such as `signs` and `penalty_factor`, for the paths and for
        the final model; its `C` and `max_features` act on that model alone. With
        ``class_weight="balanced"``, each class weighs as much as the rest on its own path. None is
        ``L1SVC(standardize=True, class_weight="balanced")``. The final model then has ``C=0.05``
        and ``l1_ratio=0.01``, and leans on the features that vary least within the classes.
    n_features_to_select : int, default=10
        The size of the panel, or with `selection` the largest to try. Unpenalised features count,
        and come first. If the paths hold fewer features, the panel has those, and the fit warns.
    cv : int, splitter, iterable of splits or None, default=None
        If given, every size of panel is scored, with the features chosen afresh in each fold. An
        int is that many folds, which keep `groups` whole, and are stratified by any classes.
    scoring : str, callable or None, default=None
        A scorer or its name, for `cv`; None is accuracy, or as in `L1SVRCV`. With unequal classes,
        use "balanced_accuracy". Folds that lack a class are scored as in `L1SVCCV`. A function gets
        the final model and the panel's columns.
    selection : {"best", "1se"} or None, default=None
        With `cv`, take the smallest size that has the best mean score, or for "1se" one within a
        standard error of it. A cross-validation around the panel then covers that choice too.
    final_estimator : estimator or None, default=None
        Any classifier or regressor, to be fitted on the panel in place of ours, and to score its
        sizes. It gets `sample_weight`, and `groups` if it takes them, but no option of `estimator`.
        The panel has `predict_proba` if this has.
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

    def __init__(
        self,
        estimator: L1SVC | L1SVR | None = None,
        *,
        n_features_to_select: int = 10,
        cv: Any = None,
        scoring: Any = None,
        selection: str | None = None,
        final_estimator: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.n_features_to_select = n_features_to_select
        self.cv = cv
        self.scoring = scoring
        self.selection = selection
        self.final_estimator = final_estimator
        self.n_jobs = n_jobs
        self.verbose = verbose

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
            For `cv`: samples with the same value, such as a patient's, stay in the same fold.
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
        self._check_final_estimator()
        features = read_features(X)
        task = self._prepare(features, y, sample_weight, params | {"groups": groups})
        covariates = task.design.unpenalised.size
        allowed = f"at least the number of unpenalised features, {covariates}, as they count too"
        require("n_features_to_select", size, size >= covariates, allowed)
        weights = None if sample_weight is None else task.sample_weight
        scoring, splits = self._cross_validation(X, task, weights, groups, params)
        if isinstance(task, Classification):
            warn_of_small_classes(task)
        with self._all_or_nothing(), checking_values(features):
            self._record_features(features)
            order, refit = self._order(task), self._refit(groups)
            self.__dict__.pop("cv_results_", None)
            size = order.features.size
            if splits:
                size = min(self._score_sizes(task, size, refit, splits, scoring), size)
            self._select(task, order, size, refit)
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the router that passes `fit`'s metadata to the splitter and the scorer."""
        return metadata_router(self, makes_splits=self.cv is not None)

    def predict(self, X: Any) -> Array:
        """Return the class or the value of each sample, shape (m,).

        X has all the features that `fit` saw, in their order. Or, if those had names, it is any
        labelled container that holds the panel's features. Samples that lie far from the training
        cohort get a warning.
        """
        columns = self._columns_of(X)
        return self.estimator_.predict(columns)

    @_final_model_has("decision_function")
    def decision_function(self, X: Any) -> Array:
        """Return the final model's scores; X is as for `predict`."""
        columns = self._columns_of(X)
        return self.estimator_.decision_function(columns)

    @_final_model_has("predict_proba")
    def predict_proba(self, X: Any) -> Array:
        """Return the probabilities of `final_estimator`, shape (m, n_classes); see `predict`."""
        columns = self._columns_of(X)
        found = np.zeros((len(columns), self.classes_.size))
        seen = self.classes_.searchsorted(self.estimator_.classes_)
        found[:, seen] = self.estimator_.predict_proba(columns)
        return found

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy of `predict` on X, or for a regression its R²."""
        metric = accuracy_score if hasattr(self, "classes_") else r2_score
        y = checked_for_score(X, y, sample_weight)
        return metric(y, self.predict(X), sample_weight=sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags, is_poor = (
            super().__sklearn_tags__(),
            getattr(self.estimator, "signs", None) is not None,
        )
        tags.classifier_tags.poor_score = is_poor
        if isinstance(self.estimator, L1SVR):
            tags.estimator_type, tags.classifier_tags = "regressor", None
            tags.regressor_tags = RegressorTags(poor_score=is_poor)
        return tags

    def _check_final_estimator(self) -> None:
        if (final := self.final_estimator) is None:
            return
        is_of_kind, kind = is_classifier, "classifier, or a regressor if estimator is an L1SVR"
        if isinstance(self.estimator, L1SVR):
            is_of_kind, kind = is_regressor, "regressor, as estimator is an L1SVR"
        is_estimator = hasattr(final, "__sklearn_tags__") and not isinstance(final, type)
        require("final_estimator", final, is_estimator and is_of_kind(final), f"None or a {kind}")

    def _columns_of(self, X: Any) -> Any:
        check_is_fitted(self)
        if (places := self._places_by_name(X)) is None:
            self._match_features(features := read_features(X))
            with own_threads(), checking_values(features):
                check_finite(features.source)
            columns = panel_columns(features.source, np.sort(self.order_))
        else:
            require_finite(X, places, found := columns_at(X, places))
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
        template = self.estimator if self.final_estimator is None else self.final_estimator
        if is_default := template is None:
            template = self._estimator_or_default().set_params(C=FINAL_C, l1_ratio=FINAL_L1_RATIO)
        names = getattr(self, "feature_names_in_", None)
        return Refit(template, self.final_estimator is not None, is_default, names, groups)

    def _cross_validation(
        self, X: Any, task: Task, weights: Array | None, groups: Any, params: dict[str, Any]
    ) -> tuple[Scoring, list[Split]]:
        """Check `scoring` and `cv`; there are no splits if that is None."""
        final = self.final_estimator
        has_probabilities = hasattr(final, "predict_proba")
        if self.cv is not None:
            for_splitter, for_scorer = route_metadata(self, weights, groups, params)
            scoring = scoring_for(self.scoring, task, for_scorer, has_probabilities)
            return scoring, make_splits(self.cv, X, task, for_splitter, scoring.weights)
        if params:
            raise TypeError(f"fit got unexpected arguments {sorted(params)}, and cv is None.")
        unused = None if final is not None and has_fit_parameter(final, "groups") else groups
        for name, value in (("groups", unused), ("scoring", self.scoring)):
            if value is not None:
                warn_input(f"{name} has no effect, as cv is None. Set cv to score each panel size.")
        return scoring_for(self.scoring, task, {}, has_probabilities), []

    def _order(self, task: Task) -> Order:
        order = panel_order(task, self.n_features_to_select)
        warn_of_failures(order.failures)
        is_blocked = warn_of_separating_covariates(task, order.is_separated)
        if (found := order.features.size) < self.n_features_to_select and not is_blocked:
            cause = (
                "A path ends once no other feature lowers its loss, as when the samples are "
                "fitted perfectly. An estimator with l1_ratio under 1 takes in more."
            )
            if found == task.design.unpenalised.size + task.design.n_penalised:
                cause = "X has no more that may be used."
            elif found == task.design.unpenalised.size:
                cause = search_advice.why_no_signal(task)
            warn_caller(
                f"The paths hold only {found} of the {task.source.shape[1]} features, so the panel "
                f"is smaller than n_features_to_select={self.n_features_to_select}. {cause}"
            )
        return order

    def _select(self, task: Task, order: Order, size: int, refit: Refit) -> None:
        """Take the first features of the order as the panel, and fit the final model."""
        self._record_classes(task)
        self.order_, self.n_features_ = order.features[:size], size
        panel = np.sort(self.order_)
        columns, places = panel_columns(task.source, panel), panel.searchsorted(self.order_)
        self._marks = np.array([np.full(size, UNKNOWN), order.signs[:size]])
        if isinstance(task, Classification):
            marked = np.array([task.positive_class(k) for k in order.problems[:size]], np.intp)
            self._marks = best_marked(task, self.order_, columns[:, places], marked)
        self._record_moments(task, panel, columns[:, : panel.size])
        self.estimator_ = model = refit.fit(task, panel, columns)
        if refit.is_final_estimator and task.signs is not None and task.signs[panel].any():
            warn_input(
                "signs has chosen the panel's features, but does not bind the final_estimator, "
                "whose weights can have either sign. Leave final_estimator out to keep them."
            )
        if not (isinstance(model, LinearModel) and panel.size):
            return
        if not hasattr(model, "feature_names_in_"):
            model._other_labels = names_at(fitted_labels(self), panel)
        if not refit.is_final_estimator:
            self._warn_of_final_model(replace(task, balances_sides=False))

    def _warn_of_final_model(self, task: Task) -> None:
        has_features = self.estimator_._dense_coef().any(axis=1)
        used, size = np.count_nonzero(self.estimator_._dense_coef().any(axis=0)), self.order_.size
        needs_more = np.min(self.estimator_.objective_) > 0  # If not, the covariates suffice.
        if 0 < 2 * used < size and needs_more and not self.estimator_.standardize:
            warn_input(
                f"The model refitted on the panel uses only {used} of its {size} features at "
                f"C={self.estimator_.C_:g}, as happens if they are small numbers. Give the "
                "estimator standardize=True or a larger C, or give a final_estimator."
            )
        elif used:
            search_advice.warn_of_bare_classes(
                "The model refitted on the panel", task, has_features
            )
        else:
            warn_input(
                f"The model refitted on the panel is empty at C={self.estimator_.C_:g}, and "
                "predicts all samples alike. Give the estimator a larger C or standardize=True, "
                f"or give a final_estimator. {search_advice.why_outweighed(task)}".strip()
            )

    def _score_sizes(
        self, task: Task, largest: int, refit: Refit, splits: list[Split], scoring: Scoring
    ) -> int:
        """Score the sizes up to `largest`, and return the one to take."""
        sizes = np.arange(max(task.design.unpenalised.size, 1), max(largest, 1) + 1)
        if not refit.is_final_estimator:
            refit = replace(refit, template=clone(refit.template).set_params(verbose=0), names=None)
        function = partial(fit_sizes, refit, sizes, scoring)
        with watched(task, "folds", None, self.verbose) as shown:
            folds, _ = share_out(shown, function, splits, 1)
        held_out, held, failures = zip(*folds, strict=True)
        scores = scoring.of_folds(task, held_out)
        scoring.check(held_out, scores, "size")
        self.cv_results_ = {"n_features": sizes, **scores.table()}
        best, guess = np.nanmax(scores.means), scoring.of_guessing(task, held_out, scores)
        what = "The best panel"
        if refit.is_final_estimator:
            what += ", whose final_estimator must do its own scaling and weighting,"
        search_advice.warn_of_chance(task, what, best, guess, self.scoring)
        warn_of_failures(
            (f"fold {k}, {at}", what) for k, own in enumerate(failures) for at, what in own
        )
        if min(held) < largest:
            warn_input(
                f"The paths of a training fold hold only {min(held)} features, so its scores for "
                "larger panels repeat the score of that one."
            )
        if self.selection is None:
            return largest
        return int(sizes[scores.choose(sizes, self.selection, ~np.isnan(scores.means))])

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
