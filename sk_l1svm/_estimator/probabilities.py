"""The probabilities of a search or a panel, which its folds have calibrated."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._arrays import Array
from .._selection.probabilities import probabilities


def _offers_them(model: "Probabilities") -> bool:
    if not model._has_probabilities:
        raise AttributeError(f"Probabilities need {type(model).__name__}(probability=True).")
    return True


class Probabilities(ABC):
    """A classifier that can have the `_slopes` and `_shifts` of a `Calibration`."""

    probability: bool
    _slopes: Array
    _shifts: Array
    _unseen: Array

    @property
    def _has_probabilities(self) -> bool:
        return self.probability

    @available_if(_offers_them)
    def predict_proba(self, X: Any) -> Array:
        """Return each class's probability, shape (m, n_classes); X is as for `predict`.

        They are risks among samples like the training ones, whatever the class weights are.
        """
        return self._probabilities(X, as_logs=False)

    @available_if(_offers_them)
    def predict_log_proba(self, X: Any) -> Array:
        """Return the logarithm of `predict_proba`, finite for every class that had weight."""
        return self._probabilities(X, as_logs=True)

    def _probabilities(self, X: Any, as_logs: bool) -> Array:
        message = "This %(name)s has not been fitted with probability=True; call fit first."
        check_is_fitted(self, "_slopes", msg=message)
        values = self._decision_values(X)
        values = np.reshape(values, (len(values), -1))
        return probabilities(values, self._slopes, self._shifts, self._unseen, as_logs)

    @abstractmethod
    def _decision_values(self, X: Any) -> Array:
        """Return the scores that were calibrated."""
