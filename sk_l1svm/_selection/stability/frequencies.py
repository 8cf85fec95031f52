"""How often the paths of the halves select each feature.

A *family* is the problems that share one grid of C and one count of selected features. With
balanced sides each problem is a family of its own, and otherwise they all form one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._data.passes import NONE, Job
from ..._fitting.convergence import Failures
from ..._fitting.path.approximate import ApproximatePaths, approximation_pays
from ..._fitting.path.trace import trace_problem
from ..._fitting.path.walk import PathPoint, PathWalk
from ..._fitting.progress import watched
from ..._fitting.scheduler import fold_sharers, run_jobs, share_out
from ..._fitting.task import Task
from ..._linalg.products import spans
from ..._model.problem import Solution

# A path has about the root of the first number times the candidates as features: a longer one costs
# time and hardly adds a true feature. Many classes share the length of the second number of paths.
# But any path may have the third number of features.
LENGTH_FACTOR, FULL_PATHS, LEAST_LENGTH = 7.5, 5, 20
# Values of C on each path: three times as many find under 5% more true features.
POINTS = 4
# The grid ends where a path has this share of its last model's features: later ones add little.
# But where there are so few features that it may take them all, it does.
LAST_SHARE = 0.7
# But it spans at least this factor: the other halves' paths begin at somewhat other values of C.
LEAST_SPAN = 1.3
# Halves that share their passes over an X in memory: more push each other out of the cache.
BATCH = 56


class Entries(NamedTuple):
    """The features on one path, ascending; the point at which each comes in, and its sign there."""

    features: Array
    points: Array
    signs: Array
    importances: Array
    """Each one's share of the standardised weights, summed over the path; zero for a covariate."""
    is_separated: bool
    """Whether the unpenalised features alone leave no loss, so that no other can come in."""
    failures: Failures


@dataclass(frozen=True)
class Family:
    """Some problems, their grid, and the `entries` of their paths by half and then by problem."""

    problems: Sequence[int]
    Cs: Array
    entries: list[list[Entries]]

    def frequencies(self, features: Array, lead_map: Array | None = None) -> Array:
        """Return the share of halves that have used each of the ascending `features` by each C.

        Given each feature's lead, a half votes once for a cluster, and that goes to the lead.
        """
        counts = np.zeros((POINTS + 1, features.size))
        for half in self.entries:
            first = np.full(features.size, POINTS)
            for path in half:
                names = path.features if lead_map is None else lead_map[path.features]
                np.minimum.at(first, features.searchsorted(names), path.points)
            counts[first, np.arange(features.size)] += 1
        return counts[:POINTS].cumsum(axis=0) / len(self.entries)

    def signed_votes(self, features: Array) -> Array:
        """Return the mean sign with which each problem takes each feature in."""
        votes = np.zeros((len(self.problems), features.size))
        for half in self.entries:
            for row, path in zip(votes, half, strict=True):
                row[features.searchsorted(path.features)] += path.signs
        return votes / len(self.entries)

    def pathless(self) -> list[int]:
        """Return the problems that select no penalised feature in half of the halves, or more."""
        has_begun = [[path.importances.any() for path in half] for half in self.entries]
        return list(compress(self.problems, np.mean(has_begun, axis=0) <= 0.5))


def path_length(task: Task, n_candidates: int) -> int:
    """Return about how many penalised features a family's path needs."""
    crowding = max(task.n_problems / FULL_PATHS, 1) if task.balances_sides else 1
    return max(int((LENGTH_FACTOR * n_candidates / crowding) ** 0.5), LEAST_LENGTH)


def features_used(families: Sequence[Family]) -> Array:
    """Return the features that any path has used, ascending."""
    paths = (path for family in families for half in family.entries for path in half)
    return np.unique(np.concatenate([path.features for path in paths]))


def _grid(half: Task, problems: Sequence[int], most: int) -> Job[tuple[Array | None, Failures]]:
    """Return values of C from the empty model to `most` penalised features, or to the path's end.

    Return None if no C selects anything.
    """
    walk, Cs, sizes = PathWalk(half, problems), [], list[int]()
    point: PathPoint | None = yield from walk.first()
    if walk.least == np.inf or walk.was_cut_short:
        return None, walk.failures
    while point is not None:
        Cs.append(point.C)
        sizes.append(np.setdiff1d(point.features, half.design.unpenalised).size)
        point = (yield from walk.next()) if sizes[-1] <= most else None
    size = min(max(sizes) * (1.0 if half.design.n_penalised <= most else LAST_SHARE), most + 1)
    end = int(np.argmax(np.array(sizes) >= size)) + 1
    last = float(np.interp(size, sizes[:end][-2:], Cs[:end][-2:]))
    first = max(walk.least, Cs[max(int(np.argmax(np.array(sizes) > 0)) - 1, 0)])
    if size <= most:
        last = max(last, LEAST_SPAN * first)
    return np.geomspace(first, last, POINTS + 1)[1:], walk.failures


def _grids(
    task: Task,
    halves: Sequence[Array],
    families: Sequence[Sequence[int]],
    most: int,
) -> tuple[list[Array], Failures]:
    """Return each family's grid, which is set by the first half in which it selects anything."""
    grids: dict[int, Array] = {}
    failures: Failures = []
    for rows in halves:
        if not (pending := [index for index in range(len(families)) if index not in grids]):
            break
        half = task.folds([rows])[0]
        found = run_jobs(task, [_grid(half, families[k], most) for k in pending])
        for index, (Cs, own) in zip(pending, found, strict=True):
            failures += own
            if Cs is not None:
                grids[index] = Cs
    return [grids.get(index, np.ones(1)) for index in range(len(families))], failures


def _entries(
    solutions: Sequence[Solution], supports: Sequence[Array], deviations: Array, failures: Failures
) -> Entries:
    used = np.concatenate(supports)
    features, firsts, places = np.unique(used, return_index=True, return_inverse=True)
    points = np.arange(len(supports)).repeat([each.size for each in supports])
    weights = np.concatenate(
        [each.coefficients[: own.size] for each, own in zip(solutions, supports, strict=True)]
    )
    sizes = np.abs(weights) * deviations[used]
    shares = sizes / np.where(sizes > 0, np.bincount(points, sizes)[points], 1.0)
    # Rounding must not decide between features that are equally important.
    importances = np.bincount(places, shares).round(7)
    is_separated = features.size > 0 and solutions[-1].objective == 0
    signs = np.sign(weights[firsts])
    return Entries(features, points[firsts], signs, importances, is_separated, failures)


def _exact_halves(
    grids: Sequence[Array], deviations: Array, task: Task, halves: Sequence[Array]
) -> list[list[Entries]]:
    """Return the entries of each half's paths, given a grid for each problem."""
    task, found = task.with_shared_reads(), []
    jobs = [trace_problem(half, *each) for half in task.folds(halves) for each in enumerate(grids)]
    for path in run_jobs(task, jobs):
        solutions = [solution for (solution,) in path.solutions]
        # A solve that was cut short has no exact zeros, and so casts no vote.
        supports = [each.support if each.is_vertex else NONE for each in solutions]
        found.append(_entries(solutions, supports, deviations, path.failures))
    return [found[span] for span in spans(len(found), len(grids))]


def _approximate_halves(
    grids: Sequence[Array], deviations: Array, task: Task, halves: Sequence[Array]
) -> list[list[Entries]]:
    """The same from approximate paths. A half's choice need not be exact, as it is then tested."""
    task, starts = task.with_shared_reads(), [Cs[0] ** 2 / Cs[1] for Cs in grids]
    paths = ApproximatePaths(task, task.folds(halves), starts)
    by_half = zip(*map(paths.advance, np.transpose(grids).tolist()), strict=True)
    return [
        [
            _entries(path, [each.support for each in path], deviations, [])
            for path in zip(*half, strict=True)
        ]
        for half in by_half
    ]


def _standardised_once(task: Task) -> Task:
    """Scale the features once for all halves, which takes no labels and saves each half a pass."""
    if task.scale is None or not task.penalty.is_linear:
        return task
    return replace(task.for_halves(), penalty_factor=task.design.penalty, scale=None)


def trace_families(
    task: Task, halves: Sequence[Array], most: int, verbose: int
) -> tuple[list[Family], Failures]:
    """Follow every problem's path on every half, to about `most` features for each family."""
    deviations = task.deviations.copy()
    deviations[task.design.unpenalised] = 0.0
    task = _standardised_once(task)
    problems = range(task.n_problems)
    members: list[Sequence[int]] = [[k] for k in problems] if task.balances_sides else [problems]
    with watched(task, "range of C", None, verbose) as shown:
        grids, failures = _grids(shown, halves, members, most)
    task = replace(task, expected_features=most)
    by_problem = grids if task.balances_sides else grids * task.n_problems
    has_paths = all(Cs.size == POINTS for Cs in grids)
    trace = (
        _approximate_halves if has_paths and approximation_pays(halves[0].size) else _exact_halves
    )
    size = fold_sharers(task) if task.source.remote else min(fold_sharers(task), BATCH)
    with watched(task, "halves", len(halves) * sum(map(len, by_problem)), verbose) as shown:
        found, _ = share_out(shown, partial(trace, by_problem, deviations), halves, size)
    for index, half in enumerate(found):
        for path in half:
            failures += [(f"half {index}, {where}", what) for where, what in path.failures]
    families = [
        Family(own, Cs, [[half[problem] for problem in own] for half in found])
        for own, Cs in zip(members, grids, strict=True)
    ]
    return families, failures
