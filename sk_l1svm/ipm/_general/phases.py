"""The runs that settle an LP of full rank: the LP itself, then auxiliary ones if it is stuck."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from .._loop import Review, Stop, run
from .._problem import LinearProgram, Point, Residuals
from .auxiliary import descent_program, feasibility_program
from .damping import Damping
from .evidence import AuxiliarySupervisor, Evidence, MainSupervisor
from .rank import reduce_rank
from .session import Session
from .start import least_squares_start


def _needs_no_iteration(lp: LinearProgram) -> bool:
    return not lp.b.size or not lp.c.size


def _closed_form(lp: LinearProgram) -> Point:
    """Solve an LP that has no rows, or only free variables and so a square F."""
    x = np.zeros(lp.c.size)
    x[lp.bounded] = np.where(lp.c[lp.bounded] < 0, lp.upper, 0.0)
    x = np.concatenate((x, lp.upper - x[lp.bounded]))
    s = np.maximum(np.concatenate((lp.c, -lp.c[lp.bounded])), 0.0)
    return Point(x, np.linalg.solve(lp.F.T, lp.c_free), s, np.linalg.solve(lp.F, lp.b))


@dataclass(frozen=True)
class _Watched:
    """A supervisor whose iterates are labelled, shown to the caller and held to the deadline."""

    inner: MainSupervisor | AuxiliarySupervisor
    session: Session
    label: str
    primal: Callable[[Point], Array]

    def review(self, lp: LinearProgram, point: Point, residuals: Residuals) -> Review:
        review, session = self.inner.review(lp, point, residuals), self.session
        session.labels.append(label := session.phase or self.label)
        if session.watch.show:
            session.watch.show(label, None if label == "descent" else self.primal(point))
        return Review(review.gap, review.finished or session.is_late)

    def revise(self, lp: LinearProgram, point: Point) -> tuple[LinearProgram, Point]:
        return self.inner.revise(lp, point)


class Phases:
    """All runs share one session, and so one `max_iter`."""

    def __init__(self, evidence: Evidence, session: Session, from_afar: bool) -> None:
        self._from_afar = from_afar
        self._evidence, self._lp, self._context = evidence, evidence.criteria.lp, session

    def settle(self, start: Point | None) -> None:
        """Add to the evidence until it is conclusive, or no run can go further."""
        lp, evidence = self._lp, self._evidence
        if _needs_no_iteration(lp):
            solution = _closed_form(lp)
            evidence.offer_descent_ray(-lp.c, solution.z)
            evidence.offer_iterate(solution, lp.residuals(solution))
            return
        point, stop, damping = start, Stop.STALLED, None
        if evidence.descent_ray is None and not self._context.is_over:
            point = start or self._start(lp)
            evidence.offer_iterate(point, lp.residuals(point))
            if start is None:  # Damping would make a caller's feasible start infeasible.
                damping = Damping(lp, point, evidence.criteria)
            point, stop = self._run("main", lp, point, MainSupervisor(evidence, damping))
        if self._open and evidence.feasible is None:
            self._search("feasibility", feasibility_program(lp), evidence.offer_elastic)
        if self._open and evidence.descent_ray is None and not evidence.dual_feasible:
            self._search_descent()
        if self._open and evidence.descent_ray is None and point and stop is Stop.FINISHED:
            self._run("main", lp, point, MainSupervisor(evidence, damping, patience=np.inf))

    @property
    def _open(self) -> bool:
        return not self._evidence.settled and not self._context.is_over

    def _start(self, lp: LinearProgram) -> Point:
        return least_squares_start(lp, self._context.options, self._context.rng, self._from_afar)

    def _run(
        self,
        label: str,
        lp: LinearProgram,
        start: Point,
        inner: MainSupervisor | AuxiliarySupervisor,
    ) -> tuple[Point, Stop]:
        session = self._context
        supervisor = _Watched(inner, session, label, self._evidence.caller.primal)
        return run(lp, start, supervisor, session.options, session.history, session.rng)

    def _search(self, label: str, lp: LinearProgram, answers: Callable[[Point], bool]) -> None:
        if _needs_no_iteration(lp):
            answers(_closed_form(lp))
        else:
            start = self._start(lp)
            self._run(label, lp, start, AuxiliarySupervisor(lp, start, answers))

    def _search_descent(self) -> None:
        program, places = descent_program(self._lp)
        program, _, free = reduce_rank(program, self._context.rng)

        def answers(point: Point) -> bool:
            x = np.zeros(self._lp.c.size)
            x[places] = point.x[: places.size]
            self._evidence.offer_descent_ray(x, free.expanded(point.z))
            return self._evidence.descent_ray is not None

        self._search("descent", program, answers)
