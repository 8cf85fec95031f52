"""Step rules: which directions to ask of the Newton system, and how far to go."""

from typing import Protocol

import numpy as np

from .._arrays import Array
from ._newton import NewtonSystem
from ._options import Options
from ._problem import LinearProgram, Point

# Share of the distance to the boundary that a step covers; nearer, the next one is often short.
STEP_FRACTION = 0.995


class StepRule(Protocol):
    def advance(self, system: NewtonSystem) -> tuple[Point, float]:
        """Return the next iterate and the step length."""


def boundary_steps(point: Point, direction: Point, fraction: float = 1.0) -> tuple[float, float]:
    """Return that fraction of the longest primal and dual steps that keep x, s ≥ 0, capped at 1."""
    primal = -float((direction.x / point.x).min(initial=0.0))
    dual = -float((direction.s / point.s).min(initial=0.0))
    return fraction / max(primal, fraction), fraction / max(dual, fraction)


def _steps(system: NewtonSystem, direction: Point, fraction: float = 1.0) -> tuple[float, float]:
    """A Hessian puts x in the dual equations, whose residual then falls only if both are equal."""
    steps = boundary_steps(system.point, direction, fraction)
    return steps if system.lp.hessian is None else (min(steps), min(steps))


class PredictorCorrector:
    """Mehrotra's rule: a predictor shows how far mu can fall, and a corrector aims there."""

    def advance(self, system: NewtonSystem) -> tuple[Point, float]:
        point = system.point
        products, mu = point.x * point.s, point.mu
        affine = system.direction(-products, approximate=True)
        reachable = point.moved(affine, *_steps(system, affine)).mu
        target = mu * min(1.0, reachable / mu) ** 3
        direction = system.direction(target - products - affine.x * affine.s)
        steps = _steps(system, direction, STEP_FRACTION)
        return point.moved(direction, *steps), min(steps)


def first_crossing(constant: Array, linear: Array, square: Array) -> float:
    """Return the least t ≥ 0 past which one of ``constant + linear t + square t²`` is negative.

    The constants count as non-negative.
    """
    constant = np.maximum(constant, 0.0)
    discriminant = linear**2 - 4 * constant * square
    root = np.sqrt(np.maximum(discriminant, 0.0))
    falls = (linear < 0) & (discriminant > 0)
    turns = (linear >= 0) & (square < 0)
    early = 2 * constant[falls] / (root - linear)[falls]
    late = (linear + root)[turns] / (-2 * square[turns])
    return float(min(early.min(initial=np.inf), late.min(initial=np.inf)))


class LongStep:
    """Steps (e) to (g) of the paper's Algorithm 2, in the neighbourhood N(γ).

    The residuals fall by the factor ``1 - α`` at each step, so the neighbourhood's condition
    ``‖r‖ / ‖r₀‖ ≤ μ / μ₀`` is kept on that product. It is void after a feasible start. When the
    problem itself changes, the current iterate becomes the new start.
    """

    # Residuals this small beside the data are rounding: the start is feasible.
    FEASIBLE = 1e-12

    def __init__(self, sigma: float, gamma: float) -> None:
        self._sigma, self._gamma = sigma, gamma
        self._lp: LinearProgram | None = None
        self._least_mu = 0.0

    def advance(self, system: NewtonSystem) -> tuple[Point, float]:
        lp, point, r = system.lp, system.point, system.residuals
        if lp is not self._lp:
            feasible = r.primal_norm <= self.FEASIBLE * (1 + np.linalg.norm(lp.b))
            feasible &= r.dual_norm <= self.FEASIBLE * (1 + np.linalg.norm(lp.c))
            self._lp, self._least_mu = lp, 0.0 if feasible else point.mu

        products = point.x * point.s
        direction = system.direction(self._sigma * point.mu - products)
        terms = products, point.x * direction.s + point.s * direction.x, direction.x * direction.s
        mu, slope, curvature = (term.mean() for term in terms)

        share = min(1 - self._gamma, products.min() / mu)
        central = first_crossing(*(term - share * term.mean() for term in terms))
        ahead = first_crossing(
            np.array([mu - self._least_mu]),
            np.array([slope + self._least_mu]),
            np.array([curvature]),
        )
        step = min(1.0, central, ahead)
        if curvature > 0:
            step = min(step, max(0.0, -slope / (2 * curvature)))
        self._least_mu *= 1 - step
        return point.moved(direction, step, step), step


def step_rule(options: Options) -> StepRule:
    if options.method == "long_step":
        return LongStep(options.sigma, options.gamma)
    return PredictorCorrector()
