"""Why a list from stability selection is empty or too short, and what to call instead."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._fitting.classification import Classification
from .._fitting.task import Task
from .._selection.stability.frequencies import Family
from .search_advice import why_tied
from .selector import Selector
from .single import SingleFit

# At this ratio an elastic net takes in interchangeable markers together.
LISTING_L1_RATIO = 0.02


def why_no_path(task: Task, families: list[Family], pathless: list[int]) -> str:
    """Say what kept the halves' paths from selecting features, or return "" if nothing did."""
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


def _call_of(estimator: Any) -> str:
    """Return code that makes this estimator, or "" if it has a parameter given by feature."""
    defaults, parts = vars(type(estimator)()), []
    for name, value in estimator.get_params(deep=False).items():
        if name == "C" or isinstance(value, np.random.RandomState | np.random.Generator):
            continue  # The selector does not use C, and a generator has no code.
        if np.ndim(value) or (isinstance(value, SingleFit) and not _call_of(value)):
            return ""
        if value != defaults[name]:
            shown = value.item() if isinstance(value, np.generic) else value
            parts.append(
                f"{name}={_call_of(value) if isinstance(value, SingleFit) else repr(shown)}"
            )
    return f"{type(estimator).__name__}({', '.join(parts)})"


def why_votes_split(selector: Selector, missed: int, per_row: dict[str, Any]) -> str:
    """Say that `missed` markers split the votes, and how to list them; "" if none do."""
    if not missed:
        return ""
    cause = (
        "Interchangeable features split the votes: each half takes a few of them at random, so "
        f"most are not stable. About {missed} features that are not listed also predict the "
        "outcome in the halves that did not choose them."
    )
    estimator = selector._estimator_or_default()
    if estimator.l1_ratio <= LISTING_L1_RATIO:
        return (
            f"{cause} Even the elastic net can list only a few percent of the features. For "
            "all that go with the outcome, test each alone, as SelectFdr in "
            "scikit-learn does."
        )
    given = "".join(f", {name}={name}" for name, value in per_row.items() if value is not None)
    net = clone(estimator).set_params(l1_ratio=LISTING_L1_RATIO)
    call = _call_of(clone(selector).set_params(estimator=net))
    call = call or f"selector.set_params(estimator__l1_ratio={LISTING_L1_RATIO})"
    cure = "The elastic net takes them in together, and mostly lists more."
    return f"{cause} {cure} To try it, call {call}.fit(X, y{given})"
