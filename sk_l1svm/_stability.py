"""The selector that controls the number of false features."""

import warnings
from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._arrays import Array
from ._base import Estimator
from ._checks import doubt, is_between, is_number, require
from ._input.containers import read_features
from ._input.labels import library_of
from ._input.parameters import prepare
from ._input.task import Task
from ._input.values import checking_values
from ._shortfalls import warn_of
from ._subsampling import error_control
from ._subsampling.frequencies import frequencies, grid_for
from ._subsampling.halves import draw_halves
from ._svc import L1SVC
from ._tracing.panel import require_max_features
from .linalg.threads import own_threads

# scikit-learn would read these whole, or not at all, to take a few columns.
OWN_READING = {"anndata", "dask", "h5py", "xarray", "zarr"}
# Features are unlike if the cheapest hundredth is this many times cheaper than the median one.
UNLIKE = 2.0


def _count_candidates(task: Task) -> int:
    """Count the penalised features that vary, and warn if some are far cheaper to select."""
    scale, design = task.scale, task.design
    if scale is None:
        with own_threads():
            scale = task.source.deviations(task.sample_weight[None])[0]
    penalty = np.ones(scale.size) if design.penalty is None else design.penalty
    counted = (scale > 0) & (penalty > 0) & (penalty < np.inf)
    if counted.any():
        typical, high = np.quantile(scale[counted] / penalty[counted], (0.5, 0.99))
        if high > UNLIKE * typical:
            doubt(
                f"Some features are {high / typical:.2g} times cheaper to select than most, by "
                "their scale or penalty_factor. They will look stable even if they are noise, and "
                "the bound on false features can fail. Use L1SVC(standardize=True), and factors "
                "that are alike."
            )
    return int(np.count_nonzero(counted))


class StabilitySelection(SelectorMixin, Estimator):
    """Select features with a bound on how many are false, by stability selection along the path.

    The path of `L1SVC` is fitted on both halves of `n_pairs` random splits. A feature that most
    halves select early gets a low *expected-false-positive score*: selecting all with a score up
    to t aims at no more than t false features on average. The bound takes the false features to be
    alike, so a feature that is strongly correlated with a true one can pass it.

    Parameters
    ----------
    estimator : L1SVC or None, default=None
        Carries the model's options, such as `class_weight` and `penalty_factor`. None is
        ``L1SVC()`` on features standardised over all samples, as the bound needs them of one scale.
        Its `max_features` ends the paths where a half has about that many. Its `C`, `warm_start`,
        `n_jobs`, `random_state` and `verbose` are not used.
    target_fp : float or None, default=1.0
        The expected number of false features to allow.
    target_fdr : float or None, default=None
        The false discovery rate to allow, in place of `target_fp`. After `fit`, either target can
        be changed with `set_params`, and takes effect at once.
    n_pairs : int, default=50
        Splits into two halves.
    n_jobs : int or None, default=None
        Halves to fit in parallel.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the splits. An int fixes the result, whatever `n_jobs` is.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    Cs_ : ndarray of shape (n_Cs,)
        The grid, ascending. These values suit half of the samples.
    frequencies_ : ndarray of shape (n_Cs, n_features)
        The share of halves whose path has used the feature, for any class, by that value of C.
    efp_scores_ : ndarray of shape (n_features,)
        The least `target_fp` that selects the feature. One that no target selects has the number
        of candidates. An unpenalised feature is always kept, is no candidate, and has NaN.
    q_values_ : ndarray of shape (n_features,)
        The least `target_fdr` that selects the feature, or else 1; NaN if it is unpenalised.
    n_candidates_ : int
        Features that are penalised, not left out and not constant.
    classes_, n_features_in_, feature_names_in_
        As in `L1SVC`.

    Examples
    --------
    >>> from sk_l1svm import StabilitySelection
    >>> from sk_l1svm.datasets import make_wide_classification
    >>> data = make_wide_classification(80, 500, n_informative=3, shift=1.5, random_state=0)
    >>> selector = StabilitySelection(target_fdr=0.05, random_state=0).fit(data.data, data.target)
    >>> selector.get_support(indices=True).tolist() == data.support.tolist()
    True
    """

    def __init__(
        self,
        estimator: L1SVC | None = None,
        *,
        target_fp: float | None = 1.0,
        target_fdr: float | None = None,
        n_pairs: int = 50,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.target_fp = target_fp
        self.target_fdr = target_fdr
        self.n_pairs = n_pairs
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Score the features, and warn if none meets the target; a failure changes nothing.

        Parameters
        ----------
        X : array, sparse matrix, table, AnnData, on-disk or Dask array of shape (m, n)
        y : array of shape (m,)
        sample_weight : array of shape (m,) or None, default=None
            A sample goes into one half with all its weight.
        groups : array of shape (m,) or None, default=None
            Samples with the same value, such as a patient's, always go into the same half.

        Returns
        -------
        self
        """
        self._check_targets()
        valid = is_number(self.n_pairs, Integral) and self.n_pairs >= 1
        require("n_pairs", self.n_pairs, valid, "an int of at least 1")
        estimator = L1SVC(standardize=True) if self.estimator is None else self.estimator
        require("estimator", estimator, isinstance(estimator, L1SVC), "None or an L1SVC")
        require_max_features(estimator.max_features)
        own = {name: getattr(self, name) for name in ("n_jobs", "random_state", "verbose")}
        features = read_features(X)
        task = prepare(features, y, sample_weight, vars(estimator) | own, {"groups": groups})
        halves = draw_halves(task, groups, self.n_pairs, np.random.default_rng(task.seed))
        with self._all_or_nothing(), checking_values(features):
            self._record_features(features)
            self._score(task.quiet(), halves, estimator.max_features)
            if not (self._get_support_mask() & ~np.isnan(self.efp_scores_)).any():
                warnings.warn(self._nothing_selected(), UserWarning, stacklevel=2)
        return self

    def transform(self, X: Any) -> Any:
        """Return the selected columns of X; of a file or a Dask array, only those are kept."""
        check_is_fitted(self)
        if not (library_of(X) & OWN_READING or isinstance(X, np.memmap)):
            self._match_other_labels(X)
            return super().transform(X)
        features = read_features(X)
        self._match_features(features)
        return features.source.columns(self.get_support(indices=True)).copy()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _score(self, task: Task, halves: list[Array], max_features: int | None) -> None:
        covariates, B = task.design.unpenalised, len(halves) // 2
        n = self.n_candidates_ = _count_candidates(task)
        if self.estimator is None:  # The scale takes no labels, so the halves may share one.
            task = replace(task, penalty=task.design.penalty, scale=None)
        most = error_control.most_selected(n, B)
        if max_features is not None:
            most = min(most, max(max_features - covariates.size, 0))
        Cs, shortfalls = grid_for(task, halves, most)
        found, more = frequencies(task, halves, Cs, bar=bool(self.verbose))
        aside, found[:, covariates] = found[:, covariates], 0.0
        points = error_control.usable_points(found.sum(axis=1), max(n, 1), B)
        margin = 1.0 if task.l1_ratio == 1 else error_control.NET_MARGIN
        self.efp_scores_ = error_control.efp_scores(found[:points], max(n, 1), B, margin)
        self.q_values_ = error_control.q_values(self.efp_scores_, n)
        self.efp_scores_[covariates] = self.q_values_[covariates] = np.nan
        found[:, covariates] = aside
        self.classes_, self.Cs_, self.frequencies_ = task.classes, Cs[:points], found[:points]
        warn_of(shortfalls + more)

    def _check_targets(self) -> None:
        is_replaced = self.target_fp is None and self.target_fdr is not None
        valid = is_replaced or is_between(self.target_fp, 0, np.inf)
        require("target_fp", self.target_fp, valid, "a positive number, or None with target_fdr")
        valid = self.target_fdr is None or is_between(self.target_fdr, 0, 1)
        require("target_fdr", self.target_fdr, valid, "None or a float between 0 and 1")

    def _target(self) -> tuple[str, Any, Array]:
        """Return the name and value of the target in force, and the figures that must meet it."""
        self._check_targets()
        if self.target_fdr is None:
            return "target_fp", self.target_fp, self.efp_scores_
        return "target_fdr", self.target_fdr, self.q_values_

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        _, target, figures = self._target()
        return np.isnan(figures) | ((figures <= target) & (self.efp_scores_ < self.n_candidates_))

    def _nothing_selected(self) -> str:
        name, target, figures = self._target()
        if self.n_candidates_ < 2:
            return (
                "No feature can be selected: stability compares features, and X has under two "
                "that are penalised and not constant."
            )
        near = figures[(self.efp_scores_ < self.n_candidates_) & (self.q_values_ < 1)]
        return f"No feature is stable enough for {name}={target:g}, so none was selected. " + (
            f"The best would need {name}={near.min():.2g}; a new target needs no refit."
            if near.size
            else "That is a valid result: these samples show no feature to be reliable."
        )
