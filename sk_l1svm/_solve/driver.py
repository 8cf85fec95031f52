"""The whole method, for one problem at one C or at several in turn.

1. *Reoptimisation.* If the last solution is near, the exact method goes on from it.
2. Otherwise *screening* picks a working set, and on large problems *coordinate descent* gives a
   warm start. A large model on sparse X goes from there by *coordinate ascent* to crossover.
3. The *interior point* method runs until *crossover* to the exact method succeeds.
4. Its fallbacks are a cold run on all rows, continuation in C, and a *restart from zero*.
5. If they all fail, the *best iterate* is returned, with the gap that it proves.

`plan` says which of these routes a problem may take, and `report` records those that it took.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._data.columns import Columns
from .._data.memory import require_memory
from .._data.passes import NONE, Job
from .._data.pricing import Pricer
from .._exact.protocol import Context
from .._model.certificate import NEGLIGIBLE, is_exact
from .._model.penalty import L1Penalty
from .._model.problem import Model, Problem, Solution
from .._model.separability import raise_if_overlapping
from ..ipm._history import History
from ..ipm._loop import Stop
from . import tuning
from .ascent import Ascent
from .crossover import Crossover
from .descent import Descent
from .first_point import WarmStart, cold_duals
from .plan import Plan, make_plan
from .report import Report, Stage
from .run import Run
from .starts import FromApproximation, FromEmptyModel, FromModel, Start
from .working_set import screen


@dataclass(frozen=True)
class Result:
    """A solution, the iterations and stages that led to it, and why the iterations ended."""

    solution: Solution
    history: History
    stages: list[Stage]
    stop: Stop


class Solver:
    """Solves problems that differ only in C, each from the solution of the one before."""

    def __init__(
        self, problem: Problem, context: Context, working_set: bool, rng: np.random.Generator
    ) -> None:
        self.problem, self._working_set, self._rng = problem, working_set, rng
        self._context, self._options, self._pricer = context, context.options, context.pricer
        self.plan = make_plan(problem, context.options, working_set)
        self.report = Report(problem.design.source, context.tally)
        self.exact = self.plan.exact_method(context)
        self._screened: Columns | None = None
        self._linear: Solver | None = None
        self._last: Solution | None = None
        self._failures = self._skips = 0
        self._free_constant = problem.loss.free_constant(problem.design.fit_intercept)

    def solve(self, C: float, label: str = "", start: Start | None = None) -> Job[Result]:
        return (yield from self.solve_some([C], label, start))[0]

    def solve_some(
        self, Cs: Sequence[float], label: str = "", start: Start | None = None
    ) -> Job[list[Result]]:
        """Solve for the first C, and for as many after it as reoptimisation can reach."""
        if start is not None:
            yield from self.start_from(start)
        stop = Stop.FINISHED
        with History(self._options, label) as history:
            if self.is_trivial:
                self.report.begin("constant model", "one score fits all rows at no cost")
                solutions = [self._constant_model()]
            elif Cs[0] == np.inf and not self.problem.loss.has_margins:
                solution, stop = yield from self._without_loss(history)
                solutions = [solution]
            elif not (solutions := (yield from self._reoptimise(Cs))):
                reason = "the last solution is too far" if self.exact.has_start else "a first solve"
                solution, stop = yield from self._from_scratch(self._at(Cs[0]), history, reason)
                solutions = [solution]
            history.show_progress(solutions[0].gap)
        stages = self.report.take(solutions[-1].gap)
        if self._options.verbose:
            print(*(f"{label and label + ': '}{stage}" for stage in stages), sep="\n")
        self._announce(solutions)
        return [Result(solution, history, stages, stop) for solution in solutions]

    def _reoptimise(
        self, Cs: Sequence[float], spares_no_effort: bool = False
    ) -> Job[list[Solution]]:
        """Solve for as many values of C, from the first on, as are near the last solution."""
        if self._skips:
            self._skips -= 1
            return []
        last = self._last
        if last and last.is_vertex and not self.exact.has_start:  # As after aggregation.
            coef = last.dense(self.problem.design.n_features)
            yield from self.start_from(FromModel(coef, last.intercept, last.duals))
        if not self.exact.has_start:
            return []
        if self.plan.borrows_vertex and Cs[0] < np.inf:
            yield from self._borrow_vertex(Cs[0])
        self.report.begin("reoptimisation", "there is an earlier solution to start from")
        # A hard margin may raise, and so must wait until its model is certain to be wanted.
        later = [C for C in Cs[1:] if np.inf > C] if self.exact.vertex else []
        problems = [self._at(C) for C in (Cs[0], *later)]
        if solutions := (yield from self.exact.from_last(problems, spares_no_effort)):
            self._last, self._failures = solutions[-1], 0
        if len(solutions) < len(problems):
            # Steps this long will mostly be too long again, so they are tried less and less often.
            self._skips = tuning.SKIP_GROWTH**self._failures
            if not solutions:  # The step that failed is this one, which counts as the first skip.
                self._skips -= 1
            self._failures += 1
        return solutions

    def _leap_to(self, C: float) -> Job[list[Solution]]:
        """Reoptimise to a far C."""
        self._skips = 0
        return self._reoptimise([C], spares_no_effort=self.exact.always_beats_a_run)

    def _from_scratch(
        self, problem: Problem, history: History, reason: str, may_continue: bool = True
    ) -> Job[tuple[Solution, Stop]]:
        """Run the interior point method, and then each fallback that is still needed."""
        plan = self.plan if problem.soft else make_plan(problem, self._options, self._working_set)
        may_continue, max_iter = may_continue and problem.soft, self._options.max_iter
        if self.exact.has_start:  # Pivots have just proved too many.
            plan = replace(plan, may_cross_over_at_once=False)
        warm = yield from self._warm_start(problem, plan)
        if isinstance(warm, Solution):
            self._last = warm
            return warm, Stop.FINISHED
        run = self._run(problem, plan, warm or (yield from self._working(plan)))
        reason += ", from the sweeps' point" if warm else ", from a cold start"
        stop = yield from run.iterate(history, self._rng, reason, may_continue and not warm)
        if not run.crossover.is_solved and not run.is_plain and len(history) < max_iter:
            working = yield from self._working(plan)
            run = self._run(problem, replace(plan, shrinks_rows=False), working)
            reason = "the run from a warm start, or on fewer rows, failed"
            stop = yield from run.iterate(history, self._rng, reason, may_continue)
        if run.ran_away and len(history) < max_iter:
            return (yield from self._continue_in_c(problem, run.dual_level, history))
        if stop is not Stop.ITERATION_LIMIT:
            yield from run.rescue()

        solution = yield from run.solution()
        if run.crossover.best is None:
            self.forget()
        else:
            self._last = solution if solution.is_vertex else None
        return solution, stop

    def _working(self, plan: Plan) -> Job[Columns]:
        """Return the columns for a cold run: the last solution's, or else the screened ones."""
        has_working_set = plan.uses_working_set and self.exact.has_start
        return self.exact.working if has_working_set else (yield from self.screened())

    def _warm_start(self, problem: Problem, plan: Plan) -> Job[WarmStart | Solution | None]:
        """Return coordinate descent's point, if the plan has one and it gets near the optimum.

        Where coordinate ascent takes over, return its point, or the exact solution from there.
        """
        last = self._last if plan.descends_from_last else None
        if last is None and not plan.warm_starts_by_descent:
            return None
        descent = yield from self._descent(problem, last)
        most = tuning.ASCENT_FEATURES if plan.ascends else np.inf
        warm = yield from descent.warm_start(most)
        if descent.point.size <= most:
            return warm
        ascent = Ascent(problem, self._context, plan, descent.point)
        reason = "a factor would be large"
        for goal in tuning.ASCENT_GOALS:
            self.report.begin("coordinate ascent", reason)
            if not (yield from ascent.settle(goal)):
                break
            self.report.begin("crossover", f"the sweeps have settled; by the {self.exact.name}")
            job = self.exact.from_sweeps(problem, ascent.point.model, ascent.point.duals)
            if (found := (yield from job)) and self.is_exact(found):
                return found
            self.exact.forget()
            reason = "crossover did not finish"
        if ascent.is_near:
            return ascent.point
        self.report.begin("coordinate descent", "the sweeps over the duals did not settle")
        return (yield from descent.warm_start())

    def _descent(self, problem: Problem, last: Solution | None) -> Job[Descent]:
        if last is not None and last.duals.any():
            self.report.begin("coordinate descent", "the last solution gives it a start")
            return (yield from Descent.after(problem, self._context, last))
        working = yield from self._working(self.plan)
        self.report.begin("coordinate descent", "X has many rows, and is sparse or tall")
        return Descent.cold(problem, self._context, working)

    def _continue_in_c(
        self, problem: Problem, dual_level: float, history: History
    ) -> Job[tuple[Solution, Stop]]:
        """Solve at a moderate C first, and reoptimise from there.

        When a huge C multiplies a loss that cannot be avoided, the gap closes long before the
        iterate says anything about w. The model itself changes little beyond a moderate C.
        """
        C = min(problem.C, tuning.MODERATE_FACTOR * dual_level / problem.loss.widths.mean())
        self.forget()
        reason = f"the duals ran away, so continuation starts at C={C:.3g}"
        moderate, _ = yield from self._from_scratch(self._at(C), history, reason, False)
        if solutions := (yield from self._leap_to(problem.C)):
            return solutions[0], Stop.FINISHED
        self.forget()
        reason = "continuation in C failed"
        solution, stop = yield from self._from_scratch(problem, history, reason, False)
        if self.exact.always_beats_a_run or not moderate.is_vertex or self.is_exact(solution):
            return solution, stop
        # Going all the way by the active-set method can cost a hundred runs, so that comes last.
        self.forget()
        self._last = moderate
        solutions = yield from self._reoptimise([problem.C], spares_no_effort=True)
        return (solutions[0], Stop.FINISHED) if solutions else (solution, stop)

    def _without_loss(self, history: History) -> Job[tuple[Solution, Stop]]:
        """Solve at an infinite C, which is the same as any C that no dual comes up against.

        A hard margin has an interior for the run to follow, but targets that must be met have none.
        """
        problem = self.problem
        duals = cold_duals(self._at(np.inf), (yield from self.screened()))
        C = tuning.MODERATE_FACTOR * float(np.abs(duals).mean() / problem.loss.widths.mean())
        for _ in range(tuning.MOST_RAISES):
            stop = Stop.FINISHED
            if solutions := (yield from self._leap_to(C)):
                solution = solutions[0]
            else:
                reason = f"C={C:.3g} stands in for infinity"
                solution, stop = yield from self._from_scratch(self._at(C), history, reason)
            # Duals that stay off their bounds prove that there is no loss, if they are certified.
            is_proven = self.is_exact(solution) and problem.loss.level(solution.duals) < C / 2
            is_met = C * solution.loss <= NEGLIGIBLE * solution.norm
            if solution.is_vertex and (is_proven or is_met):
                return replace(solution, loss=0.0, objective=solution.norm), stop
            if stop is Stop.ITERATION_LIMIT:
                break
            working = self.exact.working if self.exact.has_start else problem.design.no_columns
            raise_if_overlapping(self._at(C), working, solution.duals)
            C *= tuning.MODERATE_FACTOR
        return replace(solution, objective=np.inf), stop

    def _borrow_vertex(self, C: float) -> Job[None]:
        """If the last solution's penalty was nearly linear, start from the LP's vertex at C."""
        if (last := self._last) is None:
            return
        quadratic = self.problem.penalty.quadratic_part(last.support, last.coefficients)
        if not quadratic < tuning.NEARLY_LINEAR * (last.norm - quadratic):
            return
        self.report.begin("simplex on the ℓ1 part", "the penalty is nearly linear")
        if self._linear is None:
            self._linear = self.with_linear_penalty()
            yield from self._linear.start_from(FromEmptyModel())
        linear = self._linear
        job = linear.exact.from_last([linear._at(C)], False)
        if linear.exact.has_start and (found := (yield from job)):
            coef, design = found[0].dense(self.problem.design.n_features), self.problem.design
            model = Model.of(design, linear.exact.working, coef, found[0].intercept)
            self.exact.start_at(self.problem, model, found[0].duals)
        else:
            linear.forget()

    def start_from(self, start: Start) -> Job[None]:
        """Take a start in place of the last solution, without solving yet."""
        match start:
            case _ if self.is_trivial:
                return
            case FromEmptyModel(vertex) if vertex:
                self.exact.start_at_vertex(self.problem, vertex)
            case FromEmptyModel() if self.plan.path_starts_by_pivots:
                empty = Model.empty(self.problem.design, (yield from self.screened()))
                self.exact.start_at(self.problem, empty, 0 * self.problem.loss.widths)
            case FromModel():
                yield from self._resume(*start)
            case FromApproximation(solution):
                self._last = replace(solution, is_vertex=False)

    def _resume(self, coef: Array, intercept: float, duals: Array) -> Job[None]:
        self.report.begin("screening", "an earlier model gives the working set")
        design = self.problem.design
        support = np.setdiff1d(np.flatnonzero(coef), design.never_priced, assume_unique=True)
        # On many rows a model is far smaller than the rows allow, and its own size is the guide.
        count = min(2 * duals.size, tuning.FIRST_COLUMNS[1] + 2 * support.size)
        near = yield from self._pricer.best(duals[None], NONE, 0.0, count, exact=True)
        working = design.fetch(np.union1d(support, near.indices))
        self.exact.start_at(self.problem, Model.of(design, working, coef, intercept), duals)

    def forget(self) -> None:
        """Start the next problem afresh, as it is far from the last."""
        self.exact.forget()
        self._last, self._failures, self._skips = None, 0, 0

    # Helpers.

    @property
    def is_trivial(self) -> bool:
        """Whether a model with no feature has no loss, as when all rows have one target."""
        return self._free_constant is not None

    def is_exact(self, solution: Solution) -> bool:
        return is_exact(solution, self._options.tol)

    def with_linear_penalty(self) -> "Solver":
        """Return a solver for the ℓ1 part of the penalty alone."""
        problem = replace(self.problem, penalty=L1Penalty())
        context = replace(self._context, pricer=Pricer(problem.design))
        return Solver(problem, context, self._working_set, self._rng)

    def screened(self) -> Job[Columns]:
        """Return the first working set; only the first call takes a pass."""
        if self._screened is None:
            design, size = self.problem.design, self.plan.first_columns
            which = "all" if size == design.n_penalised else f"the best correlated {size}"
            self.report.begin("screening", f"the working set starts with {which} columns")
            require_memory(design, size, self._options)
            self._screened = yield from screen(self.problem, self._pricer, size)
        return self._screened

    def _announce(self, solutions: Sequence[Solution]) -> None:
        context, tally = self._context, self._context.tally
        if context.on_solution:
            for solution in solutions:
                context.on_solution(solution)
        if context.progress:
            context.progress(max(len(solutions) - tally.announced, 0))
            tally.announced = 0

    def _at(self, C: float) -> Problem:
        own = self.problem
        return Problem(own.design, own.penalty, own.loss, C)

    def _run(self, problem: Problem, plan: Plan, start: WarmStart | Columns) -> Run:
        crossover = Crossover(self.exact, plan, self.report, self._options.tol)
        return Run(problem, self._context, crossover, start)

    def _constant_model(self) -> Solution:
        intercept, duals = self._free_constant or 0.0, 0 * self.problem.loss.widths
        return Solution(NONE, np.empty(0), intercept, duals, 0.0, 0.0, 0.0, 0.0, True)
