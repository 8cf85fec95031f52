"""Cutting the samples into two stratified halves at random, with groups kept whole."""

from typing import Any

import numpy as np

from ..._arrays import Array
from ..._fitting.task import Task
from ..._input.targets import if_measured
from ..splits import group_numbers

# Groups of mixed classes can leave a half without some class; so many draws in a row are tried.
MOST_DRAWS = 200


def draw_halves(task: Task, groups: Any, n_pairs: int, rng: np.random.Generator) -> list[Array]:
    """Return the rows of ``2 * n_pairs`` halves; each is followed by its complement.

    A stratum is the samples of one class, or the groups that hold the same classes. Rows with no
    weight are in neither half. A regression has one stratum.
    """
    rows = task.weights.nonzero()[0]
    units = rows if groups is None else group_numbers(groups, task.weights.size)[rows]
    units = np.unique(units, return_inverse=True)[1]
    has_classes, unit = task.has_classes, "sample" if groups is None else "group"
    present, encoded = np.unique(task.encoded[rows], return_inverse=True)
    holds = np.zeros((units.max() + 1, present.size), bool)
    holds[units, encoded] = True
    if (is_alone := holds.sum(axis=0) == 1).any():
        classes = task.classes[present] if has_classes else present
        what = f"Class {classes[is_alone].tolist()[0]!r}" if has_classes else "The study"
        raise ValueError(
            f"{what} is too small to halve: it has only 1 {unit}"
            f"{'' if rows.size == task.weights.size else ' with weight'}, and each half needs one."
            + " Leave the class out, or merge it with another." * has_classes
            + if_measured(classes)
        )
    strata = np.unique(holds, axis=0, return_inverse=True)[1].ravel()
    halves: list[Array] = []
    for _ in range(n_pairs):
        for _ in range(MOST_DRAWS):
            order, is_first = np.lexsort((rng.random(strata.size), strata)), holds[:, 0].copy()
            is_first[order] = (np.arange(order.size) + rng.integers(2)) % 2
            if (holds[is_first].any(axis=0) == holds[~is_first].any(axis=0)).all():
                break
        else:
            raise ValueError(
                "The groups cannot be cut into two halves that each hold every class, as some "
                "classes are in too few groups. Leave those out, or merge them."
            )
        halves += rows[is_first[units]], rows[~is_first[units]]
    return halves
