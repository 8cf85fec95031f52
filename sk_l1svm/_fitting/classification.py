"""A task whose outcome is a class, as one or more problems with the hinge loss."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._arrays import Array
from .._input.targets import BALANCED, class_factors
from .._model.loss import Hinge, Loss
from .task import Task

# It is small, as features that were chosen on the same samples look better there than they are.
CAUTIOUS_C = 0.05


def winners(scores: Array, unseen: Array) -> Array:
    """Return the position of the predicted class, given each problem's score on the last axis."""
    if scores.shape[-1] == 1:
        return (((scores[..., 0] > 0) | unseen[0]) & ~unseen[1]).astype(np.intp)
    return np.where(unseen, -np.inf, scores).argmax(axis=-1)


def named_classes(classes: Sequence[Any] | Array) -> str:
    """Return "class 'a'" or "classes 'a', 'b'"."""
    names = [repr(label) for label in np.asarray(classes).tolist()]
    return f"class{'es' * (len(names) > 1)} {', '.join(names)}"


@dataclass(frozen=True, kw_only=True)
class Classification(Task):
    """Two classes make one problem, for the second; more make one for each against the rest."""

    has_classes = True
    class_weight: Any

    @property
    def y(self) -> Array:
        return self.classes[self.encoded]

    @cached_property
    def class_factors(self) -> Array:
        """What `class_weight` gives each class."""
        return class_factors(self.class_weight, self.classes, self.class_totals)

    @cached_property
    def weights(self) -> Array:
        if not (self.class_totals * self.class_factors).any():
            raise ValueError("Every sample has zero weight; at least two classes need some weight.")
        return self.sample_weight * self.class_factors[self.encoded]

    @property
    def n_problems(self) -> int:
        return 1 if self.classes.size == 2 else self.classes.size

    @property
    def is_posed(self) -> Array:
        return ~self.unseen[-self.n_problems :]

    def only_class(self) -> str | None:
        seen = self.classes[~self.unseen].tolist()
        return f"one class, {seen[0]!r}," if len(seen) == 1 else None

    def name(self, problem: int) -> str:
        return "" if self.n_problems == 1 else f"class {self.classes.tolist()[problem]!r}"

    def with_balanced_sides(self) -> Self:
        """Let ``class_weight="balanced"`` balance the two sides of each problem.

        Classes of equal weight do not do that: of K, the rest weighs K - 1 times as much as one.
        """
        return replace(self, balances_sides=self.class_weight in BALANCED)

    def for_halves(self) -> Self:
        """A half of two equal classes is as good as balanced, and is quicker with no weights."""
        if self.balances_sides and self.n_problems == 1 and np.ptp(self.class_totals) == 0:
            return replace(self, class_weight=None, balances_sides=False)
        return self

    def cautious_c(self, samples: float) -> float:
        """A class that is outweighed needs so much larger a C to have the same say."""
        totals = (self.class_totals * self.class_factors)[~self.unseen]
        return CAUTIOUS_C * (1.0 if self.balances_sides else totals.max() / totals.min()) * samples

    def positive_class(self, problem: int) -> int:
        return 1 if self.n_problems == 1 else problem

    def sides(self, problem: int) -> tuple[Array, Array]:
        """Return one problem's labels, -1 or 1, and weights, for the rows that have weight."""
        is_positive = self.encoded[self.rows] == self.positive_class(problem)
        weights = self.weights[self.rows]
        if self.balances_sides:
            side, weights = is_positive.astype(np.intp), self.sample_weight[self.rows]
            factors = class_factors("balanced", np.arange(2), np.bincount(side, weights, 2))
            weights = weights * factors[side]
        return 2.0 * is_positive - 1.0, weights

    def loss(self, problem: int) -> Loss:
        return Hinge(*self.sides(problem))

    def reported_duals(self, duals: Array) -> Array:
        return np.abs(super().reported_duals(duals))

    def solver_duals(self, problem: int, reported: Array) -> Array:
        return self.sides(problem)[0] * reported[self.rows]
