"""`linprog`: SciPy's arguments and result on this engine."""

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import OptimizeResult, OptimizeWarning
from scipy.sparse.linalg import LinearOperator

from ..._arrays import Array, Matrix
from ..._checks import is_between, is_number, require, require_choice, require_flag
from .._options import METHODS, Options
from .._result import MESSAGES, LPResult
from .driver import solve_general
from .inputs import checked_costs, checked_generator, checked_limits, checked_matrix, checked_vector
from .session import Watch
from .standard_form import GeneralLP

SCIPY_METHODS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex", "simplex")
SCIPY_TOLERANCES = {
    "primal_feasibility_tolerance",
    "dual_feasibility_tolerance",
    "ipm_optimality_tolerance",
}


def linprog(
    c: ArrayLike,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: str = "predictor_corrector",
    callback: Callable[[OptimizeResult], object] | None = None,
    options: Mapping[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
) -> OptimizeResult:
    """Minimise ``c @ x`` subject to ``A_ub @ x <= b_ub``, ``A_eq @ x == b_eq`` and bounds.

    Parameters
    ----------
    c : array-like of shape (n,)
        Costs.
    A_ub : array-like or sparse array of shape (m_ub, n), optional
        Inequality constraints.
    b_ub : array-like of shape (m_ub,), optional
        Their upper limits; 1e20 or more is no limit.
    A_eq : array-like or sparse array of shape (m_eq, n), optional
        Equality constraints.
    b_eq : array-like of shape (m_eq,), optional
        Their right-hand side.
    bounds : (min, max) or sequence of n of them, default=(0, None)
        None, NaN or infinity stands for no bound.
    method : str, default="predictor_corrector"
        Or "long_step", as in `solve_lp`. SciPy's names, such as "highs", mean the default.
    callback : callable, optional
        Called after each iteration with an ``OptimizeResult`` that has ``x``, ``fun``, ``slack``,
        ``con``, ``nit`` and ``phase``: 2, or 1 while a stuck run is diagnosed.
    options : dict, optional
        SciPy's ``maxiter``, ``disp`` and ``time_limit`` (seconds, checked between iterations);
        its three HiGHS tolerances, which can lower `tol`; and any keyword of `solve_lp` from
        `scale` on, except `method`. Others, and ``presolve=True``, give an ``OptimizeWarning``.
    x0 : array-like, optional
        Not used: a warning says so, as it does for SciPy's default method.
    integrality : array-like, optional
        Must be zero: all variables are continuous.

    Returns
    -------
    scipy.optimize.OptimizeResult
        SciPy's fields ``x``, ``fun``, ``slack``, ``con``, ``success``, ``message``, ``nit``,
        ``status`` (0 optimal, 1 a limit reached, 2 infeasible, 3 unbounded, 4 stalled), and
        ``ineqlin``, ``eqlin``, ``lower`` and ``upper``, each with ``residual`` and ``marginals``.
        The solution's fields are None unless the status is 0. ``ray`` and ``history`` are as in
        `LPResult`, with the rows of `A_ub` first.

    Raises
    ------
    ValueError
        If the data is not finite, the shapes disagree or an option is invalid.
    MemoryError
        If the rows are too many for the memory that is available.

    Examples
    --------
    >>> from sk_l1svm.ipm import linprog
    >>> bounds = [(None, None), (-3, None)]
    >>> result = linprog([-1, 4], A_ub=[[-3, 1], [1, 2]], b_ub=[6, 4], bounds=bounds)
    >>> result.status, round(result.fun, 5), result.x.round(5)
    (0, -22.0, array([10., -3.]))
    """
    began = time.monotonic()
    require("callback", callback, callback is None or callable(callback), "None or a function")
    continuous = integrality is None or not np.any(integrality)
    require("integrality", integrality, continuous, "zero, as integer variables are not supported")
    if x0 is not None:
        warnings.warn("x0 is not used; solve_lp takes a start.", OptimizeWarning, stacklevel=2)
    settings, seconds = _settings(options)
    rng = checked_generator(settings.pop("random_state", None))
    scale = settings.pop("scale", True)
    require_flag("scale", scale)

    costs = checked_costs(c)
    top, limits = _constraints("ub", A_ub, b_ub, costs.size)
    bottom, targets = _constraints("eq", A_eq, b_eq, costs.size)
    b = np.concatenate((limits, targets))
    problem = GeneralLP(costs, _stacked(top, bottom), b, *_bounds(bounds, costs.size), limits.size)
    engine = Options(method=_method(method), **settings)
    watch = Watch(began + seconds, _Callback(problem, callback) if callback else None)
    answer = _as_scipy_result(problem, solve_general(problem, engine, rng, scale, watch=watch))
    if answer.status == 1 and answer.nit < engine.max_iter and (options or {}).get("maxiter") != 0:
        answer.message = "The time limit was reached before any verdict."
    return answer


def _method(method: Any) -> str:
    name = method.lower() if isinstance(method, str) else method
    require_choice("method", name, [*METHODS, *SCIPY_METHODS])
    return name if name in METHODS else METHODS[0]


def _settings(options: Mapping[str, Any] | None) -> tuple[dict[str, Any], float]:
    """Return our own keywords for SciPy's options, and the seconds allowed."""
    require("options", options, isinstance(options, Mapping | None), "a dict")
    settings = {k: v for k, v in (options or {}).items() if v is not None or k == "sketch"}
    for theirs, ours in (("maxiter", "max_iter"), ("disp", "verbose")):
        if theirs in settings and ours in settings:
            raise ValueError(f"options holds both {theirs!r} and {ours!r}; give one of them.")
    seconds = settings.pop("time_limit", np.inf)
    require("time_limit", seconds, is_number(seconds) and seconds >= 0, "seconds, or None")
    if (most := settings.pop("maxiter", None)) is not None:
        valid = is_number(most) and most >= 0 and float(most).is_integer()
        require("maxiter", most, valid, "a non-negative int, or None")
        settings["max_iter"], seconds = max(int(most), 1), seconds if most else 0.0
    if settings.pop("disp", False):
        settings["verbose"] = 2
    for name in sorted(settings.keys() & SCIPY_TOLERANCES):
        value = settings.pop(name)
        require(name, value, is_between(value, 0, np.inf), "a positive number")
        settings["tol"] = min(value, settings.get("tol", Options.tol))
    if not settings.get("presolve"):
        settings.pop("presolve", None)
    known = {"scale", "random_state", *(field.name for field in fields(Options))}
    known -= {"method", "sketches_rows"}
    if unused := {name: settings.pop(name) for name in list(settings) if name not in known}:
        message = f"Unrecognized options detected: {unused}. They mean nothing to this solver."
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    return settings, seconds


class _Callback:
    """Gives a SciPy callback each iterate; while a direction is sought, the last point again."""

    def __init__(self, problem: GeneralLP, callback: Callable[[OptimizeResult], object]) -> None:
        self._problem, self._callback, self._count = problem, callback, 0
        self._x = np.clip(0.0, problem.lower, problem.upper)

    def __call__(self, phase: str, x: Array | None) -> None:
        self._x, self._count = self._x if x is None else x, self._count + 1
        state = {"phase": 1 + (phase == "main"), "status": 0, "success": False, "message": ""}
        point = _point_fields(self._problem, self._x.copy())
        self._callback(OptimizeResult(point | state, nit=self._count, complete=False))


def _point_fields(problem: GeneralLP, x: Array) -> dict[str, Any]:
    slack, con = np.split(problem.b - problem.A @ x, [problem.n_inequalities])
    return {"x": x, "fun": float(problem.c @ x), "slack": slack, "con": con}


def _constraints(kind: str, A: Any, b: ArrayLike | None, n: int) -> tuple[Matrix, Array]:
    if isinstance(A, LinearOperator):
        raise ValueError(f"A_{kind} must be dense or sparse; solve_lp takes a LinearOperator.")
    matrix = checked_matrix(f"A_{kind}", np.empty((0, n)) if A is None else A, n)
    return matrix, checked_vector(f"b_{kind}", [] if b is None else b, matrix.shape[0])


def _stacked(top: Matrix, bottom: Matrix) -> Matrix:
    if not top.shape[0] or not bottom.shape[0]:
        return top if top.shape[0] else bottom
    if sparse.issparse(top) or sparse.issparse(bottom):
        return sparse.vstack((sparse.csc_array(top), sparse.csc_array(bottom)), format="csc")
    return np.vstack((top, bottom))


def _bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    pairs = np.array(() if bounds is None else bounds, dtype=object)
    pairs = np.atleast_2d(pairs if pairs.size else np.array((0, None)))
    pairs = pairs.T if pairs.shape == (2, 1) else pairs
    pairs = np.where(pairs != pairs, np.array(None), pairs)  # NaN is no bound.
    if pairs.shape not in ((1, 2), (n, 2)):
        raise ValueError(f"bounds must be one (min, max) pair or {n}; got shape {pairs.shape}.")
    return (
        checked_limits("bounds", pairs[:, 0], n, absent=-np.inf),
        checked_limits("bounds", pairs[:, 1], n, absent=np.inf),
    )


def _as_scipy_result(problem: GeneralLP, result: LPResult) -> OptimizeResult:
    x, y, s, split = result.x, result.y, result.s, problem.n_inequalities
    lower, upper = problem.lower, problem.upper
    solution = _point_fields(problem, x)
    constraints = {
        "ineqlin": (solution["slack"], y[:split]),
        "eqlin": (solution["con"], y[split:]),
        "lower": (x - lower, np.where(np.isfinite(lower), np.maximum(s, 0.0), 0.0)),
        "upper": (upper - x, np.where(np.isfinite(upper), np.minimum(s, 0.0), 0.0)),
    }
    answer = OptimizeResult(solution if result.success else dict.fromkeys(solution))
    for name, pair in constraints.items():
        residual, marginals = pair if result.success else (None, None)
        answer[name] = OptimizeResult(residual=residual, marginals=marginals)
    answer.update(
        status=list(MESSAGES).index(result.status),
        success=result.success,
        message=result.message,
        nit=result.n_iter,
        ray=result.ray,
        history=result.history,
    )
    return answer
