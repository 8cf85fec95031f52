"""Warnings about a panel that is smaller than was asked for, or cannot serve its classes."""

from typing import Any

import numpy as np

from ..._checks import warn_caller, warn_input
from ..._fitting.classification import named_classes
from ..._fitting.task import Task
from ..._input.targets import if_measured
from ..._selection.chance import Chance
from ..._selection.panel.order import Order
from .fits import warn_of_separating_covariates
from .searches import warn_of_bare_classes, warn_of_chance, why_no_signal

# Among thousands of features, noise separates a class with fewer samples than this from the rest.
FEWEST_SAMPLES = 5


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
            + if_measured(task.classes)
        )


def warn_of_short_paths(task: Task, order: Order, wanted: int) -> None:
    """Warn if the paths hold fewer features than were `wanted`."""
    found, design = order.features.size, task.design
    if warn_of_separating_covariates(task, order.is_separated) or found >= wanted:
        return
    cause = (
        "A path ends once no other feature lowers its loss, as when the samples are fitted "
        "perfectly. An estimator with l1_ratio under 1 takes in more."
    )
    if found == design.unpenalised.size + design.n_penalised:
        cause = "X has no more that may be used."
    elif found == design.unpenalised.size:
        cause = why_no_signal(task)
    warn_caller(
        f"The paths hold only {found} of the {design.n_features} features, so the panel is smaller "
        f"than n_features_to_select={wanted}. {cause}"
    )


def warn_of_short_folds(held: int, largest: int) -> None:
    if held < largest:
        warn_input(
            f"The paths of a training fold hold only {held} features, so its scores for larger "
            "panels repeat the score of that one."
        )


def warn_of_final_model(task: Task, panel: Any, is_final_estimator: bool) -> None:
    """Warn if a fitted panel's final model ignores its features, or may ignore their signs."""
    if is_final_estimator:
        if task.signs is not None and task.signs[panel.order_].any():
            warn_input(
                "signs has chosen the panel's features, but does not bind the final_estimator, "
                "whose weights can have either sign. Leave final_estimator out to keep them."
            )
        return
    what, has_features = "The model refitted on the panel", panel.estimator_.coef_.any(axis=-1)
    if has_features.any():
        warn_of_bare_classes(what, task, has_features)
    elif panel.order_.size:
        warn_input(
            f"{what} is empty, and predicts all samples alike. Give a final_estimator to use the "
            f"features all the same. {why_no_signal(task)}"
        )


def warn_of_chance_panel(task: Task, chance: Chance, is_final_estimator: bool) -> None:
    """Warn if no size of the panel scores clearly better than a guess."""
    hint = ", whose final_estimator must do its own scaling and weighting,"
    warn_of_chance(task, f"The best panel{hint * is_final_estimator}", chance, chance.best)
