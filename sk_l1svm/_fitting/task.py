"""A checked training set with its settings, as one or more two-class problems."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array
from .._data.design import Design
from .._data.shared_reads import SharedReads
from .._data.sources import Source
from .._input.targets import class_factors
from .._linalg.threads import own_threads
from .._model.loss import Hinge, Loss
from .._model.penalty import Penalty, make_penalty
from .._model.problem import Problem
from ..ipm._options import Options


def winners(scores: Array, unseen: Array) -> Array:
    """Return the position of the predicted class, given each problem's score on the last axis."""
    if scores.shape[-1] == 1:
        return (((scores[..., 0] > 0) | unseen[0]) & ~unseen[1]).astype(np.intp)
    return np.where(unseen, -np.inf, scores).argmax(axis=-1)


def named_classes(classes: Sequence[Any] | Array) -> str:
    """Return "class 'a'" or "classes 'a', 'b'"."""
    names = [repr(label) for label in np.asarray(classes).tolist()]
    return f"class{'es' * (len(names) > 1)} {', '.join(names)}"


@dataclass(frozen=True)
class Task:
    """Two classes make one problem, for the second; more make one for each against the rest."""

    source: Source
    classes: Array
    encoded: Array
    sample_weight: Array
    class_weight: Any
    penalty_factor: Array | None
    l1_ratio: float
    signs: Array | None
    fit_intercept: bool
    working_set: bool
    options: Options
    n_jobs: int | None
    seed: int | None
    scale: Array | None = None
    """The features' deviations over this task's own rows, if they are standardised."""
    balances_sides: bool = False
    """Whether each class weighs as much as all the rest together, in its own problem."""
    progress: Callable[[int], object] | None = None
    duals_log: list[Array] | None = None
    """These two go to every solver, whose `Context` explains them."""
    expected_features: int | None = None
    """About how many features its models will have at most, where that is known."""

    @cached_property
    def weights(self) -> Array:
        totals = np.bincount(self.encoded, self.sample_weight, self.classes.size)
        factors = class_factors(self.class_weight, self.classes, totals)
        count = np.count_nonzero(totals * factors)
        if count == 0:
            raise ValueError("Every sample has zero weight; at least two classes need some weight.")
        return self.sample_weight * factors[self.encoded]

    @cached_property
    def _penalties(self) -> tuple[Array | None, Penalty]:
        return make_penalty(self.penalty_factor, self.scale, self.l1_ratio, self.source.shape[1])

    @property
    def penalty(self) -> Penalty:
        return self._penalties[1]

    @cached_property
    def design(self) -> Design:
        rows = (
            None
            if np.count_nonzero(self.weights) == self.weights.size
            else self.weights.nonzero()[0]
        )
        terms = self._penalties[0], self.fit_intercept
        return Design(self.source, rows, *terms, signs=self.signs, scale=self.scale)

    @cached_property
    def deviations(self) -> Array:
        """The features' standard deviations; unless they are standardised, that takes a pass."""
        if self.scale is not None:
            return self.scale
        with own_threads():
            return self.source.deviations(self.sample_weight[None])[0]

    @property
    def rows(self) -> Array | slice:
        """The rows that have weight."""
        return slice(None) if self.design.rows is None else self.design.rows

    @property
    def n_problems(self) -> int:
        return 1 if self.classes.size == 2 else self.classes.size

    @property
    def unseen(self) -> Array:
        """Which classes have no weight, and so must never be predicted."""
        return np.bincount(self.encoded, self.weights, self.classes.size) == 0

    def only_class(self) -> str | None:
        """Name the class that has all the weight, if one has."""
        seen = self.classes[~self.unseen].tolist()
        return f"one class, {seen[0]!r}," if len(seen) == 1 else None

    def name(self, problem: int) -> str:
        return "" if self.n_problems == 1 else f"class {self.classes.tolist()[problem]!r}"

    def with_balanced_sides(self) -> "Task":
        """Let ``class_weight="balanced"`` balance the two sides of each problem.

        Classes of equal weight do not do that: of K, the rest weighs K - 1 times as much as one.
        """
        return replace(self, balances_sides=self.class_weight == "balanced")

    def positive_class(self, problem: int) -> int:
        """Return the position in `classes` of the class that a positive score favours."""
        return 1 if self.n_problems == 1 else problem

    def sides(self, problem: int) -> tuple[Array, Array]:
        """Return one problem's labels, -1 or 1, and weights, for the rows that have weight."""
        is_positive = self.encoded[self.rows] == self.positive_class(problem)
        weights = self.weights[self.rows]
        if self.balances_sides and self.n_problems > 1:
            side, weights = is_positive.astype(np.intp), self.sample_weight[self.rows]
            factors = class_factors("balanced", np.arange(2), np.bincount(side, weights, 2))
            weights = weights * factors[side]
        return 2.0 * is_positive - 1.0, weights

    def loss(self, problem: int) -> Loss:
        return Hinge(*self.sides(problem))

    def reported_duals(self, problem: int, duals: Array) -> Array:
        """Turn the solver's duals into α for every sample."""
        return np.abs(self.design.on_all_rows(duals[None])[0])

    def solver_duals(self, problem: int, reported: Array) -> Array:
        """Undo `reported_duals`, for a start that may come from other labels."""
        return self.sides(problem)[0] * reported[self.rows]

    def problem(self, index: int) -> Problem:
        """Return one of the problems, at a C of one."""
        return Problem(self.design, self.penalty, self.loss(index), 1.0)

    def with_shared_reads(self) -> "Task":
        """Let this task's fits keep the columns that any of them has read from a remote X."""
        if not self.source.remote:
            return self
        return replace(self, source=SharedReads(self.source, self.design.unpenalised))

    def quiet(self) -> "Task":
        return (
            replace(self, options=replace(self.options, verbose=0))
            if self.options.verbose
            else self
        )

    def folds(self, trains: Sequence[Array]) -> list["Task"]:
        """Return the task on each set of rows alone, over the same X; one pass scales them all."""
        counts = np.array([np.bincount(train, minlength=self.encoded.size) for train in trains])
        weights, quiet = self.sample_weight * counts, self.quiet()
        scales: Any = [None] * len(trains)
        if self.scale is not None:
            with own_threads():
                scales = self.source.deviations(weights)
        return [
            replace(quiet, sample_weight=own, scale=scale, n_jobs=1)
            for own, scale in zip(weights, scales, strict=True)
        ]
