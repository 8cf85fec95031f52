"""The whole solve of a general LP: standard form, rank reduction, runs and verdict."""

import warnings
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..._arrays import Array
from ..._linalg.kernels import warn_once_if_slow
from ..._linalg.threads import own_threads
from .._history import History
from .._options import Options
from .._problem import Point
from .._result import LPResult, Status
from .acceptance import Floors, is_feasible, optimality_error
from .criteria import largest
from .evidence import Evidence
from .memory import require_memory
from .outliers import Outliers
from .phases import Phases
from .rank import Dependence, reduce_rank
from .session import Session, Watch
from .standard_form import GeneralLP, StandardForm, Verdict
from .start import with_headroom

# A step may miss a row by this share of what the end result may.
STEP_ERROR = 0.01

Start = tuple[Array, Array, Array]
"""x, y and s, in the caller's units."""


def _contradiction(dependence: Dependence, values: Array, tolerances: Array) -> Array | None:
    """Return a null combination on which `values` is positive beyond the tolerances, if any."""
    sums = dependence.null.T @ values
    excess = np.abs(sums) / (abs(dependence.null).T @ tolerances)
    if largest(excess) <= 1:
        return None
    worst = excess.argmax()
    return np.sign(sums[worst]) * dependence.null[:, [worst]].toarray().ravel()


@dataclass(frozen=True)
class _Reduction:
    """Takes points of the engine's LP to the caller's problem, and tests them there."""

    form: StandardForm
    rows: Dependence
    free: Dependence
    floors: Floors
    tol: float

    def primal(self, point: Point) -> Array:
        return self.form.primal(point.x, self.free.expanded(point.z))

    def dual(self, y: Array) -> Array:
        return self.form.dual(self.rows.expanded(y))

    def is_feasible(self, point: Point) -> bool:
        return is_feasible(self.form.problem, self.primal(point), self.floors, self.tol)

    def error(self, point: Point) -> float:
        x, y = self.primal(point), self.dual(point.y)
        return optimality_error(self.form.problem, x, y, self.floors, self.tol)


def _decide(
    form: StandardForm, start: Start | None, session: Session, from_afar: bool = False
) -> Verdict:
    full, tol = form.program(), session.options.tol
    criteria = form.criteria(full, tol)
    lp, rows, free = reduce_rank(full, session.rng)
    clash = _contradiction(rows, full.b, criteria.row_tolerances())
    if clash is not None:
        return Verdict("infeasible", ray=form.dual(clash))

    floors = Floors(*form.floors(criteria))
    caller = _Reduction(form, rows, free, floors, tol)
    sizes = (floors.rows * form.row_scale)[rows.kept], np.abs(lp.c_free) + criteria.dual_unit
    lp = replace(lp, accuracy=STEP_ERROR * tol * np.concatenate(sizes))
    evidence = Evidence(criteria.reduced_to(lp, rows.kept), caller)
    slide = _contradiction(free, -full.c_free, criteria.column_tolerances()[lp.c.size :])
    if slide is not None:
        evidence.descent_ray = np.zeros(lp.c.size), slide
    point: Point | None = None
    if start is not None and lp.c.size:
        point = form.engine_point(*start)
        point = replace(point, y=rows.reduced(point.y), z=free.reduced(point.z))
        point = with_headroom(lp, point, point.mu)
    Phases(evidence, session, from_afar).settle(point)

    feasible, best = evidence.feasible, evidence.best
    if evidence.farkas_ray is not None:
        return Verdict("infeasible", ray=caller.dual(evidence.farkas_ray))
    if evidence.descent_ray is not None and feasible is not None:
        x, z = evidence.descent_ray
        ray = form.direction(x, free.expanded(z) if slide is None else slide)
        return Verdict("unbounded", caller.primal(feasible), ray=ray)
    status: Status = "iteration_limit" if session.is_over else "stalled"
    if best is None:
        return Verdict(status)
    status = "optimal" if evidence.optimal else status
    return Verdict(status, caller.primal(best), caller.dual(best.y), gap=evidence.best_gap)


def _decide_in_tries(
    problem: GeneralLP, scale: bool, start: Start | None, session: Session
) -> Verdict:
    """Solve without the huge entries first, and then with more and more of them."""
    whole = StandardForm(problem, scale)
    outliers = Outliers(whole, use_all=start is not None)

    @cache
    def descent() -> Verdict:
        cone = StandardForm(outliers.directions(), scale)
        return _decide(cone, None, replace(session, phase="descent"))

    while True:
        eased = outliers.eased()
        form = whole if eased is problem else StandardForm(eased, scale)
        verdict = outliers.lifted(_decide(form, start, session, outliers.has_far_limit))
        if outliers.is_only_blocked(verdict) and descent().status == "unbounded":
            return replace(verdict, ray=descent().ray)
        if not outliers.restore(verdict):
            break
        if session.is_over:
            return replace(verdict, status="iteration_limit", ray=None)
        session.labels[:] = ["relaxed"] * len(session.labels)
    if verdict.status == "optimal" and eased is not problem:
        assert verdict.x is not None and verdict.y is not None
        floors = Floors(np.ones(problem.b.size), np.ones(problem.c.size))
        if not optimality_error(problem, verdict.x, verdict.y, floors, session.options.tol) <= 1:
            return replace(verdict, status="stalled")
    if verdict.status == "optimal" and outliers.may_hide_descent:
        if descent().status == "unbounded":
            return Verdict("unbounded", verdict.x, ray=descent().ray)
        return replace(verdict, status=descent().status)
    return verdict


def solve_general(
    problem: GeneralLP,
    options: Options,
    rng: np.random.Generator,
    scale: bool,
    start: Start | None = None,
    watch: Watch | None = None,
) -> LPResult:
    """Solve a checked problem."""
    warn_once_if_slow()
    m, n = problem.A.shape
    if problem.n_inequalities == m:
        options = options.fitted_to(m, n)
    lower, upper = problem.lower, problem.upper
    verdict, labels = Verdict("infeasible"), list[str]()
    with own_threads(), History(options) as history:
        if ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
            require_memory(problem, options)
            session = Session(options, history, rng, watch or Watch(), labels)
            verdict = _decide_in_tries(problem, scale, start, session)
        s = np.full(n, np.nan) if verdict.y is None else problem.reduced_costs(verdict.y)

    table = {"phase": np.array(labels, dtype=str), **history.as_arrays()}
    if labels and (message := options.narrow_sketch_message(table["n_rows"].max())):
        warnings.warn(message, UserWarning, stacklevel=3)
    x, y = (
        np.full(size, np.nan) if vector is None else vector
        for vector, size in ((verdict.x, n), (verdict.y, m))
    )
    infinite = {"infeasible": np.inf, "unbounded": -np.inf}
    objective = infinite.get(verdict.status, float(problem.c @ x))
    ray = None if verdict.ray is None else verdict.ray / largest(verdict.ray)
    return LPResult(verdict.status, objective, verdict.gap, x, y, s, ray, table)
