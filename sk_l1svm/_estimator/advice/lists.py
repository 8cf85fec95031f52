"""Warnings about a list from stability selection that is empty, or may lack some features."""

from typing import Any

import numpy as np

from ..._checks import warn_caller, warn_input
from ..._fitting.classification import named_classes
from ..._fitting.task import Task
from ..._selection.stability.candidates import Candidates
from ..._selection.stability.frequencies import Family
from .searches import is_outweighed, why_tied

# With fewer independent samples than this, only a near-perfect feature can pass. Each covariate
# takes one sample from each half.
FEW_SAMPLES = 20
# Features are unlike if the cheapest hundredth is this many times cheaper than the median one.
UNLIKE = 2.0
# Sides whose weights differ by this share are equal but for rounding.
ROUNDING = 1e-8


def warn_of_unlike_features(task: Task, candidates: Candidates) -> None:
    """Warn if some are far cheaper to select than most."""
    if not candidates.indices.size:
        return
    ease = candidates.deviations / task.design.penalties(candidates.indices)
    typical, high = np.quantile(ease, (0.5, 0.99))
    if high > UNLIKE * typical:
        warn_input(
            f"Some features are {high / typical:.2g} times cheaper to select than most, by their "
            "scale or penalty_factor. The halves take those first, so a true feature among the "
            "others may be missed, or a cheap one listed in its place. Give the estimator "
            "standardize=True, and factors that are alike."
        )


def warn_of_gaps(selector: Any, task: Task, families: list[Family], n_independent: float) -> None:
    """Warn if a fitted selector's list is empty, or if it could hold nothing for a class."""
    pathless = [k for family in families for k in family.pathless() if task.is_posed[k]]
    cause = _why_no_path(task, families, pathless)
    if not (selector.get_support() & ~np.isnan(selector.efp_scores_)).any():
        warn_caller(
            _nothing_selected(selector, task, cause or _why_no_evidence(task, n_independent))
        )
    elif pathless and cause and task.has_classes:
        classes = named_classes(task.classes[[task.positive_class(k) for k in pathless]])
        warn_input(f"The list may lack the markers of {classes}, which had no usable path. {cause}")


def _nothing_selected(selector: Any, task: Task, cause: str) -> str:
    if not selector.n_candidates_:
        return "No feature can be selected: X has none that is penalised and not constant."
    if not selector._room(task):
        return (
            "No feature can be selected: the estimator's max_features leaves no room for a "
            "penalised one."
        )
    name, target, figures = selector._target()
    near = figures[(selector.efp_scores_ < selector.n_candidates_) & (selector.q_values_ < 1)]
    if near.size:
        cause += f" The best would need {name}={near.min():.2g}; a new target needs no refit."
    return f"No feature has enough evidence for {name}={target:g}, so none was selected. {cause}"


def _why_no_path(task: Task, families: list[Family], pathless: list[int]) -> str:
    """Say what kept the halves' paths from selecting features, or return "" if nothing did."""
    if only := task.only_class():
        return f"Only {only} has any weight."
    halves = [half for family in families for half in family.entries]
    separated = np.mean([any(path.is_separated for path in half) for half in halves])
    what, weights = "separate the classes", ""
    if not task.has_classes:
        what, weights = "fit every target", why_tied(task)
    elif is_outweighed(task, pathless, 1 + ROUNDING):
        weights = (
            "The estimator's class_weight leaves one side outweighed by the other, so its path "
            "begins late and with many features at once. Set class_weight='balanced'."
        )
    if not separated:
        return weights
    return (
        f"The {task.design.unpenalised.size} unpenalised covariates alone {what} in "
        f"{separated:.0%} of the halves, and no other feature can come in there. Use fewer "
        f"covariates, or give them a penalty. {weights}"
    ).strip()


def _why_no_evidence(task: Task, n_independent: float) -> str:
    """Say why no cluster may have passed, although the halves had paths."""
    covariates = task.design.unpenalised.size
    if n_independent - 2 * covariates >= FEW_SAMPLES:
        return (
            "None passed its tests on the other halves. Either these samples show no reliable "
            "feature, or so many tell the same that none adds to the others. SelectFdr in "
            "scikit-learn lists those that differ, each alone."
        )
    beside = f" beside {covariates} unpenalised covariates" if covariates else ""
    cause = (
        f"The study has only about {n_independent:.0f} independent samples{beside}, so half of "
        "them can confirm hardly any feature."
    )
    if n_independent >= task.n_samples:
        return cause
    return (
        f"{cause} A group's rows count as replicates. If the groups are only batches or cohorts, "
        "give them as unpenalised covariates instead."
    )
