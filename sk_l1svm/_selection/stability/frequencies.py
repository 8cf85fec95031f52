"""How often the paths of the halves select each feature.

A *family* is the problems that share one grid of C and one count of selected features. With
balanced sides each problem is a family of its own, and otherwise they all form one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._data.passes import NONE, Job
from ..._fitting.convergence import Failures
from ..._fitting.path.trace import Trace, trace_problem
from ..._fitting.path.walk import PathPoint, PathWalk
from ..._fitting.progress import watched
from ..._fitting.scheduler import fold_sharers, run_jobs, share_out
from ..._fitting.task import Task

# Values of C on each path: three times as many find under 5% more true features.
POINTS = 4
# The grid ends where a path has this share of its last model's features: later ones add little.
LAST_SHARE = 0.7
# But it spans at least this factor: the other halves' paths begin at somewhat other values of C.
LEAST_SPAN = 1.3
# Halves that share their passes over an X in memory: more push each other out of the cache.
BATCH = 50


class Entries(NamedTuple):
    """The features on one path, ascending; the point at which each comes in, and its sign there."""

    features: Array
    points: Array
    signs: Array
    is_separated: bool
    """Whether the unpenalised features alone leave no loss, so that no other can come in."""
    failures: Failures


@dataclass(frozen=True)
class Family:
    """Some problems, their grid, and the `entries` of their paths by half and then by problem."""

    problems: Sequence[int]
    Cs: Array
    entries: list[list[Entries]]

    def frequencies(self, features: Array) -> Array:
        """Return the share of halves that have used each of the ascending `features` by each C."""
        counts = np.zeros((self.Cs.size, features.size))
        for half in self.entries:
            first = np.full(features.size, self.Cs.size)
            for path in half:
                np.minimum.at(first, features.searchsorted(path.features), path.points)
            counts += first <= np.arange(self.Cs.size)[:, None]
        return counts / len(self.entries)

    def signed_votes(self, features: Array, points: int) -> Array:
        """Return the mean sign with which each problem takes each feature in, within `points`."""
        votes = np.zeros((len(self.problems), features.size))
        for half in self.entries:
            for row, path in zip(votes, half, strict=True):
                row[features.searchsorted(path.features)] += path.signs * (path.points < points)
        return votes / len(self.entries)

    def renamed(self, old: Array, new: Array, signs: Array) -> "Family":
        """Count each of the ascending `old` features as its `new` one, times its sign."""
        if not old.size:
            return self

        def rename(path: Entries) -> Entries:
            order = path.points.argsort(kind="stable")
            places = old.searchsorted(path.features[order]).clip(max=old.size - 1)
            is_old = old[places] == path.features[order]
            names = np.where(is_old, new[places], path.features[order])
            own = path.signs[order] * np.where(is_old, signs[places], 1)
            names, first = np.unique(names, return_index=True)
            return path._replace(features=names, points=path.points[order][first], signs=own[first])

        return replace(self, entries=[list(map(rename, half)) for half in self.entries])


def features_used(families: Sequence[Family]) -> Array:
    """Return the features that any path has used, ascending."""
    paths = (path for family in families for half in family.entries for path in half)
    return np.unique(np.concatenate([path.features for path in paths]))


def _grid(
    half: Task, problems: Sequence[int], most: int, n_features: int
) -> Job[tuple[Array | None, Failures]]:
    """Return values of C from the empty model to `most` penalised features, or to the path's end.

    Return None if no C selects anything.
    """
    walk, Cs, sizes = PathWalk(half, problems), [], list[int]()
    point: PathPoint | None = yield from walk.first()
    if walk.least == np.inf or walk.was_cut_short:
        return None, walk.failures
    while point is not None:
        Cs.append(point.C)
        counted = point.features[point.features < n_features]
        sizes.append(np.setdiff1d(counted, half.design.unpenalised).size)
        point = (yield from walk.next()) if sizes[-1] <= most else None
    size = min(LAST_SHARE * max(sizes), most + 1)
    end = int(np.argmax(np.array(sizes) >= size)) + 1
    last = float(np.interp(size, sizes[:end][-2:], Cs[:end][-2:]))
    # Components may come in long before the first feature does.
    first = max(walk.least, Cs[max(int(np.argmax(np.array(sizes) > 0)) - 1, 0)])
    if size <= most:
        last = max(last, LEAST_SPAN * first)
    return np.geomspace(first, last, POINTS + 1)[1:], walk.failures


def _grids(
    task: Task,
    halves: Sequence[Array],
    families: Sequence[Sequence[int]],
    most: int,
    n_features: int,
) -> tuple[list[Array], Failures]:
    """Return each family's grid, which is set by the first half in which it selects anything."""
    grids: dict[int, Array] = {}
    failures: Failures = []
    for rows in halves:
        if not (pending := [index for index in range(len(families)) if index not in grids]):
            break
        half = task.folds([rows])[0]
        found = run_jobs(task, [_grid(half, families[k], most, n_features) for k in pending])
        for index, (Cs, own) in zip(pending, found, strict=True):
            failures += own
            if Cs is not None:
                grids[index] = Cs
    return [grids.get(index, np.ones(1)) for index in range(len(families))], failures


def _entries(path: Trace, n_features: int) -> Entries:
    solutions = [solution for (solution,) in path.solutions]
    # A solve that was cut short has no exact zeros, and so casts no vote.
    supports = [each.support if each.is_vertex else NONE for each in solutions]
    features, places = np.unique(np.concatenate(supports), return_index=True)
    points = np.cumsum([each.size for each in supports]).searchsorted(places, side="right")
    weights = [
        each.coefficients[: used.size] for each, used in zip(solutions, supports, strict=True)
    ]
    signs = np.sign(np.concatenate(weights)[places])
    is_separated = features.size > 0 and solutions[-1].objective == 0
    own = features < n_features
    return Entries(features[own], points[own], signs[own], is_separated, path.failures)


def _trace_halves(
    grids: Sequence[Array], n_features: int, task: Task, halves: Sequence[Array]
) -> list[list[Entries]]:
    """Return the entries of each half's paths, given a grid for each problem."""
    task = task.with_shared_reads()
    jobs = [
        trace_problem(half, problem, Cs)
        for half in task.folds(halves)
        for problem, Cs in enumerate(grids)
    ]
    paths = iter(run_jobs(task, jobs))
    return [[_entries(next(paths), n_features) for _ in grids] for _ in halves]


def trace_families(
    task: Task, halves: Sequence[Array], most: int, n_features: int, verbose: int
) -> tuple[list[Family], Failures]:
    """Follow every problem's path on every half, to about `most` features for each family.

    Any columns beyond the first `n_features` are principal components, and are never counted.
    """
    problems = range(task.n_problems)
    members: list[Sequence[int]] = [[k] for k in problems] if task.balances_sides else [problems]
    with watched(task, "range of C", None, verbose) as shown:
        grids, failures = _grids(shown, halves, members, most, n_features)
    task = replace(task, expected_features=most)
    by_problem = grids if task.balances_sides else grids * task.n_problems
    size = fold_sharers(task) if task.source.remote else min(fold_sharers(task), BATCH)
    with watched(task, "halves", len(halves) * sum(map(len, by_problem)), verbose) as shown:
        found, _ = share_out(shown, partial(_trace_halves, by_problem, n_features), halves, size)
    for index, half in enumerate(found):
        for path in half:
            failures += [(f"half {index}, {where}", what) for where, what in path.failures]
    families = [
        Family(own, Cs, [[half[problem] for problem in own] for half in found])
        for own, Cs in zip(members, grids, strict=True)
    ]
    return families, failures
