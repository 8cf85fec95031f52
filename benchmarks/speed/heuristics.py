"""Switch each route and speed threshold off alone, on the work that it is there for.

python -m benchmarks heuristics [WORD ...]

One stays only if it saves a fifth of a call that takes over a second, or a fifth of a default
search on the small sets, or if a benchmark would lose over a tenth without it. Words pick rows.
"""

import sys
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from unittest.mock import patch

import numpy as np

from benchmarks.support.common import print_row
from benchmarks.support.shapes import problem
from sk_l1svm import L1SVC, L1SVCCV, l1svm_path
from sk_l1svm.ipm import make_random_lp, solve_lp
from tests.support.routes import switched_off

Switch = Callable[[], AbstractContextManager[object]]


def route(field: str) -> Switch:
    return partial(switched_off, field)


def setting(name: str, value: object) -> Switch:
    return partial(patch, f"sk_l1svm.{name}", value)


def tuning(name: str, value: object) -> Switch:
    return setting(f"_solve.tuning.{name}", value)


NEVER = 1e30
LARGE = ["dorothea", "basehock", "weak 600x10000"]
PATHS = ["path leukemia", "path lung_gordon"]
LONG_PATHS = ["path madelon", "path pcmac", "path weak 600x10000"]
TALL = ["weak 10000x30", "weak 100000x20"]
LEAPS = ["leaps basehock", "leaps weak 600x10000"]
# Each heuristic's switch, and the work to time.
HEURISTICS: dict[str, tuple[Switch, list[str]]] = {
    # The routes of the plan.
    "crossover at the first iterate": (route("may_cross_over_at_once"), ["lung_gordon"]),
    "a path that starts by pivots": (route("path_starts_by_pivots"), ["cv colon", "cv leukemia"]),
    "cheap pivots": (route("has_cheap_pivots"), ["arcene", *PATHS]),
    "a borrowed vertex": (route("borrows_vertex"), ["near colon", "near arcene"]),
    "coordinate descent": (route("warm_starts_by_descent"), ["basehock", "half basehock", *TALL]),
    "descent from the last solution": (route("descends_from_last"), LONG_PATHS),
    "coordinate ascent": (route("ascends"), ["half news20 odd"]),
    "shrinking": (route("shrinks_rows"), ["basehock", *TALL, "weak 6000x300"]),
    "aggregation": (route("aggregates_rows"), ["news20 5", *TALL]),
    # Their thresholds.
    "no descent on few rows": (tuning("LARGE_PROBLEM_ROWS", 0), ["0.12 dorothea", "dorothea"]),
    "dense descent only if tall": (
        tuning("DESCENT_ROWS_PER_COLUMN", 0),
        ["100 weak 2000x400", "dense 2000x300"],
    ),
    "no aggregation of few rows": (tuning("AGGREGATION_ROWS", 0), ["basehock"]),
    "borrowing only if nearly linear": (tuning("NEARLY_LINEAR", NEVER), ["net colon"]),
    "all columns of tall data": (tuning("ALL_COLUMNS_ROWS_PER_COLUMN", NEVER), ["weak 10000x600"]),
    "no descent before a row sketch": (tuning("ROW_SKETCH_COLUMNS", NEVER), ["weak 20000x600"]),
    "a first set that grows with m": (tuning("FIRST_COLUMNS", (64, 64)), LARGE),
    "counting contenders": (tuning("CONTENDER_SHARE", 1.0), LARGE[::2]),
    "waiting for a small gap": (tuning("CROSSOVER_GAP", NEVER), [*LARGE, "half colon"]),
    "crossover from a slow run": (tuning("SLOW_RUN_ITERATIONS", 999), ["separable weak 3000x10"]),
    "skipping reoptimisation": (tuning("SKIP_GROWTH", 1), [*LEAPS, "path weak 600x10000"]),
    # The interior point run.
    "first duals on tall data": (
        setting("_solve.first_point.COST_BOUND_ROWS_PER_COLUMN", NEVER),
        ["weak 1000x30", "weak 10000x30"],
    ),
    "first reach": (setting("_solve.first_point.FIRST_REACH", 1e-9), ["dexter"]),
    "dropping columns": (setting("_solve.working_set.LAST_DROP_GAP", NEVER), ["weak 1500x10000"]),
    "reach from the duals' change": (setting("_solve.working_set.LOOKAHEAD", NEVER), LARGE[:1]),
    "a widest reach": (setting("_solve.working_set.WIDEST_REACH", 1.0), ["dexter"]),
    "a smallest working set": (setting("_solve.working_set.FEWEST", 1), ["dexter"]),
    "columns that linger": (setting("_solve.working_set.DROP_RATIO", 1), LARGE),
    "shrinking in a cold run": (setting("_solve.shrinking.SETTLED_DRIFT", 0), ["weak 6000x300"]),
    "a band from the drift": (setting("_solve.shrinking.BANDS", (0.1, 0.1)), ["path madelon"]),
    "rows with inner duals kept": (setting("_solve.shrinking.NEAR_BOUND", 1.0), ["madelon"]),
    "descent from a sample": (setting("_solve.descent.SAMPLE_MOVES", 0), TALL),
    "descent on the rows near margins": (setting("_solve.descent.SWEPT_DRIFTS", NEVER), TALL),
    "a longer descent for many features": (
        setting("_solve.descent.MOST_EFFORT", 1.0),
        ["news20 1-10", "counts 2000x50000"],
    ),
    "a sample's error": (setting("_solve.descent.SAMPLING_ERROR", np.inf), TALL),
    "errors in units of chance": (setting("_solve.descent.CHANCE", 0.0), LONG_PATHS),
    "duals raised with C": (setting("_solve.descent.MOST_RISE", 1.0), LONG_PATHS),
    "short steps to a breakpoint": (setting("_solve.path_ends.NEAR_STEPS", (30.0,) * 4), PATHS),
    "a near look under the last model": (
        setting("_solve.path_ends.JUST_UNDER", 0.25),
        ["path basehock"],
    ),
    # The exact methods.
    "dearer pivots beyond the cache": (setting("_exact.simplex.method.CACHED", NEVER), LARGE),
    "spare aggregated rows": (setting("_exact.simplex.aggregation.SPARE_ROWS", 1), TALL[:1]),
    "rows admitted for those that cross": (
        setting("_exact.simplex.aggregation.GROWTH", 1),
        ["10 news20 5"],
    ),
    "waiting for clear indicators": (setting("_exact.simplex.crash.UNDECIDED", 1.0), LARGE),
    "fewer first pivots on many rows": (
        setting("_exact.simplex.method.FIRST_ROW_READS", NEVER),
        ["dense 2000x20000"],
    ),
    "indicators scaled by count": (setting("_exact.simplex.crash.EVEN_RATIOS", (1, 1)), LARGE),
    "narrowing the first basis": (
        setting("_exact.simplex.crash.FEWEST_COLUMNS", 10**9),
        ["whole dense 100x50000"],
    ),
    "more first columns for more rows": (
        setting("_exact.simplex.crash.COLUMNS_PER_ROW", 0),
        ["leaps weak 600x10000"],
    ),
    "pivot cost by size": (
        setting("_exact.simplex.method.MOST_PIVOTS", 40),
        ["leaps arcene", "cv arcene"],
    ),
    "fewer pivots before a warm run": (
        setting("_exact.simplex.method.WARM_ITERATIONS", 12),
        LONG_PATHS,
    ),
    "cached aggregated rows": (setting("_exact.simplex.method.ROW_READS", NEVER), TALL),
    "points that share a pass": (setting("_exact.simplex.method.WINDOW", 1), PATHS),
    "columns likely to be needed": (
        setting("_exact.simplex.search.LIKELY_NEEDED", 0.9999),
        ["arcene"],
    ),
    "Z stored by rows too": (setting("_exact.simplex.variables.TWICE_STORED", 0), ["arcene"]),
    "primal-dual steps": (
        setting("_exact.active_set.dual.PRIMAL_DUAL_STEPS", 0),
        ["net arcene", "half arcene"],
    ),
    "few rows released at a time": (
        setting("_exact.active_set.dual.SPARE_ROWS", 10**6),
        ["half madelon"],
    ),
    "waiting for few undecided rows": (
        setting("_exact.active_set.method.STEPS_PER_UNDECIDED", 0),
        ["half madelon"],
    ),
    "fewer steps on a large face": (
        setting("_exact.active_set.method.SMALL_FACE", NEVER),
        ["half basehock"],
    ),
    "a vertex kept from the grid": (
        setting("_fitting.path.grid.KEPT_ENTRIES", 0),
        [*PATHS, "net arcene"],
    ),
    # Passes and linear algebra.
    "folds that share a pass": (
        setting("_fitting.scheduler._sharers", lambda _: 1),
        ["cv lung_gordon"],
    ),
    "problems side by side": (setting("_fitting.scheduler.THREADED_ROWS", NEVER), ["cv madelon"]),
    "a stand-in for X": (
        setting("_fitting.path.screening.DEAR_ENTRIES", NEVER),
        ["panel weak 2000x50000"],
    ),
    "full sparse columns made dense": (
        setting("_data.columns.FULL_SHARE", 1),
        ["counts 2000x5000"],
    ),
    "few sparse columns made dense": (setting("_data.design.DENSE_ROWS", 0), ["dexter"]),
    "threads for passes": (
        setting("_linalg.products.LEAST_ENTRIES", NEVER),
        ["cv dense 200x100000"],
    ),
    "thin Gram matrices": (setting("_linalg.blocks.THIN", 0), ["dexter"]),
    "an int16 copy": (setting("ipm._normal.choice.WORTH_ROUNDING", NEVER), ["lp 700x20000"]),
    "a wider sketch at first": (
        setting("ipm._normal.mixed_precision.EVEN", NEVER),
        ["lp 200x30000"],
    ),
}
# Each piece of work is timed with and without, in pairs, for this many seconds.
SECONDS = 1.5


@cache
def work(name: str) -> Callable[[], object]:
    """Return the call for "[KIND|C] PROBLEM"; with neither, it is a fit at C = 1."""
    kind, _, rest = name.partition(" ")
    if kind == "lp":
        program = make_random_lp(*map(int, rest.split("x")), random_state=0)
        return partial(solve_lp, *program, random_state=0)
    if kind in ("path", "cv"):
        return partial(l1svm_path if kind == "path" else L1SVCCV().fit, *problem(rest))
    if kind in ("net", "near"):
        return partial(l1svm_path, *problem(rest), l1_ratio=0.05 if kind == "net" else 0.99)
    if kind == "panel":
        return partial(L1SVC(max_features=50).fit, *problem(rest))
    if kind == "half":
        return partial(L1SVC(l1_ratio=0.5).fit, *problem(rest))
    if kind == "leaps":  # A path whose points are too far apart for pivots.
        return partial(l1svm_path, *problem(rest), [0.01, 0.1, 1.0, 10.0])
    if kind == "separable":  # Many rows, a narrow margin and a huge C.
        X = problem(rest)[0]
        return partial(L1SVC(1e8).fit, X, X[:, 0] > 0)
    if kind == "whole":
        return partial(L1SVC(working_set=False).fit, *problem(rest))
    if kind[0].isdigit():
        return partial(L1SVC(float(kind)).fit, *problem(rest))
    return partial(L1SVC().fit, *problem(name))


def seconds(call: Callable[[], object], switch: Switch) -> float:
    with switch():
        start = time.perf_counter()
        call()
        return time.perf_counter() - start


def slowdown(name: str, switch: Switch) -> float:
    call, pairs = work(name), []
    while np.sum(pairs) < SECONDS:
        pairs.append([seconds(call, each) for each in (switch, nullcontext)])
    return float(np.median([off / on for off, on in pairs]))


if __name__ == "__main__":
    print_row(["heuristic", "time without it, over time with it"], heading=True)
    for label, (switch, names) in HEURISTICS.items():
        if any(word in label for word in sys.argv[1:]) or not sys.argv[1:]:
            print_row([label, "; ".join(f"{name} {slowdown(name, switch):.2f}" for name in names)])
