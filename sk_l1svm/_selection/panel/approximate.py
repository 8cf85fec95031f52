"""Our final classifier for every size of a fold's panel at once, with the sizes in `Lanes`.

These models are only scored, so they need not be exact. They solve the problems of `Refit.fit`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Array
from ..._data.sources import in_memory
from ..._fitting.task import Task
from ..._linalg.kernels.lanes import WIDTH
from ..._linalg.products import spans
from ..._model.problem import Problem
from ..._solve.lanes import Lanes
from .refit import FINAL_L1_RATIO, Refit, adaptive_factors, final_c

# The duals move so many times in turn. Between these runs, the step sizes are set anew.
MOVES = 5, 10, 15


def _panels(refit: Refit, fold: Task, features: Array, columns: Array, sizes: Array) -> list[Task]:
    """Return the final model's task for each size. All have the `columns` of the largest."""
    # The rows are sorted by their values. Otherwise their order, or the names of their classes,
    # could change float32's rounding and so break a tie.
    rows = np.flatnonzero(fold.sample_weight)
    rows = rows[np.lexsort((fold.encoded[rows], fold.sample_weight[rows], *columns[rows].T))]
    source, weights = in_memory(np.asfortranarray(columns[rows])), fold.sample_weight[rows]
    whole = replace(
        fold,
        source=source,
        sample_weight=weights,
        encoded=fold.encoded[rows],
        l1_ratio=FINAL_L1_RATIO,
        signs=None if fold.signs is None else fold.signs[features],
        scale=source.deviations(weights[None])[0],
        balances_sides=refit.template.class_weight == "balanced_sides",
    )
    adaptive = adaptive_factors(fold, columns)
    given = 1.0 if fold.penalty_factor is None else fold.penalty_factor[features]
    places = np.arange(features.size)
    factors = (np.where(places < s, given * adaptive / adaptive[:s].mean(), np.inf) for s in sizes)
    return [replace(whole, penalty_factor=own) for own in factors]


def _scores(panels: Sequence[Task], C: float, X: Array) -> tuple[Array, Array]:
    """Return the scores of X's rows by size and problem, and which of those models are empty."""
    first, shape = panels[0], (len(panels), panels[0].n_problems)
    coef, intercepts = np.zeros((*shape, X.shape[1])), np.zeros(shape)
    is_empty = np.ones(shape, bool)
    for k in range(first.n_problems):
        loss = first.loss(k)
        empty = C * loss.constant(fit_intercept=True).loss
        for span in spans(len(panels), WIDTH):
            problems = [Problem(each.design, each.penalty, loss, C) for each in panels[span]]
            lanes = Lanes(design := problems[-1].design, problems, C)
            for moves in MOVES:
                lanes.sweep([design.penalised] * len(problems), moves)
            for size, model in enumerate(lanes.solutions(), start=span.start):
                is_empty[size, k] = model.objective >= empty or not model.support.size
                if is_empty[size, k]:
                    intercepts[size, k] = loss.central_constant(fit_intercept=True)
                else:
                    coef[size, k, model.support] = model.coefficients
                    intercepts[size, k] = model.intercept
    return np.tensordot(X, coef, (1, 2)) + intercepts, is_empty


def scores_by_size(
    refit: Refit, fold: Task, features: Array, columns: Array, sizes: Array, test: Array
) -> Array:
    """Return the `test` rows' scores by size and problem, given the `features` in their order."""
    panels, C = _panels(refit, fold, features, columns, sizes), final_c(fold)
    scores, is_empty = _scores(panels, C, columns[test])
    again = np.flatnonzero(is_empty[:, fold.is_posed].any(axis=1))
    if again.size and fold.balances_sides and fold.n_problems > 1:
        balanced = [replace(panels[place], balances_sides=True) for place in again]
        scores[:, again] = _scores(balanced, C, columns[test])[0]
    return scores
