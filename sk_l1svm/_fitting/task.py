"""A checked training set with its settings, as one or more problems."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from .._arrays import Array
from .._data.design import Design
from .._data.shared_reads import SharedReads
from .._data.sources import Source
from .._linalg.threads import own_threads
from .._model.loss import Loss
from .._model.penalty import Penalty, make_penalty
from .._model.problem import Problem, Solution
from ..ipm._options import Options

UNKNOWN = -1
"""In place of a class's position, where there is no class or it is not known."""


@dataclass(frozen=True)
class Task(ABC):
    """What callers may ask of a `Classification` and a `Regression` alike.

    `encoded` has each sample's position in `classes`. A regression has no classes, and its samples
    all have the position zero, as they form one stratum.
    """

    has_classes: ClassVar[bool] = False
    source: Source
    sample_weight: Array
    penalty_factor: Array | None
    l1_ratio: float
    signs: Array | None
    fit_intercept: bool
    working_set: bool
    options: Options
    n_jobs: int | None
    seed: int | None
    classes: Array
    encoded: Array
    scale: Array | None = None
    """The features' deviations over this task's own rows, if they are standardised."""
    balances_sides: bool = False
    """Whether each class weighs as much as all the rest together, in its own problem."""
    progress: Callable[[int], object] | None = None
    on_solution: Callable[[Solution], object] | None = None
    """These two go to every solver, whose `Context` explains them."""
    expected_features: int | None = None
    """About how many features its models will have at most, where that is known."""
    centre: float = 0.0
    unit: float = 1.0
    """The solver's scores, times `unit` and plus `centre`, are those of the caller."""

    @property
    @abstractmethod
    def y(self) -> Array:
        """The outcome, as the caller gave it."""

    @abstractmethod
    def loss(self, problem: int) -> Loss:
        """Return one problem's loss, on the rows of `design`."""

    @abstractmethod
    def solver_duals(self, problem: int, reported: Array) -> Array:
        """Undo `reported_duals`, for a start that may come from another outcome."""

    @abstractmethod
    def cautious_c(self, samples: float) -> float:
        """Return the C for a refit on features that these samples chose, times their weight."""

    def reported_duals(self, duals: Array) -> Array:
        """Turn the solver's duals into those that a model stores, with one for every sample."""
        return self.design.on_all_rows(duals[None])[0]

    def in_units_of_y(self, solution: Solution) -> Solution:
        if self.unit == 1 and self.centre == 0:
            return solution
        sizes = ("coefficients", "norm", "loss", "objective", "lower_bound")
        scaled = {name: self.unit * getattr(solution, name) for name in sizes}
        return replace(solution, intercept=self.unit * solution.intercept + self.centre, **scaled)

    @cached_property
    def weights(self) -> Array:
        """The factors on the samples' losses."""
        return self.sample_weight

    @cached_property
    def class_totals(self) -> Array:
        """The sum of each class's sample weights."""
        return np.bincount(self.encoded, self.sample_weight, self.classes.size)

    @property
    def unseen(self) -> Array:
        """Which classes have no weight, and so must never be predicted."""
        return np.bincount(self.encoded, self.weights, self.classes.size)[: self.classes.size] == 0

    @property
    def rows_per_sample(self) -> int:
        return 1

    @cached_property
    def _penalties(self) -> tuple[Array | None, Penalty]:
        n, unit = self.source.shape[1], 1.0 if self.l1_ratio == 1 else self.unit / self.spread
        return make_penalty(self.penalty_factor, self.scale, self.l1_ratio, n, unit)

    @property
    def spread(self) -> float:
        """What the squared penalty is divided by, so that it follows the units of y."""
        return 1.0

    @property
    def penalty(self) -> Penalty:
        return self._penalties[1]

    @cached_property
    def design(self) -> Design:
        rows, copies = None if isinstance(self.rows, slice) else self.rows, self.rows_per_sample
        terms = self._penalties[0], self.fit_intercept
        return Design(self.source, rows, *terms, signs=self.signs, scale=self.scale, copies=copies)

    @cached_property
    def deviations(self) -> Array:
        """The features' standard deviations; unless they are standardised, that takes a pass."""
        if self.scale is not None:
            return self.scale
        with own_threads():
            return self.source.deviations(self.sample_weight[None])[0]

    @cached_property
    def rows(self) -> Array | slice:
        """The samples that have weight."""
        has_all = np.count_nonzero(self.weights) == self.weights.size
        return slice(None) if has_all else self.weights.nonzero()[0]

    @property
    def n_samples(self) -> int:
        """How many samples have weight."""
        return self.design.n_rows // self.rows_per_sample

    @property
    def n_problems(self) -> int:
        return 1

    @property
    def is_posed(self) -> Array:
        """For each problem, whether any sample with weight is on its positive side."""
        return np.ones(1, bool)

    def only_class(self) -> str | None:
        """Name the class that has all the weight, if one has."""
        return None

    def name(self, problem: int) -> str:
        return ""

    def positive_class(self, problem: int) -> int:
        """Return the position in `classes` of the class that a positive score favours."""
        return UNKNOWN

    def with_balanced_sides(self) -> Self:
        return self

    def for_halves(self) -> Self:
        """Return the task that its stratified halves solve."""
        return self

    def problem(self, index: int) -> Problem:
        """Return one of the problems, at a C of one."""
        return Problem(self.design, self.penalty, self.loss(index), 1.0)

    def with_shared_reads(self) -> Self:
        """Let this task's fits keep the columns that any of them has read from a remote X."""
        if not self.source.remote:
            return self
        return replace(self, source=SharedReads(self.source, self.design.unpenalised))

    def quiet(self) -> Self:
        return (
            replace(self, options=replace(self.options, verbose=0))
            if self.options.verbose
            else self
        )

    def folds(self, trains: Sequence[Array]) -> list[Self]:
        """Return the task on each set of rows alone, over the same X; one pass scales them all."""
        counts = np.array([np.bincount(train, minlength=self.weights.size) for train in trains])
        weights, quiet = self.sample_weight * counts, self.quiet()
        scales: Any = [None] * len(trains)
        if self.scale is not None:
            with own_threads():
                scales = self.source.deviations(weights)
        return [
            replace(quiet, sample_weight=own, scale=scale, n_jobs=1)
            for own, scale in zip(weights, scales, strict=True)
        ]
