"""The estimator that chooses C by cross-validation."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ._arrays import Array
from ._checks import require, require_choice, require_flag
from ._estimator import advice
from ._estimator.base import LinearModel
from ._estimator.search_advice import is_empty, warn_of_poor_search
from ._fitting.convergence import Failures, warn_of_failures
from ._fitting.path.grid import Grid, grid_of_c
from ._fitting.path.max_features import Limit, require_max_features, solve_within
from ._fitting.progress import watched
from ._fitting.scheduler import fold_sharers, share_out
from ._fitting.settings import Settings, prepare
from ._fitting.solvers import failures_of
from ._fitting.task import Task
from ._input.containers import read_features
from ._input.parameters import is_l1_ratio
from ._input.values import checking_values
from ._model.problem import Solution
from ._selection import calibration
from ._selection.cv.fast import approximation_pays, search_fast
from ._selection.cv.folds import FoldPath, Tester, fit_folds
from ._selection.scores import Scores, Scoring, scoring_for
from ._selection.splits import Split, make_splits, metadata_router, route_metadata
from ._solve.starts import FromApproximation
from ._svc import L1SVC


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


def _has_probabilities(model: "L1SVCCV") -> bool:
    if not model.probability:
        raise AttributeError("Probabilities need L1SVCCV(probability=True).")
    return True


class L1SVCCV(LinearModel):
    """`L1SVC` with C chosen by cross-validation, along one path for each fold.

    The objective is that of `L1SVC`. Of equally good values of C, the one whose models have the
    fewest features wins, and the model is then fitted on all the data.

    Parameters
    ----------
    Cs : int or list of float, default=30
        The values to try, or how many to spread over the range in which the model changes.
    cv : int, splitter, iterable of splits or None, default=None
        An int is that many stratified folds, which keep `groups` whole, and None is five. A split
        with a fold that has no weight is left out, with a warning.
    scoring : str, callable or None, default=None
        A scorer or its name; None is accuracy. Scores use the test rows' `sample_weight`. If a test
        fold lacks a class, the predictions of all folds are pooled and scored once. The "roc_auc"
        names need no probabilities, and average over the folds and classes that have an area.
    selection : {"best", "1se"}, default="best"
        "1se" counts every C within one standard error of the best mean score as equally good.
    search : {"exact", "fast"}, default="exact"
        "fast" is for studies with hundreds of samples or more. The folds, which only choose C, are
        then solved to a proven gap of 0.1, and the grid ends once the score has clearly fallen. If
        `Cs` is a count, the features' scales set the values. The last fit is exact either way.
        On up to 200 samples, and with `max_features`, both searches are the exact one.
    probability : bool, default=False
        Whether to offer `predict_proba` and `predict_log_proba`, calibrated on the folds' test
        scores at the chosen C. It also allows ``scoring="neg_log_loss"`` and the like. With
        `class_weight` they are the weighted classes' probabilities and not true risks, and the
        fit warns of that.
    l1_ratio : float or list of float, default=1.0
        As in `L1SVC`. Each in a list is tried on the same folds, with a grid of its own.
    max_features : int or None, default=None
        End the grid just before the path first has more features than this. For that last
        point each fold takes its own such C; if `Cs` is a count, its whole grid runs up to there.
    standardize : bool, default=False
        As in `L1SVC`; each fold is scaled by its own training rows.
    fit_intercept, class_weight, penalty_factor, signs, method, linear_solver, sketch, sketch_size
        As in `L1SVC`.
    cg_tol, working_set, tol, max_iter, random_state
        As in `L1SVC`.
    n_jobs : int or None, default=None
        Folds to run in parallel. On over 500 samples they share the cores even without it.
    verbose : int, default=0
        1 shows bars that count the fits, 2 also the last fit's iterations and stages.

    Attributes
    ----------
    C_, l1_ratio_ : float
        The chosen values.
    Cs_ : ndarray of shape (n_Cs,)
        The values that were reached with the chosen ratio, ascending.
    cv_results_ : dict of ndarray
        An entry for each ratio and C: "C", "l1_ratio", "split0_test_score" and so on,
        "mean_test_score", "std_test_score", "rank_test_score", "mean_n_features", and
        "max_dual_gap", which is the worst proven gap of any fold and class.
    coef_, intercept_, classes_, n_features_in_, feature_names_in_, n_iter_, n_passes_
        As in `L1SVC`, for the last fit.
    objective_, dual_gap_, duals_, history_, stages_
        As in `L1SVC`, for the last fit.

    Examples
    --------
    >>> from sk_l1svm import L1SVCCV
    >>> from sk_l1svm.datasets import make_wide_classification
    >>> data = make_wide_classification(60, 300, n_informative=3, shift=2.0, random_state=0)
    >>> model = L1SVCCV(Cs=10, selection="1se").fit(data.data, data.target)
    >>> set(model.coef_[0].nonzero()[0]) <= set(data.support)
    True
    """

    # Groups go to the splitter if it asks for them, so the search itself need not.
    __metadata_request__fit: ClassVar = {"groups": False}

    def __init__(
        self,
        Cs: Any = 30,
        *,
        cv: Any = None,
        scoring: Any = None,
        selection: str = "best",
        search: str = "exact",
        probability: bool = False,
        fit_intercept: bool = True,
        class_weight: Any = None,
        penalty_factor: Any = None,
        l1_ratio: Any = 1.0,
        signs: Any = None,
        standardize: bool = False,
        max_features: int | None = None,
        method: str = "predictor_corrector",
        linear_solver: str = "cg",
        sketch: str | None = "hybrid",
        sketch_size: int | float | str = "auto",
        cg_tol: float | str = "auto",
        working_set: bool = True,
        tol: float = 1e-8,
        max_iter: int = 200,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.Cs = Cs
        self.cv = cv
        self.scoring = scoring
        self.selection = selection
        self.search = search
        self.probability = probability
        self.fit_intercept = fit_intercept
        self.class_weight = class_weight
        self.penalty_factor = penalty_factor
        self.l1_ratio = l1_ratio
        self.signs = signs
        self.standardize = standardize
        self.max_features = max_features
        self.method = method
        self.linear_solver = linear_solver
        self.sketch = sketch
        self.sketch_size = sketch_size
        self.cg_tol = cg_tol
        self.working_set = working_set
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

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
        require_flag("probability", self.probability)
        require_max_features(self.max_features)
        features = read_features(X)
        ratios = _ratios(self.l1_ratio)
        settings = Settings.of(self)._replace(l1_ratio=ratios[0])
        task = prepare(features, y, sample_weight, settings, params | {"groups": groups})
        weights = None if sample_weight is None else task.sample_weight
        for_splitter, for_scorer = route_metadata(self, weights, groups, params)
        scoring = scoring_for(self.scoring, task, for_scorer, bool(self.probability))
        splits = make_splits(self.cv, X, task, for_splitter, scoring.weights)
        rows = features.row_reader() if scoring.needs_models else None
        shared = settings._replace(n_jobs=None, verbose=0)._asdict()
        tester = Tester(scoring, L1SVC(max_features=self.max_features, **shared), rows)
        with self._all_or_nothing(), checking_values(features):
            self._record_features(features)
            trials = [self._try(replace(task, l1_ratio=r), splits, tester) for r in ratios]
            self._select(trials, scoring)
            if self.probability:
                advice.warn_of_weighted_probabilities(task)
        return self

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any) -> Array:
        """Return each class's probability, shape (m, n_classes); the highest is `predict`'s."""
        logs, values = self._log_probabilities(X)
        return calibration.with_winners_ahead(np.exp(logs), values, self._unseen)

    @available_if(_has_probabilities)
    def predict_log_proba(self, X: Any) -> Array:
        """Return the logarithm of `predict_proba`, finite for every class that had weight."""
        return calibration.with_winners_ahead(*self._log_probabilities(X), self._unseen)

    def _log_probabilities(self, X: Any) -> tuple[Array, Array]:
        message = "This %(name)s has not been fitted with probability=True; call fit first."
        check_is_fitted(self, "_slopes", msg=message)
        values = self.decision_function(X)
        values = values.reshape(len(values), -1)
        return calibration.log_probabilities(values, self._slopes, self._unseen), values

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the router that passes `fit`'s metadata to the splitter and the scorer."""
        return metadata_router(self)

    def _try(self, task: Task, splits: list[Split], tester: Tester) -> _Trial:
        if self.search == "fast" and approximation_pays(task, self.max_features):
            with watched(task, "folds", None, self.verbose) as shown:
                Cs, folds, scores, starts = search_fast(shown, self.Cs, splits, tester)
            return _Trial(task, Grid(Cs, Limit(np.inf, []), Cs[-1]), folds, scores, starts)
        with watched(task, "range of C", None, self.verbose) as shown:
            grid = grid_of_c(shown, self.Cs, self.max_features)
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
        guessing = scoring.of_guessing(task, held_out)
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
        is_earned = (sizes > task.design.unpenalised.size) & ~(scores.means <= guessing)
        while allowed.any():
            chosen, point = tried[place := scores.choose(sizes, self.selection, allowed)]
            failures = self._refit(chosen, point)
            if not (is_earned[place] and is_empty(self, task)):
                break
            has_ratio = results["l1_ratio"] == self.l1_ratio_
            allowed &= ~(has_ratio & (results["C"] <= results["C"][place]))
        self._record_used(task)
        self.__dict__.pop("_slopes", None)
        if self.probability:
            self._slopes = calibration.fit_slopes(task, [f.held_out for f in chosen.folds], point)
        for index, fold in (each for trial in trials for each in enumerate(trial.folds)):
            failures += [(f"fold {index}, {where}", what) for where, what in fold.failures]
        warn_of_failures(failures)
        is_separated = self.objective_ == 0
        if not (task.only_class() or advice.warn_of_separating_covariates(task, is_separated)):
            advice.warn_of_poor_panel(self, task, self.max_features, chosen.grid.limit)
            warn_of_poor_search(self, chosen.task, scores, place, guessing)

    def _refit(self, chosen: _Trial, point: int) -> Failures:
        self.Cs_, self.l1_ratio_ = chosen.grid.Cs, chosen.task.l1_ratio
        task = chosen.task if self.verbose > 1 else chosen.task.quiet()
        C, near = float(self.Cs_[point]), chosen.starts[point] if chosen.starts else ()
        starts = [FromApproximation(solution) for solution in near]
        with watched(task, "last fit", task.n_problems, self.verbose == 1) as shown:
            self.C_, results, passes = solve_within(shown, C, self.max_features, starts)
        self._store(task, results, passes)
        return failures_of(task, results)
