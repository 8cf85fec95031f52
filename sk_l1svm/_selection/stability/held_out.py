"""Testing the features that a half has chosen on the other half, which had no part in the choice.

The test is that of a coefficient in a least-squares fit of the outcome to the chosen features and
the covariates. So it asks whether a feature adds to what those others tell.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import ndtri, stdtr
from scipy.stats import rankdata

from ..._arrays import Array
from ..._fitting.task import Task
from ..._linalg.blocks import as_block
from ..splits import group_numbers

# A half tests one feature for so many samples. With fewer features, more true ones are missing
# from the fit, and others pass in their place. With more, the fit has too little power.
SAMPLES_PER_TEST = 4
# A half's most important features are the likeliest to be true, and so get more of its allowance
# for error. The share has halved after this many places.
HALVING_PLACES = 8
# A column is constant, or depends on others, if under this share of its size is left of it.
NOTHING_LEFT = 1e-6
# This ridge lets columns be copies of each other within a half; neither then passes.
RIDGE = 1e-9


def basis_of(columns: Array) -> Array:
    """Return orthonormal columns with the same span, whatever the units of these."""
    if not columns.shape[1]:
        return columns
    sizes = np.linalg.norm(columns, axis=0)
    left, values, _ = np.linalg.svd(columns / np.where(sizes > 0, sizes, 1.0), full_matrices=False)
    return left[:, values > NOTHING_LEFT]


def _centred(values: Array) -> Array:
    """The first row is taken off first, so that a constant column becomes exact zeros."""
    values = values - values[0]
    return values - values.mean(axis=0)


class Samples:
    """The independent samples among some ascending `rows`.

    Rows with the same entry in `replicates` count once, as their weighted mean. Weights act only
    there: in the statistic, they would let a few heavy samples pass for many.
    """

    def __init__(self, task: Task, rows: Array, replicates: Array | None) -> None:
        self._source, self._rows, self._mean = task.source, rows, None
        self.first_rows = rows
        if replicates is not None and np.unique(replicates[rows]).size < rows.size:
            _, first, own = np.unique(replicates[rows], return_index=True, return_inverse=True)
            shares = (weights := task.sample_weight[rows]) / np.bincount(own, weights)[own]
            self._mean = sparse.csr_array((shares, (own, np.arange(rows.size))))
            self.first_rows, self._own, self._shares = rows[first], own, shares
        self._basis = basis_of(self.columns(task.design.unpenalised))
        self.n_known = 1 + self._basis.shape[1]
        """The constant and the independent covariates."""

    def _gathered(self, features: Array) -> Array:
        return as_block(self._source.gather(self._rows, features)).dense_rows(slice(None))

    def columns(self, features: Array) -> Array:
        """Return the centred columns of these ascending features."""
        if not features.size:
            return np.empty((self.first_rows.size, 0))
        found = self._gathered(features)
        return _centred(found if self._mean is None else self._mean @ (found - found[0]))

    def unequal_noise(self, features: Array, outcome: Array) -> Array | float:
        """Return the factor on the variance of each feature's product with a unit `outcome`.

        A mean of few replicates is noisier than one of many, and a rare class often has few.
        """
        if self._mean is None:
            return 1.0
        found = self._gathered(features)
        means = self._mean @ (found := found - found[0])
        within = ((found - means[self._own]) ** 2).sum(axis=0) / (len(found) - len(means))
        left = np.bincount(self._own, self._shares**2)  # What each mean keeps of that noise.
        variances = means.var(axis=0)
        share = np.minimum(within * left.mean() / np.where(variances > 0, variances, np.inf), 1.0)
        return 1 + share * max(outcome**2 @ left / left.mean() - 1, 0.0)

    def unexplained(self, centred: Array) -> Array:
        """Return what the covariates leave of each column, with a length of one or zero."""
        left = centred - self._basis @ (self._basis.T @ centred)
        before, after = (np.sqrt(np.einsum("ij,ij->j", each, each)) for each in (centred, left))
        return left / np.where(after > NOTHING_LEFT * before, after, np.inf)


class HeldOutTests:
    """Tests features on any half of a task's rows, for any of its problems."""

    def __init__(self, task: Task, groups: Any) -> None:
        self._task, rows, self._replicates = task, task.weights.nonzero()[0], None
        if groups is not None:
            groups = group_numbers(groups, task.weights.size)
            keys = np.column_stack((groups, np.unique(task.y, return_inverse=True)[1]))
            self._replicates = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        firsts = (samples := self.samples(rows)).first_rows
        self._outcomes = _outcomes(task, firsts)
        self._dependence = np.ones(task.n_problems)
        if groups is not None:
            # Where a group's outcomes differ but are alike, its samples are worth fewer than their
            # number. This is Kish's design effect, for a feature that is the same within a group.
            left = samples.unexplained(_centred(self._outcomes[firsts, :, 0]))
            sums = np.array([np.bincount(groups[firsts], each) for each in left.T])
            self._dependence = np.maximum((sums**2).sum(axis=1), 1.0)
        self.n_independent = firsts.size / float(self._dependence.min())
        """How many independent samples the study is worth."""

    def samples(self, rows: Array) -> Samples:
        return Samples(self._task, rows, self._replicates)

    def p_values(self, half: Samples, problem: int, features: Array, signs: Array) -> Array:
        """Test as many of the first `features` as the half has room for, each for its sign.

        Return their one-sided p-values, each over its share of the half's allowance for error.
        """
        size = half.first_rows.size / self._dependence[problem]
        count = min(max(int(size / SAMPLES_PER_TEST + NOTHING_LEFT), 1), features.size)
        if not count or (freedom := size - half.n_known - count) < 1:
            return np.empty(0)
        order = features[:count].argsort()
        columns = half.unexplained(half.columns(features[order])) * signs[order]
        inverse = np.linalg.inv(columns.T @ columns + RIDGE * np.eye(count))
        outcome = _best_form(half, self._outcomes[half.first_rows, problem], columns, inverse)
        residuals = outcome - columns @ (slopes := inverse @ (outcome @ columns))
        variance = max(residuals @ residuals, NOTHING_LEFT**2) / freedom
        variance *= half.unequal_noise(features[order], outcome)
        t = slopes / np.sqrt(variance * inverse.diagonal())
        skews = np.einsum("ij,ij,ij->j", columns, columns, columns) * (outcome**2 @ outcome)
        found = np.empty(count)
        found[order] = stdtr(freedom, -_allowing_for(skews * outcome.size**0.5, t))
        return found / error_shares(count)


def error_shares(count: int) -> Array:
    """Return the weights of Bonferroni's correction for a half's features, in their order."""
    weights = 1 / (HALVING_PLACES + np.arange(count))
    return weights / weights.sum()


def _outcomes(task: Task, firsts: Array) -> Array:
    """Return the outcome by row, problem and form. A test takes the form that it fits best.

    A class has only its indicator. A continuous y has its normal scores, which no outlier can
    sway. But those bend a straight line in a skewed feature or covariate, and other features would
    pass by explaining the bend. So y itself is the second form.
    """
    if task.has_classes:
        positives = [*map(task.positive_class, range(task.n_problems))]
        return 1.0 * (task.encoded[:, None] == positives)[..., None]
    ordered = np.sort(task.y[firsts])
    places = ordered.searchsorted(task.y).clip(max=ordered.size - 1)
    scores = ndtri(rankdata(ordered) / (ordered.size + 1))[places]
    return np.column_stack((scores, (ordered[places] - task.centre) / task.unit))[:, None]


def _best_form(half: Samples, forms: Array, columns: Array, inverse: Array) -> Array:
    """Return the form that the covariates and the `columns` fit best, less the covariates."""
    outcomes = half.unexplained(centred := _centred(forms))
    if forms.shape[1] == 1 or not centred.any(axis=0).all():
        return outcomes[:, 0]
    after_covariates = (outcomes * centred).sum(axis=0) ** 2 / (centred**2).sum(axis=0)
    after_columns = ((outcomes - columns @ (inverse @ (columns.T @ outcomes))) ** 2).sum(axis=0)
    return outcomes[:, (after_covariates * after_columns).round(9).argmin()]


def _allowing_for(skews: Array, t: Array) -> Array:
    """Shrink each statistic whose null has a long tail on its side.

    A sparse feature that by chance meets a few samples of a rare class has a huge t. Such a count
    is nearly Poisson, so t is replaced by the signed root of that law's deviance.
    """
    excess = np.maximum(t * skews, 1e-3)
    return t * np.sqrt(2 * ((1 + excess) * np.log1p(excess) - excess)) / excess
