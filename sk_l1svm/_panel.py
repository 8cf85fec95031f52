"""The selector of a panel of k features, which is a classifier too."""

from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.validation import check_is_fitted

from ._arrays import Array
from ._checks import is_number, require, warn_caller, warn_input
from ._data.sources import check_finite
from ._estimator import search_advice
from ._estimator.advice import warn_of_separating_covariates, warn_of_small_classes
from ._estimator.base import Classifier
from ._estimator.selector import Selector, best_marked
from ._fitting.convergence import warn_of_failures
from ._fitting.progress import watched
from ._fitting.scheduler import share_out
from ._fitting.task import Task
from ._input.containers import read_features
from ._input.values import checking_values
from ._linalg.threads import own_threads
from ._selection.panel.order import panel_order
from ._selection.panel.refit import fit_sizes, panel_columns
from ._selection.scores import Scoring, scoring_for
from ._selection.splits import Split, make_splits, metadata_router, route_metadata
from ._svc import L1SVC

# The default refit is nearly a ridge, so that every class may use every feature of the panel.
REFIT_L1_RATIO = 0.05


def _refitted(template: L1SVC, task: Task, features: Array, columns: Array) -> L1SVC:
    """Fit a copy of `template` to the task's rows of `columns`, which hold these `features`."""
    factors, signs = (
        None if given is None or not features.size else given[features]
        for given in (task.penalty_factor, task.signs)
    )
    model = clone(template).set_params(penalty_factor=factors, signs=signs)
    model._is_refit = True
    del model.fit(columns, task.classes[task.encoded], task.sample_weight)._is_refit
    return model


class PanelSelection(Classifier, Selector):
    """Select a panel of exactly k features that serves every class, and refit a model on it.

    Each class is traced against the rest along its own path of `L1SVC`. The classes then take
    turns: of the first features on a class's path, its place goes to the one that best separates
    the classes which the panel so far confuses. Panels are nested, so the first five features of
    a panel of twenty are the panel of five.

    Parameters
    ----------
    estimator : L1SVC or None, default=None
        Carries the model's options, such as `signs` and `penalty_factor`, for the paths and for
        the refit; its `C` and `max_features` act on the refit alone. With
        ``class_weight="balanced"``, each class weighs as much as the rest on its own path. None is
        ``L1SVC(standardize=True, class_weight="balanced")``, refitted with ``l1_ratio=0.05``.
    n_features_to_select : int, default=10
        The size of the panel. Unpenalised features count, and come first. If the paths hold fewer
        features, the panel has those, and the fit warns.
    cv : int, splitter, iterable of splits or None, default=None
        If given, every size of panel is scored, with the features chosen afresh in each fold. An
        int is that many stratified folds, which keep `groups` whole.
    scoring : str, callable or None, default=None
        A scorer or its name, for `cv`; None is accuracy. With unequal classes, use
        "balanced_accuracy". Folds that lack a class are scored as in `L1SVCCV`. A function gets
        the refitted model and the panel's columns.
    n_jobs : int or None, default=None
        Classes, and then folds, to run in parallel.
    verbose : int, default=0
        1 shows a progress bar over the folds.

    Attributes
    ----------
    order_ : ndarray of shape (n_features_to_select,)
        The panel's columns, first chosen first.
    estimator_ : L1SVC
        The model refitted on the columns that `transform` returns, which are in X's own order.
    cv_results_ : dict of ndarray
        Only with `cv`. An entry for each size: "n_features", "split0_test_score" and so on,
        "mean_test_score", "std_test_score" and "rank_test_score".
    classes_, n_features_in_, feature_names_in_
        As in `L1SVC`.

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
        estimator: L1SVC | None = None,
        *,
        n_features_to_select: int = 10,
        cv: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.n_features_to_select = n_features_to_select
        self.cv = cv
        self.scoring = scoring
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
        features = read_features(X)
        task = self._prepare(features, y, sample_weight, params | {"groups": groups})
        covariates = task.design.unpenalised.size
        allowed = f"at least the number of unpenalised features, {covariates}, as they count too"
        require("n_features_to_select", size, size >= covariates, allowed)
        weights = None if sample_weight is None else task.sample_weight
        scoring, splits = self._cross_validation(X, task, weights, groups, params)
        warn_of_small_classes(task)
        with self._all_or_nothing(), checking_values(features):
            self._record_features(features)
            self._select(task)
            self.__dict__.pop("cv_results_", None)
            if splits:
                self._score_sizes(task, splits, scoring)
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the router that passes `fit`'s metadata to the splitter and the scorer."""
        return metadata_router(self, makes_splits=self.cv is not None)

    def decision_function(self, X: Any) -> Array:
        """Return the refitted model's scores, as `L1SVC` does; X is as for `predict`."""
        columns = self._columns_of(X)
        return self.estimator_.decision_function(columns)

    def predict(self, X: Any) -> Array:
        """Return the class of each sample, shape (m,).

        X has all the features that `fit` saw. Or, if those had names, it may be a DataFrame with
        just the panel's features, in any order.
        """
        columns = self._columns_of(X)
        return self.estimator_.predict(columns)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = getattr(self.estimator, "signs", None) is not None
        return tags

    def _columns_of(self, X: Any) -> Array:
        check_is_fitted(self)
        features = read_features(X)
        if (places := self._places_if_only_panel(features.labels)) is None:
            self._match_features(features)
        with own_threads(), checking_values(features):
            check_finite(features.source)
        if places is None:
            return panel_columns(features.source, np.sort(self.order_))
        return panel_columns(features.source, np.arange(places.size))[:, places]

    def _places_if_only_panel(self, labels: pd.Index | None) -> Array | None:
        """If these are the names of the panel's features and no others, say where each one is."""
        names = getattr(self, "feature_names_in_", None)
        if labels is None or names is None or not self.order_.size == labels.size < names.size:
            return None
        wanted = names[np.sort(self.order_)]
        is_panel = set(labels) == set(wanted)
        return labels.get_indexer(wanted) if is_panel else None

    def _template(self) -> L1SVC:
        if self.estimator is None:
            return L1SVC(l1_ratio=REFIT_L1_RATIO, standardize=True, class_weight="balanced")
        return self.estimator

    def _cross_validation(
        self, X: Any, task: Task, weights: Array | None, groups: Any, params: dict[str, Any]
    ) -> tuple[Scoring, list[Split]]:
        """Check `scoring` and `cv`; there are no splits if that is None."""
        if self.cv is not None:
            for_splitter, for_scorer = route_metadata(self, weights, groups, params)
            scoring = scoring_for(self.scoring, task, for_scorer, has_probabilities=False)
            return scoring, make_splits(self.cv, X, task, for_splitter, scoring.weights)
        if params:
            raise TypeError(f"fit got unexpected arguments {sorted(params)}, and cv is None.")
        for name, value in (("groups", groups), ("scoring", self.scoring)):
            if value is not None:
                warn_input(f"{name} has no effect, as cv is None. Set cv to score each panel size.")
        return scoring_for(self.scoring, task, {}, has_probabilities=False), []

    def _select(self, task: Task) -> None:
        order = panel_order(task, self.n_features_to_select)
        warn_of_failures(order.failures)
        is_blocked = warn_of_separating_covariates(task, order.is_separated)
        if (found := order.features.size) < self.n_features_to_select and not is_blocked:
            cause = (
                "A path ends once no other feature lowers its loss, as when the classes are "
                "separated. An estimator with l1_ratio under 1 takes in more."
            )
            if found == task.design.unpenalised.size:
                cause = search_advice.why_no_signal(task, scoring="none")
            warn_caller(
                f"The paths hold only {found} of the {task.source.shape[1]} features, so the panel "
                f"is smaller than n_features_to_select={self.n_features_to_select}. {cause}"
            )
        self.classes_, self.order_ = task.classes, order.features
        marked = np.array([task.positive_class(k) for k in order.problems], np.intp)
        self._marks = best_marked(task, order.features, marked)
        panel = np.sort(order.features)
        columns = panel_columns(task.source, panel)
        self.estimator_ = _refitted(self._template(), task, panel, columns)
        refit, has_features = replace(task, balances_sides=False), self.estimator_.coef_.any(axis=1)
        if has_features.any():
            search_advice.warn_of_bare_classes(
                "The model refitted on the panel", refit, has_features
            )
        elif found:
            cause = search_advice.why_outweighed(refit)
            warn_input(
                f"The model refitted on the panel is empty at C={self.estimator_.C_:g}, and "
                f"predicts one class. Give the estimator a larger C or standardize=True, or put "
                f"another classifier behind the panel in a pipeline. {cause}".strip()
            )

    def _score_sizes(self, task: Task, splits: list[Split], scoring: Scoring) -> None:
        sizes = np.arange(max(task.design.unpenalised.size, 1), max(self.order_.size, 1) + 1)
        refit = partial(_refitted, clone(self._template()).set_params(verbose=0))
        function = partial(fit_sizes, refit, sizes, scoring)
        with watched(task, "folds", None, self.verbose) as shown:
            folds, _ = share_out(shown, function, splits, 1)
        held_out, held, failures = zip(*folds, strict=True)
        scores = scoring.of_folds(task, held_out)
        scoring.check(held_out, scores, "size")
        self.cv_results_ = {"n_features": sizes, **scores.table()}
        best, guessing = np.nanmax(scores.means), scoring.of_guessing(task, held_out)
        what = "The best panel"
        search_advice.warn_of_chance(task, what, best, scores.errors, guessing, self.scoring)
        warn_of_failures(
            (f"fold {k}, {at}", what) for k, own in enumerate(failures) for at, what in own
        )
        if min(held) < self.order_.size:
            warn_input(
                f"The paths of a training fold hold only {min(held)} features, so its scores for "
                "larger panels repeat the score of that one."
            )

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.order_)

    def _table(self, names: Array) -> pd.DataFrame:
        ranks = 1 + np.arange(self.order_.size)
        marks = self._marks_table(*self._marks)
        return pd.DataFrame({"name": names[self.order_], "rank": ranks, **marks})
