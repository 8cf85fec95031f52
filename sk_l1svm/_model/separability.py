"""Evidence that no model is without loss, so that an infinite C has no solution."""

import numpy as np

from .._arrays import Array
from .._data.columns import Columns
from .._data.design import Design
from .._data.passes import Query, Selection
from .._data.sources import column_extremes
from .certificate import balanced_duals
from .problem import NotSeparableError, Problem

# Classes that overlap to within this share of every feature's range count as overlapping.
OVERLAP = 1e-10
# A model may need terms of this many times the largest target, which magnify what is left over.
LARGEST_TERMS = 1e3
# The error names up to this many rows, each with over this share of the overlap.
NAMED_ROWS, NAMED_SHARE = 5, 1e-6


def _cancels(columns: Columns, weights: Array, design: Design, share: float) -> bool:
    sizes = design.size_of(*column_extremes(columns.matrix))
    return bool((design.correlations(columns, weights) <= share * sizes).all())


def raise_if_overlapping(problem: Problem, working: Columns, duals: Array) -> None:
    """Raise `NotSeparableError` if the duals are a mix of rows in which every feature cancels.

    Such a mix is a point common to the convex hulls of the two classes. With signs it is enough
    that no feature is left over on its allowed side. For any loss, no model can change that mix of
    the residuals, so it is a proof unless the targets cancel too.
    """
    design = problem.design
    total = np.abs(duals).sum()
    products = design.correlations(working, duals)
    if not (products <= 2 * OVERLAP * total * np.sqrt(working.squares)).all():
        return  # The common case, settled by one small product.
    mix = balanced_duals(problem, duals)
    if not mix.any():
        return
    mix /= np.abs(mix).sum()
    targets = problem.loss.targets
    share = min(OVERLAP, mix @ targets / (LARGEST_TERMS * np.abs(targets).max()))
    if not (share > 0 and _cancels(working, mix, design, share)):
        return
    if not design.holds_all(len(working)):
        sizes = design.sizes()
        skip = np.concatenate((working.indices, design.never_priced, np.flatnonzero(sizes == 0)))
        # An offset's rounding can look like a real product, so suspects are read and shifted.
        selection = Selection(sizes, skip, share, design.n_features, design.signs)
        suspects = design.source.scan([Query(design.on_all_rows(mix[None]), selection)])[0].indices
        for start in range(0, suspects.size, mix.size):
            if not _cancels(design.fetch(suspects[start : start + mix.size]), mix, design, share):
                return
    count = min(NAMED_ROWS, np.count_nonzero(np.abs(mix) > NAMED_SHARE))
    rows = np.argsort(-np.abs(mix), kind="stable")[:count]
    rows = np.unique(rows if design.rows is None else design.rows[rows])
    allowed = "" if design.signs is None else " with the given signs"
    allowed += " in the features that penalty_factor leaves in" * bool(design.left_out.size)
    if not problem.loss.has_margins:
        raise NotSeparableError(
            f"No linear model{allowed} comes within epsilon of every target, so C=inf has no "
            f"solution; rows {rows.tolist()} conflict most. Use a finite C, or a larger epsilon."
        )
    raise NotSeparableError(
        f"The classes cannot be separated by a hyperplane{allowed}, so C=inf (a hard margin) has "
        f"no solution; the overlap involves rows {rows.tolist()} most. Use a finite C, such as C=1."
    )
