"""What the two selectors share: their model's options, `transform`, and what a feature marks."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._arrays import Array, Matrix
from .._checks import require, warn_caller
from .._data.moments import column_moments
from .._fitting.path.max_features import require_max_features
from .._fitting.settings import Settings, prepare
from .._fitting.task import UNKNOWN, Task
from .._input.by_name import ABSENT, columns_at, lack_of, places_of, require_finite, table_part
from .._input.containers import Features, read_features
from .._input.labels import is_default, labels_of, library_of
from .base import Estimator, fitted_labels
from .single import SingleFit

# scikit-learn would read these whole, or not at all, to take a few columns.
OWN_READING = {"anndata", "dask", "h5py", "xarray", "zarr"}
# A feature moves to another class only if that is stronger by this share, which is over rounding.
SAME_CONTRAST = 1e-9


def best_marked(task: Task, columns: Array, matrix: Matrix, marks: Array) -> Array:
    """Return the class that each feature marks best, and whether it is high (1) or low (-1) there.

    `matrix` holds these `columns` of X. `marks` has the class whose path chose each feature, or
    `UNKNOWN` if none did, and then its sign there; a regression keeps those. A feature that is
    high in one class is low in every other, compared with the rest, and so can be chosen by any
    class's path. It goes to another class if that has the opposite direction and is more strongly
    correlated with it. A feature with a fixed sign keeps its class.
    """
    if not (columns.size and task.has_classes):
        return marks
    marked, each = marks[0], np.arange(columns.size)
    weights = task.sample_weight * (task.weights > 0)
    by_class = weights * (task.encoded == np.arange(task.classes.size)[:, None])
    totals, means, _ = column_moments(matrix, by_class)
    shares = totals / totals.sum()
    # These are the correlations with each class's indicator, times the feature's deviation.
    factors = np.sqrt(shares / np.where(shares < 1, 1 - shares, np.inf))
    contrasts = (means - shares.T @ means) * factors
    if task.n_problems == 1:
        marked = np.ones(columns.size, np.intp)
    else:
        marked = np.where(marked == UNKNOWN, np.abs(contrasts).argmax(axis=0), marked)
        own = contrasts[marked, each]
        opposite = -np.sign(own) * contrasts
        moves = opposite.max(axis=0) > (1 + SAME_CONTRAST) * np.abs(own)
        if task.signs is not None:
            moves &= task.signs[columns] == 0
        marked = np.where(moves, opposite.argmax(axis=0), marked)
    return np.array([marked, np.where(contrasts[marked, each] < 0, -1, 1)])


class Selector(SelectorMixin, Estimator):
    """Selects features along the paths of its `estimator`, an `L1SVC`, an `L1SVR` or None."""

    estimator: Any
    _model: ClassVar[type]
    """The class of the default `estimator`."""

    def transform(self, X: Any) -> Any:
        """Return the selected columns of X; of a file or a Dask array, only those are kept.

        If X and the data of `fit` both have column names, the features are found by name. X then
        needs no others, and may have them in any order.
        """
        check_is_fitted(self)
        places = self._places_by_name(X)
        if places is None:
            if not (library_of(X) & OWN_READING or isinstance(X, np.memmap)):
                self._match_other_labels(X)
                return super().transform(X)
            self._match_features(read_features(X))
            places = self.get_support(indices=True)
        # Neither what `set_output` asks for nor the global setting has a public getter.
        chosen = getattr(self, "_sklearn_output_config", {})
        container = chosen.get("transform", get_config()["transform_output"])
        if not places.size:
            warn_caller("No features were selected, so transform returns no columns.")
        if container in library_of(X):
            return table_part(X, places)
        columns = columns_at(X, places)
        if container == "default":
            if not library_of(X) & OWN_READING:
                require_finite(X, places, columns)
            return columns
        dense = columns if isinstance(columns, np.ndarray) else columns.toarray()
        # scikit-learn keeps the index of a DataFrame that we return, and names its columns.
        return pd.DataFrame(dense, labels_of(X, 0)) if container == "pandas" else dense

    def _places_by_name(self, X: Any) -> Array | None:
        """Return where X has each selected feature, or None if it must be matched by position."""
        fitted, labels = fitted_labels(self), labels_of(X, 1)
        if fitted is None or labels is None:
            return None
        support = self.get_support(indices=True)
        if labels.equals(fitted):
            return support
        if is_default(labels) and labels.size == fitted.size:
            return None
        # Labels that are not text may be mere numberings, which say nothing about each other.
        if not hasattr(self, "feature_names_in_") and labels.size == fitted.size:
            is_shared = places_of(labels, fitted.unique()) != ABSENT
            if not (is_shared.all() if is_default(fitted) else is_shared.any()):
                return None
        places = places_of(fitted[support], labels)
        if (places == ABSENT).any():
            raise ValueError(lack_of(fitted[support][places == ABSENT], X))
        return places

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _estimator_or_default(self) -> Any:
        default = self._model(standardize=True, class_weight="balanced")
        return default if self.estimator is None else self.estimator

    def _prepare(
        self, features: Features, y: Any, sample_weight: Any, per_row: Mapping[str, Any]
    ) -> Task:
        """Check the data and `estimator`, and return the task whose paths are followed."""
        estimator = self._estimator_or_default()
        require(
            "estimator", estimator, isinstance(estimator, SingleFit), "None, an L1SVC or an L1SVR"
        )
        require_max_features(estimator.max_features)
        own = {k: v for k, v in vars(self).items() if k in ("n_jobs", "random_state", "verbose")}
        task = prepare(features, y, sample_weight, replace(Settings.of(estimator), **own), per_row)
        return task.with_balanced_sides().quiet()

    def _record_classes(self, task: Task) -> None:
        self.__dict__.pop("classes_", None)
        if task.has_classes:
            self.classes_ = task.classes

    @abstractmethod
    def _table(self, names: Array) -> pd.DataFrame:
        """Return what `selected_features` gives, given a name for every feature."""

    def _marks_table(self, marked: Array, directions: Array) -> dict[str, Array]:
        """Return a table's columns "class" and "direction", given positions in any `classes_`."""
        if not hasattr(self, "classes_"):
            return {"direction": directions.astype(np.int64)}
        labels = self.classes_[marked]
        if (marked == UNKNOWN).any():
            labels = labels.astype(object)
            labels[marked == UNKNOWN] = None
        return {"class": labels, "direction": directions.astype(np.int64)}
