"""The search for C by cross-validation, which `L1SVCCV` and `L1SVRCV` share."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.utils.metadata_routing import MetadataRouter

from .._checks import require, require_choice, require_flag
from .._fitting.classification import Classification
from .._fitting.convergence import Failures, warn_of_failures
from .._fitting.path.grid import Grid, grid_of_c
from .._fitting.path.max_features import Limit, require_max_features, solve_within
from .._fitting.progress import watched
from .._fitting.scheduler import fold_sharers, share_out
from .._fitting.settings import Settings, prepare
from .._fitting.task import Task
from .._input.containers import read_features
from .._input.parameters import is_l1_ratio
from .._input.values import checking_values
from .._model.problem import Solution
from .._selection import calibration
from .._selection.cv.fast import approximation_pays, search_fast
from .._selection.cv.folds import FoldPath, Tester, fit_folds
from .._selection.scores import Scores, Scoring, scoring_for
from .._selection.splits import Split, make_splits, metadata_router, route_metadata
from .._solve.starts import FromApproximation
from . import advice
from .base import LinearModel
from .search_advice import is_empty, warn_of_poor_search


class _Trial(NamedTuple):
    """One value of `l1_ratio`: its grid, its folds, and their scores."""

    task: Task
    grid: Grid
    folds: list[FoldPath]
    scores: Scores
    starts: Sequence[Sequence[Solution]] = ()
    """From a fast search, for each C: approximate solutions for the last fit to start from."""


def _ratios(given: Any) -> list[float]:
    ratios = list(given) if np.iterable(given) else [given]
    valid = ratios and all(map(is_l1_ratio, ratios))
    require("l1_ratio", given, valid, "a number in (0, 1], or a non-empty list of such")
    return [float(ratio) for ratio in ratios]


class Search(LinearModel):
    """A model whose C is chosen along one path for each fold."""

    _single: ClassVar[type]
    """The class of the same model at one C."""
    Cs: Any
    cv: Any
    scoring: Any
    selection: str
    search: str
    l1_ratio: Any
    max_features: int | None
    verbose: int

    # Groups go to the splitter if it asks for them, so the search itself need not.
    __metadata_request__fit: ClassVar = {"groups": False}

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None, **params: Any
    ) -> Self:
        """Choose C and fit the model; if that fails, the estimator is left as it was.

        Parameters
        ----------
        X : array, sparse matrix, table, AnnData, on-disk or Dask array of shape (m, n)
        y : array of shape (m,)
        sample_weight : array of shape (m,) or None, default=None
        groups : array of shape (m,) or None, default=None
            Samples with the same value, such as a patient's, stay in the same fold. A `cv` that
            would part them gives a warning.
        **params
            With metadata routing enabled, whatever the splitter and the scorer request.

        Returns
        -------
        self
        """
        require_choice("selection", self.selection, ("best", "1se"))
        require_choice("search", self.search, ("exact", "fast"))
        require_flag("probability", self._calibrates)
        require_max_features(self.max_features)
        features = read_features(X)
        ratios = _ratios(self.l1_ratio)
        settings = Settings.of(self)._replace(l1_ratio=ratios[0])
        task = prepare(features, y, sample_weight, settings, params | {"groups": groups})
        weights = None if sample_weight is None else task.sample_weight
        for_splitter, for_scorer = route_metadata(self, weights, groups, params)
        scoring = scoring_for(self.scoring, task, for_scorer, bool(self._calibrates))
        splits = make_splits(self.cv, X, task, for_splitter, scoring.weights)
        rows = features.row_reader() if scoring.needs_models else None
        shared = settings._replace(n_jobs=None, verbose=0).as_parameters()
        tester = Tester(scoring, self._single(max_features=self.max_features, **shared), rows)
        with self._all_or_nothing(), checking_values(features):
            self._record_features(features)
            trials = [self._try(replace(task, l1_ratio=r), splits, tester) for r in ratios]
            self._select(trials, scoring)
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the router that passes `fit`'s metadata to the splitter and the scorer."""
        return metadata_router(self)

    @property
    def _calibrates(self) -> Any:
        return getattr(self, "probability", False)

    def _try(self, task: Task, splits: list[Split], tester: Tester) -> _Trial:
        if self.search == "fast" and approximation_pays(task, self.max_features):
            with watched(task, "folds", None, self.verbose) as shown:
                Cs, folds, scores, starts = search_fast(shown, self.Cs, splits, tester)
            return _Trial(task, Grid(Cs, Limit(np.inf, []), Cs[-1]), folds, scores, starts)
        with watched(task, "range of C", None, self.verbose) as shown:
            grid = grid_of_c(shown, self.Cs, self.max_features, for_folds=True)
        total = len(splits) * task.n_problems * grid.Cs.size if self.max_features is None else None
        with watched(task, "folds", total, self.verbose) as shown:
            function = partial(fit_folds, grid, self.max_features, tester)
            folds, _ = share_out(shown, function, splits, fold_sharers(task))
        return _Trial(task, grid, folds, tester.scoring.of_folds(task, [f.held_out for f in folds]))

    def _select(self, trials: list[_Trial], scoring: Scoring) -> None:
        """Record the scores, choose a ratio and a C, and fit that model."""
        scores, task = Scores.joined([trial.scores for trial in trials]), trials[0].task
        held_out = [fold.held_out for fold in trials[0].folds]
        scoring.check(held_out, scores, "C")
        guess = scoring.of_guessing(task, held_out, scores)
        tried = [(trial, point) for trial in trials for point in range(trial.grid.Cs.size)]
        self.cv_results_ = results = {
            "C": np.concatenate([trial.grid.Cs for trial in trials]),
            "l1_ratio": np.array([trial.task.l1_ratio for trial, _ in tried]),
            **scores.table(),
            "mean_n_features": np.hstack([np.mean([f.sizes for f in t.folds], 0) for t in trials]),
            "max_dual_gap": np.hstack([np.max([f.gaps for f in t.folds], 0) for t in trials]),
        }
        sizes, allowed = results["mean_n_features"], ~np.isnan(scores.means)
        # Folds can have features at a C where all rows have none; their score is not that model's.
        is_earned = (sizes > task.design.unpenalised.size) & ~(scores.means <= guess.score)
        while allowed.any():
            chosen, point = tried[place := scores.choose(sizes, self.selection, allowed)]
            failures = self._refit(chosen, point)
            if not (is_earned[place] and is_empty(self, task)):
                break
            has_ratio = results["l1_ratio"] == self.l1_ratio_
            allowed &= ~(has_ratio & (results["C"] <= results["C"][place]))
        self._record_used(task)
        self.__dict__.pop("_slopes", None)
        if self._calibrates and isinstance(task, Classification):
            self._slopes = calibration.fit_slopes(task, [f.held_out for f in chosen.folds], point)
            advice.warn_of_weighted_probabilities(task)
        for index, fold in (each for trial in trials for each in enumerate(trial.folds)):
            failures += [(f"fold {index}, {where}", what) for where, what in fold.failures]
        warn_of_failures(failures)
        is_separated = np.atleast_1d(self.objective_ == 0).tolist()
        if not (task.only_class() or advice.warn_of_separating_covariates(task, is_separated)):
            advice.warn_of_poor_panel(self, task, self.max_features, chosen.grid.limit)
            warn_of_poor_search(self, chosen.task, scores, place, guess)

    def _refit(self, chosen: _Trial, point: int) -> Failures:
        self.Cs_, self.l1_ratio_ = chosen.grid.Cs, chosen.task.l1_ratio
        task = chosen.task if self.verbose > 1 else chosen.task.quiet()
        C, near = float(self.Cs_[point]), chosen.starts[point] if chosen.starts else ()
        starts = [FromApproximation(solution) for solution in near]
        with watched(task, "last fit", task.n_problems, self.verbose == 1) as shown:
            self.C_, results, passes, failures = solve_within(shown, C, self.max_features, starts)
        self._store(task, results, passes)
        return failures
