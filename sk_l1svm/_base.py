"""What a fitted model holds and does, however its C was chosen."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ._arrays import Array, Matrix
from ._input.features import as_source, naming_bad_values
from ._input.task import Task
from .data.sources import Source, check_finite
from .formulation.problem import Solution
from .formulation.solver import Result
from .ipm.history import History
from .linalg.blocks import as_block
from .linalg.threads import own_threads


def dense_coefficients(solutions: Sequence[Solution], n_features: int) -> Array:
    """Return one row of coefficients for each solution."""
    coef = np.zeros((len(solutions), n_features))
    for row, solution in zip(coef, solutions, strict=True):
        row[solution.support] = solution.coefficients
    return coef


def winners(scores: Array, unseen: Array) -> Array:
    """Return the position of the predicted class, given each problem's score on the last axis."""
    if scores.shape[-1] == 1:
        return (scores[..., 0] > 0).astype(np.intp)
    return np.where(unseen, -np.inf, scores).argmax(axis=-1)


class LinearModel(ClassifierMixin, BaseEstimator):
    """A fitted sparse linear classifier."""

    penalty = "l1"
    """Tells `SelectFromModel` to keep the non-zero coefficients, and not those over the mean."""

    coef_: Matrix

    def decision_function(self, X: Any) -> Array:
        """Return the score ``x·w + b`` of each sample.

        Parameters
        ----------
        X : array, sparse matrix, DataFrame, memory map or Dask array of shape (m, n)

        Returns
        -------
        ndarray of shape (m,) for two classes, else (m, n_classes)
        """
        check_is_fitted(self)
        source = as_source(X)
        self._match_features(X, source, reset=False)
        with naming_bad_values(X, source), own_threads():
            check_finite(source)
        coef = self._dense_coef()
        used = np.flatnonzero(coef.any(axis=0))
        scores = as_block(source.columns(used)).matmul(coef[:, used].T) + self.intercept_
        return scores.ravel() if len(coef) == 1 else np.ascontiguousarray(scores)

    def predict(self, X: Any) -> Array:
        """Return the class of each sample, shape (m,); X is as for `decision_function`."""
        scores = self.decision_function(X)
        return self.classes_[winners(scores.reshape(len(scores), -1), self._unseen)]

    def sparsify(self) -> Self:
        """Store `coef_` as a CSR matrix, and return the estimator."""
        check_is_fitted(self)
        self.coef_ = sparse.csr_matrix(self.coef_)
        return self

    def densify(self) -> Self:
        """Store `coef_` as an ndarray again, and return the estimator."""
        check_is_fitted(self)
        self.coef_ = self._dense_coef()
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _dense_coef(self) -> Array:
        return self.coef_.toarray() if sparse.issparse(self.coef_) else self.coef_

    def _match_features(self, X: Any, source: Source, reset: bool) -> None:
        """Record or check the number of features, and their names if X has any."""
        if reset and not hasattr(X, "columns"):
            # scikit-learn's search for names in an array would be 5% of a small fit.
            self.n_features_in_ = source.shape[1]
            self.__dict__.pop("feature_names_in_", None)
        else:
            X = X if hasattr(X, "shape") else np.empty((0, source.shape[1]))
            validate_data(self, X, reset=reset, skip_check_array=True)

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """Put every attribute back as it was if the block fails or is interrupted."""
        before = dict(self.__dict__)
        try:
            yield
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise

    def _from_arrays(self, task: Task, coef: Array, intercept: Array, X: Any) -> Self:
        """Become a model that can predict for data like X."""
        validate_data(self, X, skip_check_array=True)
        self._store_model(task, coef, intercept)
        return self

    def _store_model(self, task: Task, coef: Matrix, intercept: Array) -> None:
        self.classes_, self._unseen = task.classes, task.unseen
        self.coef_, self.intercept_ = coef, intercept

    def _store(self, task: Task, results: Sequence[Result], passes: int) -> None:
        solutions = [result.solution for result in results]
        m, n = task.source.shape
        intercepts = np.array([solution.intercept for solution in solutions])
        self._store_model(task, dense_coefficients(solutions, n), intercepts)
        self.objective_ = np.array([solution.objective for solution in solutions])
        self.dual_gap_ = np.array([solution.gap for solution in solutions])
        self.duals_ = np.zeros((len(solutions), m))
        for row, solution in zip(self.duals_, solutions, strict=True):
            row[task.rows] = solution.duals
        histories = [result.history for result in results]
        self.n_iter_, self.n_passes_ = max(map(len, histories)), passes
        problems = [problem for problem, each in enumerate(histories) for _ in range(len(each))]
        self.history_ = {"problem": np.array(problems, np.intp), **History.as_arrays(*histories)}
