"""Supervisors for a general LP: they collect checked evidence from the iterates."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._arrays import Array
from ..loop import Review
from ..problem import LinearProgram, Point, Residuals
from .criteria import Criteria, largest
from .damping import Damping, undamped

# An iterate this far beyond the data may be following a ray, and is worth the product to check.
DIVERGING = 1e4
# Iterations in which infeasibility does not halve before the auxiliary LPs are consulted.
PATIENCE = 12
# An auxiliary LP has shown all that it can once mu has fallen by this factor.
EXHAUSTED = 1e-18


class Evidence:
    """What has been shown about an LP so far. Only `criteria` decides what is let in."""

    def __init__(self, criteria: Criteria) -> None:
        self.criteria = criteria
        self.best: Point | None = None
        self.best_error = self.best_gap = np.inf
        self.feasible: Point | None = None
        self.dual_feasible = False
        self.farkas_ray: Array | None = None
        self.descent_ray: tuple[Array, Array] | None = None

    @property
    def optimal(self) -> bool:
        return self.best_error <= 1

    @property
    def settled(self) -> bool:
        unbounded = self.feasible is not None and self.descent_ray is not None
        return self.optimal or unbounded or self.farkas_ray is not None

    def offer_iterate(self, point: Point, residuals: Residuals) -> tuple[float, float]:
        """Record an iterate; return its gap, and its infeasibility in multiples of the allowed."""
        criteria = self.criteria
        primal, dual = (
            criteria.primal_error(point, residuals),
            criteria.dual_error(point, residuals),
        )
        gap = criteria.gap(point, residuals)
        error = max(primal, dual, gap / criteria.tol)
        if error <= self.best_error:
            self.best, self.best_error, self.best_gap = point, error, gap
        if primal <= 1 and self.feasible is None:
            self.feasible = point
        self.dual_feasible |= dual <= 1
        return gap, max(primal, dual)

    def offer_farkas_ray(self, y: Array) -> None:
        if self.feasible is None and self.criteria.proves_infeasible(y):
            self.farkas_ray = y

    def offer_descent_ray(self, x: Array, z: Array) -> None:
        lp = self.criteria.lp
        x = np.maximum(x[: lp.c.size], 0.0)
        x[lp.bounded] = 0.0
        if not self.dual_feasible and self.criteria.proves_descent(x, z):
            self.descent_ray = x, z

    def offer_elastic(self, point: Point) -> bool:
        """Record an iterate of `feasibility_program`; say whether feasibility is now decided."""
        lp = self.criteria.lp
        own = np.r_[: lp.c.size, point.x.size - lp.bounded.size : point.x.size]
        point = replace(point, x=point.x[own], s=point.s[own])
        if self.criteria.primal_error(point, lp.residuals(point)) <= 1:
            self.feasible = point
        self.offer_farkas_ray(point.y)
        return self.feasible is not None or self.farkas_ray is not None


class _DampingSupervisor:
    is_settled = True
    _damping: Damping | None

    def revise(self, lp: LinearProgram, point: Point) -> tuple[LinearProgram, Point]:
        return lp if self._damping is None else self._damping.applied(point.mu), point


class MainSupervisor(_DampingSupervisor):
    """Watches the LP itself, until it is settled or has stayed infeasible for `patience` steps."""

    def __init__(
        self, evidence: Evidence, damping: Damping | None, patience: float = PATIENCE
    ) -> None:
        self._evidence, self._damping, self._patience = evidence, damping, patience
        self._to_beat, self._waited = np.inf, 0

    def review(self, lp: LinearProgram, point: Point, residuals: Residuals) -> Review:
        evidence, criteria = self._evidence, self._evidence.criteria
        gap, infeasibility = evidence.offer_iterate(point, undamped(residuals, lp, criteria.lp))
        if largest(point.y) > DIVERGING * criteria.dual_unit:
            evidence.offer_farkas_ray(point.y)
        if largest(point.x, point.z) > DIVERGING * criteria.primal_unit:
            evidence.offer_descent_ray(point.x, point.z)
        self._waited += 1
        if infeasibility <= max(1.0, self._to_beat):
            self._to_beat, self._waited = infeasibility / 2, 0
        no_optimum = evidence.descent_ray is not None
        return Review(gap, evidence.settled or no_optimum or self._waited >= self._patience)


class AuxiliarySupervisor(_DampingSupervisor):
    """Watches an auxiliary LP, until `answers` accepts an iterate or none is likely to come."""

    def __init__(self, lp: LinearProgram, start: Point, answers: Callable[[Point], bool]) -> None:
        self._damping = Damping(lp, start)
        self._first_mu, self._answers = start.mu, answers

    def review(self, lp: LinearProgram, point: Point, residuals: Residuals) -> Review:
        progress = point.mu / self._first_mu
        return Review(progress, self._answers(point) or progress < EXHAUSTED)
