"""A round of coordinate descent: sweeps over the weights, and moves of the duals between them."""

import numpy as np

from .._arrays import Array
from ..data.columns import FULL_SHARE, Columns, are_full
from ..linalg import kernels
from ..model.problem import Model, Problem
from .first_point import WarmStart

# The hinge is smoothed over this much of the margin, for a row with a typical dual.
SMOOTHING = 0.7


class _Part:
    """The columns at some `places`, all dense or all sparse, on some `rows` (None is all)."""

    def __init__(
        self, problem: Problem, columns: Columns, places: Array, rows: Array | None
    ) -> None:
        self.places, self.means = places, np.zeros(places.size)
        matrix, indices, squares = columns.matrix, columns.indices[places], columns.squares[places]
        if isinstance(matrix, np.ndarray):
            matrix = kernels.gather(matrix, rows, places)
        elif places.size < len(columns):
            matrix = matrix[:, places]
        if not isinstance(matrix, np.ndarray) and are_full([matrix]):
            matrix = matrix.toarray(order="F")
        if isinstance(matrix, np.ndarray):
            self.means = matrix.mean(axis=0) * problem.design.fit_intercept
            matrix -= self.means
            squares = np.einsum("ij,ij->j", matrix, matrix)
        signs = problem.design.signs_of(indices)
        signs = np.zeros(places.size) if signs is None else signs.astype(np.float64)
        self.matrix = matrix
        self.terms = columns.penalty[places], problem.penalty.curvature(indices), signs, squares


class Sweeper:
    """The unpenalised features and the working set on some `rows` (None is all), ready to sweep.

    Full columns are centred. They then leave the intercept alone, which saves most of the sweeps.
    """

    def __init__(
        self, problem: Problem, working: Columns, rows: Array | None, rng: np.random.Generator
    ) -> None:
        self._rng = rng
        design, self._rows = problem.design, slice(None) if rows is None else rows
        self._count = count = int(design.fit_intercept)
        self._columns = columns = working
        if design.unpenalised.size:
            self._columns = columns = design.free.renewed(
                np.arange(count, len(design.free)), working
            )
        self._ones = design.free.matrix[self._rows, :count]
        is_full = np.ones(len(columns), bool)
        if not isinstance(columns.matrix, np.ndarray):
            is_full = np.diff(columns.matrix.indptr) > FULL_SHARE * design.n_rows
        groups = np.flatnonzero(is_full), np.flatnonzero(~is_full)
        self._parts = [_Part(problem, columns, places, rows) for places in groups if places.size]
        self._labels, self._full = problem.labels[self._rows], problem.labels * problem.costs

    def run(
        self, start: WarmStart, level: float, scale: float, fixed: Array | None, moves: int
    ) -> tuple[Model, Array]:
        """Return a new model and duals. Each row counts `scale` times, beside any `fixed` duals."""
        own, count, model, means = self._rows, self._count, start.model, 0 * self._columns.penalty
        for part in self._parts:
            means[part.places] = part.means
        full, y_alpha = scale * self._full[own], scale * start.y_alpha[own]
        stiffness, rng = scale * level / SMOOTHING, self._rng
        multipliers = y_alpha + stiffness * self._labels * (1 - start.margins[own])
        state = np.minimum(full, 0.0), np.maximum(full, 0.0), stiffness, multipliers
        linear, total, none = 0 * means, np.zeros(count), np.zeros(count)
        if fixed is not None and fixed.any():
            total += fixed.sum()
            linear = self._columns.block.rmatvec(fixed) - means * total.sum()

        weights = np.concatenate((model.free_weights[count:], model.weights))
        intercept = model.free_weights[:count] + means @ weights
        for_intercept = np.arange(count), none, none, none, none + len(full), total, intercept
        by_part = [(part, linear[part.places], weights[part.places]) for part in self._parts]
        for _ in range(moves):
            for takes_all in (True, False):
                kernels.sweep(self._ones, *for_intercept, *state)
                for part, own_linear, values in by_part:
                    order = rng.permutation(values.size if takes_all else values.nonzero()[0])
                    kernels.sweep(part.matrix, order, *part.terms, own_linear, values, *state)
            moved = multipliers.clip(*state[:2])
            multipliers += moved - y_alpha
            y_alpha = moved
        for part, _, values in by_part:
            weights[part.places] = values
        covariates, penalised = np.split(weights, [model.free_weights.size - count])
        free_weights = np.concatenate((intercept - means @ weights, covariates))
        on_all_rows = start.y_alpha.copy()
        on_all_rows[own] = y_alpha / scale
        return Model(model.columns, penalised, free_weights), on_all_rows
