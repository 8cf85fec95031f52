"""Time the calls that people wait for, on thousands of samples.

ADELIE_PYTHON=... python -m benchmarks large_studies [PART ...] [--release]

The parts are searches, choice, regressions, sizes, lists, panels and growth. Most calls are timed
once, as they take from seconds to minutes. `--release` also times the fourth release.
"""

import argparse
import time
import warnings
from functools import partial
from itertools import islice

import numpy as np
from scipy import sparse
from sklearn.metrics import get_scorer
from sklearn.model_selection import RepeatedStratifiedKFold

import sk_l1svm
from benchmarks.support.common import geometric_mean, in_turns, load_set, peak_bytes, print_row
from benchmarks.support.elsewhere import FOURTH_RELEASE, Call, adelie
from benchmarks.support.elsewhere import release as released
from benchmarks.support.shapes import REAL as SMALL
from benchmarks.support.shapes import continuous_problem
from benchmarks.support.studies import study
from sk_l1svm import L1SVC, L1SVCCV, PanelSelection

CELLS, GENOTYPES = "cells 3000", "genotypes 2000x50000"
REAL = ["dexter", "dorothea", "pbmc", "pcmac", "basehock", "madelon", "coil20", "news20 13"]
SEARCHED, METRICS = [*REAL, CELLS, GENOTYPES], ("accuracy", "roc_auc_ovr")
ADELIE = (
    "[adelie.cv_grpnet(X, adelie.glm.binomial(1.0 * (y == k)), lmda_path_size=30, n_threads=2, "
    "seed=0, progress_bar=False) and None for k in {}]"
)


def once(call):
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def fitted(model, name):
    return once(partial(model.fit, *study(name)[:2]))


def times(ratio):
    return f"{ratio:.2g}×"


def print_headings(release, headings, *of_release):
    print_row([*headings, *(of_release if release else ())], heading=True)


def adelie_call(name):
    """Return a list of its one call, if it is there. It fits each class against the rest."""
    if not (process := adelie()):
        return []
    X, y = study(name)[:2]
    X = sparse.csc_matrix(X, dtype=float) if sparse.issparse(X) else np.asfortranarray(X, float)
    if study(name).options:
        X -= X.mean(axis=0)
        X /= np.where(X.any(axis=0), X.std(axis=0), 1.0)
    process.load(X, y)
    process.run("X = adelie.matrix.sparse(X, n_threads=2) if sparse.issparse(X) else X")
    classes = np.unique(y).tolist()
    return [Call(process, ADELIE.format(classes[len(classes) == 2 :]))]


def searches(release):
    print_headings(release, ["data", "`L1SVCCV()`", "adelie over ours"], "release over ours")
    ratios = []
    for name in SEARCHED:
        X, y, options, _ = study(name)
        peer = adelie_call(name)
        seconds, *others = in_turns([partial(L1SVCCV(**options).fit, X, y), *peer], rounds=3)
        others = others or [np.nan]
        if release:
            others.append(fitted(release.L1SVCCV(**options), name)[0])
        ratios.append([each / seconds for each in others])
        print_row([name, f"{seconds:.2g} s", *map(times, ratios[-1])])
    means = map(geometric_mean, zip(*ratios, strict=True))
    print_row(["geometric mean", "", *map(times, means)])


def regressions(release):
    """The error is the mean absolute one, on 2,000 new rows."""
    headings = ["data", "`L1SVRCV()`", "error"]
    print_headings(release, headings, "release over ours", "its error")
    for m, n in (5000, 200), (1000, 20000):
        X, y = continuous_problem(f"{m + 2000}x{n}")
        row, packages = [], filter(None, (sk_l1svm, release))
        fits = [once(partial(each.L1SVRCV().fit, X[:m], y[:m])) for each in packages]
        for seconds, model in fits:
            row.append(times(seconds / fits[0][0]) if row else f"{seconds:.2g} s")
            row.append(f"{np.abs(y[m:] - model.predict(X[m:])).mean():.4f}")
        print_row([f"{m:,} × {n:,}", *row])


def thirty_classes():
    """Each has 20 samples and three markers among 2,000 features."""
    X, y = np.random.default_rng(0).normal(size=(600, 2000)), np.arange(600) % 30
    X[:, :90] += 1.5 * (y[:, None] == np.arange(90) // 3)
    return X, y


def sizes(release):
    """The score is the balanced accuracy in percent, as a mean over the sizes."""
    headings = ["data", "with `cv=5`", "over the panel alone", "score"]
    print_headings(release, headings, "release over ours", "its score")
    options = {"n_features_to_select": 20, "cv": 5, "scoring": "balanced_accuracy"}
    for name in (*SMALL, "tumors11", "30 classes"):
        X, y = thirty_classes() if name == "30 classes" else load_set(name)
        models = [each.PanelSelection(**options) for each in (sk_l1svm, release) if each]
        calls = [
            partial(each.fit, X, y) for each in (PanelSelection(n_features_to_select=20), *models)
        ]
        alone, seconds, *before = in_turns(calls, rounds=3 if name in SMALL else 1)
        ours, *theirs = (f"{100 * m.cv_results_['mean_test_score'].mean():.1f}" for m in models)
        row = [f"{seconds:.2g} s", times(seconds / alone), ours]
        print_row([name, *row, *(times(each / seconds) for each in before), *theirs])


def on_new_rows(name, search):
    """Return the accuracy and the AUC in percent, over four outer folds.

    A small set is split again until about 2,000 rows are tested. The exact search takes minutes on
    a simulated set, so those get only the first fold.
    """
    X, y, options, is_simulated = study(name)
    outer = RepeatedStratifiedKFold(n_splits=4, n_repeats=round(2000 / y.size) or 1, random_state=0)
    found = []
    for train, test in islice(outer.split(y, y), None if is_simulated is None else 1):
        model = L1SVCCV(search=search, probability=True, **options).fit(X[train], y[train])
        found.append([get_scorer(each)(model, X[test], y[test]) for each in METRICS])
    return 100 * np.mean(found, axis=0)


def choice():
    print_row(["data", "accuracy, exact", "fast less exact", "AUC, exact", "fast less exact"], True)
    gains = []
    for name in SEARCHED:
        exact = on_new_rows(name, "exact")
        gains.append(gain := on_new_rows(name, "fast") - exact)
        print_row(
            [name, f"{exact[0]:.1f}", f"{gain[0]:+.1f}", f"{exact[1]:.1f}", f"{gain[1]:+.1f}"]
        )
    accuracy, auc = np.mean(gains, axis=0)
    print_row(["mean", "", f"{accuracy:+.2f}", "", f"{auc:+.2f}"])


def listed(package, name):
    """Return the seconds that a default list takes, and its true and false clusters."""
    seconds, model = fitted(package.StabilitySelection(random_state=0), name)
    features, labels = model.get_support(indices=True), model.cluster_labels_
    findings = np.where(labels[features] >= 0, labels[features], -1 - features)
    true = np.unique(findings[study(name).is_true[features]]).size
    return seconds, true, np.unique(findings).size - true


def lists(release):
    headings = ["data", "time", "true clusters", "false clusters"]
    print_headings(release, headings, "release over ours", "its true", "its false")
    for name in (GENOTYPES, CELLS):
        seconds, *row = listed(sk_l1svm, name)
        if release:
            before, *counts = listed(release, name)
            row += times(before / seconds), *counts
        print_row([name, f"{seconds:.0f} s", *row])


def panels():
    print_row(["data", "`PanelSelection`", "`max_features`"], heading=True)
    for name in (CELLS, "genotypes 3000x100000"):
        options = {"max_features": 50, **study(name).options}
        models = PanelSelection(n_features_to_select=50), L1SVC(**options)
        print_row([name, *(f"{fitted(model, name)[0]:.2g} s" for model in models)])


def growth():
    print_row(["call", "30,000 cells", "over 3,000", "memory beyond X"], heading=True)
    for model in (L1SVCCV(), PanelSelection(n_features_to_select=50)):
        small, large = (fitted(model, name)[0] for name in (CELLS, "cells 30000"))
        peak = peak_bytes(partial(fitted, model, "cells 30000"))
        print_row([f"`{model}`", f"{large:.0f} s", f"{large / small:.0f}×", f"{peak / 1e9:.1f} GB"])


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "With max_features|The list of|.*not clearly better")
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--release", action="store_true")
    asked = parser.parse_args()
    release = released(FOURTH_RELEASE) if asked.release else None
    parts = {
        "searches": partial(searches, release),
        "choice": choice,
        "regressions": partial(regressions, release),
        "sizes": partial(sizes, release),
        "lists": partial(lists, release),
        "panels": panels,
        "growth": growth,
    }
    if unknown := set(asked.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}; choose from {', '.join(parts)}")
    for part in asked.parts or parts:
        parts[part]()
        print()
