"""The runs that settle an LP of full rank: the LP itself, then auxiliary ones if it is stuck."""

from collections.abc import Callable

import numpy as np

from ..history import History
from ..loop import Stop, Supervisor, run
from ..options import Options
from ..problem import LinearProgram, Point
from .auxiliary import descent_program, feasibility_program
from .damping import Damping
from .evidence import AuxiliarySupervisor, Evidence, MainSupervisor
from .rank import reduce_rank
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


class Phases:
    """All runs share one history, and so one `max_iter`; `labels` names the phase of each row."""

    def __init__(
        self, evidence: Evidence, options: Options, history: History, rng: np.random.Generator
    ) -> None:
        self._evidence, self._lp = evidence, evidence.criteria.lp
        self._options, self._history, self._rng = options, history, rng
        self.labels: list[str] = []

    def settle(self, start: Point | None) -> None:
        """Add to the evidence until it is conclusive, or no run can go further."""
        lp, evidence = self._lp, self._evidence
        if _needs_no_iteration(lp):
            solution = _closed_form(lp)
            evidence.offer_descent_ray(-lp.c, solution.z)
            evidence.offer_iterate(solution, lp.residuals(solution))
            return
        point, stop, damping = start, Stop.STALLED, None
        if evidence.descent_ray is None:
            point = start or self._start(lp)
            evidence.offer_iterate(point, lp.residuals(point))
            if start is None:  # Damping would make a caller's feasible start infeasible.
                damping = Damping(lp, point)
            point, stop = self._run("main", lp, point, MainSupervisor(evidence, damping))
        if self._open and evidence.feasible is None:
            self._search("feasibility", feasibility_program(lp), evidence.offer_elastic)
        if self._open and evidence.descent_ray is None and not evidence.dual_feasible:
            self._search_descent()
        if self._open and evidence.descent_ray is None and point and stop is Stop.FINISHED:
            self._run("main", lp, point, MainSupervisor(evidence, damping, patience=np.inf))

    @property
    def _open(self) -> bool:
        return not self._evidence.settled and len(self._history) < self._options.max_iter

    def _start(self, lp: LinearProgram) -> Point:
        return least_squares_start(lp, self._options, self._rng)

    def _run(
        self, label: str, lp: LinearProgram, start: Point, supervisor: Supervisor
    ) -> tuple[Point, Stop]:
        before = len(self._history)
        outcome = run(lp, start, supervisor, self._options, self._history, self._rng)
        self.labels += [label] * (len(self._history) - before)
        return outcome

    def _search(self, label: str, lp: LinearProgram, answers: Callable[[Point], bool]) -> None:
        if _needs_no_iteration(lp):
            answers(_closed_form(lp))
        else:
            start = self._start(lp)
            self._run(label, lp, start, AuxiliarySupervisor(lp, start, answers))

    def _search_descent(self) -> None:
        program, places = descent_program(self._lp)
        program, _, free = reduce_rank(program, self._rng)

        def answers(point: Point) -> bool:
            x = np.zeros(self._lp.c.size)
            x[places] = point.x[: places.size]
            self._evidence.offer_descent_ray(x, free.expanded(point.z))
            return self._evidence.descent_ray is not None

        self._search("descent", program, answers)
