"""Noticing that new samples lie far from the training cohort, as those of another platform do."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Matrix
from ..._checks import warn_input
from ..._data.moments import column_moments, deviations
from ..._data.sources import column_extremes
from ..._input.by_name import listed

# With fewer samples, a cohort's own mean is off by over a third of a deviation.
FEWEST_SAMPLES = 10
# Another mix of outcomes can move a feature's mean by the first number of training deviations. A
# feature is far if its mean has moved by that and by the second number of standard errors.
OTHER_MIX, STANDARD_ERRORS = 1.5, 4.5
# The far features must move the score by the first number of deviations, in the mean over the
# model's weight, and by the second for a single sample, in which a rare feature is always far.
LEAST_MOVE, LEAST_MOVE_OF_ONE = 0.25, 4.0
# A cohort's deviation is unlike the training one if it is over or under it by this factor.
UNLIKE_SPREAD = 5.0
# A single value is wild from this many training deviations on, which none of 2,500 training values
# can reach. It matters if it moves the score by the second number, as above.
WILD, LEAST_WILD_MOVE = 50.0, 1.0


class Cohort(NamedTuple):
    """For each feature: its number of values, their mean and deviation, and their range."""

    counts: Array
    means: Array
    deviations: Array
    extremes: Array

    @classmethod
    def of(cls, values: Matrix, is_gap: Array | None = None) -> "Cohort":
        m, n = values.shape
        moments = column_moments(values, np.ones((1, m)))
        counts = np.full(n, m) if is_gap is None else m - is_gap.sum(axis=0)
        extremes = np.array(column_extremes(values), float)
        for column in np.flatnonzero(counts < m):
            known = values[~np.isnan(values[:, column]), column][:, None]
            _, means, variances = column_moments(known, np.ones((1, len(known))))
            moments.means[:, column], moments.variances[:, column] = means[0], variances[0]
            extremes[:, column] = (known.min(), known.max()) if known.size else 0.0
        moments.variances.clip(max=np.finfo(float).max, out=moments.variances)
        return cls(counts, moments.means[0], deviations(moments, m)[0], extremes)


class Training(NamedTuple):
    """A model's features: their names, weights by problem, and training means and deviations."""

    names: Array
    coef: Array
    means: Array
    deviations: Array

    @property
    def shares(self) -> Array:
        """Each feature's share of the model's weight, in units of its training deviation."""
        sizes = np.abs(self.coef).sum(axis=0) * self.deviations
        return sizes / (sizes.sum() or 1.0)

    def described(self, chosen: Array) -> str:
        """Name some features, the weightiest first, and give their share of the model's weight."""
        shares = self.shares[chosen]
        names = self.names[chosen][np.argsort(-shares, kind="stable")]
        return f"{listed(names)} ({100 * shares.sum():.3g}% of the model's weight)"

    def warn_if_far(self, cohort: Cohort, cure: str) -> None:
        """`cure` is the code that rescales."""
        counts, shares = cohort.counts, self.shares
        if not (is_known := (counts > 0) & (self.deviations > 0)).any():
            return
        units = np.where(is_known, self.deviations, np.inf)
        shifts, ratios = np.abs(cohort.means - self.means) / units, cohort.deviations / units
        is_far = shifts > OTHER_MIX + STANDARD_ERRORS / np.sqrt(counts.clip(min=1))
        is_unlike = (counts >= FEWEST_SAMPLES) & (ratios > 0)
        is_unlike &= (ratios > UNLIKE_SPREAD) | (ratios < 1 / UNLIKE_SPREAD)
        if shares[is_far] @ shifts[is_far] > LEAST_MOVE + LEAST_MOVE_OF_ONE / counts.max():
            how = f"the means of {self.described(is_far)} are off by up to "
            how += f"{shifts[is_far].max():.3g} training deviations"
        elif shares[is_unlike].sum() > 0.5:
            how = f"the deviations of {self.described(is_unlike)} are about "
            how += f"{np.median(ratios[is_unlike]):.2g} times the training ones"
        else:
            self._warn_of_wild_values(np.abs(cohort.extremes - self.means).max(axis=0) / units)
            return
        warn_input(
            f"These samples lie far from the training cohort: {how}. The predictions may all be "
            "wrong. Check that X was prepared in the same way, as with logarithms. If it comes "
            f"from another platform, and has {FEWEST_SAMPLES} samples or more with a like mix of "
            f"outcomes, {cure} matches each feature's mean and deviation to the training cohort's."
        )

    def _warn_of_wild_values(self, distances: Array) -> None:
        if (is_wild := (distances > WILD) & (self.shares * distances > LEAST_WILD_MOVE)).any():
            warn_input(
                f"Some samples lie far from the training cohort: {self.described(is_wild)} are up "
                f"to {distances[is_wild].max():.3g} training deviations off, so their predictions "
                "may be wild. That happens to a feature that was nearly constant in training, as a "
                "rare taxon is. Drop such features before you fit, or check these values."
            )
