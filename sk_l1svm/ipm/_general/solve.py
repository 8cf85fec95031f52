"""`solve_lp`: a linear program in standard form."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array
from ..._checks import require, require_flag
from .._options import Options
from .._result import LPResult
from .driver import solve_general
from .inputs import (
    Seed,
    checked_costs,
    checked_generator,
    checked_limits,
    checked_matrix,
    checked_vector,
)
from .standard_form import GeneralLP


def solve_lp(
    c: ArrayLike,
    A: Any,
    b: ArrayLike,
    *,
    upper: ArrayLike | None = None,
    free: ArrayLike | None = None,
    start: str | tuple[ArrayLike, ArrayLike, ArrayLike] = "auto",
    scale: bool = True,
    method: str = "predictor_corrector",
    linear_solver: str = "auto",
    sketch: str | None = "auto",
    sketch_size: int | float | str = "auto",
    cg_tol: float | str = "auto",
    tol: float = 1e-8,
    max_iter: int = 200,
    sigma: float = 0.5,
    gamma: float = 0.999,
    record_condition: bool = False,
    random_state: Seed = None,
    verbose: int = 0,
) -> LPResult:
    """Minimise ``c @ x`` subject to ``A @ x == b`` and ``0 <= x <= upper``.

    Parameters
    ----------
    c : array-like of shape (n,)
        Costs.
    A : array-like, sparse array or LinearOperator of shape (m, n)
        Constraints, of any rank. An operator needs ``matvec`` and ``rmatvec``.
    b : array-like of shape (m,)
        Right-hand side.
    upper : float or array-like of shape (n,), optional
        Upper bounds; infinity where there is none.
    free : array-like of int, or of bool with shape (n,), optional
        The variables that have no lower bound.
    start : "auto", "ones" or (x, y, s), default="auto"
        Mehrotra's least-squares point, the paper's all-ones point, or one in the units of the
        problem as given. `x` and `s` must be positive wherever the variable is not free.
    scale : bool, default=True
        Balance the rows and columns first.
    method : {"predictor_corrector", "long_step"}, default="predictor_corrector"
        Mehrotra's steps, or the paper's Algorithm 2.
    linear_solver : str, default="auto"
        "cg", "minres", "chebyshev", "richardson", "steepest_descent" or "direct". While this and
        the next three are all "auto", each iteration takes whichever way is quickest. A value that
        you name is obeyed in every iteration, and "auto" then means "cg" and the "hybrid" sketch.
    sketch : str or None, default="auto"
        "hybrid", "sparse", "gaussian", "rademacher", "countsketch", "srht", or None for no
        preconditioner.
    sketch_size : "auto", int or float, default="auto"
        Columns of the sketch, or as a float a multiple of the number of independent rows.
    cg_tol : "auto" or float, default="auto"
        Relative residual at which the inner solver stops.
    tol : float, default=1e-8
        Relative duality gap, and relative residual of each row and column, to reach.
    max_iter : int, default=200
        Most outer iterations, those that diagnose a stuck run included.
    sigma : float, default=0.5
        Centring of the long-step method, between 0 and 0.8.
    gamma : float, default=0.999
        The long-step method keeps every ``x[j] * s[j]`` above ``(1 - gamma) * mu``.
    record_condition : bool, default=False
        Add condition numbers to the history, at the cost of forming the normal equations.
    random_state : int, Generator or RandomState, optional
        Seeds the sketches.
    verbose : int, default=0
        1 shows a progress bar, and 2 the iteration table.

    Returns
    -------
    LPResult
        Check its `status` before reading its solution.

    Raises
    ------
    ValueError
        If the data is not finite, the shapes disagree or an option is invalid.
    MemoryError
        If the rows are too many for the memory that is available.

    Examples
    --------
    >>> from sk_l1svm.ipm import solve_lp
    >>> result = solve_lp([1, 2, 3], [[1, 1, 1]], [2], upper=1.5)
    >>> result.status, result.x.round(6), result.y.round(6)
    ('optimal', array([1.5, 0.5, 0. ]), array([2.]))
    """
    options = Options(
        method=method,
        linear_solver=linear_solver,
        sketch=sketch,
        sketch_size=sketch_size,
        cg_tol=cg_tol,
        tol=tol,
        max_iter=max_iter,
        sigma=sigma,
        gamma=gamma,
        record_condition=record_condition,
        verbose=verbose,
    )
    require_flag("scale", scale)
    costs = checked_costs(c)
    matrix = checked_matrix("A", A, costs.size)
    problem = GeneralLP(
        costs,
        matrix,
        checked_vector("b", b, matrix.shape[0]),
        _lower_bounds(free, costs.size),
        checked_limits("upper", upper, costs.size, absent=np.inf),
    )
    rng = checked_generator(random_state)
    return solve_general(problem, options, rng, scale, _checked_start(start, problem))


def _lower_bounds(free: ArrayLike | None, n: int) -> Array:
    lower = np.zeros(n)
    chosen = np.atleast_1d([] if free is None else free)
    if chosen.size:
        is_mask = chosen.dtype == bool and chosen.shape == (n,)
        is_list = chosen.dtype.kind in "iu" and -n <= chosen.min() <= chosen.max() < n
        require("free", free, is_mask or is_list, f"indices below {n}, or {n} booleans")
        lower[chosen] = -np.inf
    return lower


def _checked_start(start: Any, problem: GeneralLP) -> tuple[Array, Array, Array] | None:
    m, n = problem.A.shape
    if isinstance(start, str) and start in ("auto", "ones"):
        if start == "auto":
            return None
        start = np.ones(n), np.ones(m), np.ones(n)
    valid = isinstance(start, tuple | list) and len(start) == 3
    require("start", start, valid, "'auto', 'ones' or a tuple (x, y, s)")
    x, y, s = (
        checked_vector(f"{name} in start", vector, size)
        for name, vector, size in zip("xys", start, (n, m, n), strict=True)
    )
    signed = (problem.lower == 0) & (problem.upper > 0)
    if not ((x > 0) & (s > 0))[signed].all():
        raise ValueError("x and s in start must be positive wherever the variable is not free.")
    capped = (problem.lower < 0) & np.isfinite(problem.upper)
    if not ((x < problem.upper) & (s < 0))[capped].all():
        raise ValueError("Where a variable has only an upper bound, start needs x < upper, s < 0.")
    return x, y, s
