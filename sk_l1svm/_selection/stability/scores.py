"""From the halves' paths to a score for each cluster, which bounds the expected false ones.

This is the multi-split p-value of Meinshausen, Meier and Bühlmann. Say that a cluster *passes* in
a half if its p-value there, corrected for the number tested, is at most a. Then H halves expect at
most H a passes by false clusters in all. If each further pass is less likely for such a cluster
than one fewer, at most H a / (2 k - 1) of them are expected to pass in k halves (Shah and
Samworth). A cluster's score is the least such bound at which it does.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ..._data.shared_reads import SharedReads
from ..._fitting.scheduler import count_threads
from ..._fitting.task import Task
from ..._linalg.threads import own_threads, side_by_side
from .candidates import Candidates
from .clusters import NO_CLUSTERS, Clusters, ClusterSearch
from .frequencies import POINTS, Entries, Family, features_used
from .held_out import HeldOutTests

# A cluster must pass in this share of the halves. With a smaller one, a feature can pass on the
# strength of the few halves that missed the true feature which it follows.
PASSING_SHARE = 0.15


@dataclass(frozen=True)
class ClusterScores:
    """What the halves say of the ascending `features` that any of them used.

    A cluster's `efp` score is under its lead, and is infinite if it has no evidence. `problems` has
    the one in which each feature scores best, or else has the most votes. Its `frequencies`, shape
    (points, features), and its `signs` come from there.
    """

    features: Array
    Cs: Array
    frequencies: Array
    efp: Array
    problems: Array
    signs: Array
    clusters: Clusters
    n_independent: float
    """How many independent samples the study is worth."""


def _in_order(path: Entries, lead_map: Array, most: int) -> Array:
    """Return the places of the `most` important features, with only one from each cluster."""
    order = np.argsort(-path.importances, kind="stable")[: np.count_nonzero(path.importances)]
    return order[np.sort(np.unique(lead_map[path.features[order]], return_index=True)[1])][:most]


def _efp_scores(
    tests: HeldOutTests,
    families: Sequence[Family],
    halves: Sequence[Array],
    lead_map: Array,
    used: Array,
    room: int,
    threads: int,
) -> Array:
    """Return each problem's bound for each of the `used` features that leads a cluster."""

    def test(index: int) -> list[tuple[Array, Array]]:
        other, found = tests.samples(halves[index ^ 1]), []
        paths = (path for family in families for path in family.entries[index])
        for problem, path in enumerate(paths):
            places = _in_order(path, lead_map, room)
            p_values = tests.p_values(other, problem, path.features[places], path.signs[places])
            found.append((lead_map[path.features[places[: p_values.size]]], p_values))
        return found

    found = [*zip(*side_by_side(test, range(len(halves)), threads), strict=True)]
    k, scores = int(np.ceil(PASSING_SHARE * len(halves))), np.full((len(found), used.size), np.inf)
    for own, parts in zip(scores, found, strict=True):
        leads, p_values = map(np.concatenate, zip(*parts, strict=True))
        leads, p_values = leads[p_values < 1], p_values[p_values < 1]
        order = np.lexsort((p_values, leads))
        leads, starts, counts = np.unique(leads[order], return_index=True, return_counts=True)
        levels = p_values[order[starts[counts >= k] + k - 1]]
        own[used.searchsorted(leads[counts >= k])] = len(halves) * levels / (2 * k - 1)
    return scores


def score_features(
    task: Task,
    families: Sequence[Family],
    halves: Sequence[Array],
    groups: object,
    candidates: Candidates,
    room: int,
    least_correlation: float | None,
) -> ClusterScores:
    """Cluster the features, and test up to `room` of each half's clusters on the other half."""
    used, lead_map, clusters = features_used(families), np.arange(task.source.shape[1]), NO_CLUSTERS
    if isinstance(task.source, SharedReads) and used.size:
        task.source.hold(used)
    with own_threads():
        tests = HeldOutTests(task, groups)
        search = ClusterSearch(task, candidates, least_correlation) if least_correlation else None
        if search:
            lead_map = search.among_voted(families, used)
        # Expected numbers of false clusters add up, so the problems share the target equally.
        by_problem = _efp_scores(tests, families, halves, lead_map, used, room, count_threads(task))
        by_problem *= max(task.is_posed.sum(), 1)
        by_problem[by_problem >= candidates.indices.size] = np.inf
        efp = by_problem.min(axis=0)
        leads = used[efp.argsort(kind="stable")[: np.count_nonzero(efp < np.inf)]]
        if search:
            clusters = search.completed(lead_map, used, leads)

    lead_map = np.where(np.isin(lead_map, leads), lead_map, np.arange(lead_map.size))
    curves = np.array([family.frequencies(used, lead_map) for family in families])
    votes = np.concatenate([family.signed_votes(used) for family in families])
    problems, each = np.lexsort((-np.abs(votes), by_problem), axis=0)[0], np.arange(used.size)
    grids = [family.Cs for family in families if family.Cs.size == POINTS] or [np.ones(1)]
    return ClusterScores(
        used,
        grids[0] if len(grids) == 1 else np.exp(np.log(grids).mean(axis=0)),
        curves[problems if len(families) > 1 else 0 * problems, : grids[0].size, each].T,
        efp,
        problems,
        np.sign(votes[problems, each]).astype(np.intp),
        clusters,
        tests.n_independent,
    )


def q_values(scores: Array, n: int) -> Array:
    """Return the least ``t / #{score <= t}`` over t at or above each score; 1 if that is more."""
    values, stable = np.ones(scores.size), np.flatnonzero(scores < n)
    ordered = np.sort(scores[stable])
    rates = ordered / ordered.searchsorted(ordered, side="right")
    least = np.minimum.accumulate(rates[::-1])[::-1]
    values[stable] = np.minimum(least[ordered.searchsorted(scores[stable])], 1.0)
    return values
