"""Time calls that could be far slower than their neighbours, each beside such a sibling.

    python -m benchmarks cliffs [columns] [genotypes] [classes] [counts]

docs/method/speed.md gives the method.
"""

import sys
import warnings
from functools import partial

import numpy as np

from benchmarks.support.common import in_turns, peak_bytes, print_row, timed
from benchmarks.support.costs import measured
from benchmarks.support.shapes import genotypes
from sk_l1svm import L1SVC, PanelSelection
from sk_l1svm.datasets import make_sparse_text
from tests.support.routes import switched_off

DRAWS = 200


def compare(name, call, sibling):
    ours, other = in_turns([call, sibling], rounds=2)
    memory = peak_bytes(call) / peak_bytes(sibling)
    print_row([name, f"{ours:.2f} s", f"{ours / other:.1f}×", f"{memory:.1f}×"])


def rare_columns(m):
    """Return 14 informative columns of whole numbers, and 14 binary ones with five ones each."""
    rng = np.random.default_rng(0)
    X = np.c_[rng.integers(0, 10, (m, 14)), np.zeros((m, 14))]
    for column in X.T[14:]:
        column[rng.choice(m, 5, replace=False)] = 1
    scores = (X[:, :14] - 4.5) @ rng.uniform(0.05, 0.3, 14)
    return X, scores + rng.logistic(size=m) > 0


def columns():
    print_row(["max_features=15", "time", "over max_features=20's", "memory"], heading=True)
    for m in (3000, 30_000):
        fits = (partial(L1SVC(max_features=k).fit, *rare_columns(m)) for k in (15, 20))
        compare(f"{m:,} × 28", *fits)


def draws_of_genotypes():
    ratios, over, warned = [], 0, 0
    for seed in range(DRAWS):
        rng = np.random.default_rng(seed)
        m, most = int(rng.integers(1000, 6001)), int(rng.choice([5, 10, 20, 50]))
        X, y, _ = genotypes(m, 1200, int(rng.choice([5, 20, 100])), seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            (seconds, _), model = measured(partial(L1SVC(max_features=most).fit, X, y))
        ratios.append(seconds / measured(partial(L1SVC(model.C_).fit, X, y))[0][0])
        over, warned = over + (np.count_nonzero(model.coef_) > most), warned + bool(caught)
        if caught or ratios[-1] > 20:
            print(f"seed {seed}: {seconds:.2f} s, {ratios[-1]:.0f}×", *(w.message for w in caught))
    print(f"Of {DRAWS} draws, {over} are over their limit and {warned} warn. Their time over a")
    print(f"plain fit's is {np.median(ratios):.1f} in the median, and at most {max(ratios):.1f}.")


def many_classes(count, m):
    X, y = np.random.default_rng(0).normal(size=(m, 400)), np.arange(m) % count
    X[np.arange(m), y] += 3
    return X, y


def classes():
    print_row(["call", "time", "over its sibling's", "memory"], heading=True)
    X, y = many_classes(100, 500)
    panels = (partial(PanelSelection(n_features_to_select=k).fit, X, y) for k in (100, 1))
    compare("a panel of 100 for 100 classes, beside a panel of one", *panels)
    X, y = many_classes(60, 600)
    fits = (partial(L1SVC(max_features=k).fit, X, y) for k in (60, None))
    compare("max_features=60 for 60 classes, beside a plain fit", *fits)


def counts():
    print_row(["seed", "descent", "time", "iterations", "shortest step", "gap"], heading=True)
    for seed, closed in ((0, ()), (1, ()), (2, ()), (0, ("warm_starts_by_descent",))):
        data = make_sparse_text(20_000, 500_000, random_state=seed)
        with switched_off(*closed):
            seconds, model = timed(partial(L1SVC().fit, data.data, data.target), most=1)
        figures = (
            model.n_iter_,
            f"{model.history_['step'][1:].min():.1g}",
            f"{model.dual_gap_[0]:.0e}",
        )
        print_row([seed, "off" if closed else "on", f"{seconds:.0f} s", *figures])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {
        "columns": columns,
        "genotypes": draws_of_genotypes,
        "classes": classes,
        "counts": counts,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
