"""Time the calls that people wait for, on thousands of samples.

ADELIE_PYTHON=... python -m benchmarks large_studies [PART ...]

The parts are searches, choice, regressions, sizes, lists, panels and growth. Most calls are timed
once, as they take from seconds to minutes.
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

from benchmarks.support.common import geometric_mean, in_turns, load_set, peak_bytes, print_row
from benchmarks.support.elsewhere import Call, adelie
from benchmarks.support.shapes import REAL as SMALL
from benchmarks.support.shapes import continuous_problem
from benchmarks.support.studies import study
from sk_l1svm import L1SVC, L1SVCCV, L1SVRCV, PanelSelection, StabilitySelection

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


def searches():
    print_row(["data", "`L1SVCCV()`", "adelie over ours"], heading=True)
    ratios = []
    for name in SEARCHED:
        X, y, options, _ = study(name)
        calls = [partial(L1SVCCV(**options).fit, X, y), *adelie_call(name)]
        seconds, *peer = in_turns(calls, rounds=3)
        ratios.append(peer[0] / seconds if peer else np.nan)
        print_row([name, f"{seconds:.2g} s", times(ratios[-1])])
    print_row(["geometric mean", "", times(geometric_mean(ratios))])


def regressions():
    """The error is the mean absolute one, on 2,000 new rows."""
    print_row(["data", "`L1SVRCV()`", "error"], heading=True)
    for m, n in (5000, 200), (1000, 20000):
        X, y = continuous_problem(f"{m + 2000}x{n}")
        seconds, model = once(partial(L1SVRCV().fit, X[:m], y[:m]))
        error = np.abs(y[m:] - model.predict(X[m:])).mean()
        print_row([f"{m:,} × {n:,}", f"{seconds:.2g} s", f"{error:.4f}"])


def thirty_classes():
    """Each has 20 samples and three markers among 2,000 features."""
    X, y = np.random.default_rng(0).normal(size=(600, 2000)), np.arange(600) % 30
    X[:, :90] += 1.5 * (y[:, None] == np.arange(90) // 3)
    return X, y


def sizes():
    """The score is the balanced accuracy in percent, as a mean over the sizes."""
    print_row(["data", "with `cv=5`", "over the panel alone", "score"], heading=True)
    for name in (*SMALL, "tumors11", "30 classes"):
        X, y = thirty_classes() if name == "30 classes" else load_set(name)
        models = [PanelSelection(n_features_to_select=20, cv=cv) for cv in (None, 5)]
        calls = [partial(each.fit, X, y) for each in models]
        alone, seconds = in_turns(calls, rounds=3 if name in SMALL else 1)
        score = 100 * models[1].cv_results_["mean_test_score"].mean()
        print_row([name, f"{seconds:.2g} s", times(seconds / alone), f"{score:.1f}"])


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


def lists():
    print_row(["data", "time", "true clusters", "false clusters"], heading=True)
    for name in (GENOTYPES, CELLS):
        seconds, model = fitted(StabilitySelection(random_state=0), name)
        features, labels = model.get_support(indices=True), model.cluster_labels_
        true = np.unique(labels[features][study(name).is_true[features]]).size
        print_row([name, f"{seconds:.0f} s", true, np.unique(labels[features]).size - true])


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
    asked = parser.parse_args()
    every = searches, choice, regressions, sizes, lists, panels, growth
    parts = {part.__name__: part for part in every}
    if unknown := set(asked.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}; choose from {', '.join(parts)}")
    for part in asked.parts or parts:
        parts[part]()
        print()
