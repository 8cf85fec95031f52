"""Each class's candidates for a panel: its features in the order in which its path takes them."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._data.passes import Job
from ..._fitting.convergence import Failures
from ..._fitting.path.screening import on_stand_in
from ..._fitting.path.walk import PathWalk
from ..._fitting.task import Task
from ..._model.problem import Solution

# Weights this close, relatively, differ only by rounding, and the first column then leads.
SAME_WEIGHT = 1e-7


class Proposals(NamedTuple):
    """The first features of one problem's path."""

    features: list[int]
    """The penalised ones, in order."""
    signs: dict[int, int]
    """The sign with which each feature came in, the unpenalised ones included."""
    is_whole: bool
    """Whether the path has no more."""
    covariate_weights: list[float]
    """The sizes of the unpenalised features' standardised weights, before any other came in."""
    is_separated: bool
    """Whether those alone leave no loss."""
    failures: Failures


def _sizes(task: Task, solution: Solution) -> Array:
    scale = 1.0 if task.scale is None else task.scale[solution.support]
    return np.abs(solution.coefficients * scale)


def _signs(solution: Solution) -> dict[int, int]:
    signs = np.sign(solution.coefficients).astype(int)
    return dict(zip(solution.support.tolist(), signs.tolist(), strict=True))


def _by_weight(task: Task, solution: Solution) -> list[int]:
    """Return the features that a solution uses, from the largest standardised weight down."""
    order = np.argsort(-(sizes := _sizes(task, solution)))
    is_smaller = np.diff(sizes[order], prepend=np.inf) < -SAME_WEIGHT * sizes[order]
    return solution.support[order[np.lexsort((order, is_smaller.cumsum()))]].tolist()


def proposals_of(task: Task, problem: int, count: int) -> Job[Proposals]:
    """Follow one problem's path until it has taken in `count` penalised features, or has ended.

    Features that come in at the same point are ordered by weight. The points do not depend on
    `count`, so a longer list begins with a shorter one.
    """
    return on_stand_in(task, [problem], count, lambda own: _follow(own, problem, count))


def _follow(task: Task, problem: int, count: int) -> Job[Proposals]:
    walk, covariates = PathWalk(task, [problem]), task.design.unpenalised.tolist()
    first = (yield from walk.first()).solutions[0]
    found, signs = list[int](), _signs(first)
    while len(found) < count and (point := (yield from walk.next())) is not None:
        known = {*found, *covariates}
        found += [j for j in _by_weight(task, point.solutions[0]) if j not in known]
        signs = _signs(point.solutions[0]) | signs
    sizes = dict(zip(first.support.tolist(), _sizes(task, first), strict=True))
    weights = [sizes.get(j, 0.0) for j in covariates]
    is_whole = len(found) < count
    return Proposals(found, signs, is_whole, weights, first.objective == 0, walk.failures)
