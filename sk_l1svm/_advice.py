"""Warnings about a model that is exact, but of little use for what was asked of it."""

from collections.abc import Sequence

import numpy as np

from ._arrays import Array
from ._base import LinearModel, winners
from ._checks import warn_caller, warn_input
from ._input.task import Task, named_classes
from ._tracing.limit import Limit
from .linalg.threads import own_threads

USE_PANEL_SELECTION = "For a panel that serves every class, use PanelSelection."
# Among thousands of features, noise separates a class with fewer samples than this from the rest.
FEWEST_SAMPLES = 5
# From this ratio of the classes' sizes on, predicting the largest one alone is hard to beat.
UNEQUAL = 1.5
# The best of many scores on noise leads by up to the first number of standard errors. Up to the
# second, a score is still weak enough to look for a cause.
CLEAR_LEAD, WEAK_LEAD = 2.5, 6.0
# Features are in unlike units if the largest deviation is this many times that of a tenth of them.
UNLIKE_UNITS = 30.0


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


def warn_of_chance(
    task: Task, what: str, score: float, errors: Array, guessing: float, uses_accuracy: bool
) -> None:
    """Warn if a cross-validated score is not clearly over that of `guessing`.

    `errors` are the standard errors of all the candidates, as that of one alone is very noisy.
    """
    lead, error = score - guessing, np.sqrt(np.nanmean(errors**2))
    if task.only_class() or not lead <= WEAK_LEAD * error:
        return
    if lead <= CLEAR_LEAD * error:
        warn_caller(
            f"{what} scores {score:.3g} in cross-validation, which is not clearly better than the "
            f"{guessing:.3g} of always predicting the largest class. "
            f"{why_no_signal(task, uses_accuracy)}"
        )
    elif units := _why_units_matter(task):
        warn_caller(
            f"{what} scores only {score:.3g} in cross-validation, where always predicting the "
            f"largest class scores {guessing:.3g}. {units}"
        )


def _why_units_matter(task: Task) -> str:
    """Say so if the features differ widely in scale, and return "" if not; that takes a pass."""
    if task.scale is not None or task.design.is_sparse:  # Rare words are meant to be dear.
        return ""
    with own_threads():
        scale = np.delete(
            task.source.deviations(task.sample_weight[None])[0], task.design.never_priced
        )
    low, high = np.quantile(scale[scale > 0], (0.1, 1.0)) if scale.any() else (1.0, 1.0)
    if high <= UNLIKE_UNITS * low:
        return ""
    return (
        f"Some features vary {high / low:.0e} times as much as others, and so come in first even "
        "if they are noise. Set standardize=True."
    )


def why_outweighed(task: Task) -> str:
    """Say so if one side of a problem outweighs the other, and return "" if none does."""
    sides = map(task.sides, range(task.n_problems))
    totals = [np.bincount(labels > 0, weights, 2) for labels, weights in sides]
    if not any(each.max() > UNEQUAL * each.min() > 0 for each in totals):
        return ""
    cause = "and the hinge loss then takes in no feature unless the signal is strong."
    if task.n_problems == 1:
        return f"One class outweighs the other, {cause} Set class_weight='balanced'."
    return (
        f"Each class is outweighed by the rest, {cause} Merge classes that are alike, or fit one "
        "class against the rest with class_weight='balanced'."
    )


def why_no_signal(task: Task, uses_accuracy: bool) -> str:
    """Name what may have kept a search from finding a useful model."""
    totals, causes = np.bincount(task.encoded, task.sample_weight), [why_outweighed(task)]
    if uses_accuracy and totals.max() > UNEQUAL * totals[totals > 0].min():
        causes.append("With unequal classes, use scoring='balanced_accuracy', and not accuracy.")
    causes.append(_why_units_matter(task))
    last = "samples are too few, or hold no signal that a linear model can use."
    last = f"Otherwise the {last}" if any(causes) else f"It may be that the {last}"
    return " ".join([*filter(None, causes), last])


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
