"""Models over a range of C."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from tqdm import tqdm

from ._arrays import Array
from ._base import dense_coefficients
from ._checks import is_number, require
from ._input.containers import read_features
from ._input.task import Shortfalls, Task, prepare, shortfall, warn_of
from ._input.values import checking_values
from ._panel import features_of, largest_c, require_max_features
from ._svc import L1SVC
from .data.passes import Job
from .formulation.problem import Solution
from .formulation.solver import Result
from .formulation.thresholds import RangeOfC
from .formulation.vertex.simplex import Simplex
from .linalg.products import spans

# At the last kink the last model only ties with the one before, so the grid ends this far past it.
PAST_LAST_KINK = 1.001
# Numbers that the vertices kept from the search for the grid may hold in all: 128 MB.
KEPT_ENTRIES = 1 << 24
# A path that may stop early, or shows its progress, looks this many values of C ahead.
AHEAD = 6
# A fold seeks its own panel up to this many times the C of all rows' one.
FOLD_REACH = 10.0

Starts = Sequence[Simplex | None]
"""For each problem, the vertex near the empty model at which the search for the grid left it."""


@dataclass(frozen=True)
class L1SVMPath:
    """The result of `l1svm_path`; k is 1 for two classes, else the number of classes.

    Attributes
    ----------
    Cs : ndarray of shape (n_Cs,)
        Ascending.
    coefs : ndarray of shape (n_Cs, k, n_features)
    intercepts, objectives, dual_gaps : ndarray of shape (n_Cs, k)
    classes : ndarray of shape (n_classes,)
    feature_names : ndarray of shape (n_features,) or None
        The column labels, if X had any.
    n_passes : int
        Passes over X made in solving for the models, not counting those that set the grid.

    Examples
    --------
    >>> from sk_l1svm import l1svm_path
    >>> l1svm_path([[0.0], [1.0]], [0, 1], Cs=[0.5, 4.0]).coefs.round(9).ravel()
    array([0., 2.])
    """

    Cs: Array
    coefs: Array
    intercepts: Array
    objectives: Array
    dual_gaps: Array
    classes: Array
    feature_names: Array | None
    n_passes: int


@dataclass(frozen=True)
class Trace:
    """Solutions by value of C and then by problem, with what fell short on the way."""

    solutions: list[tuple[Solution, ...]]
    shortfalls: Shortfalls

    def stacked(self, field: str) -> Array:
        return np.array([[getattr(each, field) for each in point] for point in self.solutions])

    def supports(self) -> list[Array]:
        """Return the features that any class uses, for each value of C."""
        return [features_of(point) for point in self.solutions]


def _ends(
    task: Task, problem: int, both: bool
) -> Job[tuple[float, float, Simplex | None, str | None]]:
    solver = task.solver(problem)
    search = RangeOfC(solver)
    least = yield from search.least()
    start = search.linear.last_vertex(KEPT_ENTRIES / task.n_problems)
    greatest = (yield from search.greatest(least)) if both and least < np.inf else 0.0
    return (
        least,
        greatest,
        start,
        shortfall(search.failure, task.options) if search.failure else None,
    )


def _range_of_c(task: Task, both: bool) -> tuple[float, float, Starts]:
    """Return the least C at which any problem's model changes and, if `both`, the greatest."""
    lows, highs, starts, shortfalls = zip(*task.for_each_problem(_ends, both)[0], strict=True)
    warn_of(("in the search for the range of C, which is therefore rough", s) for s in shortfalls)
    return float(min(lows)), float(max(highs)), starts


@dataclass(frozen=True)
class Grid:
    """Ascending values of C. If `max_features` ended them, a fold may go on as far as `reach`."""

    Cs: Array
    reach: float
    starts: Starts = ()
    is_automatic: bool = False

    def for_fold(self, fold: Task, kink: float) -> Array:
        """Return a fold's values, given its own kink: fewer rows need a larger C for a panel."""
        if self.is_automatic and self.reach > self.Cs[-1]:
            least = min(_range_of_c(fold, both=False)[0], kink)
            return np.geomspace(least, kink, self.Cs.size)
        return np.append(np.minimum(self.Cs[:-1], kink), kink)


def grid_of_c(task: Task, Cs: Any, max_features: int | None = None) -> Grid:
    """Return the given values in ascending order, or that many over the range that matters.

    The C just before the path first has over `max_features` takes the place of any beyond it.
    """
    allowed = "a positive int, or a non-empty list of positive numbers"
    if is_count := is_number(Cs, Integral):
        require("Cs", Cs, Cs >= 1, allowed)
    else:
        grid = np.asarray(Cs)
        valid = grid.ndim == 1 and grid.size and grid.dtype.kind in "iuf" and (grid > 0).all()
        require("Cs", Cs, valid, allowed)
        grid = np.sort(grid.astype(np.float64))
    cap, shortfalls = largest_c(task, np.inf if is_count else grid[-1], max_features)
    warn_of(shortfalls)
    if not is_count:
        return Grid(
            grid if grid[-1] <= cap else np.append(grid[grid < cap], cap),
            min(grid[-1], FOLD_REACH * cap),
        )
    least, greatest, starts = _range_of_c(task.quiet(), both=cap == np.inf)
    if least == np.inf or cap <= least:
        only = 1.0 if least == np.inf else cap
        return Grid(np.array([only]), only)
    ratio = (PAST_LAST_KINK * max(greatest, least) if cap == np.inf else cap) / least
    grid = np.minimum(least * ratio ** (np.arange(Cs) / max(Cs - 1, 1)), cap)
    is_cut = cap < np.inf and Cs > 1
    return Grid(grid, FOLD_REACH * cap if is_cut else grid[-1], starts, is_automatic=True)


def trace_problem(
    task: Task,
    problem: int,
    Cs: Array,
    starts: Starts = (),
    most: float = np.inf,
    bar: bool = False,
) -> Job[Trace]:
    """Solve for each C in turn, and stop before the first model with more than `most` features."""
    solver, name = (task.quiet() if bar else task).solver(problem), task.name(problem)
    if starts and (start := starts[problem]):
        solver.go_to(start)
    else:
        yield from solver.begin_path()
    found, values, ahead = Trace([], []), Cs.tolist(), list[Result]()
    prefix = name and f"{name}, "
    for index, C in enumerate(tqdm(values, desc=name or "path") if bar else values):
        if not ahead:
            coming = values[index:] if most == np.inf and not bar else values[index : index + AHEAD]
            ahead = yield from solver.solve_some(coming, f"{prefix}C={C:g}")
        result = ahead.pop(0)
        if result.solution.support.size > most:
            break
        found.solutions.append((result.solution,))
        if message := shortfall(result, task.options):
            found.shortfalls.append((f"{prefix}C={C:g}", message))
    return found


def joined_traces(parts: Sequence[Trace], most: float = np.inf) -> Trace:
    """Join the problems' traces, up to the first point with more than `most` features in all."""
    points = [sum(point, ()) for point in zip(*(part.solutions for part in parts), strict=False)]
    whole = Trace(points, [each for part in parts for each in part.shortfalls])
    if most < np.inf:
        over = [index for index, used in enumerate(whole.supports()) if used.size > most]
        del points[min(over, default=len(points)) :]
    return whole


def trace_folds(task: Task, folds: Sequence[tuple[Task, Array]]) -> list[Trace]:
    """Solve each fold of `task` for its values of C, in step as far as memory allows."""
    k = task.n_problems
    jobs = [trace_problem(fold, problem, Cs) for fold, Cs in folds for problem in range(k)]
    groups = spans(len(jobs), task.quiet().sharers)
    parts = [part for group in groups for part in task.together(jobs[group])]
    return [joined_traces(parts[span]) for span in spans(len(parts), k)]


def _parameters(given: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in the defaults of `L1SVC`."""
    defaults = vars(L1SVC())
    allowed = sorted(defaults.keys() - {"C", "warm_start", "max_features"})
    if unknown := sorted(given.keys() - allowed):
        raise TypeError(f"Unexpected arguments {unknown}; the options are {allowed}.")
    return defaults | dict(given)


def l1svm_min_c(X: Any, y: Any, *, sample_weight: Any = None, **options: Any) -> float:
    """Return the C at and below which every penalised coefficient is zero.

    The value is exact to ten digits: just above it, some feature is selected. It is ``np.inf``
    if no penalised feature lowers the loss.

    Parameters
    ----------
    X : array, sparse matrix, table, AnnData, on-disk or Dask array of shape (m, n)
    y : array of shape (m,)
    sample_weight : array of shape (m,) or None, default=None
    **options
        Any parameter of `L1SVC` but `C`, `max_features` and `warm_start`, such as `class_weight`,
        `standardize` or `fit_intercept`.

    Returns
    -------
    float

    Examples
    --------
    >>> from sk_l1svm import l1svm_min_c
    >>> l1svm_min_c([[0.0], [4.0]], [0, 1])
    0.25
    """
    features = read_features(X)
    task = prepare(features, y, sample_weight, _parameters(options))
    with checking_values(features):
        return _range_of_c(task, both=False)[0]


def l1svm_path(
    X: Any,
    y: Any,
    Cs: Any = 30,
    *,
    max_features: int | None = None,
    sample_weight: Any = None,
    **options: Any,
) -> L1SVMPath:
    """Fit the model of `L1SVC` for each of several values of C, each from the one before.

    Parameters
    ----------
    X : array, sparse matrix, table, AnnData, on-disk or Dask array of shape (m, n)
    y : array of shape (m,)
    Cs : int or list of float, default=30
        The values, or how many to space geometrically from `l1svm_min_c` to where the model stops
        changing. If no C selects any feature, that grid is the single value 1.
    max_features : int or None, default=None
        Stop before the first model that uses more features than this, over all classes.
    sample_weight : array of shape (m,) or None, default=None
    **options
        Any parameter of `L1SVC` but `C` and `warm_start`.

    Returns
    -------
    L1SVMPath

    Examples
    --------
    >>> from sk_l1svm import l1svm_path
    >>> from sk_l1svm.datasets import make_wide_classification
    >>> data = make_wide_classification(40, 300, random_state=0)
    >>> path = l1svm_path(data.data, data.target, Cs=10)
    >>> path.coefs.shape, bool(path.coefs[0].any()), bool(path.dual_gaps.max() <= 1e-8)
    ((10, 1, 300), False, True)
    """
    require_max_features(max_features)
    features = read_features(X)
    task = prepare(features, y, sample_weight, _parameters(options))
    with checking_values(features):
        grid = grid_of_c(task, Cs)
        most, bar = np.inf if max_features is None else max_features, task.options.verbose == 1
        parts, passes = task.for_each_problem(trace_problem, grid.Cs, grid.starts, most, bar)
    found = joined_traces(parts, most)
    if not found.solutions:
        raise ValueError(
            f"The model at the smallest C, {grid.Cs[0]:g}, already has more than "
            f"max_features={max_features} features. Raise max_features or start from a smaller C."
        )
    warn_of(found.shortfalls)
    n, labels = task.source.shape[1], features.labels
    coefs = dense_coefficients([each for point in found.solutions for each in point], n)
    return L1SVMPath(
        Cs=grid.Cs[: len(found.solutions)],
        coefs=coefs.reshape(-1, task.n_problems, n),
        intercepts=found.stacked("intercept"),
        objectives=found.stacked("objective"),
        dual_gaps=found.stacked("gap"),
        classes=task.classes,
        feature_names=None if labels is None else np.array(labels.astype(object)),
        n_passes=passes,
    )
