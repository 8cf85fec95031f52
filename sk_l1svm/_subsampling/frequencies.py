"""How often the paths of the halves select each feature."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._arrays import Array
from .._input.task import Task
from .._shortfalls import Shortfalls
from .._tracing.panel import Ladder
from .._tracing.trace import trace_folds
from ..data.shared_reads import SharedReads

# Values of C on each path: three times as many find under 5% more true features.
POINTS = 4
# The grid ends where a path has this share of its last model's features: later ones add little.
LAST_SHARE = 0.7
# But it spans at least this factor: the other halves' paths begin at somewhat other values of C.
LEAST_SPAN = 1.3
# Halves that share their passes over an X in memory: more push each other out of the cache.
BATCH = 50


def grid_for(task: Task, halves: Sequence[Array], most: int) -> tuple[Array, Shortfalls]:
    """Return values of C from the empty model to `most` penalised features, or to the path's end.

    The first half that selects anything sets them.
    """
    shortfalls: Shortfalls = []
    for rows in halves:
        ladder, Cs, sizes = Ladder(task.folds([rows])[0]), [], []
        for rung in ladder.climb(np.inf):
            Cs.append(rung.C)
            sizes.append(np.count_nonzero(~np.isin(rung.features, task.design.unpenalised)))
            if sizes[-1] > most:
                break
        shortfalls += ladder.shortfalls
        if ladder.least < np.inf:
            size = min(LAST_SHARE * max(sizes), most + 1)
            end = int(np.argmax(np.array(sizes) >= size)) + 1
            last = float(np.interp(size, sizes[:end][-2:], Cs[:end][-2:]))
            if size <= most:
                last = max(last, LEAST_SPAN * ladder.least)
            return np.geomspace(ladder.least, last, POINTS + 1)[1:], shortfalls
    return np.ones(1), shortfalls


def _select(
    Cs: Array, task: Task, halves: Sequence[Array]
) -> list[tuple[Array, Array, Shortfalls]]:
    """Return the features on each half's path, and the point at which each first comes in."""
    if task.source.remote:
        task = replace(task, source=SharedReads(task.source, task.design.unpenalised))
    found = []
    for path in trace_folds(task, [(half, Cs) for half in task.folds(halves)]):
        supports = path.supports()
        features, places = np.unique(np.concatenate(supports), return_index=True)
        points = np.cumsum([each.size for each in supports]).searchsorted(places, side="right")
        found.append((features, points, path.shortfalls))
    return found


def frequencies(
    task: Task, halves: Sequence[Array], Cs: Array, bar: bool
) -> tuple[Array, Shortfalls]:
    """Return the share of halves whose path has used each feature by each C, shape (n_Cs, n)."""
    found, _ = task.shared_out(
        partial(_select, Cs),
        halves,
        task.fold_sharers if task.source.remote else min(task.fold_sharers, BATCH),
        bar="halves" if bar else "",
    )
    counts, shortfalls = np.zeros((Cs.size, task.source.shape[1])), Shortfalls()
    for index, (features, points, own) in enumerate(found):
        counts[points, features] += 1
        shortfalls += [(f"half {index}, {where}", what) for where, what in own]
    np.cumsum(counts, axis=0, out=counts)
    counts /= len(halves)
    return counts, shortfalls
