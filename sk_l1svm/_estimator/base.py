"""What the estimators share, and what a fitted model holds and does, however its C was chosen."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._arrays import Array, Matrix
from .._data.moments import column_moments
from .._data.sources import Source, check_finite
from .._fitting.classification import winners
from .._fitting.task import Task
from .._input.containers import Features, read_features
from .._input.labels import TEST_PARTS, as_labels, check_columns, check_rows, labels_of
from .._input.values import checking_values
from .._linalg.blocks import as_block
from .._linalg.products import LEAST_ENTRIES
from .._linalg.threads import own_threads
from .._model.problem import Solution, coefficients_on
from .._solve.driver import Result
from .._solve.report import Stage, stage_table
from ..ipm._history import History
from ..ipm._loop import Stop
from .old_pickles import FORMAT, upgraded


def fitted_labels(estimator: Any) -> pd.Index | None:
    """Return the labels of the columns that any estimator saw in `fit`, if it kept them."""
    names = getattr(estimator, "feature_names_in_", getattr(estimator, "_other_labels", None))
    return None if names is None else as_labels(names)


class Estimator(BaseEstimator):
    """Remembers the columns that it was fitted on, fits all or nothing, and opens old pickles."""

    _other_labels: Array | None = None
    """Column labels that are not all strings, and so cannot be `feature_names_in_`."""
    _moments: dict[str, Array] | None = None
    """For a `Signature`: the ascending "features" in use, and their "means" and "deviations"."""

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded(type(self), state))

    def _record_features(self, features: Features) -> None:
        """Keep the number of features, and their labels if they have any."""
        self.__dict__.pop("_other_labels", None)
        if isinstance(features.given, np.ndarray):
            # scikit-learn's search for names in an array would be 5% of a small fit.
            self.n_features_in_ = features.source.shape[1]
            self.__dict__.pop("feature_names_in_", None)
            return
        validate_data(self, features.outline(), skip_check_array=True)
        if not hasattr(self, "feature_names_in_") and (labels := features.labels) is not None:
            self._other_labels = labels.to_numpy(copy=True)

    def _record_moments(self, task: Task, features: Array, columns: Matrix) -> None:
        """Keep the training means and deviations of ascending features, given their columns."""
        _, (means,), (variances,) = column_moments(columns, task.sample_weight[None])
        deviations = np.sqrt(np.maximum(variances, 0.0))
        self._moments = {"features": features, "means": means, "deviations": deviations}

    def _match_features(self, features: Features) -> None:
        """Check the features against those recorded; scikit-learn compares only strings."""
        validate_data(self, features.outline(), reset=False, skip_check_array=True)
        self._match_other_labels(features.given)

    def _match_other_labels(self, X: Any) -> None:
        labels = labels_of(X, 1)
        if (
            labels is not None
            and len(labels)
            and not (hasattr(self, "feature_names_in_") and type(labels[0]) is str)
        ):
            check_columns(fitted_labels(self), labels)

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


def checked_for_score(X: Any, y: Any, sample_weight: Any) -> Any:
    """Check the rows' labels, and return y in a form that scikit-learn's metrics take."""
    check_rows({"X": X, "y": y, "sample_weight": sample_weight}, TEST_PARTS)
    is_refused = isinstance(y, np.ndarray) and y.dtype.kind == "T"  # That is StringDType.
    return y.astype(object) if is_refused else y


class LinearModel(Estimator):
    """A fitted sparse linear model, with a row of weights for each of its problems."""

    _loss_parameters: ClassVar[tuple[str, ...]]

    penalty = "l1"
    """Tells `SelectFromModel` to keep the non-zero coefficients, and not those over the mean."""

    coef_: Matrix
    intercept_: Any
    objective_: Any
    dual_gap_: Any
    duals_: Array
    C_: float
    signs: Any

    _deviations: Array | None = None
    """The features' standard deviations, if they were standardised."""

    def _checked_scores(self, X: Any) -> Array:
        check_is_fitted(self)
        features = read_features(X)
        source = features.source
        try:
            self._match_features(features)
        except ValueError as error:
            if features.labels is None:
                raise
            raise ValueError(
                f"{str(error).strip()}\nTo apply the model to any table that holds the features "
                "which it uses, call Signature.from_estimator(model).predict(X)."
            ) from None
        with own_threads(), checking_values(features):
            check_finite(source)
        return self._scores(source)

    def _scores(self, source: Source) -> Array:
        """Return a score for each row and problem, reading only the features that have weight."""
        coef = self._dense_coef()
        used = np.flatnonzero(coef.any(axis=0))
        return as_block(source.columns(used)).matmul(coef[:, used].T) + self.intercept_

    def sparsify(self) -> Self:
        """Store `coef_` as CSR, of the kind that `sparse_interface` asks for, and return self."""
        check_is_fitted(self)
        wants_array = get_config().get("sparse_interface") == "sparray"
        self.coef_ = (sparse.csr_array if wants_array else sparse.csr_matrix)(self._dense_coef())
        return self

    def densify(self) -> Self:
        """Store `coef_` as an ndarray again, and return the estimator."""
        check_is_fitted(self)
        self.coef_ = self._as_stored(self._dense_coef())
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _dense_coef(self) -> Array:
        return self.coef_.toarray() if sparse.issparse(self.coef_) else np.atleast_2d(self.coef_)

    def _as_stored(self, by_problem: Array) -> Any:
        return by_problem

    def _with_solutions(
        self, task: Task, C: float, solutions: Sequence[Solution], X: Any, columns: Array | slice
    ) -> Self:
        """Return a copy with these solutions, for data like X, which has only some `columns`."""
        model, history = clone(self).set_params(C=C, l1_ratio=task.l1_ratio), History(task.options)
        validate_data(model, X, skip_check_array=True)
        model._store(task, [Result(each, history, [], Stop.FINISHED) for each in solutions], 0)
        model.C_, model.coef_ = C, model.coef_[..., columns]
        model._deviations = None if task.scale is None else task.scale[columns]
        return model

    def _record_used(self, task: Task) -> None:
        """Keep the moments of the features that have weight; from a file, that takes a pass."""
        used, before = np.flatnonzero(self._dense_coef().any(axis=0)), task.source.passes
        columns = task.source.columns(used) if used.size else np.empty((task.weights.size, 0))
        with own_threads() if columns.size > LEAST_ENTRIES else nullcontext():
            self._record_moments(task, used, columns)
        self.n_passes_ += task.source.passes - before

    def _store(
        self, task: Task, results: Sequence[Result], passes: int, before: Sequence[Stage] = ()
    ) -> None:
        """Keep the results; `before` is empty, or has a stage for each problem that came first."""
        solutions = [task.in_units_of_y(result.solution) for result in results]
        stored, self._deviations = self._as_stored, task.scale
        if task.has_classes:
            self.classes_, self._unseen = task.classes, task.unseen
        self.coef_ = stored(coefficients_on(np.arange(task.source.shape[1]), solutions))
        self.intercept_ = stored(np.array([solution.intercept for solution in solutions]))
        self.objective_ = stored(np.array([solution.objective for solution in solutions]))
        self.dual_gap_ = stored(np.array([solution.gap for solution in solutions]))
        self.duals_ = stored(np.array([task.reported_duals(each.duals) for each in solutions]))
        histories = [result.history for result in results]
        # scikit-learn asks for at least one iteration of a first fit, so a constant model has one.
        self.n_iter_ = max(*map(len, histories), int(not any(each.objective for each in solutions)))
        self.n_passes_ = passes + (task.scale is not None)
        problems = [problem for problem, each in enumerate(histories) for _ in range(len(each))]
        self.history_ = {"problem": np.array(problems, np.intp), **History.as_arrays(*histories)}
        self.stages_ = stage_table([[*before[k : k + 1], *r.stages] for k, r in enumerate(results)])


@dataclass(kw_only=True, repr=False, eq=False)
class LinearClassifier(ClassifierMixin, LinearModel):
    """Predicts the class that scores highest."""

    _loss_parameters = ("class_weight",)
    class_weight: Any = None

    def decision_function(self, X: Any) -> Array:
        """Return the score ``x·w + b`` of each sample.

        Parameters
        ----------
        X : array, sparse matrix, table, AnnData, on-disk or Dask array of shape (m, n)

        Returns
        -------
        ndarray of shape (m,) for two classes, else (m, n_classes)
        """
        scores = self._checked_scores(X)
        return scores.ravel() if scores.shape[1] == 1 else np.ascontiguousarray(scores)

    def predict(self, X: Any) -> Array:
        """Return the class of each sample, shape (m,); X is as for `decision_function`."""
        scores = self.decision_function(X)
        return self.classes_[winners(scores.reshape(len(scores), -1), self._unseen)]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy of `predict` on X, given the true classes and optional weights."""
        return super().score(X, checked_for_score(X, y, sample_weight), sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = self.signs is not None  # They may forbid any good model.
        return tags


@dataclass(kw_only=True, repr=False, eq=False)
class LinearRegressor(RegressorMixin, LinearModel):
    """Predicts its one score, and stores its results with no axis for the problem."""

    _loss_parameters = ("quantile", "epsilon")
    quantile: float = 0.5
    epsilon: float = 0.0

    def predict(self, X: Any) -> Array:
        """Return ``x·w + b`` for each sample.

        Parameters
        ----------
        X : array, sparse matrix, table, AnnData, on-disk or Dask array of shape (m, n)

        Returns
        -------
        ndarray of shape (m,)
        """
        return self._checked_scores(X).ravel()

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the R² of `predict` on X, given the true values and optional weights."""
        return super().score(X, checked_for_score(X, y, sample_weight), sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        is_plain = self.signs is None and self.quantile == 0.5 and self.epsilon == 0
        tags.regressor_tags.poor_score = not is_plain  # These options need not serve R².
        return tags

    def _as_stored(self, by_problem: Array) -> Any:
        return by_problem[0] if by_problem.ndim > 1 else float(by_problem[0])
