"""The selector that controls the number of false features."""

from dataclasses import KW_ONLY, astuple, dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ._arrays import Array
from ._checks import is_between, is_number, require
from ._estimator.advice.lists import warn_of_gaps, warn_of_unlike_features
from ._estimator.selector import Selector, best_marked
from ._fitting.convergence import warn_of_failures
from ._fitting.task import UNKNOWN, Task
from ._input.containers import read_features
from ._input.values import checking_values
from ._selection.stability.candidates import Candidates
from ._selection.stability.clusters import NO_CLUSTERS, Clusters
from ._selection.stability.frequencies import path_length, trace_families
from ._selection.stability.halves import draw_halves
from ._selection.stability.scores import PASSING_SHARE, ClusterScores, q_values, score_features
from ._svc import L1SVC
from ._svr import L1SVR

# More pairs would run for days, and a few hundred already leave the seed no say.
MOST_PAIRS = 10**6


@dataclass(repr=False, eq=False)
class StabilitySelection(Selector):
    """List the features that matter, in clusters, with a bound on how many clusters are false.

    The claim is that each listed cluster holds a feature that adds to what the other features tell
    about the outcome. The path of `L1SVC` is fitted on both halves of `n_pairs` random splits, and
    what each half chooses is tested on the other. That gives every cluster an
    *expected-false-positive score*: selecting all with a score up to t aims at no more than t false
    clusters on average.

    By default each class has paths of its own against the rest, with the two sides weighted
    equally. The false clusters are counted over all classes together.

    Parameters
    ----------
    estimator : L1SVC, L1SVR or None, default=None
        Carries the model's options, such as `class_weight` and `penalty_factor`. None is
        ``L1SVC(standardize=True, class_weight="balanced")``, which gives every feature and class
        the same chance. Any other `class_weight` is obeyed, with one grid for all classes.
        Its `max_features` ends the paths where a half has about that many. Its `C`, `warm_start`,
        `n_jobs`, `random_state` and `verbose` are not used. For a continuous outcome, give
        ``L1SVR(standardize=True)``.
    target_fp : float or None, default=1.0
        The expected number of false clusters to allow.
    target_fdr : float or None, default=None
        The false discovery rate to allow, in place of `target_fp`. After `fit`, either target can
        be changed with `set_params`, and takes effect at once.
    n_pairs : int, default=50
        Splits into two halves. More than 50 only make the result depend less on the seed.
    cluster_correlation : float in (0, 1] or None, default=0.7
        The most voted features become leads, and each forms a cluster with the features whose
        correlation with it, given any covariates, is at least this in size. Clusters are what is
        tested, counted by the targets, and kept whole. With None each feature stands alone, so
        near copies hide each other, or one is listed for another.
    n_jobs : int or None, default=None
        Halves to fit in parallel.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the splits. An int fixes the result, whatever `n_jobs` is.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    Cs_ : ndarray of shape (n_Cs,)
        The grid, ascending. These values suit half of the samples. Where each class has a grid
        of its own, this is their geometric mean.
    frequencies_ : ndarray of shape (n_Cs, n_features)
        The share of halves whose path has used the feature by that point of the grid. Where each
        class has its own grid, they are for the class in which the feature scores best.
    efp_scores_ : ndarray of shape (n_features,)
        The least `target_fp` that selects the feature. One that no target selects has the number
        of candidates. An unpenalised feature is always kept, is no candidate, and has NaN.
    q_values_ : ndarray of shape (n_features,)
        The least `target_fdr` that selects the feature, or else 1; NaN if it is unpenalised.
    cluster_labels_ : ndarray of shape (n_features,)
        Each feature's cluster, numbered from 0 with the best first, or -1 if it is in none that a
        target could select. Members share their cluster's frequencies, score and q-value, but each
        has its own class and direction.
    n_candidates_ : int
        Features that are penalised, not left out and not constant.
    classes_, n_features_in_, feature_names_in_
        As in `L1SVC`; a regression has no classes.

    Examples
    --------
    >>> from sk_l1svm import StabilitySelection
    >>> from sk_l1svm.datasets import make_wide_classification
    >>> data = make_wide_classification(80, 500, n_informative=3, shift=1.5, random_state=0)
    >>> selector = StabilitySelection(target_fdr=0.05, random_state=0).fit(data.data, data.target)
    >>> selector.get_support(indices=True).tolist() == data.support.tolist()
    True
    """

    _model = L1SVC

    estimator: L1SVC | L1SVR | None = None
    _: KW_ONLY
    target_fp: float | None = 1.0
    target_fdr: float | None = None
    n_pairs: int = 50
    cluster_correlation: float | None = 0.7
    n_jobs: int | None = None
    random_state: Any = None
    verbose: int = 0

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Score the features, and warn if the list is empty; failing changes nothing.

        Parameters
        ----------
        X : array, sparse matrix, table, AnnData, on-disk or Dask array of shape (m, n)
        y : array of shape (m,)
        sample_weight : array of shape (m,) or None, default=None
            A sample goes into one half with all its weight, and counts once in the tests.
        groups : array of shape (m,) or None, default=None
            Samples with the same value, such as a patient's, always go into the same half. Those
            that also have the same outcome are tested as one, by their weighted mean.

        Returns
        -------
        self
        """
        self._check_targets()
        self._check_options()
        features = read_features(X)
        task = self._prepare(features, y, sample_weight, {"groups": groups})
        halves = draw_halves(task, groups, self.n_pairs, np.random.default_rng(task.seed))
        with self._all_or_nothing(), checking_values(features):
            self._record_features(features)
            room, candidates = self._room(task), Candidates.of(task)
            self.n_candidates_ = candidates.indices.size
            self._least_frequency = PASSING_SHARE  # Stored selectors may have another.
            warn_of_unlike_features(task, candidates)
            most = min(path_length(task, self.n_candidates_), room)
            families, failures = trace_families(task, halves, most, self.verbose)
            task = task.with_shared_reads()
            least = self.cluster_correlation
            scores = score_features(task, families, halves, groups, candidates, room, least)
            self._store(task, scores)
            self._share_within(scores.clusters)
            self._mark(task, scores)
            warn_of_failures(failures)
            warn_of_gaps(self, task, families, scores.n_independent)
        return self

    def _check_options(self) -> None:
        valid = is_number(self.n_pairs, Integral) and self.n_pairs >= 1
        require("n_pairs", self.n_pairs, valid, "an int of at least 1")
        require("n_pairs", self.n_pairs, self.n_pairs <= MOST_PAIRS, f"at most {MOST_PAIRS:,}")
        least = self.cluster_correlation
        valid = least is None or (is_number(least) and 0 < least <= 1)
        require("cluster_correlation", least, valid, "None or a number in (0, 1]")

    def _room(self, task: Task) -> int:
        """Return how many penalised features the estimator's `max_features` leaves room for."""
        if self.estimator is None or self.estimator.max_features is None:
            return task.source.shape[1]
        return max(self.estimator.max_features - task.design.unpenalised.size, 0)

    def _store(self, task: Task, scores: ClusterScores) -> None:
        n, used, covariates = self.n_features_in_, scores.features, task.design.unpenalised
        self._record_classes(task)
        self.Cs_ = scores.Cs
        self.frequencies_ = np.zeros((scores.Cs.size, n))
        self.efp_scores_ = np.full(n, float(max(self.n_candidates_, 1)))
        self.frequencies_[:, used] = scores.frequencies
        self.efp_scores_[used] = np.minimum(scores.efp, self.efp_scores_[used])
        self.q_values_ = q_values(self.efp_scores_, self.n_candidates_)
        self.efp_scores_[covariates] = self.q_values_[covariates] = np.nan

    def _mark(self, task: Task, scores: ClusterScores) -> None:
        """Keep the class, as a position in `classes_`, and the direction of all that may pass."""
        self._marks = np.repeat([[UNKNOWN], [0]], self.n_features_in_, axis=1)
        is_listed = ~(self.efp_scores_ >= self.n_candidates_)
        listed, m = np.flatnonzero(is_listed), task.weights.size
        columns = task.source.gather(None, listed) if listed.size else np.empty((m, 0))
        self._record_moments(task, listed, columns)
        (marked, signs), clusters = self._marks, self._stored_clusters()
        marked[scores.features] = [task.positive_class(k) for k in scores.problems]
        marked[self._followers()] = UNKNOWN  # The path that chose a lead is not theirs.
        marked[~is_listed], signs[scores.features] = UNKNOWN, scores.signs
        signs[clusters.members] = signs[clusters.leads] * np.sign(clusters.correlations)
        self._marks[:, listed] = best_marked(task, listed, columns, self._marks[:, listed])

    def _share_within(self, clusters: Clusters) -> None:
        """Number the clusters, and give each member what its lead has."""
        members, leads, _ = fields = astuple(clusters)
        # The fields of `Clusters` are kept only if it was fitted with `cluster_correlation`.
        self._clusters = None if self.cluster_correlation is None else fields
        distinct, places = np.unique(leads, return_inverse=True)
        self.cluster_labels_ = np.full(self.n_features_in_, -1)
        ranks = self.efp_scores_[distinct].argsort(kind="stable").argsort()
        self.cluster_labels_[members] = ranks[places]
        for figures in (self.frequencies_, self.efp_scores_, self.q_values_):
            figures[..., members] = figures[..., leads]

    def _followers(self) -> Array:
        """Return the members of clusters that are not their leads."""
        clusters = self._stored_clusters()
        return clusters.members[clusters.members != clusters.leads]

    def _stored_clusters(self) -> Clusters:
        """They are kept as plain arrays, so that a pickle names no private class."""
        return Clusters(*self._clusters) if self._clusters else NO_CLUSTERS

    def _table(self, names: Array) -> pd.DataFrame:
        columns = self.get_support(indices=True)
        correlations, is_lead = np.full(names.size, np.nan), self.cluster_labels_ >= 0
        is_lead[self._followers()] = False
        clusters = self._stored_clusters()
        correlations[clusters.members] = clusters.correlations
        keys = -np.abs(correlations), ~is_lead, self.cluster_labels_, self.efp_scores_
        columns = columns[np.lexsort([key[columns] for key in keys])]
        table = pd.DataFrame(
            {
                "name": names[columns],
                "frequency": self.frequencies_[-1, columns],
                "efp_score": self.efp_scores_[columns],
                "q_value": self.q_values_[columns],
                "rank": 1 + np.arange(columns.size),
                **self._marks_table(*self._marks[:, columns]),
            }
        )
        if self._clusters is None:
            return table
        added = {"cluster": self.cluster_labels_, "is_lead": is_lead, "correlation": correlations}
        return table.assign(**{name: values[columns] for name, values in added.items()})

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
