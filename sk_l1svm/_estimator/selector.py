"""What the two selectors share: their model's options, `transform`, and what a feature marks."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._arrays import Array
from .._checks import require
from .._data.moments import column_moments
from .._fitting.path.max_features import require_max_features
from .._fitting.settings import Settings, prepare
from .._fitting.task import Task
from .._input.containers import Features, read_features
from .._input.labels import labels_of, library_of
from .base import Estimator

# scikit-learn would read these whole, or not at all, to take a few columns.
OWN_READING = {"anndata", "dask", "h5py", "xarray", "zarr"}
# In place of a class's position, where it is not known which class a feature marks.
UNKNOWN = -1
# A feature moves to another class only if that is stronger by this share, which is over rounding.
SAME_CONTRAST = 1e-9


def best_marked(task: Task, columns: Array, marked: Array) -> Array:
    """Return the class that each feature marks best, and whether it is high (1) or low (-1) there.

    `marked` has the class whose path chose the feature, or `UNKNOWN` if none did. A feature that is
    high in one class is low in every other, compared with the rest, and so can be chosen by any
    class's path. It goes to another class if that has the opposite direction and is more strongly
    correlated with it. A feature with a fixed sign keeps its class.
    """
    if not columns.size:
        return np.empty((2, 0), np.intp)
    (ascending, places), each = np.unique(columns, return_inverse=True), np.arange(columns.size)
    weights = task.sample_weight * (task.weights > 0)
    by_class = weights * (task.encoded == np.arange(task.classes.size)[:, None])
    totals, means, _ = column_moments(task.source.gather(None, ascending), by_class)
    shares = totals / totals.sum()
    # These are the correlations with each class's indicator, times the feature's deviation.
    factors = np.sqrt(shares / np.where(shares < 1, 1 - shares, np.inf))
    contrasts = ((means - shares.T @ means) * factors)[:, places]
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
    """Selects features along the paths of its `estimator`, an `L1SVC` or None."""

    estimator: Any
    _model: ClassVar[type]
    """The class that `estimator` must be of."""

    def transform(self, X: Any) -> Any:
        """Return the selected columns of X; of a file or a Dask array, only those are kept."""
        check_is_fitted(self)
        if not (library_of(X) & OWN_READING or isinstance(X, np.memmap)):
            self._match_other_labels(X)
            return super().transform(X)
        features = read_features(X)
        self._match_features(features)
        columns = features.source.columns(self.get_support(indices=True)).copy()
        # Neither what `set_output` asks for nor the global setting has a public getter.
        chosen = getattr(self, "_sklearn_output_config", {})
        if (container := chosen.get("transform", get_config()["transform_output"])) == "default":
            return columns
        dense = columns if isinstance(columns, np.ndarray) else columns.toarray()
        # scikit-learn keeps the index of a DataFrame that we return, and names its columns.
        return pd.DataFrame(dense, labels_of(X, 0)) if container == "pandas" else dense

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
        require("estimator", estimator, isinstance(estimator, self._model), "None or an L1SVC")
        require_max_features(estimator.max_features)
        own = {k: v for k, v in vars(self).items() if k in ("n_jobs", "random_state", "verbose")}
        task = prepare(features, y, sample_weight, Settings.of(estimator)._replace(**own), per_row)
        return task.with_balanced_sides().quiet()

    @abstractmethod
    def _table(self, names: Array) -> pd.DataFrame:
        """Return what `selected_features` gives, given a name for every feature."""

    def _marks_table(self, marked: Array, directions: Array) -> dict[str, Array]:
        """Return a table's columns "class" and "direction", given positions in `classes_`."""
        labels = self.classes_[marked]
        if (marked == UNKNOWN).any():
            labels = np.where(marked == UNKNOWN, None, labels.astype(object))
        return {"class": labels, "direction": directions.astype(np.int64)}
