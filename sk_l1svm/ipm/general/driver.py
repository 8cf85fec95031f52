"""The whole solve of a general LP: standard form, rank reduction, runs and verdict."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Array
from ...linalg.kernels import warn_once_if_slow
from ...linalg.threads import own_threads
from ..history import History
from ..options import Options
from ..problem import Point
from ..result import LPResult, Status
from .criteria import largest, typical
from .evidence import Evidence
from .phases import Phases
from .rank import Dependence, reduce_rank
from .standard_form import GeneralLP, StandardForm
from .start import with_headroom

# A bound this many times the right-hand side is seldom reached, so a first try leaves it out ...
FAR_BOUND = 1e5
# ... unless the free columns, which are stored dense, would then hold more entries than this.
LARGEST_BORDER = 1e7


@dataclass(frozen=True)
class _Verdict:
    """A status and its evidence, in the caller's units."""

    status: Status
    x: Array | None = None
    y: Array | None = None
    s: Array | None = None
    ray: Array | None = None
    gap: float = np.nan


def _contradiction(dependence: Dependence, values: Array, tolerances: Array) -> Array | None:
    """Return a null combination on which `values` is positive beyond the tolerances, if any."""
    sums = dependence.null.T @ values
    excess = np.abs(sums) / (abs(dependence.null).T @ tolerances)
    if largest(excess) <= 1:
        return None
    worst = excess.argmax()
    return np.sign(sums[worst]) * dependence.null[:, [worst]].toarray().ravel()


def _decide(
    form: StandardForm,
    start: tuple[Array, Array, Array] | None,
    options: Options,
    history: History,
    rng: np.random.Generator,
) -> tuple[_Verdict, list[str]]:
    full = form.program()
    criteria = form.criteria(full, options.tol)
    lp, rows, free = reduce_rank(full, rng)
    clash = _contradiction(rows, full.b, criteria.row_tolerances())
    if clash is not None:
        return _Verdict("infeasible", ray=form.dual(clash)), []

    evidence = Evidence(criteria.reduced_to(lp, rows.kept))
    slide = _contradiction(free, -full.c_free, criteria.column_tolerances()[lp.c.size :])
    if slide is not None:
        evidence.descent_ray = np.zeros(lp.c.size), slide
    point: Point | None = None
    if start is not None and lp.c.size:
        point = form.engine_point(*start)
        point = with_headroom(lp, replace(point, y=rows.reduced(point.y), z=free.reduced(point.z)))
    phases = Phases(evidence, options, history, rng)
    phases.settle(point)

    feasible, best = evidence.feasible, evidence.best
    if evidence.farkas_ray is not None:
        verdict = _Verdict("infeasible", ray=form.dual(rows.expanded(evidence.farkas_ray)))
    elif evidence.descent_ray is not None and feasible is not None:
        x, z = evidence.descent_ray
        ray = form.direction(x, free.expanded(z) if slide is None else slide)
        verdict = _Verdict("unbounded", form.primal(feasible.x, free.expanded(feasible.z)), ray=ray)
    else:
        status: Status = "stalled" if len(history) < options.max_iter else "iteration_limit"
        verdict = _Verdict("optimal" if evidence.optimal else status)
        if best is not None:
            x, y = form.primal(best.x, free.expanded(best.z)), form.dual(rows.expanded(best.y))
            verdict = replace(verdict, x=x, y=y, s=form.reduced_costs(y), gap=evidence.best_gap)
    return verdict, phases.labels


def _without_far_bounds(problem: GeneralLP) -> GeneralLP | None:
    """Drop the bounds that probably stand for infinity: measuring x from them would cost digits."""
    far = FAR_BOUND * max(1.0, typical(problem.b))
    lower = np.where(problem.lower <= -far, -np.inf, problem.lower)
    upper = np.where(problem.upper >= far, np.inf, problem.upper)
    unchanged = np.array_equal(lower, problem.lower) and np.array_equal(upper, problem.upper)
    border = problem.b.size * np.count_nonzero(np.isinf(lower) & np.isinf(upper))
    if unchanged or border > LARGEST_BORDER:
        return None
    return replace(problem, lower=lower, upper=upper)


def _carries_over(verdict: _Verdict, problem: GeneralLP) -> bool:
    """Say whether the verdict on a relaxation of `problem` is final."""
    if verdict.status == "optimal" and verdict.x is not None:
        return bool(((problem.lower <= verdict.x) & (verdict.x <= problem.upper)).all())
    return verdict.status == "infeasible"


def solve_general(
    problem: GeneralLP,
    options: Options,
    rng: np.random.Generator,
    scale: bool,
    start: tuple[Array, Array, Array] | None = None,
) -> LPResult:
    """Solve a checked problem; `start` is (x, y, s) in its units."""
    warn_once_if_slow(stacklevel=3)
    m, n = problem.A.shape
    lower, upper = problem.lower, problem.upper
    verdict, labels = _Verdict("infeasible"), list[str]()
    with own_threads(), History(options) as history:
        if ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
            relaxed = _without_far_bounds(problem) if start is None else None
            if relaxed is not None:
                verdict, labels = _decide(StandardForm(relaxed, scale), None, options, history, rng)
            if relaxed is None or not _carries_over(verdict, problem):
                form = StandardForm(problem, scale)
                verdict, more = _decide(form, start, options, history, rng)
                labels = ["relaxed"] * len(labels) + more

    table = {"phase": np.array(labels, dtype=str), **history.as_arrays()}
    if labels and (message := options.narrow_sketch_message(table["n_rows"].max())):
        warnings.warn(message, UserWarning, stacklevel=3)
    x, y, s = (
        np.full(size, np.nan) if vector is None else vector
        for vector, size in ((verdict.x, n), (verdict.y, m), (verdict.s, n))
    )
    infinite = {"infeasible": np.inf, "unbounded": -np.inf}
    objective = infinite.get(verdict.status, float(problem.c @ x))
    ray = None if verdict.ray is None else verdict.ray / largest(verdict.ray)
    return LPResult(verdict.status, objective, verdict.gap, x, y, s, ray, table)
