"""Supervisors for a general LP: they collect checked evidence from the iterates."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..._arrays import Array
from .._loop import Review
from .._problem import LinearProgram, Point, Residuals
from .criteria import Criteria, largest
from .damping import Damping

# An iterate this far beyond the data may be following a ray, and is worth the product to check.
DIVERGING = 1e4
# Iterations in which infeasibility does not halve before the auxiliary LPs are consulted.
PATIENCE = 12
# A run that has an optimum goes on for up to so many iterations to sharpen it.
EXTRA_ITERATIONS = 12
# An iterate within this many times the scaled tolerances is put to the caller's tests.
NEAR = 100.0
# A run that was near its end has been wrecked by rounding once mu is up by this factor.
RECEDED = 1e10
# An auxiliary LP has shown all that it can once mu has fallen by this factor.
EXHAUSTED = 1e-18


class Caller(Protocol):
    """The problem as it was given, seen from points of the engine's LP."""

    def primal(self, point: Point) -> Array: ...

    def is_feasible(self, point: Point) -> bool: ...

    def error(self, point: Point) -> float:
        """Return how far the point is from optimal, in multiples of what is allowed."""


class Evidence:
    """What has been shown about an LP so far. A point must satisfy `criteria` and `caller` both."""

    def __init__(self, criteria: Criteria, caller: Caller) -> None:
        self.criteria, self.caller = criteria, caller
        self.best: Point | None = None
        self.best_error = self.best_gap = np.inf
        self.optimal = self.is_sharp = False
        """Whether `best` passes the caller's tests, and whether it meets the scaled ones too."""
        self.feasible: Point | None = None
        self.dual_feasible = False
        self.farkas_ray: Array | None = None
        self.descent_ray: tuple[Array, Array] | None = None

    @property
    def settled(self) -> bool:
        unbounded = self.feasible is not None and self.descent_ray is not None
        return self.optimal or unbounded or self.farkas_ray is not None

    def offer_iterate(self, point: Point, residuals: Residuals) -> tuple[float, float]:
        """Record an iterate; return its gap, and its infeasibility in multiples of the allowed."""
        criteria = self.criteria
        primal = criteria.primal_error(point, residuals)
        dual = criteria.dual_error(point, residuals)
        gap = criteria.gap(point, residuals)
        error = max(primal, dual, gap / criteria.tol)
        # The scaled tests are the run's aim and a guard against drift; the caller's tests decide.
        passes = error <= NEAR and self.caller.error(point) <= 1
        self.is_sharp |= passes and error <= 1
        error = max(error, 1.0)
        if (passes, -error) >= (self.optimal, -self.best_error):
            self.best, self.best_error, self.best_gap, self.optimal = point, error, gap, passes
        if primal <= 1 and self.feasible is None and self.caller.is_feasible(point):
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
        error = self.criteria.primal_error(point, lp.residuals(point))
        if error <= 1 and self.caller.is_feasible(point):
            self.feasible = point
        self.offer_farkas_ray(point.y)
        return self.feasible is not None or self.farkas_ray is not None


class _DampingSupervisor:
    _damping: Damping | None

    def revise(self, lp: LinearProgram, point: Point) -> tuple[LinearProgram, Point]:
        return lp if self._damping is None else self._damping.applied(point.mu), point


class MainSupervisor(_DampingSupervisor):
    """Watches the LP itself, until it is settled or has stayed infeasible for `patience` steps."""

    def __init__(
        self, evidence: Evidence, damping: Damping | None, patience: float = PATIENCE
    ) -> None:
        self._evidence, self._damping, self._patience = evidence, damping, patience
        self._least_mu = np.inf
        self._to_beat, self._waited, self._extra = np.inf, 0, 0

    def review(self, lp: LinearProgram, point: Point, residuals: Residuals) -> Review:
        evidence, criteria = self._evidence, self._evidence.criteria
        gap, infeasibility = evidence.offer_iterate(point, criteria.lp.shifted(residuals, lp))
        if largest(point.y) > DIVERGING * criteria.dual_unit:
            evidence.offer_farkas_ray(point.y)
        if largest(point.x, point.z) > DIVERGING * criteria.primal_unit:
            evidence.offer_descent_ray(point.x, point.z)
        if evidence.optimal:
            self._extra += 1
            is_done = evidence.is_sharp and not criteria.is_blurred(point)
            return Review(gap, is_done or self._extra > EXTRA_ITERATIONS)
        self._least_mu = min(self._least_mu, point.mu)
        if evidence.best_gap < RECEDED**-0.5 and point.mu > RECEDED * self._least_mu:
            return Review(gap, finished=True)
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
