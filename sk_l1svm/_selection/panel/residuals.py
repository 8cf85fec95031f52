"""What a growing panel leaves unexplained of a continuous outcome, and what a candidate would add.

The panel is fitted by a ridge regression whose rows are reweighted, so that it comes near the
model's quantile and an outlier has little say. A candidate's gain is the fall in the model's loss.
"""

import numpy as np

from ..._arrays import Array
from ..._data.moments import column_moments
from ..._fitting.regression import Regression
from ..._linalg.blocks import as_block
from ..metrics import quantile_losses

# The ridge on standardised features, in samples: enough to keep near copies from cancelling.
RIDGE = 1.0
# Each feature that joins is followed by this many rounds of reweighting.
ROUNDS = 3


class Unexplained:
    """Starts with an empty panel; `features` are ascending, and are all that may join it."""

    def __init__(self, task: Regression, features: Array) -> None:
        rows = np.flatnonzero(task.weights)
        self._task, self._features, self._weights = task, features, task.weights[rows]
        self._block = as_block(matrix := task.source.gather(rows, features))
        _, (self._means,), (variances,) = column_moments(matrix, self._weights[None])
        self._scale = np.sqrt(np.where(variances > 0, variances, 1.0))
        # On the path, a feature's price is its penalty for one standard deviation.
        penalty = task.design.penalty
        self._prices = (1.0 if penalty is None else penalty[features]) / self._scale
        self._y = self._residuals = (task.values[rows] - task.centre) / task.unit
        self._panel = np.ones((rows.size, 1))
        self._fit()

    def _standardised(self, places: Array) -> Array:
        columns = self._block.take(places).dense_rows(slice(None))
        return (columns - self._means[places]) / self._scale[places]

    def _fit(self) -> None:
        panel, weights, quantile = self._panel, self._weights, self._task.quantile
        self._ridge = RIDGE / max(weights.sum(), weights.size)
        ridge = np.diag(self._ridge * (np.arange(panel.shape[1]) > 0))
        for _ in range(ROUNDS):
            sizes = np.abs(self._residuals)
            typical = np.exp(
                np.average(np.log(sizes + min(sizes.max(), 1) / 1e6 + 1e-99), weights=weights)
            )
            shares = weights * np.where(self._residuals > 0, quantile, 1 - quantile)
            shares /= np.maximum(sizes, typical)
            self._shares = shares / shares.sum()
            weighted = panel.T * self._shares
            self._solved = np.linalg.solve(weighted @ panel + ridge, weighted)
            self._residuals = self._y - panel @ (self._solved @ self._y)

    def _loss(self, residuals: Array) -> Array:
        task = self._task
        return self._weights @ quantile_losses(residuals, task.quantile, task.epsilon / task.unit)

    def gains(self, features: Array) -> Array:
        """Return how far each penalised feature would lower the loss, for its price."""
        places = self._features.searchsorted(features)
        columns = self._standardised(places)
        new = columns - self._panel @ (self._solved @ columns)
        steps = (self._shares * self._residuals) @ columns
        steps /= self._shares @ (columns * new) + self._ridge
        falls = self._loss(self._residuals) - self._loss(self._residuals[:, None] - new * steps)
        return falls.clip(min=0) / self._prices[places] ** 2

    def add(self, feature: int) -> None:
        """Put a feature into the panel, and fit that again."""
        column = self._standardised(self._features.searchsorted([feature]))
        self._panel = np.hstack((self._panel, column))
        self._fit()
