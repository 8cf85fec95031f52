"""Switch each route and speed threshold off alone, on the work that it is there for.

python -m benchmarks heuristics [WORD ...]

One stays if it saves a fifth of a call that takes over a second, or a fifth of a default search on
the small sets: a ratio of 1.25. The second table has the exceptions. They save less than that, or
only on short calls, but the figures of a benchmark rest on them. Words pick rows.
"""

import sys
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache, partial
from timeit import timeit
from unittest.mock import patch

import numpy as np

from benchmarks.support.common import print_row
from benchmarks.support.shapes import REAL, continuous_problem, problem, with_ages
from sk_l1svm import L1SVC, L1SVCCV, L1SVR, StabilitySelection, l1svm_path
from sk_l1svm.ipm import make_random_lp, solve_lp
from tests.support.routes import switched_off

Switch = Callable[[], AbstractContextManager[object]]


def route(field: str) -> Switch:
    return partial(switched_off, field)


def setting(name: str, value: object) -> Switch:
    return partial(patch, f"sk_l1svm.{name}", value)


def tuning(name: str, value: object) -> Switch:
    return setting(f"_solve.tuning.{name}", value)


def simplex(name: str, value: object) -> Switch:
    return setting(f"_exact.simplex.{name}", value)


def active_set(name: str, value: object) -> Switch:
    return setting(f"_exact.active_set.{name}", value)


NEVER = 1e30
WIDE, LARGE = "weak 1500x10000", "weak 2000x50000"
NARROW, TALL = "weak 1500000x20", "weak 30000x600"
# Each heuristic's switch, and the work to time.
BY_THE_RULE: dict[str, tuple[Switch, str]] = {
    # The routes of the plan.
    "a path that starts by pivots": (route("path_starts_by_pivots"), "list small"),
    "a borrowed vertex": (route("borrows_vertex"), "near-cv small"),
    "coordinate descent": (route("warm_starts_by_descent"), NARROW),
    "descent from the last solution": (route("descends_from_last"), "path madelon"),
    "coordinate ascent": (route("ascends"), "news20 odd"),
    "shrinking": (route("shrinks_rows"), NARROW),
    "aggregation": (route("aggregates_rows"), NARROW),
    # Their thresholds.
    "dense descent only if tall": (tuning("DESCENT_ROWS_PER_COLUMN", 0), "100 weak 14000x490"),
    "borrowing only if nearly linear": (tuning("NEARLY_LINEAR", NEVER), "half-cv small"),
    "all columns of tall data": (tuning("ALL_COLUMNS_ROWS_PER_COLUMN", NEVER), TALL),
    "no descent before a row sketch": (tuning("ROW_SKETCH_COLUMNS", NEVER), "median 30000x500"),
    "crossover from a slow run": (tuning("SLOW_RUN_ITERATIONS", 999), "separable weak 200000x10"),
    "skipping reoptimisation that fails": (tuning("SKIP_GROWTH", 1), "path pcmac"),
    # The interior point run, and the starts for it.
    "first duals": (setting("_solve.first_point.COST_BOUND_ROWS_PER_COLUMN", NEVER), TALL),
    "first reach": (setting("_solve.first_point.FIRST_REACH", 1e-9), TALL),
    "dropping columns": (setting("_solve.working_set.LAST_DROP_GAP", NEVER), "dense 4000x20000"),
    "reach from the duals' change": (setting("_solve.working_set.LOOKAHEAD", NEVER), LARGE),
    "a widest reach": (setting("_solve.working_set.WIDEST_REACH", 1.0), "dense 4000x20000"),
    "shrinking in a cold run": (setting("_solve.shrinking.SETTLED_DRIFT", 0), "weak 25000x600"),
    "descent from a sample": (setting("_solve.descent.SAMPLE_MOVES", 0), NARROW),
    "descent on the rows near margins": (setting("_solve.descent.SWEPT_DRIFTS", NEVER), NARROW),
    "a sample's error": (setting("_solve.descent.SAMPLING_ERROR", np.inf), NARROW),
    "errors in units of chance": (setting("_solve.descent.CHANCE", 0.0), "path madelon"),
    "ridges that halve": (setting("_solve.ascent.LAGGING_ROUNDS", NEVER), "scaled-net news20 odd"),
    "extrapolated duals": (
        setting("_solve.ascent.Ascent._extrapolate", lambda _: None),
        "aged-net news20 odd",
    ),
    "a lower goal for a net": (setting("_solve.ascent.NET_PRECISION", 1.0), "aged-net news20 odd"),
    "more sweeps of drifting rows": (
        setting("_solve.ascent.DRIFTING", NEVER),
        "hard-net news20 1-10",
    ),
    "a near look under the end": (setting("_solve.path_ends.JUST_UNDER", 0.25), "path pcmac"),
    # The exact methods.
    "dearer pivots beyond the cache": (simplex("method.CACHED", NEVER), "path madelon"),
    "fewer pivots before a warm run": (simplex("method.WARM_ITERATIONS", 12), "path madelon"),
    "waiting for clear indicators": (simplex("crash.UNDECIDED", 1.0), WIDE),
    "fewer first pivots": (simplex("method.FIRST_ROW_READS", NEVER), "dense 3000x10000"),
    "a narrow first basis": (simplex("crash.FEWEST_COLUMNS", 10**9), "whole dense 100x300000"),
    "more first columns for more rows": (simplex("crash.COLUMNS_PER_ROW", 0), "basehock"),
    "pivot cost by size": (simplex("method.MOST_PIVOTS", 40), "exact weak 400x5000"),
    "cached aggregated rows": (simplex("method.ROW_READS", NEVER), NARROW),
    "columns likely to be needed": (simplex("search.LIKELY_NEEDED", 0.9999), "cv small"),
    "Z stored by rows too": (simplex("variables.TWICE_STORED", 0), "cv small"),
    "few undecided rows": (active_set("method.STEPS_PER_UNDECIDED", 0), "half weak 200000x20"),
    "fewer steps on a large face": (active_set("method.SMALL_FACE", NEVER), "net madelon"),
    "CG on a sparse face": (active_set("faces.FEWEST_ITERATIONS", NEVER), "half news20 odd"),
    # Passes and linear algebra.
    "shared passes": (setting("_fitting.scheduler._sharers", lambda _: 1), "list dense 200x200000"),
    "problems side by side": (setting("_fitting.scheduler.THREADED_ROWS", NEVER), "news20 all"),
    "a stand-in for X": (
        setting("_fitting.path.screening.DEAR_ENTRIES", NEVER),
        "most weak 3000x100000",
    ),
    "integer passes": (setting("_data.byte_screen.SMALLEST_X", NEVER), "cv genotypes 2000x100000"),
    "threads for passes": (setting("_linalg.products.LEAST_ENTRIES", NEVER), "cv dense 200x600000"),
    "a wider sketch at first": (
        setting("ipm._normal.mixed_precision.EVEN", NEVER),
        "whole dense 200x200000",
    ),
    "an int16 copy": (setting("ipm._normal.choice.WORTH_ROUNDING", NEVER), "lp 700x20000"),
}
FOR_A_BENCHMARK: dict[str, tuple[Switch, str]] = {
    "crossover at the first iterate": (route("may_cross_over_at_once"), "1 small"),
    "cheap pivots": (route("has_cheap_pivots"), "path small"),
    "no descent on few rows": (tuning("LARGE_PROBLEM_ROWS", 0), "counts 1400x100000"),
    "counting contenders": (tuning("CONTENDER_SHARE", 1.0), "dorothea"),
    "waiting for a small gap": (tuning("CROSSOVER_GAP", NEVER), "dorothea"),
    "short steps to a bend": (setting("_solve.path_ends.NEAR_STEPS", (30.0,) * 4), "path small"),
    "indicators scaled by count": (simplex("crash.EVEN_RATIOS", (1, 1)), "weak 100000x20"),
    "points that share a pass": (simplex("method.WINDOW", 1), "path dense 200x500000"),
    "primal-dual steps": (active_set("dual.PRIMAL_DUAL_STEPS", 0), "net small"),
    "a vertex kept from the grid": (setting("_fitting.path.grid.KEPT_ENTRIES", 0), "net small"),
    "few sparse columns made dense": (setting("_data.design.DENSE_ROWS", 0), "list dexter"),
    "a first set that grows with m": (tuning("ROWS_PER_FIRST_COLUMN", 10**9), "dorothea"),
    "spare aggregated rows": (simplex("aggregation.SPARE_ROWS", 1), "weak 100000x20"),
    "sparse passes by rows": (setting("_data.sources.READS_BY_ROWS", 0), "dorothea"),
    "a sample of many scores": (
        setting("_data.passes.SAMPLE_STEP", NEVER),
        "int8 dense 150x300000",
    ),
}
# What each kind of work calls with X and y.
KINDS: dict[str, Callable[..., object]] = {
    "path": l1svm_path,
    "net": partial(l1svm_path, l1_ratio=0.05),
    "cv": L1SVCCV().fit,
    "exact": L1SVCCV(search="exact").fit,
    "half-cv": L1SVCCV(l1_ratio=0.5).fit,
    "near-cv": L1SVCCV(l1_ratio=0.99).fit,
    "list": StabilitySelection(random_state=0).fit,
    "most": L1SVC(max_features=50).fit,
    "half": L1SVC(l1_ratio=0.5).fit,
    "scaled-net": L1SVC(0.05, l1_ratio=0.5, standardize=True).fit,
    "aged-net": lambda X, y: L1SVC(10, l1_ratio=0.5).fit(with_ages(X), y),
    "hard-net": lambda X, y: L1SVC(10, l1_ratio=0.1, standardize=True).fit(X[::3], y[::3]),
    "whole": L1SVC(working_set=False).fit,
    "separable": lambda X, _: L1SVC(1e8).fit(X, X[:, 0] > 0),
}
# Each piece of work is timed with and without, in pairs, for this many seconds.
SECONDS = 1.5


@lru_cache(len(REAL) + 1)
def work(name: str) -> Callable[[], object]:
    """Return the call for "[KIND|C] PROBLEM"; with neither, it is a fit at C = 1."""
    kind, _, rest = name.partition(" ")
    if rest == "small":
        calls = [work(f"{kind} {each}") for each in REAL]
        return lambda: [call() for call in calls]
    if kind == "lp":
        program = make_random_lp(*map(int, rest.split("x")), random_state=0)
        return partial(solve_lp, *program, random_state=0)
    if kind == "median":
        return partial(L1SVR().fit, *continuous_problem(rest))
    if kind == "int8":
        X, y = problem(rest)
        return partial(L1SVC().fit, np.rint(10 * X).astype(np.int8, order="F"), y)
    if kind in KINDS:
        return partial(KINDS[kind], *problem(rest))
    if kind[0].isdigit():
        return partial(L1SVC(float(kind)).fit, *problem(rest))
    return partial(L1SVC().fit, *problem(name))


def seconds(call: Callable[[], object], switch: Switch) -> float:
    with switch():
        return timeit(call, number=1)


def compare(label: str, switch: Switch, name: str) -> None:
    call, pairs = work(name), []
    while np.sum(pairs) < SECONDS:
        pairs.append([seconds(call, each) for each in (switch, nullcontext)])
    without, usual = np.transpose(pairs)
    print_row([label, name, f"{np.median(usual):.2g} s", f"{np.median(without / usual):.2f}"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for table in BY_THE_RULE, FOR_A_BENCHMARK:
        print_row(["heuristic", "work", "time", "time without it, over that"], heading=True)
        for label, row in table.items():
            if any(word in label for word in sys.argv[1:]) or not sys.argv[1:]:
                compare(label, *row)
        print()
