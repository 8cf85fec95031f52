"""The fit at one value of C, which `L1SVC` and `L1SVR` share."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np

from .._checks import is_number, require, require_flag
from .._fitting.convergence import warn_of_failures
from .._fitting.path.max_features import Limit, largest_c, require_max_features, solve_within
from .._fitting.scheduler import run_jobs
from .._fitting.settings import Settings, prepare
from .._fitting.solvers import failures_of, solve_problems
from .._fitting.task import Task
from .._input.containers import read_features
from .._input.values import checking_values
from .._solve.starts import FromModel
from .advice.fits import warn_of_interpolation, warn_of_poor_panel, warn_of_separating_covariates
from .base import LinearModel


@dataclass(repr=False, eq=False)
class SingleFit(LinearModel):
    """A model whose C is given."""

    C: float = 1.0
    _: KW_ONLY
    max_features: int | None = None
    warm_start: bool = False

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model; if that fails, the estimator is left as it was.

        Parameters
        ----------
        X : array, sparse matrix, table, AnnData, on-disk or Dask array of shape (m, n)
        y : array of shape (m,)
        sample_weight : array of shape (m,) or None, default=None
            Non-negative; a whole number acts as that many copies of the row.

        Returns
        -------
        self

        Raises
        ------
        NotSeparableError
            If ``C=np.inf``, and every model has some loss.
        RuntimeError
            If the solver is cut so short that it finds no model within `max_features`.
        MemoryError
            If the estimated memory is more than is available.
        """
        return self._fit(X, y, sample_weight, is_refit=False)

    def _fit_quietly(self, X: Any, y: Any, sample_weight: Any) -> Self:
        """Fit as a panel's final model, which does not repeat the warnings about the data."""
        return self._fit(X, y, sample_weight, is_refit=True)

    def _fit(self, X: Any, y: Any, sample_weight: Any, is_refit: bool) -> Self:
        valid = is_number(self.C) and self.C > 0
        require("C", self.C, valid, "a positive number, or np.inf to allow no loss")
        require_flag("warm_start", self.warm_start)
        require_max_features(self.max_features)
        features = read_features(X)
        task = prepare(features, y, sample_weight, Settings.of(self), is_refit=is_refit)
        starts = self._starts(task)
        with self._all_or_nothing(), checking_values(features):
            self._record_features(features)
            limit = Limit(float(self.C), [])
            if self.max_features is None:
                results, passes = solve_problems(task, limit.C, starts)
                self.C_, failures = limit.C, failures_of(task, results)
            else:
                (limit,) = run_jobs(task, [largest_c(task, limit.C, self.max_features)])
                found = solve_within(task, limit.C, self.max_features, starts)
                self.C_, results, passes, failures = found
            self._store(task, results, limit.passes + passes, limit.stages)
            self._record_used(task)
            warn_of_failures(failures + limit.failures)
            is_free = [result.solution.objective == 0 for result in results]
            if is_refit or not warn_of_separating_covariates(task, is_free):
                warn_of_poor_panel(self, task, self.max_features, limit)
            if not is_refit:
                warn_of_interpolation(self, task)
        return self

    def _starts(self, task: Task) -> list[FromModel]:
        """Return each problem's earlier model if `warm_start` can use it, and else none."""
        if not (self.warm_start and hasattr(self, "coef_")):
            return []
        m, n = task.source.shape
        classes = (getattr(self, "classes_", ()), task.classes)
        if n != self.n_features_in_ or not np.array_equal(*classes):
            return []
        coef, duals = self._dense_coef() / task.unit, np.atleast_2d(self.duals_)
        intercepts = (np.atleast_1d(self.intercept_) - task.centre) / task.unit
        duals = duals if duals.shape[1] == m else np.zeros((len(coef), m))
        return list(
            map(FromModel, coef, intercepts, map(task.solver_duals, range(len(coef)), duals))
        )
