"""The result of solving a linear program."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from .._arrays import Array

Status: TypeAlias = Literal["optimal", "iteration_limit", "infeasible", "unbounded", "stalled"]

# In the order of SciPy's status codes.
MESSAGES: dict[Status, str] = {
    "optimal": "The residuals and the duality gap are within the tolerance.",
    "iteration_limit": "The iteration limit was reached before any verdict.",
    "infeasible": "The problem is infeasible.",
    "unbounded": "The problem is unbounded.",
    "stalled": "Rounding errors stopped progress before any verdict.",
}


@dataclass(frozen=True, eq=False)
class LPResult:
    """What `solve_lp` found. Anything that the status leaves undefined is NaN.

    Attributes
    ----------
    status : {"optimal", "infeasible", "unbounded", "iteration_limit", "stalled"}
        After the last two, `x`, `y` and `s` are the best iterate, and may be far from feasible.
    objective : float
        ``c @ x``; infinity if infeasible, and minus infinity if unbounded.
    gap : float
        Relative duality gap.
    x : ndarray of shape (n,)
        The solution; a feasible point if the problem is unbounded.
    y : ndarray of shape (m,)
        The dual solution.
    s : ndarray of shape (n,)
        Reduced costs ``c - A.T @ y``: negative only where an upper bound holds.
    ray : ndarray or None
        If infeasible, shape (m,): ``ray @ b`` exceeds ``ray @ A @ x`` for every x within the bounds
        (None if the bounds contradict each other). If unbounded, shape (n,): a direction from `x`
        that stays feasible and lowers the cost.
    history : dict of ndarray
        A row for each outer iteration: ``phase``, ``iteration``, ``mu``, ``gap``,
        ``primal_residual``, ``dual_residual``, ``step``, ``inner_iterations``, ``sketch_size``,
        ``n_columns``, ``n_rows`` and ``linear_solver``; on request ``condition`` and
        ``preconditioned_condition``.

    Examples
    --------
    >>> from sk_l1svm.ipm import solve_lp
    >>> result = solve_lp([1, 1], [[1, 1]], [-1])
    >>> result.status, result.success, result.ray
    ('infeasible', False, array([-1.]))
    """

    status: Status
    objective: float
    gap: float
    x: Array = field(repr=False)
    y: Array = field(repr=False)
    s: Array = field(repr=False)
    ray: Array | None = field(repr=False)
    history: dict[str, Array] = field(repr=False)

    @property
    def success(self) -> bool:
        """Whether the status is ``"optimal"``."""
        return self.status == "optimal"

    @property
    def message(self) -> str:
        """The status as a sentence."""
        return MESSAGES[self.status]

    @property
    def n_iter(self) -> int:
        """Outer iterations, over all phases."""
        return len(self.history["iteration"])
