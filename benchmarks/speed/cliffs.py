"""Time calls that could be far slower than their neighbours, each beside such a sibling.

    python -m benchmarks cliffs [awkward] [nets] [folds] [columns] [genotypes] [classes] [counts]

docs/method/speed.md gives the method.
"""

import sys
import warnings
from functools import partial
from itertools import product

import numpy as np
from sklearn.model_selection import LeaveOneOut

from benchmarks.support.common import in_turns, paired_ratio, peak_bytes, print_row, timed
from benchmarks.support.costs import measured
from benchmarks.support.shapes import REAL, continuous_problem, genotypes, problem, with_ages
from sk_l1svm import L1SVC, L1SVR, L1SVRCV, PanelSelection
from sk_l1svm.datasets import make_sparse_text
from tests.support.routes import switched_off

DRAWS = 200


def compare(name, call, sibling):
    ours, other = in_turns([call, sibling], rounds=2)
    memory = peak_bytes(call) / peak_bytes(sibling)
    print_row([name, f"{ours:.2f} s", f"{ours / other:.1f}×", f"{memory:.1f}×"])


def awkward_fits(times):
    """Yield a name, a fit of awkward input and one of its clean sibling, on `times` the rows."""
    rng, net = np.random.default_rng(0), L1SVR(l1_ratio=0.5)
    X, y = continuous_problem(f"{5000 * times}x500")
    clean, coded = partial(L1SVR().fit, X, y), np.where(np.arange(y.size) % 50, y, 99999)
    yield "every 50th target 99999", partial(L1SVR().fit, X, coded), clean
    yield "a log-normal y", partial(L1SVR().fit, X, np.exp(3 * y)), clean
    X, y = continuous_problem(f"{1000 * times}x200")
    yield "a net, one target of 1e7", partial(net.fit, X, np.r_[1e7, y[1:]]), partial(net.fit, X, y)
    X, y = continuous_problem(f"{600 * times}x600")
    scaled = X * rng.permutation(np.logspace(-2, 4, 600))
    yield "a net, scales from 1e-2 to 1e4", partial(net.fit, scaled, y), partial(net.fit, X, y)
    for m, awkwardness in (9000, "a column of ages"), (6000, "standardize=True"):
        # The real texts are too few for ten times the rows.
        X, y = problem("news20 1-10" if times == 1 else f"tf-idf {m * times}x60000")
        rows = np.sort(rng.permutation(y.size)[: m * times])
        X, y, net = X[rows], y[rows], L1SVC(3, l1_ratio=0.5)
        aged = with_ages(X, rng)
        standardised = partial(L1SVC(3, l1_ratio=0.5, standardize=True).fit, X, y)
        fit = partial(net.fit, aged, y) if "ages" in awkwardness else standardised
        yield f"a net on text, {awkwardness}", fit, partial(net.fit, X, y)


def awkward():
    print_row(["input", "rows", "time", "over its clean sibling's"], heading=True)
    for times in (1, 10):
        for name, *fits in awkward_fits(times):
            ours, clean = in_turns(fits, rounds=3 if times == 1 else 1)
            print_row([name, f"{fits[0].args[1].size:,}", f"{ours:.2f} s", f"{ours / clean:.1f}×"])


def nets():
    ratios = []
    for name, l1_ratio, most in product([*REAL, "genotypes 300x2000"], (0.5, 0.05), (5, 20, 50)):
        X, y = problem(name)
        limited = L1SVC(l1_ratio=l1_ratio, max_features=most).fit(X, y)
        fits = (partial(each.fit, X, y) for each in (limited, L1SVC(limited.C_, l1_ratio=l1_ratio)))
        ratios.append(paired_ratio(*fits, seconds=0.3))
    print(f"With a net, max_features takes {np.median(ratios):.1f} times a fit at the C that it")
    print(f"finds in the median, and at most {max(ratios):.1f} times.")


def folds():
    X, y = continuous_problem("200x2000")
    fits = (partial(each.fit, X, y) for each in (L1SVRCV(10, cv=LeaveOneOut()), L1SVR()))
    search, one = map(peak_bytes, fits)
    print(f"Leave-one-out takes {search / 1e6:.0f} MB, {search / one:.1f} times one fit's memory.")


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
        "awkward": awkward,
        "nets": nets,
        "folds": folds,
        "columns": columns,
        "genotypes": draws_of_genotypes,
        "classes": classes,
        "counts": counts,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
