"""Why a list from stability selection is empty, or lacks a class."""

import numpy as np

from .._fitting.classification import Classification
from .._fitting.task import Task
from .._selection.stability.frequencies import Family
from .search_advice import why_tied

# With fewer independent samples than this, only a near-perfect feature can pass. Each covariate
# takes one sample from each half.
FEW_SAMPLES = 20


def why_no_path(task: Task, families: list[Family], pathless: list[int]) -> str:
    """Say what kept the halves' paths from selecting features, or return "" if nothing did."""
    if only := task.only_class():
        return f"Only {only} has any weight."
    halves = [half for family in families for half in family.entries]
    separated = np.mean([any(path.is_separated for path in half) for half in halves])
    what, weights = "fit every target", ""
    if not isinstance(task, Classification):
        weights = why_tied(task)
    else:
        what, sides = "separate the classes", map(task.sides, pathless)
        if any(not np.isclose(labels @ own / own.sum(), 0) for labels, own in sides):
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


def why_no_evidence(task: Task, n_independent: float) -> str:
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
