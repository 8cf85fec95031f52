"""The routes that a problem may take, decided from its shape, its model and the options alone."""

from dataclasses import dataclass

from .._exact.active_set.method import ActiveSetMethod
from .._exact.protocol import Context, ExactMethod
from .._exact.simplex.method import SimplexMethod
from .._linalg.kernels import COMPILED
from .._model.problem import Problem
from ..ipm._options import Options
from . import tuning


@dataclass(frozen=True)
class Plan:
    """What `driver` may do. No route changes the model, so any of them can be switched off."""

    is_linear: bool
    """A linear program ends by the simplex method, and any other by the active-set method."""
    first_columns: int
    """The size of the first working set."""
    most_admitted: int
    """How many columns the working set may take in at a time, though it never more than doubles."""
    uses_working_set: bool
    """If not, the run has every column, and must reach `tol` before crossover."""
    has_cheap_pivots: bool
    """Whether pivots can stand in for iterations, however large the model is."""
    may_cross_over_at_once: bool
    """Whether a cold run may be left after one iteration, if pivots are cheap or few."""
    path_starts_by_pivots: bool
    """Whether a path pivots from the empty model, with no interior point run at all."""
    borrows_vertex: bool
    """Whether a nearly linear penalty starts from the linear program's vertex at the same C."""
    warm_starts_by_descent: bool
    """Whether coordinate descent gives a run its first point."""
    descends_from_last: bool
    """Whether coordinate descent starts from a path's last solution, if reoptimisation gives up."""
    ascends: bool
    """Whether coordinate ascent on the dual takes over, once the descent's model is large."""
    shrinks_rows: bool
    """Whether a run leaves out the rows that are far from their targets."""
    aggregates_rows: bool
    """Whether the simplex method's crossover merges such rows; it does not under a hard margin."""

    def exact_method(self, context: Context) -> ExactMethod:
        if self.is_linear:
            return SimplexMethod(context, self.aggregates_rows, self.descends_from_last)
        return ActiveSetMethod(context)


def screened_columns(n_rows: int) -> int:
    fewest, most = tuning.FIRST_COLUMNS
    return min(max(n_rows // tuning.ROWS_PER_FIRST_COLUMN, fewest), most)


def make_plan(problem: Problem, options: Options, working_set: bool) -> Plan:
    """Decide on the routes. Of C, all that matters is whether it is finite."""
    design, is_linear = problem.design, problem.penalty.is_linear
    m, n, is_sparse = design.n_rows, design.n_features, design.is_sparse
    # Whoever changes the step rule, the sketch or the inner solver wants to see the interior point
    # method at work. And pivots and coordinate descent are only quick when they are compiled.
    allows_shortcuts = working_set and options.leaves_method_open
    may_pivot = allows_shortcuts and COMPILED
    has_cheap_pivots = COMPILED and m <= tuning.CHEAP_PIVOT_ROWS
    is_large = m > tuning.LARGE_PROBLEM_ROWS
    # On fewer rows, classes that overlap may look separable, which misleads a hard margin; and
    # unpenalised features may become dependent.
    may_leave_rows_out = allows_shortcuts and problem.soft and not design.unpenalised.size
    may_descend = may_pivot and problem.soft and not has_cheap_pivots and design.n_penalised > 0
    sketches_rows = options.is_automatic and n >= tuning.ROW_SKETCH_COLUMNS
    is_tall = m > tuning.DESCENT_ROWS_PER_COLUMN * n and not sketches_rows
    is_in_memory = not is_sparse and not design.source.remote
    takes_all = not working_set or (is_in_memory and m > tuning.ALL_COLUMNS_ROWS_PER_COLUMN * n)
    screened = screened_columns(m)
    if has_cheap_pivots and not problem.loss.has_margins:
        screened = max(tuning.REGRESSION_COLUMNS_PER_ROW * m, screened)
    return Plan(
        is_linear=is_linear,
        first_columns=min(n if takes_all else screened, design.n_penalised),
        most_admitted=m // 2 if is_linear else n,
        uses_working_set=working_set,
        has_cheap_pivots=has_cheap_pivots,
        may_cross_over_at_once=may_pivot and is_linear,
        path_starts_by_pivots=may_pivot and has_cheap_pivots and is_linear,
        borrows_vertex=may_pivot and has_cheap_pivots and not is_linear and problem.soft,
        warm_starts_by_descent=may_descend and is_large and (is_sparse or is_tall),
        descends_from_last=may_descend,
        ascends=may_descend and is_sparse,
        shrinks_rows=may_leave_rows_out and (is_large or may_descend),
        aggregates_rows=is_linear and is_large,
    )
