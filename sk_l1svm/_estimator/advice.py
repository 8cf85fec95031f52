"""Warnings about a model that is exact, but of little use for what was asked of it."""

from collections.abc import Sequence

import numpy as np

from .._checks import warn_input
from .._fitting.path.max_features import Limit
from .._fitting.task import Task, named_classes, winners
from .base import LinearModel

USE_PANEL_SELECTION = "For a panel that serves every class, use PanelSelection."
# Among thousands of features, noise separates a class with fewer samples than this from the rest.
FEWEST_SAMPLES = 5


def warn_of_poor_panel(model: LinearModel, task: Task, most: int | None, limit: Limit) -> None:
    """Warn if `max_features`, here `most`, gave a model that is empty or neglects a class."""
    is_certified = not limit.failures and model.dual_gap_.max() <= task.options.tol
    if not most or not is_certified or task.only_class() is not None:
        return
    coef, is_cut = model.coef_, limit.next_size is not None
    used = np.flatnonzero(coef.any(axis=0))
    penalised = np.setdiff1d(used, task.design.unpenalised)
    if not penalised.size and used.size < most:
        warn_input(_why_empty(task, most, limit, model.C_))
        return
    scores = model._scores(task.source)[task.rows]
    predicted = np.bincount(winners(scores, task.unseen), minlength=task.classes.size)
    complaints = []
    if len(coef) > 1 and (is_bare := ~coef.any(axis=1) & ~task.unseen).any():
        complaints.append(f"has no feature for {named_classes(task.classes[is_bare])}")
    if (is_missed := (predicted == 0) & ~task.unseen).any():
        complaints.append(f"predicts no training row as {named_classes(task.classes[is_missed])}")
    if complaints:
        cause = (
            "One C serves all classes, and a class that is outweighed by the rest gets its "
            "features late."
            if is_cut
            else f"It stopped at C={model.C_:.3g}, short of the limit; a larger C may help."
        )
        warn_input(
            f"With max_features={most}, the model {' and '.join(complaints)}. {cause} "
            f"{USE_PANEL_SELECTION}"
        )


def _why_empty(task: Task, most: int, limit: Limit, C: float) -> str:
    if C < limit.C:
        return (
            f"No feature was selected: of the models with up to max_features={most}, none scored "
            f"better than the empty one. {USE_PANEL_SELECTION}"
        )
    if limit.next_size is None:
        return (
            f"No feature was selected, although max_features={most} allows some: the model at "
            f"C={C:.3g} is empty, and the search never goes above C. Raise C, or set "
            "standardize=True if the features are small numbers, as relative abundances are. "
            "l1svm_min_c gives the C at which the first feature comes in."
        )
    return (
        f"The path's first model already has {limit.next_size} features, over max_features={most}, "
        "so none was selected. Several come in at once if one side of a problem outweighs the "
        "other, or if they are copies in an elastic net. Raise max_features"
        + (", or set class_weight='balanced'. " if task.n_problems == 1 else ". ")
        + USE_PANEL_SELECTION
    )


def warn_of_separating_covariates(task: Task, is_separated: Sequence[bool]) -> bool:
    """Warn if, in some problems, the unpenalised features leave no loss; say whether it warned."""
    design, seen = task.design, ~task.unseen
    classes = [task.positive_class(k) for k in np.flatnonzero(is_separated).tolist()]
    classes = [each for each in classes if seen[each]]
    if not (classes and design.unpenalised.size and design.n_penalised and seen.sum() > 1):
        return False
    which = f"{named_classes(task.classes[classes])} from the rest"
    warn_input(
        "The unpenalised covariates alone separate "
        f"{'the classes' if task.n_problems == 1 else which}, so no other feature can come in. "
        "Either one of them follows the class, as a batch may, or they are too many for the "
        f"samples ({design.unpenalised.size} for {design.n_rows}). Use fewer covariates, or give "
        "them a penalty."
    )
    return True


def warn_of_small_classes(task: Task) -> None:
    """Warn of classes that are too small, beside the others, for a panel to serve."""
    counts = np.bincount(task.encoded[task.rows], minlength=task.classes.size)
    is_small = (counts > 0) & (counts < min(FEWEST_SAMPLES, counts.max() / 2))
    if is_small.any():
        warn_input(
            f"With only {', '.join(map(str, counts[is_small]))} of the {counts.sum()} samples, "
            f"{named_classes(task.classes[is_small])} is too small to serve: noise can separate it "
            "from the rest, and will take its places in the panel. Check the label for a slip, or "
            f"else drop or merge every class with under {FEWEST_SAMPLES} samples."
        )


def warn_of_weighted_probabilities(task: Task) -> None:
    """Warn if `class_weight` has moved the boundary at which the probabilities are even."""
    factors = task.weights[task.rows] / task.sample_weight[task.rows]
    if not np.allclose(factors, factors[0], atol=0.0):
        warn_input(
            "With class_weight, predict_proba gives the probabilities of the weighted classes, so "
            "that it agrees with predict. They overstate the risk of a class that was weighted up. "
            "For true risks, fit CalibratedClassifierCV around an L1SVC with this model's C_, or "
            "leave class_weight out."
        )
