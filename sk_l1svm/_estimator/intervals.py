"""The prediction intervals of a regression's search or panel, which its folds have set."""

from collections.abc import Callable
from typing import Any

from sklearn.base import is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._arrays import Array
from .._selection.intervals import intervals


class Intervals:
    """A regressor that can have the `_widths` of `half_widths`."""

    _widths: Array | None = None
    predict: Callable[..., Array]

    @available_if(is_regressor)
    def predict_interval(self, X: Any, coverage: float = 0.9) -> Array:
        """Return an interval around each prediction, which holds that share of new samples.

        Its width comes from the folds' held-out residuals, and is the same for every sample.

        Parameters
        ----------
        X : as for `predict`
        coverage : float, default=0.9
            It is an error if the training samples are too few for this: 0.95 takes 19.

        Returns
        -------
        ndarray of shape (m, 2)
            The lower and the upper ends.
        """
        check_is_fitted(self)
        if self._widths is None:
            raise NotFittedError(
                f"This {type(self).__name__} has kept no held-out residuals. Fit it again, and a "
                "panel with cv=5."
            )
        return intervals(self.predict(X), self._widths, coverage)
