"""Time `L1SVR` and its searches beside `QuantileRegressor`, HiGHS and `LassoCV`.

    SK_L1SVM_DATA=... python -m benchmarks continuous [wide] [tall] [search]

docs/method/speed.md gives the method.
"""

import sys
import warnings
from functools import partial

import numpy as np
from sklearn.linear_model import LassoCV, QuantileRegressor

from benchmarks.support import peers
from benchmarks.support.common import geometric_mean, in_turns, print_row, timed
from benchmarks.support.shapes import CONTINUOUS, continuous_problem
from sk_l1svm import L1SVR, L1SVRCV, l1svr_path

SOLVERS = ("highs-ds", "highs-ipm")
# A peer that has not finished after this many seconds counts as having taken that long.
LIMIT = 60.0


def objective(X, y, model, w, b):
    residuals, q = y - X @ w - b, model.quantile
    return np.abs(w).sum() + 2 * model.C * np.maximum(q * residuals, (q - 1) * residuals).sum()


def check(X, y, model, w, b):
    theirs = objective(X, y, model, w, b)
    assert model.dual_gap_ <= 1e-8 and abs(theirs / model.objective_ - 1) < 1e-5, theirs


def best_quantile_regressor(X, y, model, solvers=SOLVERS):
    """Return the time and the fit of its best solver; each may run only as long as the best yet."""
    best = LIMIT, None
    for solver in solvers:
        terms = {"quantile": model.quantile, "alpha": 1 / (2 * model.C * y.size), "solver": solver}
        limited = QuantileRegressor(**terms, solver_options={"time_limit": best[0]})
        try:
            seconds, _ = timed(partial(limited.fit, X, y), seconds=0.5)
        except TypeError:  # It reads a solution that the time limit has left empty.
            continue
        if seconds < best[0]:
            check(X, y, model, limited.coef_, limited.intercept_)
            best = seconds, partial(QuantileRegressor(**terms).fit, X, y)
    return best


def wide():
    columns = ["set", "C", "features", "ours, ms", "QuantileRegressor", "column generation"]
    print_row(columns, heading=True)
    ratios = []
    for name in (*CONTINUOUS, "100x5000", "300x20000"):
        X, y = continuous_problem(name)
        for C in (float(np.sqrt(l1svr_path(X, y, 2).Cs.prod())), 1.0):
            model = L1SVR(C).fit(X, y)
            generation = partial(peers.median_by_column_generation, X, y, C, limit=LIMIT)
            calls = [partial(generation, share) for share in peers.BATCH_SHARES]
            check(X, y, model, *calls[0]())
            seconds, fit = best_quantile_regressor(X, y, model)
            is_quick = seconds < 1
            calls = [partial(model.fit, X, y), *calls, *[fit] * is_quick]
            ours, *theirs = in_turns(calls, rounds=3 if is_quick else 1)
            seconds = theirs.pop() if is_quick else seconds
            ratios.append((seconds / ours, min(theirs) / ours))
            figures = np.count_nonzero(model.coef_), f"{1000 * ours:.1f}"
            print_row([name, f"{C:.2g}", *figures, *(f"{each:.3g}×" for each in ratios[-1])])
    means = map(geometric_mean, zip(*ratios, strict=True))
    print_row(["geometric mean", "", "", "", *(f"{each:.3g}×" for each in means)])


def tall():
    columns = ["set", "model", "ours, ms", "QuantileRegressor", "our time over that on a tenth"]
    print_row(columns, heading=True)
    for name, model in (("5000x200", L1SVR()), ("100000x20", L1SVR(100.0, quantile=0.9))):
        X, y = continuous_problem(name)
        tenth = partial(model.fit, X[: y.size // 10], y[: y.size // 10])
        fewer, ours = in_turns([tenth, partial(model.fit, X, y)], rounds=3)
        theirs, _ = best_quantile_regressor(X, y, model, SOLVERS[::-1])
        ratio = f"{'over ' * (theirs == LIMIT)}{theirs / ours:.3g}×"
        print_row([name, model, f"{1000 * ours:.0f}", ratio, f"{ours / fewer:.1f}"])


def search():
    print_row(["set", "L1SVRCV(), s", "LassoCV()"], heading=True)
    for name in CONTINUOUS:
        X, y = continuous_problem(name)
        ours, theirs = in_turns([partial(m.fit, X, y) for m in (L1SVRCV(), LassoCV())], rounds=2)
        print_row([name, f"{ours:.2f}", f"{theirs / ours:.3g}×"])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ("wide", "tall", "search"):
        {"wide": wide, "tall": tall, "search": search}[part]()
