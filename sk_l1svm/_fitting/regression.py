"""A task whose outcome is a number, as one problem with the quantile loss."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._model.loss import Loss, quantile_loss
from .task import Task

# For y's spread, a value counts as at most this many median distances from the median. That is 13
# deviations of normal noise, so only a wild value is cut off.
FARTHEST = 20.0


def _median(values: Array, weights: Array) -> float:
    order = values.argsort()
    under = weights[order].cumsum()
    return float(values[order[under.searchsorted((0.5 - 1e-12) * under[-1])]])


def centre_and_unit(y: Array, fit_intercept: bool) -> tuple[float, float]:
    """Return what to take off y, and what to divide it by, so that it is of size one.

    Outliers and ties move neither. The unit is a power of two, which rounds nothing.
    """
    centre = float(np.partition(y, y.size // 2)[y.size // 2]) if fit_intercept else 0.0
    with np.errstate(over="ignore"):
        distances = np.abs(y[y != centre] - centre)
    if not distances.size:
        return centre, 1.0
    typical = np.partition(distances, place := (distances.size - 1) // 2)[place]
    if not distances.max() / 1e100 < typical < 1e300:
        raise ValueError(
            f"y has values too large to fit with: they lie up to {distances.max():.3g} from its "
            f"centre, and typically {typical:.3g}. Rescale y, or mend its outliers."
        )
    return centre, float(np.ldexp(1.0, np.frexp(typical)[1]))


@dataclass(frozen=True, kw_only=True)
class Regression(Task):
    """`L1SVR` explains `quantile` and `epsilon`; the latter is in the units of the `values`."""

    values: Array
    quantile: float
    epsilon: float

    @property
    def y(self) -> Array:
        return self.values

    @property
    def rows_per_sample(self) -> int:
        return 2 if self.epsilon else 1

    @property
    def spread(self) -> float:
        """The standard deviation of y, without the effect of wild values; else y's size, or one."""
        y, weights = self.values[self.rows], self.weights[self.rows]
        offsets = (y - (middle := _median(y, weights))) / self.unit
        if not (is_off := offsets != 0).any():
            return abs(middle) or 1.0
        most = FARTHEST * _median(np.abs(offsets[is_off]), weights[is_off])
        return self.unit * float(np.cov(offsets.clip(-most, most), aweights=weights, ddof=0)) ** 0.5

    def loss(self, problem: int) -> Loss:
        targets = (self.values[self.rows] - self.centre) / self.unit
        return quantile_loss(
            targets, self.weights[self.rows], self.quantile, self.epsilon / self.unit
        )

    def cautious_c(self, samples: float) -> float:
        """It shrinks a weight by about its standard error."""
        return (samples / (self.quantile * (1 - self.quantile))) ** 0.5 / 2

    def solver_duals(self, problem: int, reported: Array) -> Array:
        duals = reported[self.rows]
        return np.c_[duals.clip(min=0), duals.clip(max=0)].ravel() if self.epsilon else duals
