"""Warnings about a model that is exact, but of little use for what was asked of it."""

from collections.abc import Sequence

import numpy as np

from ..._checks import warn_input
from ..._fitting.classification import named_classes, winners
from ..._fitting.path.max_features import Limit
from ..._fitting.regression import Regression
from ..._fitting.task import Task
from ..._model.certificate import ON_TARGET
from ..base import LinearModel

USE_PANEL_SELECTION = "For a panel that serves every class, use PanelSelection."


def warn_of_poor_panel(model: LinearModel, task: Task, most: int | None, limit: Limit) -> None:
    """Warn if `max_features`, here `most`, gave a model that is empty or neglects a class."""
    is_certified = not limit.failures and np.max(model.dual_gap_) <= task.options.tol
    if not most or not is_certified or task.only_class() is not None:
        return
    coef, is_cut = model._dense_coef(), limit.next_size is not None
    used = np.flatnonzero(coef.any(axis=0))
    penalised = np.setdiff1d(used, task.design.unpenalised)
    if not penalised.size and used.size < most:
        warn_input(_why_empty(task, most, limit, model.C_))
        return
    if not task.has_classes:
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
            "One C serves all classes, and some get their features later than others."
            if is_cut
            else f"It stopped at C={model.C_:.3g}, short of the limit; a larger C may help."
        )
        warn_input(
            f"With max_features={most}, the model {' and '.join(complaints)}. {cause} "
            f"{USE_PANEL_SELECTION}"
        )


def where_first_c(task: Task) -> str:
    """Name what gives the C at which the first feature comes in."""
    options = " with class_weight='balanced_sides'" * task.balances_sides
    name = f"l1svm_min_c{options} gives" if task.has_classes else "l1svr_path begins at"
    return f"{name} the C at which the first feature comes in"


def _why_empty(task: Task, most: int, limit: Limit, C: float) -> str:
    use_panel = USE_PANEL_SELECTION if task.has_classes else "For a panel, use PanelSelection."
    if limit.next_size is None:
        return (
            f"No feature was selected, although max_features={most} allows some: the model at "
            f"C={C:.3g} is empty, and the search never goes above C. Raise C, or set "
            "standardize=True if the features are small numbers, as relative abundances are. "
            f"{where_first_c(task)}."
        )
    is_unbalanced = task.has_classes and not task.balances_sides
    cause = "one side of a problem outweighs the other" if is_unbalanced else "many values are tied"
    cure = ", or set class_weight='balanced'" * (is_unbalanced and task.n_problems == 1)
    return (
        f"The path's first model already has {limit.next_size} features, over max_features={most}, "
        f"so none was selected. Several come in at once if {cause}, or if they are copies in an "
        f"elastic net. Raise max_features{cure}. {use_panel}"
    )


def warn_of_separating_covariates(task: Task, is_separated: Sequence[bool]) -> bool:
    """Warn if, in some problems, the unpenalised features leave no loss; say whether it warned."""
    design = task.design
    if not (design.unpenalised.size and design.n_penalised) or task.only_class():
        return False
    if not (problems := np.flatnonzero(np.logical_and(is_separated, task.is_posed))).size:
        return False
    what, cause = "fit every target", "y is constant or one of them determines it"
    if task.has_classes:
        which = f"{named_classes(task.classes[problems])} from the rest"
        what = f"separate {'the classes' if task.n_problems == 1 else which}"
        cause = "one of them follows the class, as a batch may"
    warn_input(
        f"The unpenalised covariates alone {what}, so no other feature can come in. Either "
        f"{cause}, or they are too many for the samples ({design.unpenalised.size} for "
        f"{task.n_samples}). Use fewer covariates, or give them a penalty."
    )
    return True


def warn_of_interpolation(model: LinearModel, task: Task) -> None:
    """Warn if a quantile's model passes through so many samples that it is no quantile at all."""
    if not isinstance(task, Regression) or task.quantile == 0.5:
        return
    if 2 * np.count_nonzero(model._dense_coef()) < task.n_samples:
        return
    misses = np.abs(task.y - model._scores(task.source)[:, 0]) - task.epsilon
    share = np.average(misses <= ON_TARGET * task.unit, weights=task.weights)
    if share > max(task.quantile, 1 - task.quantile):
        warn_input(
            f"The model fits {'every sample' if share == 1 else f'{share:.0%} of the samples'} "
            f"exactly at C={model.C_:.3g}, so quantile={task.quantile:g} has little or no effect, "
            "and will not hold for new samples. L1SVRCV chooses C and sets the quantile on "
            "held-out samples."
        )
