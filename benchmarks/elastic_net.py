"""Time the elastic net beside Clarabel and LinearSVC, and its path beside separate fits.

python benchmarks/elastic_net.py
"""

from functools import partial

import clarabel
import numpy as np
from common import geometric_mean, in_turns, print_row, timed
from peers import linear_svc
from scipy import sparse
from shapes import REAL, problem

from sk_l1svm import L1SVC, l1svm_path

RATIOS = (0.5, 0.05)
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


def along_path(name, X, y, ratio):
    """The path's time includes the search for its grid, which the separate fits are given."""
    path = partial(l1svm_path, X, y, l1_ratio=ratio)
    models = [L1SVC(C, l1_ratio=ratio) for C in path().Cs]
    ours, separate = in_turns([path, lambda: [model.fit(X, y) for model in models]], rounds=3)
    print_row([name, ratio, f"{1e3 * ours:.0f} ms", f"{separate / ours:.1f}×"])
    return separate / ours


if __name__ == "__main__":
    cases = [(name, *problem(name), ratio) for name in REAL for ratio in RATIOS]
    print_row(["data", "ratio", "C", "features", "L1SVC", "Clarabel", "LinearSVC"], heading=True)
    found = [
        compare(name, X, y, C, ratio)
        for name, X, y, ratio in cases
        for C in (1.0, float(np.sqrt(l1svm_path(X, y, 2, l1_ratio=ratio).Cs.prod())))
    ]
    exact, inexact = map(geometric_mean, zip(*found, strict=True))
    print_row(["geometric mean", "", "", "", "", f"{exact:.0f}×", f"{inexact:.1f}×"])
    print()
    print_row(["data", "ratio", "30-point path", "separate fits"], heading=True)
    print_row(["geometric mean", "", "", f"{geometric_mean([along_path(*c) for c in cases]):.1f}×"])
