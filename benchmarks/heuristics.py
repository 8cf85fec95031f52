"""Switch each speed heuristic off in turn, on the work that it is there for.

python benchmarks/heuristics.py [WORD ...]

A heuristic stays only if some of that work is 5% slower without it. Words pick rows by name.
"""

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from unittest.mock import patch

import numpy as np
from common import print_row
from shapes import problem

from sk_l1svm import L1SVC, L1SVCCV, l1svm_path
from sk_l1svm.ipm import make_random_lp, solve_lp

NEVER = 1e30
LARGE = ["dorothea", "basehock", "weak 600x10000", "counts 1500x30000"]
PATHS = ["path leukemia", "path lung_gordon"]
# Each heuristic's module, the constants that switch it off, and the work to time.
HEURISTICS = {
    "pivots from the first iterate": (
        "formulation.finish",
        {"SHORTCUT_PIVOTS": 0},
        ["lung_gordon"],
    ),
    "its leading weights": (
        "formulation.vertex.crash",
        {"LEADING": 0},
        ["colon", "leukemia", "dense 400x20000"],
    ),
    "pivot cost by size": ("formulation.vertex.crash", {"MOST_PIVOTS": 40}, ["dexter", *LARGE[:2]]),
    "columns likely to be needed": (
        "formulation.vertex.search",
        {"LIKELY_NEEDED": 0.9999},
        ["arcene"],
    ),
    "Z stored by rows too": ("formulation.vertex.variables", {"TWICE_STORED": 0}, ["arcene"]),
    "rests from pivots that fail": (
        "formulation.solver",
        {"REST_GROWTH": 1},
        ["leaps basehock", "leaps weak 600x10000", "path weak 600x10000", "path weak 3000x30"],
    ),
    "short first steps to a kink": ("formulation.thresholds", {"NEAR_STEPS": (30.0,) * 4}, PATHS),
    "waiting for clear odds": ("formulation.vertex.crash", {"UNDECIDED": 1.0}, LARGE),
    "even odds by count": ("formulation.vertex.crash", {"EVEN_RATIOS": (1, 1)}, LARGE),
    "narrowing the first basis": (
        "formulation.vertex.crash",
        {"FEWEST_HELD": 10**9},
        ["whole leukemia", "whole arcene"],
    ),
    "a rough start": ("formulation.rough", {"FEWEST_ROWS": NEVER}, ["news20 5", "weak 100000x20"]),
    "the net's rough start": ("formulation.rough", {"FEWEST_ROWS": NEVER}, ["half basehock"]),
    "a set of rows": ("formulation.row_set", {"LEAST_SAVING": 1.0}, ["news20 5", "weak 10000x30"]),
    "columns kept after a rough start": (
        "formulation.working_set",
        {"WARY": 0.0},
        ["counts 2000x50000", "counts 8000x200000"],
    ),
    "points that share a pass": ("formulation.solver", {"WINDOW": 1}, PATHS),
    "folds that share a pass": ("_input.task", {"SHARED_ENTRIES": 0}, ["cv lung_gordon"]),
    "warm duals": (
        "formulation.start",
        {"WARM_SHARE": 0.0},
        ["leaps basehock", "leaps weak 600x10000"],
    ),
    "first duals on tall data": ("formulation.start", {"TALL": NEVER}, ["weak 10000x30"]),
    "first reach": ("formulation.start", {"FIRST_REACH": 1e-9}, ["dexter", LARGE[3]]),
    "passes on differences": (
        "data.differences",
        {"SMALLEST_X": NEVER},
        ["0.0083 dense 801x20531", "0.017 dense 200x200000"],
    ),
    "few sparse columns made dense": ("data.design", {"DENSE_ROWS": 0}, ["dexter"]),
    "threads for passes": ("linalg.products", {"LEAST_ENTRIES": NEVER}, ["0.0083 dense 801x20531"]),
    "dropping columns": ("formulation.working_set", {"DROP_GAPS": (0, 0)}, LARGE[:1]),
    "reach from the duals' change": ("formulation.working_set", {"LOOKAHEAD": NEVER}, LARGE[:1]),
    "more centrality correctors": (
        "ipm.steps",
        {"MAX_CORRECTORS": 1},
        ["counts 4000x100000", "lp 300x10000"],
    ),
    "CG on sparse columns": (
        "ipm.normal.column_cg",
        {"FEWEST_ITERATIONS": NEVER},
        ["counts 4000x100000"],
    ),
    "a rounded copy": ("ipm.normal.choice", {"WORTH_ROUNDING": NEVER}, ["lp 700x20000"]),
    "a wider sketch at first": ("ipm.normal.drafted", {"EVEN": NEVER}, ["lp 200x30000"]),
    "a vertex on few rows": (
        "formulation.vertex.few_rows",
        {"MANY_ROWS": NEVER},
        ["weak 100000x20"],
    ),
    "rows shed by a cold run": ("formulation.row_set", {"SETTLED_DRIFT": 0}, ["weak 20000x1000"]),
    "leaps of the elastic net": ("formulation.net.ascent", {"LEAPS": 0}, ["net arcene"]),
    "a slight ridge from the vertex": ("formulation.net.solver", {"SLIGHT": 0}, ["near colon"]),
    "thin Gram matrices": ("linalg.blocks", {"THIN": 0}, ["dexter"]),
    "products kept for reuse": ("ipm.normal.sketched", {"KEPT_PRODUCTS": 0}, ["lp 700x20000"]),
}
# Each piece of work is timed with and without, in pairs, for this many seconds.
SECONDS = 2.5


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
    if kind == "half":
        return partial(L1SVC(l1_ratio=0.5).fit, *problem(rest))
    if kind == "leaps":  # A path whose points are too far apart for pivots.
        return partial(l1svm_path, *problem(rest), [0.01, 0.1, 1.0, 10.0])
    if kind == "whole":
        return partial(L1SVC(working_set=False).fit, *problem(rest))
    if kind[0].isdigit():
        return partial(L1SVC(float(kind)).fit, *problem(rest))
    return partial(L1SVC().fit, *problem(name))


def seconds(call: Callable[[], object], module: str, constants: dict[str, object]) -> float:
    with ExitStack() as stack:
        for name, value in constants.items():
            stack.enter_context(patch(f"sk_l1svm.{module}.{name}", value))
        start = time.perf_counter()
        call()
        return time.perf_counter() - start


def slowdown(name: str, module: str, constants: dict[str, object]) -> float:
    call, pairs = work(name), []
    while np.sum(pairs) < SECONDS:
        pairs.append([seconds(call, module, each) for each in (constants, {})])
    return float(np.median([off / on for off, on in pairs]))


if __name__ == "__main__":
    print_row(["heuristic", "time without it, over time with it"], heading=True)
    for label, (module, constants, names) in HEURISTICS.items():
        if all(word not in label for word in sys.argv[1:]) and sys.argv[1:]:
            continue
        print_row([label, "; ".join(f"{n} {slowdown(n, module, constants):.2f}" for n in names)])
