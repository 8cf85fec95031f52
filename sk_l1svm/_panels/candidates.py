"""Each class's candidates for a panel: its features in the order in which its path takes them."""

from typing import NamedTuple

import numpy as np

from .._convergence import Failures
from .._input.task import Task
from .._tracing.stand_in import on_stand_in
from .._tracing.walk import PathWalk
from ..data.passes import Job
from ..model.problem import Solution


class Candidates(NamedTuple):
    """The first features of one problem's path."""

    signs: dict[int, int]
    """Each penalised feature, in order, with the sign of its weight when it came in."""
    is_whole: bool
    """Whether the path has no more."""
    covariate_weights: list[float]
    """The standardised weights of the unpenalised features, before any other came in."""
    failures: Failures


def _weights(task: Task, solution: Solution) -> dict[int, float]:
    scale = 1.0 if task.scale is None else task.scale[solution.support]
    return dict(zip(solution.support.tolist(), solution.coefficients * scale, strict=True))


def candidates_of(task: Task, problem: int, count: int) -> Job[Candidates]:
    """Follow one problem's path until it has taken in `count` penalised features, or has ended.

    Features that come in at the same point are ordered by weight. The points do not depend on
    `count`, so a longer list begins with a shorter one.
    """
    return on_stand_in(task, [problem], count, lambda own: _follow(own, problem, count))


def _follow(task: Task, problem: int, count: int) -> Job[Candidates]:
    walk, covariates = PathWalk(task, [problem]), task.design.unpenalised.tolist()
    first = _weights(task, (yield from walk.first()).solutions[0])
    signs: dict[int, int] = {}
    while len(signs) < count and (point := (yield from walk.next())) is not None:
        weights = _weights(task, point.solutions[0])
        for feature in sorted(weights.keys() - covariates, key=lambda j: (-abs(weights[j]), j)):
            signs.setdefault(feature, int(np.sign(weights[feature])))
    return Candidates(
        signs, len(signs) < count, [first.get(j, 0.0) for j in covariates], walk.failures
    )
