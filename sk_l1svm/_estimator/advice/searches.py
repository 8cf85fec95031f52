"""Warnings about a search or a panel that predicts nothing, with the likely cause."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._arrays import Array
from ..._checks import warn_caller, warn_input
from ..._fitting.classification import named_classes
from ..._fitting.task import Task
from ..._selection.chance import Chance
from ..._selection.scores import SCORE_TIE, Scores
from .fits import where_first_c

# From this ratio of their weights on, one side of a problem outweighs the other.
UNEQUAL = 1.5
# The best of many scores on noise leads by up to the first number of standard errors. Up to the
# second, a score is still weak enough to look for a cause.
CLEAR_LEAD, WEAK_LEAD = 2.5, 6.0
# Features are in unlike units if the largest deviation is this many times that of a tenth of them.
UNLIKE_UNITS = 30.0
ALIKE = "It may be that no feature marks them; if they are alike, merge them."


def is_empty(model: Any, task: Task) -> bool:
    """Say whether a fitted model uses no penalised feature."""
    return not np.setdiff1d(
        np.flatnonzero(model._dense_coef().any(axis=0)), task.design.unpenalised
    ).size


def warn_of_bare_classes(what: str, task: Task, has_features: Array) -> bool:
    """Warn if most of several classes have no feature in their model; say whether it warned."""
    if task.n_problems == 1:
        return False
    is_bare = ~has_features & ~task.unseen
    if 2 * is_bare.sum() <= (~task.unseen).sum():
        return False
    warn_input(
        f"{what} has no feature for {named_classes(task.classes[is_bare])}, and so cannot tell "
        f"them apart, whatever the folds scored. {why_outweighed(task) or ALIKE}"
    )
    return True


def warn_of_poor_search(
    search: Any, task: Task, scores: Scores, place: int, chance: Chance
) -> None:
    """Warn if the candidate that a fitted search chose, at `place`, is of little use."""
    known, score = scores.means[~np.isnan(scores.means)], scores.means[place]
    empty = is_empty(search, task)
    if known.size > 1 and np.ptp(known) <= SCORE_TIE * abs(score):
        cause = why_no_signal(task) if chance.means[place] <= chance.guess else ""
        warn_input(
            f"Every C has the same mean score, {score:.3g}, so the scores cannot tell them apart "
            f"and the sparsest model was taken{', which is empty' * empty}. Try another scoring, "
            f"or a wider range of C. {cause}".strip()
        )
    elif not (empty and task.design.n_penalised):
        what, has_features = "The chosen model", search._dense_coef().any(axis=1)
        if not warn_of_bare_classes(what, task, has_features):
            warn_of_chance(task, what, chance, place)
    else:
        if search.Cs_[-1] <= search.C_:
            cause = (
                f"no larger C was tried. {where_first_c(task)}, if any can. {why_outweighed(task)}"
            )
        elif score < known.max() and search.selection == "1se":
            cause = (
                "scores within one standard error of the best. selection='best' would keep some "
                f"features. {why_no_signal(task)}"
            )
        else:
            cause = f"no model with features scored better. {why_no_signal(task)}"
        but = " but for its covariates" * bool(task.design.unpenalised.size)
        start = f"No feature was selected: the model at the chosen C={search.C_:.3g} is empty{but}"
        warn_input(f"{start}, and {cause}".strip())


def warn_of_chance(task: Task, what: str, chance: Chance, place: int) -> None:
    """Warn if the cross-validated score of the candidate at `place` is not clearly over a guess."""
    lead, score = chance.means[place] - chance.guess, f"{chance.measure}{chance.means[place]:.3g}"
    if task.only_class() or not lead <= WEAK_LEAD * chance.error:
        return
    if lead <= CLEAR_LEAD * chance.error:
        warn_caller(
            f"{what} scores {score} in cross-validation, which is not clearly better than the "
            f"{chance.guess:.3g} of guessing. {why_no_signal(task)}"
        )
    elif units := _why_units_matter(task):
        warn_caller(
            f"{what} scores only {score} in cross-validation, where guessing scores "
            f"{chance.guess:.3g}. {units}"
        )


def _why_units_matter(task: Task) -> str:
    """Say so if the features differ widely in scale, and return "" if not; that takes a pass."""
    if task.scale is not None or task.design.is_sparse:  # Rare words are meant to be dear.
        return ""
    scale = np.delete(task.deviations, task.design.never_priced)
    low, high = np.quantile(scale[scale > 0], (0.1, 1.0)) if scale.any() else (1.0, 1.0)
    if high <= UNLIKE_UNITS * low:
        return ""
    return (
        f"Some features vary {high / low:.0e} times as much as others, and so come in first even "
        "if they are noise. Set standardize=True."
    )


def is_outweighed(task: Task, problems: Iterable[int], ratio: float) -> bool:
    """Say whether one side of any of these problems weighs over `ratio` times the other."""
    totals = ((loss.high.sum(), -loss.low.sum()) for loss in map(task.loss, problems))
    return any(max(each) > ratio * min(each) > 0 for each in totals)


def why_outweighed(task: Task) -> str:
    """Say so if one class, or one value of y, outweighs the rest; return "" if none does."""
    if not task.has_classes:
        return why_tied(task)
    if not is_outweighed(task, range(task.n_problems), UNEQUAL):
        return ""
    balanced = "balanced" if task.n_problems == 1 else "balanced_sides"
    return (
        "A class is outweighed by the rest, and the hinge loss then takes in no feature unless the "
        f"signal is strong. Set class_weight={balanced!r}."
    )


def why_tied(task: Task) -> str:
    """Say so if a regression's best constant costs nothing on most rows, and return "" if not."""
    loss = task.loss(0)
    if loss.free_constant(task.fit_intercept) is not None:
        return "All of y is one value, or within epsilon of one, which leaves nothing to explain."
    if np.mean(loss.targets == loss.best_intercept()) <= 0.5:
        return ""
    return (
        "Most samples have the same y, which is then also the best prediction for most. Try a "
        "quantile beyond that value, or classify whether y has it."
    )


def why_no_signal(task: Task) -> str:
    """Name what may have kept a search or a panel from a useful model."""
    causes = [why_outweighed(task)]
    if not (task.has_classes or task.fit_intercept) and abs(task.y.mean()) > task.y.std():
        causes.append("y lies far from zero, so set fit_intercept=True or centre it.")
    causes.append(_why_units_matter(task))
    last = "samples are too few, or hold no signal that a linear model can use."
    last = f"Otherwise the {last}" if any(causes) else f"It may be that the {last}"
    return " ".join([*filter(None, causes), last])
