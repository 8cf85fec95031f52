"""Prediction intervals from the sizes of held-out residuals, as in conformal prediction."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array
from .._checks import is_between, require
from .._fitting.task import Task
from .predictions import Predictions

# A model keeps its half-widths at these coverages, and none of its samples' own residuals.
COVERAGES = np.r_[50:900:50, 900:980:10, 975, 980, 990, 995, 999] / 1000
NO_WIDTHS = np.empty((0, 2))
# Products of a coverage and a count are whole numbers but for this much rounding.
ROUNDING = 1e-12


def half_widths(task: Task, folds: Sequence[Predictions], place: int) -> Array:
    """Return rows of a coverage and its half-width for a candidate, as far as the samples allow.

    Of m residuals, that is the ⌈coverage (m + 1)⌉-th smallest.
    """
    rows = np.concatenate([fold.rows for fold in folds])
    sizes = np.abs(task.y[rows] - np.concatenate([fold.predicted[:, place] for fold in folds]))
    # A row that is tested in several splits counts once in all.
    weights, order = task.sample_weight[rows] / np.bincount(rows)[rows], sizes.argsort()
    if not (count := np.count_nonzero(task.sample_weight[np.unique(rows)])):
        return NO_WIDTHS
    under = weights[order].cumsum()
    places = under.searchsorted((1 - ROUNDING) * COVERAGES * under[-1] * (count + 1) / count)
    is_reached = places < rows.size
    return np.column_stack((COVERAGES[is_reached], sizes[order[places[is_reached]]]))


def intervals(predicted: Array, widths: Array, coverage: float) -> Array:
    """Return the lower and the upper end around each prediction, given its `half_widths`."""
    valid = is_between(coverage, 0, 1) and coverage <= COVERAGES[-1]
    require("coverage", coverage, valid, f"a number over 0 and at most {COVERAGES[-1]}")
    known, sizes = np.vstack(([0.0, 0.0], widths)).T
    if coverage > known[-1]:
        kept = COVERAGES[COVERAGES.searchsorted(coverage)]
        raise ValueError(
            f"The model was tested on too few samples for coverage={coverage:g}, which takes "
            f"{np.ceil((1 - ROUNDING) * kept / (1 - kept)):.0f}. They allow up to {known[-1]:g}."
        )
    return np.reshape(predicted, (-1, 1)) + np.interp(coverage, known, sizes) * np.array([-1, 1])
