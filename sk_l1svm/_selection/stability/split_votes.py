"""Telling a study with many interchangeable markers from one with few or none.

Where hundreds of features each separate the classes, a half takes a few of them at random, and none
is stable. The list is then as empty as on noise. But a half's votes can be tested on the other
half, which it has not seen. There noise goes against its vote as often as with it, and markers do
not.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import rankdata

from ..._arrays import Array, Matrix
from ..._fitting.classification import Classification
from ..._fitting.task import Task
from ..._linalg.blocks import as_block
from .candidates import Candidates
from .frequencies import Family, features_used

# A half's unlisted features, summed with their signs, must be this strongly correlated with the
# other half's labels in the mean. For two normal classes that is an AUC of about 0.8.
LEAST_CORRELATION = 0.5
# A vote is borne out if its feature has this z-score in the other half, and refuted at minus that.
Z_SCORE = 1.5
# The list is far too short if it misses this many features, and as many as it holds.
FEWEST_MISSED = 10
# The halves of this many pairs are enough to tell.
PAIRS = 25


def _ratio(above: Array, below: Array) -> Array:
    return above / np.where(below > 0, below, np.inf)


def _contrast(task: Task, problem: int, rows: Array) -> tuple[Array, Array]:
    """Return weights that balance a problem's sides, and its labels less the covariates' share.

    In a regression, the centred ranks of y are the labels.
    """
    weights = task.sample_weight[rows]
    if isinstance(task, Classification):
        is_positive = task.encoded[rows] == task.positive_class(problem)
        weights = weights / np.bincount(is_positive, weights, 2)[1 * is_positive] / 2
        labels = 2.0 * is_positive - 1
    else:
        weights, labels = weights / weights.sum(), rankdata(task.y[rows])
        labels -= weights @ labels
    if task.design.unpenalised.size:
        places = rows if task.design.rows is None else task.design.rows.searchsorted(rows)
        free, roots = task.design.free.matrix[places], np.sqrt(weights)
        labels -= free @ np.linalg.lstsq(free * roots[:, None], labels * roots, rcond=None)[0]
    return weights, labels


def _test_votes(
    task: Task, problem: int, votes: Array, columns: Matrix, halves: Sequence[Array]
) -> tuple[int, float]:
    """Test the `votes`, by half and by column, each on the other half of its pair.

    A vote is its sign over the column's deviation. Return how many more features are borne out than
    refuted, and the mean correlation of a half's sum with the labels.
    """
    z_sums, correlations = np.zeros(votes.shape[1]), []
    for index, own in enumerate(votes):
        rows, used = halves[index ^ 1], np.flatnonzero(own)
        weights, labels = _contrast(task, problem, rows)
        values = as_block(columns[:, used]).dense_rows(rows) * own[used]
        values -= weights @ values
        terms = values * (weights * labels)[:, None]
        z_sums[used] += _ratio(terms.sum(axis=0), np.linalg.norm(terms, axis=0))
        spread = np.sqrt((weights @ values.sum(axis=1) ** 2) * (weights @ labels**2))
        correlations.append(_ratio(terms.sum(), spread))
    z = _ratio(z_sums, np.count_nonzero(votes, axis=0))
    return int((z > Z_SCORE).sum() - (z < -Z_SCORE).sum()), float(np.mean(correlations))


def count_missed(
    task: Task,
    candidates: Candidates,
    families: Sequence[Family],
    halves: Sequence[Array],
    is_listed: Array,
) -> int:
    """Return how many markers split the votes in the class that misses most; zero if few do."""
    families = [replace(family, entries=family.entries[: 2 * PAIRS]) for family in families]
    used = np.intersect1d(features_used(families), candidates.indices)
    if np.count_nonzero(~is_listed[used]) < FEWEST_MISSED or task.only_class():
        return 0
    columns, most = task.source.gather(None, used), 0
    for family in families:
        for place, problem in enumerate(family.problems):
            votes = np.zeros((len(family.entries), is_listed.size), np.int8)
            for row, half in zip(votes, family.entries, strict=True):
                row[half[place].features] = half[place].signs
            votes = votes[:, used]
            if not votes.any():
                continue
            listed = int((is_listed[used] & (np.abs(votes).mean(axis=0) > 0.5)).sum())
            scaled = votes * ~is_listed[used] / candidates.scale[used]
            missed, correlation = _test_votes(task, problem, scaled, columns, halves)
            if correlation >= LEAST_CORRELATION and missed >= max(FEWEST_MISSED, listed):
                most = max(most, missed)
    return most
