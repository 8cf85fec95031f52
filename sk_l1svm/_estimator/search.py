"""The search for C by cross-validation, which `L1SVCCV` and `L1SVRCV` share."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.metadata_routing import MetadataRouter

from .._arrays import Array
from .._checks import require, require_choice, require_flag
from .._fitting.convergence import Failures, warn_of_failures
from .._fitting.path.approximate import approximation_pays
from .._fitting.path.grid import checked_grid, grid_of_c
from .._fitting.progress import watched
from .._fitting.scheduler import path_sharers, share_out
from .._fitting.settings import Settings, prepare
from .._fitting.solvers import failures_of, solve_problems
from .._fitting.task import Task
from .._input.containers import read_features
from .._input.parameters import is_l1_ratio
from .._input.values import checking_values
from .._selection.calibration import Calibration
from .._selection.chance import chance_of
from .._selection.cv.fast import is_far_off, search_fast
from .._selection.cv.folds import Tester, Trial, fit_folds, scored
from .._selection.intervals import half_widths
from .._selection.predictions import Predictions, joined
from .._selection.scores import Scores
from .._selection.scoring import Scoring, scoring_for
from .._selection.splits import Split, make_splits, metadata_router, route_metadata
from .._solve.starts import FromApproximation
from .advice.fits import warn_of_separating_covariates
from .advice.searches import is_empty, warn_of_poor_search
from .base import LinearModel

# The fast search makes these multiples of its usual effort in turn, until its lanes prove good.
# After the last, the folds are solved exactly.
EFFORTS = 1, 3
# With up to so many features, or with no sample past its margin, very different classifiers are
# about as good. Lanes then need not find the exact one's intercept and size.
FEW_FEATURES = 10


def _ratios(given: Any) -> list[float]:
    ratios = list(given) if np.iterable(given) else [given]
    valid = ratios and all(map(is_l1_ratio, ratios))
    require("l1_ratio", given, valid, "a number in (0, 1], or a non-empty list of such")
    return [float(ratio) for ratio in ratios]


@dataclass(repr=False, eq=False)
class Search(LinearModel):
    """A model whose C is chosen along one path for each fold."""

    _single: ClassVar[type]
    """The class of the same model at one C."""
    _default_scoring: ClassVar[str | None]

    Cs: Any = 30
    _: KW_ONLY
    cv: Any = None
    scoring: Any = None
    selection: str = "best"
    search: str = "fast"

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
            would part them is an error.
        **params
            With metadata routing enabled, whatever the splitter and the scorer request.

        Returns
        -------
        self
        """
        require_choice("selection", self.selection, ("best", "1se"))
        require_choice("search", self.search, ("exact", "fast"))
        require_flag("probability", self._offers_probabilities)
        features = read_features(X)
        given = Settings.of(self)
        ratios = _ratios(given.l1_ratio)
        settings = replace(given, l1_ratio=ratios[0])
        task = prepare(features, y, sample_weight, settings, params | {"groups": groups})
        if task.has_classes and task.fit_intercept:
            # The intercept that the folds set obeys `class_weight`. Without one, the loss must.
            task = replace(task, balances_sides=True)
            settings = replace(settings, of_loss={"class_weight": "balanced_sides"})
        weights = None if sample_weight is None else task.sample_weight
        for_splitter, for_scorer = route_metadata(self, weights, groups, params)
        wanted = self._default_scoring if self.scoring is None else self.scoring
        scoring = scoring_for(wanted, task, for_scorer, bool(self._offers_probabilities))
        scoring = replace(scoring, is_default=self.scoring is None)
        splits, tester = make_splits(self.cv, X, task, for_splitter, scoring.weights), Tester()
        if scoring.needs_models:
            scoring = replace(scoring, read_rows=(read := features.row_reader()))
            shared = replace(settings, n_jobs=None, verbose=0).as_parameters()
            tester = Tester(
                self._single(**shared)._with_solutions, read(np.arange(1)) if read else None
            )
        with self._all_or_nothing(), checking_values(features):
            self._record_features(features)
            tasks = [replace(task, l1_ratio=ratio) for ratio in ratios]
            is_fast = self.search == "fast" and approximation_pays(task.design.n_rows)
            # Lanes cannot hold a hard margin.
            for effort in (*EFFORTS * (is_fast and np.inf not in checked_grid(self.Cs)), None):
                trials = [
                    t for each in tasks if (t := self._try(each, splits, tester, scoring, effort))
                ]
                if len(trials) == len(tasks) and self._select(trials, splits, scoring):
                    break
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the router that passes `fit`'s metadata to the splitter and the scorer."""
        return metadata_router(self)

    @property
    def _offers_probabilities(self) -> Any:
        return getattr(self, "probability", False)

    def _try(
        self, task: Task, splits: list[Split], tester: Tester, scoring: Scoring, effort: int | None
    ) -> Trial | None:
        """Score the values of C, by lanes with this `effort`, which may fail, or by exact folds."""
        verbose = task.options.verbose
        if effort:
            with watched(task, "folds", None, verbose) as shown:
                trial = search_fast(shown, self.Cs, splits, tester, scoring, effort)
            return trial and trial._replace(task=task)
        with watched(task, "range of C", None, verbose) as shown:
            Cs, _ = grid_of_c(shown, self.Cs, for_folds=True)
        with watched(task, "folds", len(splits) * task.n_problems * Cs.size, verbose) as shown:
            folds, _ = share_out(shown, partial(fit_folds, Cs, tester), splits, path_sharers(task))
        return Trial(task, Cs, folds, *scored(task, folds, scoring))

    def _select(self, trials: list[Trial], splits: list[Split], scoring: Scoring) -> bool:
        """Record the scores, choose a ratio and a C, and fit that model.

        Return False if that model shows that the approximate folds cannot be trusted.
        """
        scores, task = Scores.joined([trial.scores for trial in trials]), trials[0].task
        held_out = [*map(joined, zip(*(trial.held_out for trial in trials), strict=True))]
        scoring.check(held_out, scores, "C")
        chance, self._scoring_name = chance_of(task, held_out, scoring, scores), scoring.name
        tried = [(trial, point) for trial in trials for point in range(trial.Cs.size)]
        self.cv_results_ = results = {
            "C": np.concatenate([trial.Cs for trial in trials]),
            "l1_ratio": np.array([trial.task.l1_ratio for trial, _ in tried]),
            **scores.table(),
            "mean_n_features": np.hstack([np.mean([f.sizes for f in t.folds], 0) for t in trials]),
            "max_dual_gap": np.hstack([np.max([f.gaps for f in t.folds], 0) for t in trials]),
        }
        sizes, allowed = results["mean_n_features"], ~np.isnan(scores.means)
        # Folds can have features at a C where all rows have none; their score is not that model's.
        is_earned = (sizes > task.design.unpenalised.size) & ~(chance.means <= chance.guess)
        while allowed.any():
            chosen, point = tried[place := scores.choose(sizes, self.selection, allowed)]
            failures, is_trusted = self._refit(chosen, point)
            if not is_trusted:
                return False
            if not (is_earned[place] and is_empty(self, task)):
                break
            has_ratio = results["l1_ratio"] == self.l1_ratio_
            allowed &= ~(has_ratio & (results["C"] <= results["C"][place]))
        self._record_used(task)
        raw = [fold.held_out.at(point) for fold in chosen.folds]
        if chosen.starts and task.has_classes and self._is_loosely_fixed(task):
            function = partial(fit_folds, np.array([self.C_]), Tester())
            exact, _ = share_out(chosen.task, function, splits, path_sharers(task))
            raw = [fold.held_out for fold in exact]
            failures += [each for fold in exact for each in fold.failures]
        for index, fold in (each for trial in trials for each in enumerate(trial.folds)):
            failures += [(f"fold {index}, {where}", what) for where, what in fold.failures]
        warn_of_failures(failures)
        is_separated = np.atleast_1d(self.objective_ == 0).tolist()
        if not (task.only_class() or warn_of_separating_covariates(task, is_separated)):
            warn_of_poor_search(self, chosen.task, scores, place, chance)
        self._calibrate(chosen.task, raw)
        if not task.has_classes:
            self._widths: Array | None = half_widths(task, chosen.held_out, point)
        return True

    def _is_loosely_fixed(self, task: Task) -> bool:
        """Say whether the fitted classifier needs exact folds for its calibration."""
        sizes = np.count_nonzero(self.coef_, axis=1)
        is_loose = (sizes <= FEW_FEATURES) | self.duals_[:, task.rows].all(axis=1)
        return bool((is_loose & (sizes > 0)).any())

    def _calibrate(self, task: Task, held_out: list[Predictions]) -> None:
        calibration = Calibration.of(task, held_out, task.fit_intercept).at(0)
        self.offset_ = self._as_stored(calibration.offsets)
        self.intercept_ = self.intercept_ + self.offset_
        self.__dict__.pop("_slopes", None)
        if self._offers_probabilities:
            self._slopes, self._shifts = calibration.slopes, calibration.shifts

    def _refit(self, chosen: Trial, point: int) -> tuple[Failures, bool]:
        """Fit all rows exactly; return what fell short, and whether any lanes were near enough."""
        self.Cs_, self.l1_ratio_ = chosen.Cs, chosen.task.l1_ratio
        verbose = chosen.task.options.verbose
        task = chosen.task if verbose > 1 else chosen.task.quiet()
        self.C_, near = float(self.Cs_[point]), chosen.starts[point] if chosen.starts else ()
        starts = [FromApproximation(solution) for solution in near]
        with watched(task, "last fit", task.n_problems, verbose == 1) as shown:
            results, passes = solve_problems(shown, self.C_, starts)
        self._store(task, results, passes)
        exact = [result.solution for result in results]
        return failures_of(task, results), not (near and is_far_off(task, self.C_, near, exact))
