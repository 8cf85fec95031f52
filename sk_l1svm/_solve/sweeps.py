"""A round of coordinate descent: sweeps over the weights, and moves of the duals between them."""

import numpy as np

from .._arrays import Array
from .._data.columns import Columns
from .._linalg import kernels
from .._model.problem import Model, Problem
from .first_point import WarmStart

# The loss is smoothed over this much of the residual, for a row with a typical dual.
SMOOTHING = 0.7
# Sweeps before each move of the duals: one over all weights, and the rest over those in use.
SWEEPS = 2
# Dense loops are about six times as quick for each entry, so columns this full are made dense.
FULL_SHARE = 0.15


class Sweeper:
    """The free columns and the working set on some `rows`, ready to sweep.

    None is all rows, which sparse columns must have.
    Full columns are centred. They then leave the intercept alone, which saves most of the sweeps.
    """

    def __init__(
        self, problem: Problem, working: Columns, rows: Array | None, rng: np.random.Generator
    ) -> None:
        design, self._rng = problem.design, rng
        self._rows = own = slice(None) if rows is None else rows
        self._count = count = int(design.fit_intercept)
        self._columns = columns = working
        if design.unpenalised.size:
            covariates = design.free.take(np.arange(count, len(design.free)))
            self._columns = columns = covariates.joined(working)
        matrix, places, scattered = columns.matrix, np.arange(len(columns)), None
        if isinstance(matrix, np.ndarray):
            dense = kernels.gather(matrix, rows, places)
        else:
            is_full = np.diff(matrix.indptr) > FULL_SHARE * design.n_rows
            places = np.concatenate((places[is_full], places[~is_full]))
            dense, scattered = matrix[:, is_full].toarray(order="F"), matrix[:, ~is_full]
        means = dense.mean(axis=0) * count
        dense -= means
        self._places, self._means = places, np.pad(means, (0, places.size - means.size))
        self._parts = design.free.matrix[own, :count], dense, scattered
        self._box = [bounds[own] for bounds in problem.box]

        indices, signs = columns.indices[places], design.signs_of(columns.indices[places])
        self._terms = terms = np.zeros((4, count + places.size))
        terms[:2, count:] = columns.penalty[places], problem.penalty.curvature(indices)
        terms[2:, count:] = 0 * places if signs is None else signs, columns.squares[places]
        terms[3, : count + means.size] = *[len(dense)] * count, *np.einsum("ij,ij->j", dense, dense)

    def run(
        self, start: WarmStart, level: float, scale: float, fixed: Array | None, moves: int
    ) -> tuple[Model, Array]:
        """Return a new model and duals. Each row counts `scale` times, beside any `fixed` duals."""
        own, count, means, model = self._rows, self._count, self._means, start.model
        duals, stiffness = scale * start.duals[own], scale * level / SMOOTHING
        multipliers = duals + stiffness * start.residuals[own]
        state = scale * self._box[0], scale * self._box[1], stiffness, multipliers, duals
        linear = np.zeros(count + means.size)
        if fixed is not None and fixed.any():
            linear[:count] = total = fixed.sum()
            linear[count:] = self._columns.block.rmatvec(fixed)[self._places] - means * total

        weights = np.concatenate((model.free_weights[count:], model.weights))
        centred = weights[self._places]
        centred = np.concatenate((model.free_weights[:count] + means @ centred, centred))
        orders = np.tile(np.arange(linear.size), (moves, SWEEPS, 1))
        for part in np.split(orders, [count, count + self._parts[1].shape[1]], axis=2):
            self._rng.permuted(part, axis=2, out=part)
        kernels.descend(self._parts, orders, self._terms, linear, centred, *state)
        weights[self._places] = centred[count:]
        covariates, penalised = np.split(weights, [model.free_weights.size - count])
        free_weights = np.concatenate((centred[:count] - means @ centred[count:], covariates))
        on_all_rows = start.duals.copy()
        on_all_rows[own] = duals / scale
        return Model(model.columns, penalised, free_weights), on_all_rows
