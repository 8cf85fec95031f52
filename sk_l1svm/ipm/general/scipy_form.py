"""`linprog`: SciPy's arguments and result on this engine."""

import warnings
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import OptimizeResult, OptimizeWarning
from scipy.sparse.linalg import LinearOperator

from ..._arrays import Array, Matrix
from ..._checks import require, require_choice, require_flag
from ..options import Options
from ..result import MESSAGES, LPResult
from .driver import solve_general
from .inputs import checked_costs, checked_generator, checked_limits, checked_matrix, checked_vector
from .standard_form import GeneralLP


def linprog(
    c: ArrayLike,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: str = "predictor_corrector",
    callback: None = None,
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
        Their upper limits.
    A_eq : array-like or sparse array of shape (m_eq, n), optional
        Equality constraints.
    b_eq : array-like of shape (m_eq,), optional
        Their right-hand side.
    bounds : (min, max) or sequence of n of them, default=(0, None)
        None or infinity stands for no bound.
    method : {"predictor_corrector", "long_step"}, default="predictor_corrector"
        As in `solve_lp`.
    callback : None
        Not supported; the result's ``history`` lists the iterations.
    options : dict, optional
        SciPy's ``maxiter`` and ``disp``, and any keyword of `solve_lp` from `scale` on, except
        `method`.
    x0 : array-like, optional
        Not used: a warning says so, as it does for SciPy's default method.
    integrality : array-like, optional
        Must be zero: all variables are continuous.

    Returns
    -------
    scipy.optimize.OptimizeResult
        SciPy's fields ``x``, ``fun``, ``slack``, ``con``, ``success``, ``message``, ``nit``,
        ``status`` (0 optimal, 1 iteration limit, 2 infeasible, 3 unbounded, 4 stalled), and
        ``ineqlin``, ``eqlin``, ``lower`` and ``upper``, each with ``residual`` and ``marginals``.
        The solution's fields are None unless the status is 0. ``ray`` and ``history`` are as in
        `LPResult`, with the rows of `A_ub` first.

    Raises
    ------
    ValueError
        If the data is not finite, the shapes disagree or an option is invalid.

    Examples
    --------
    >>> from sk_l1svm.ipm import linprog
    >>> bounds = [(None, None), (-3, None)]
    >>> result = linprog([-1, 4], A_ub=[[-3, 1], [1, 2]], b_ub=[6, 4], bounds=bounds)
    >>> result.status, round(result.fun, 5), result.x.round(5)
    (0, -22.0, array([10., -3.]))
    """
    require("callback", callback, callback is None, "None (see the result's history instead)")
    continuous = integrality is None or not np.any(integrality)
    require("integrality", integrality, continuous, "zero, as integer variables are not supported")
    if x0 is not None:
        warnings.warn("x0 is not used; solve_lp takes a start.", OptimizeWarning, stacklevel=2)
    settings = _settings(options)
    rng = checked_generator(settings.pop("random_state", None))
    scale = settings.pop("scale", True)
    require_flag("scale", scale)

    costs = checked_costs(c)
    top, limits = _constraints("ub", A_ub, b_ub, costs.size)
    bottom, targets = _constraints("eq", A_eq, b_eq, costs.size)
    b = np.concatenate((limits, targets))
    problem = GeneralLP(costs, _stacked(top, bottom), b, *_bounds(bounds, costs.size), limits.size)
    result = solve_general(problem, Options(method=method, **settings), rng, scale)
    return _as_scipy_result(problem, result)


def _settings(options: Mapping[str, Any] | None) -> dict[str, Any]:
    require("options", options, isinstance(options, Mapping | None), "a dict")
    settings = dict(options or {})
    known = [field.name for field in fields(Options) if field.name != "method"]
    for name in settings:
        require_choice("An option", name, ["maxiter", "disp", "scale", "random_state", *known])
    for theirs, ours in (("maxiter", "max_iter"), ("disp", "verbose")):
        if theirs in settings and ours in settings:
            raise ValueError(f"options holds both {theirs!r} and {ours!r}; give one of them.")
    if "maxiter" in settings:
        settings["max_iter"] = settings.pop("maxiter")
    if settings.pop("disp", False):
        settings["verbose"] = 2
    return settings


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
    if pairs.shape not in ((1, 2), (n, 2)):
        raise ValueError(f"bounds must be one (min, max) pair or {n}; got shape {pairs.shape}.")
    return (
        checked_limits("bounds", pairs[:, 0], n, absent=-np.inf),
        checked_limits("bounds", pairs[:, 1], n, absent=np.inf),
    )


def _as_scipy_result(problem: GeneralLP, result: LPResult) -> OptimizeResult:
    x, y, s, split = result.x, result.y, result.s, problem.n_inequalities
    lower, upper = problem.lower, problem.upper
    left = problem.b - problem.A @ x
    solution = {"x": x, "fun": result.objective, "slack": left[:split], "con": left[split:]}
    constraints = {
        "ineqlin": (left[:split], np.minimum(y[:split], 0.0)),
        "eqlin": (left[split:], y[split:]),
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
