"""Time the elastic net beside Clarabel, ReHLine and LinearSVC, and its path beside separate fits.

python -m benchmarks elastic_net [fits] [paths] [large] [text]
"""

import sys
import warnings
from functools import partial
from itertools import product

import clarabel
import numpy as np
from rehline import plqERM_ElasticNet
from scipy import sparse

from benchmarks.support.common import geometric_mean, in_turns, print_row, timed
from benchmarks.support.peers import linear_svc
from benchmarks.support.shapes import REAL, problem
from sk_l1svm import L1SVC, l1svm_path

RATIOS = (0.5, 0.05)
# A net that is nearly a linear program, and so has the slowest paths.
NEAR_ONE = 0.99
LARGE = ["basehock", "news20 5", "weak 1000000x20"]
TEXT = ["pcmac", "basehock", "news20 5", "news20 odd"]
# Clarabel's objective must be this close to ours, relatively.
AGREEMENT = 1e-7


def by_clarabel(X, y, C, ratio, method):
    """Return the optimum, from the dual: its X is there once, and has no bound on each weight.

    The variables are α, the products g = Xᵀ(y α), and their excess over the ratio.
    """
    (m, n), I = X.shape, sparse.identity  # noqa: E741
    A = sparse.bmat(
        [
            [y[None], None, None],
            [X.T * y, -I(n), None],
            [None, I(n), -I(n)],
            [None, -I(n), -I(n)],
            [-I(m), None, None],
            [I(m), None, None],
        ],
        "csc",
    )
    b = np.r_[np.zeros(1 + n), np.full(2 * n, ratio), np.zeros(m), np.full(m, C)]
    P = sparse.diags(np.r_[np.zeros(m + n), np.full(n, 1 / (1 - ratio))], format="csc")
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, method
    cones = [clarabel.ZeroConeT(1 + n), clarabel.NonnegativeConeT(2 * (n + m))]
    q = np.r_[-np.ones(m), np.zeros(2 * n)]
    return -clarabel.DefaultSolver(P, q, A, b, cones, settings).solve().obj_val


def compare(name, X, y, C, ratio):
    fit = partial(L1SVC(C, l1_ratio=ratio).fit, X, y)
    runs = [timed(partial(by_clarabel, X, y, C, ratio, each), most=1) for each in ("qdldl", "faer")]
    ours, inexact = in_turns([fit, partial(linear_svc, X, y, C)], rounds=3)
    model, (exact, optimum) = fit(), min(runs)
    if not abs(optimum / model.objective_[0] - 1) <= AGREEMENT:
        raise SystemExit(f"Clarabel gives {optimum}, and L1SVC {model.objective_[0]}")
    own = name, ratio, f"{C:.2g}", np.count_nonzero(model.coef_), f"{1e3 * ours:.1f} ms"
    print_row([*own, f"{exact / ours:.0f}×", f"{inexact / ours:.1f}×"])
    return exact / ours, inexact / ours


def fits():
    print_row(["data", "ratio", "C", "features", "L1SVC", "Clarabel", "LinearSVC"], heading=True)
    found = []
    for name, ratio in product(REAL, RATIOS):
        X, y = problem(name)
        middle = float(np.sqrt(l1svm_path(X, y, 2, l1_ratio=ratio).Cs.prod()))
        found += [compare(name, X, y, C, ratio) for C in (1.0, middle)]
    exact, inexact = map(geometric_mean, zip(*found, strict=True))
    print_row(["geometric mean", "", "", "", "", f"{exact:.0f}×", f"{inexact:.1f}×"])


def along_path(X, y, ratio):
    """The path's time includes the search for its grid, which the separate fits are given."""
    path = partial(l1svm_path, X, y, l1_ratio=ratio)
    models = [L1SVC(C, l1_ratio=ratio) for C in path().Cs]
    ours, separate = in_turns([path, lambda: [model.fit(X, y) for model in models]])
    return ours, separate / ours


def paths():
    ratios, gains = (NEAR_ONE, *RATIOS), []
    print_row(["data", *(f"ratio {ratio}" for ratio in ratios)], heading=True)
    for name in REAL:
        found = [along_path(*problem(name), ratio) for ratio in ratios]
        gains.append([gain for _, gain in found])
        print_row([name, *(f"{1e3 * seconds:.0f} ms, {gain:.1f}×" for seconds, gain in found)])
    means = map(geometric_mean, zip(*gains, strict=True))
    print_row(["geometric mean", *(f"{mean:.1f}×" for mean in means)])


def large():
    print_row(["data", "ratio", "features", "L1SVC", "LinearSVC"], heading=True)
    for name, ratio in product(LARGE, RATIOS):
        (X, y), model = problem(name), L1SVC(l1_ratio=ratio)
        calls = [partial(model.fit, X, y), partial(linear_svc, X, y, 1.0)]
        ours, inexact = in_turns(calls, rounds=3)
        size = f"{np.count_nonzero(model.coef_):,}"
        print_row([name, ratio, size, f"{ours:.2g} s", f"{inexact / ours:.2f}×"])


def text():
    """ReHLine penalises its intercept, so no model here has one."""
    warnings.simplefilter("ignore")
    print_row(["data", "ratio", "features", "L1SVC", "ReHLine"], heading=True)
    ratios = []
    for name, ratio in product(TEXT, RATIOS):
        (X, y), model = problem(name), L1SVC(l1_ratio=ratio, fit_intercept=False)
        peer = plqERM_ElasticNet({"name": "svm"}, l1_ratio=ratio, tol=1e-8, max_iter=10_000)
        calls = [partial(each.fit, sparse.csr_matrix(X), y) for each in (model, peer)]
        ours, theirs = in_turns(calls, rounds=1 if name == TEXT[-1] else 3)
        w = peer.coef_
        value = ratio * np.abs(w).sum() + (1 - ratio) / 2 * w @ w + (1 - y * (X @ w)).clip(0).sum()
        assert abs(value / model.objective_[0] - 1) < 10 * AGREEMENT
        ratios.append(theirs / ours)
        size = f"{np.count_nonzero(model.coef_):,}"
        print_row([name, ratio, size, f"{ours:.2g} s", f"{ratios[-1]:.2f}×"])
    print_row(["geometric mean", "", "", "", f"{geometric_mean(ratios):.2f}×"])


if __name__ == "__main__":
    tables = {table.__name__: table for table in (fits, paths, large, text)}
    for name in sys.argv[1:] or tables:
        tables[name]()
