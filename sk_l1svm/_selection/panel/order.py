"""The order of a panel's features.

The panel grows in rounds, and each class gets one place in each round. Its own path proposes the
candidates. Of those, the place goes to the one that best parts the classes which are still
confused, or in a regression most lowers the loss. No step depends on the panel's final size, so a
larger panel begins with a smaller one.
"""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._fitting.convergence import Failures
from ..._fitting.regression import Regression
from ..._fitting.scheduler import for_each_problem
from ..._fitting.task import Task
from .proposals import Proposals, proposals_of
from .residuals import Unexplained
from .separation import Separation

# A class proposes this many candidates for each other class, up to this many in all, and one more
# in each round. With few pairs of classes to judge them on, a wider choice would fit the noise.
PER_RIVAL, MOST_CANDIDATES = 4, 30
# A continuous outcome tells candidates apart better, so it gets this many more in each round.
PER_ROUND_OF_REGRESSION = 3
# Gains this close, relatively, are equal, and the candidate that came first wins.
SAME_GAIN = 1e-9


class Order(NamedTuple):
    """A panel's features, first chosen first, and the problem that chose each, with its sign."""

    features: Array
    problems: Array
    signs: Array
    is_separated: list[bool]
    """For each problem, whether the unpenalised features alone leave no loss."""
    failures: Failures


class _PathTooShort(Exception):
    """A class needs more candidates than its path was followed for."""


def _proposals(path: Proposals, depth: int, taken: set[int]) -> list[int]:
    """Return those of the path's first `depth` features that are free, or else the next that is."""
    free = [feature for feature in path.features[:depth] if feature not in taken]
    free = free or [*islice((feature for feature in path.features if feature not in taken), 1)]
    if not path.is_whole and (len(path.features) < depth or not free):
        raise _PathTooShort
    return free


def _take_turns(
    task: Task, paths: Sequence[Proposals], size: int, depth: int, growth: int
) -> Array:
    """Return the feature and the problem of up to `size` places; covariates come first."""
    covariates = task.design.unpenalised.tolist()
    weights = np.array([path.covariate_weights for path in paths])
    places = list(zip(covariates, weights.argmax(axis=0).tolist(), strict=True))
    if proposed := {feature for path in paths for feature in path.features}:
        known = np.array(sorted(proposed.union(covariates)))
        if isinstance(task, Regression):
            judge: Separation | Unexplained = Unexplained(task, known)
        else:
            judge = Separation(task, known)
        for feature in covariates:
            judge.add(feature)
    taken, waiting = set[int](), list(range(len(paths)))
    while len(places) < size and len(taken) < len(proposed):
        # Of the classes that propose one feature, it goes to the one whose path has it earliest.
        # A tie is settled by the paths themselves, so that the classes' names play no part.
        offers = sorted(
            (paths[problem].features.index(feature), paths[problem].features, problem, feature)
            for problem in waiting
            for feature in _proposals(paths[problem], depth, taken)
        )
        if not offers:
            waiting, depth = list(range(len(paths))), depth + growth
            continue
        gains = judge.gains(np.array([feature for *_, feature in offers]))
        *_, problem, feature = offers[np.argmax(gains >= (1 - SAME_GAIN) * gains.max())]
        places.append((feature, problem))
        judge.add(feature)
        taken.add(feature)
        waiting.remove(problem)
    if len(places) < size and not all(path.is_whole for path in paths):
        raise _PathTooShort
    return np.array(places, np.intp).reshape(-1, 2).T


def panel_order(task: Task, size: int) -> Order:
    """Choose `size` features, or as many as the paths hold."""
    depth = min(PER_RIVAL * max(int(task.is_posed.sum()) - 1, 1), MOST_CANDIDATES)
    growth = 1 if task.has_classes else PER_ROUND_OF_REGRESSION
    count = depth + growth * size // task.n_problems
    while True:
        paths, _ = for_each_problem(task, proposals_of, count)
        try:
            features, problems = _take_turns(task, paths, size, depth, growth)
        except _PathTooShort:
            count *= 2
        else:
            failures = [each for path in paths for each in path.failures]
            signs = np.array(
                [paths[k].signs.get(j, 0) for j, k in zip(features, problems, strict=True)], np.intp
            )
            return Order(features, problems, signs, [path.is_separated for path in paths], failures)
