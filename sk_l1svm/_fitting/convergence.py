"""Convergence failures: saying where a fit fell short of an exact model, and what to change."""

from collections.abc import Iterable

from sklearn.exceptions import ConvergenceWarning

from .._checks import warn_caller
from .._solve.driver import Result
from ..ipm._loop import Stop
from ..ipm._options import Options

Failures = list[tuple[str, str | None]]
"""Where a fit fell short and how, or None if it did not."""


def convergence_failure(result: Result, options: Options) -> str | None:
    """Say how a result falls short of an exact model certified to `tol`, and what to change."""
    gap, tol = result.solution.gap, options.tol
    if gap <= tol and result.solution.is_vertex:
        if result.solution.is_determined:
            return None
        return (
            f"the proven relative gap is {gap:.2e}, but C times the size of some features puts "
            "their penalty below rounding, so others may serve as well. Standardise X or lower C; "
            "an l1_ratio very near 0 or 1 can do this too."
        )
    if result.stop is Stop.ITERATION_LIMIT:
        advice = f"Raise max_iter (now {options.max_iter})"
    elif result.solution.is_vertex:
        advice = "Rounding allows no better here: raise tol, standardise X or lower C"
    else:
        advice = "Standardise X, lower C, or use the default solver options"
    if gap > tol:
        return f"the proven relative gap is {gap:.2e}, over tol={tol:g}. {advice}."
    return (
        f"the proven relative gap is {gap:.2e}, but no exact solution could be certified, so the "
        f"coefficients have no exact zeros. {advice}."
    )


def warn_of_failures(failures: Iterable[tuple[str, str | None]]) -> None:
    """Give one ConvergenceWarning for all the (where, how) pairs in which something failed."""
    found = [(where, message) for where, message in failures if message]
    if found:
        where, message = found[0]
        others = f" {len(found) - 1} more problems fell short too." if len(found) > 1 else ""
        start = f"The fit ({where})" if where else "The fit"
        warn_caller(f"{start} fell short: {message}{others}", ConvergenceWarning)
