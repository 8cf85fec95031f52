"""How well a growing panel tells each pair of classes apart, and what a candidate would add.

The measure is that of linear discriminant analysis: the Mahalanobis distance between two classes'
means, under their pooled covariance. A feature adds little to it if it is a near copy of one in the
panel. Distances become error rates, so the pairs that are still confused count the most.
"""

import numpy as np
from scipy.special import ndtr

from ..._arrays import Array
from ..._data.moments import column_moments
from ..._fitting.task import Task
from ..._linalg.blocks import as_block
from ..._linalg.products import spans

# With few samples, the covariance within the classes is a noisy estimate. Each feature's variance
# is raised by this share of itself, and by this share of its variance over all classes.
SHRINKAGE, FLOOR = 0.5, 0.05
# Two normal classes at a distance d are confused at the rate Φ(-d / 2). Distances on the samples
# that chose the features are too large, so they are divided by this in place of 2.
DISTANCE_UNIT = 3.5
# Gains are computed for this many features at a time, until the rest are less by this share.
BATCH, CLEARLY_LESS = 16, 1e-6


def _errors(squared_distances: Array) -> Array:
    return ndtr(-np.sqrt(squared_distances) / DISTANCE_UNIT)


class Separation:
    """Starts with an empty panel; `features` are ascending, and are all that may join it."""

    def __init__(self, task: Task, features: Array) -> None:
        self._features, rows = features, task.rows
        self._block = as_block(matrix := task.source.gather(task.design.rows, features))
        seen, self._classes = np.unique(task.encoded[rows], return_inverse=True)
        self._shares = task.sample_weight[rows] / task.sample_weight[rows].sum()
        by_class = self._shares * (self._classes == np.arange(seen.size)[:, None])
        totals, self._means, variances = column_moments(matrix, by_class)
        within = totals[:, 0] @ variances
        overall = within + totals[:, 0] @ (self._means - totals.T @ self._means) ** 2
        self._added = SHRINKAGE * within + FLOOR * overall

        # The classes' means and the variances, less what the panel explains of them.
        self._offsets, self._variances = self._means - self._means[0], within + self._added
        self._factor = np.empty((0, features.size))
        """The rows of the covariance's Cholesky factor that belong to the panel."""
        self._pairs = np.triu_indices(seen.size, 1)
        class_weights = np.bincount(self._classes, task.weights[rows])
        self._pair_weights = np.outer(class_weights, class_weights)[self._pairs]
        self._squared_distances = np.zeros(self._pair_weights.size)

        # On the path, a feature's price is its penalty for one standard deviation.
        penalty = task.design.penalty
        self._prices = np.divide(
            1.0 if penalty is None else penalty[features],
            np.sqrt(overall),
            out=np.ones(features.size),
            where=overall > 0,
        )

    def _increases(self, places: Array) -> Array:
        """Return what each of these features would add to each pair's squared distance."""
        one, other = (self._offsets[:, places][side] for side in self._pairs)
        return (one - other) ** 2 / np.where(self._added > 0, self._variances, np.inf)[places]

    def gains(self, features: Array) -> Array:
        """Return how far each penalised feature would lower the error, for its squared price.

        One that is sure to gain less than another may get zero.
        """
        places, repeats = np.unique(self._features.searchsorted(features), return_inverse=True)
        before, gains = self._squared_distances[:, None], np.zeros(places.size)
        old, bounds = _errors(before), self._bounds(places)
        order = np.argsort(-bounds)
        for span in spans(order.size, BATCH):
            if bounds[(own := order[span])[0]] < (1 - CLEARLY_LESS) * gains.max():
                break
            falls = self._pair_weights @ (old - _errors(before + self._increases(places[own])))
            gains[own] = falls / self._prices[places[own]] ** 2
        return gains[repeats]

    def _bounds(self, places: Array) -> Array:
        """Bound the gains from above, by the slope of each pair's error, which is convex."""
        if places.size <= BATCH or not self._squared_distances.all():
            return np.full(places.size, np.inf)
        z = np.sqrt(self._squared_distances) / DISTANCE_UNIT
        slopes = np.zeros((len(self._means),) * 2)
        densities = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        slopes[self._pairs] = self._pair_weights * densities / (2 * z * DISTANCE_UNIT**2)
        slopes += slopes.T
        offsets = self._offsets[:, places]
        squares = slopes.sum(axis=1) @ offsets**2
        # The sum over the pairs is a difference of two terms, whose rounding must not lower it.
        totals = (1 + CLEARLY_LESS) * squares - np.einsum("ij,ij->j", offsets, slopes @ offsets)
        variances = np.where(self._added > 0, self._variances, np.inf)[places]
        return totals / variances / self._prices[places] ** 2

    def add(self, feature: int) -> None:
        """Put a feature into the panel, and take what it explains out of all the others."""
        place = self._features.searchsorted([feature])
        if not self._added[place[0]] > 0:
            return  # It is constant.
        self._squared_distances += self._increases(place)[:, 0]
        column = self._block.take(place).dense_rows(slice(None))[:, 0]
        residuals = self._shares * (column - self._means[self._classes, place])
        # The residuals of a class sum to zero but for rounding, which a large mean would magnify.
        covariances = self._block.rmatvec(residuals)
        covariances -= np.bincount(self._classes, residuals) @ self._means
        root = np.sqrt(self._variances[place])
        row = (covariances - self._factor[:, place[0]] @ self._factor) / root
        row[place] = 0.0
        self._offsets -= self._offsets[:, place] / root * row
        self._variances = np.maximum(self._variances - row**2, self._added)
        self._factor = np.vstack((self._factor, row))
