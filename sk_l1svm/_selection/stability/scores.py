"""One score for each feature from the paths of all classes, and why a class may have none."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ..._arrays import Array
from ..._fitting.task import Task
from . import error_control
from .clusters import Clusters
from .frequencies import Family, features_used


@dataclass(frozen=True)
class Scores:
    """What the halves say of the ascending `features` that any of them used.

    A feature's `frequencies`, shape (points, features), and its `efp` score come from the family
    in which it scores best. Within that, `problems` has the one that votes most for it, with
    these `signs`.
    """

    features: Array
    Cs: Array
    frequencies: Array
    efp: Array
    problems: Array
    signs: Array
    pathless: list[int]
    """The problems whose paths are too often empty, or too soon cut off, to select anything."""


def _pathless(family: Family, points: int, is_cut_off: bool, covariates: Array) -> list[int]:
    """A feature needs over half of the halves, so a path that is empty in half of them has none."""
    if is_cut_off:
        return list(family.problems)
    has_begun = [
        [np.setdiff1d(path.features[path.points < points], covariates).size > 0 for path in half]
        for half in family.entries
    ]
    return list(compress(family.problems, np.mean(has_begun, axis=0) <= 0.5))


def score_features(
    task: Task, families: Sequence[Family], n: int, clusters: Clusters, is_adjusted: bool
) -> Scores:
    """Score the features, of which `n` are candidates; a cluster is scored under its lead.

    Expected numbers of false features add up, so each family gets an equal share of the target.
    """
    features = features_used(families)
    widths = clusters.widths(features)
    covariates, B, n = task.design.unpenalised, len(families[0].entries) // 2, max(n, 1)
    is_candidate, each = ~np.isin(features, covariates), np.arange(features.size)
    sharing = min(len(families), max(int(task.is_posed.sum()), 1))

    grids, curves, efp, votes, pathless = [], [], [], [], []
    for family in families:
        found = family.frequencies(features)
        sizes = (found * is_candidate).sum(axis=1)
        if (pooled := clusters.pooled(family)) is not family:
            found = pooled.frequencies(features)
        points = error_control.usable_points(sizes, n, B)
        grids.append(family.Cs[:points])
        curves.append(found[:points])
        counted = found[:points] * is_candidate
        margin = sharing * error_control.margin(task, is_adjusted, sizes[points - 1])
        efp.append(error_control.efp_scores(counted, sizes[:points], n, B, margin, widths))
        votes.append(pooled.signed_votes(features, points))
        pathless += _pathless(family, points, error_control.is_cut_off(sizes, n, B), covariates)

    signed = np.concatenate(votes)
    by_problem = np.repeat(efp, [len(family.problems) for family in families], axis=0)
    problems = np.lexsort((-np.abs(signed), by_problem), axis=0)[0]
    best = problems if len(families) > 1 else np.zeros_like(problems)
    # A grid that was cut off early repeats its last point.
    steps = np.arange(max(map(len, grids)))
    grids, curves = ([a[steps.clip(max=len(a) - 1)] for a in both] for both in (grids, curves))
    return Scores(
        features,
        grids[0] if len(grids) == 1 else np.exp(np.log(grids).mean(axis=0)),
        np.array(curves)[best, :, each].T,
        by_problem[problems, each],
        problems,
        np.sign(signed[problems, each]).astype(np.intp),
        [k for k in pathless if task.is_posed[k]],
    )
