"""Time the calls that people wait for, on thousands of samples.

ADELIE_PYTHON=... python -m benchmarks large_studies [PART ...] [--release]

The parts are fast, exact, choice, lists, panels and growth. Most calls are timed once, as they
take from seconds to minutes. `--release` also times the third release.
"""

import argparse
import time
import warnings
from functools import partial

import numpy as np
from scipy import sparse

import sk_l1svm
from benchmarks.support.common import geometric_mean, in_turns, peak_bytes, print_row
from benchmarks.support.elsewhere import Call, adelie
from benchmarks.support.elsewhere import release as third_release
from benchmarks.support.studies import study
from sk_l1svm import L1SVC, L1SVCCV, PanelSelection

CELLS, GENOTYPES = "cells 3000", "genotypes 2000x50000"
FIVE = ["pcmac", "madelon", "news20 13", GENOTYPES, CELLS]
# The real sets on which the two searches differ.
REAL = [*FIVE[:3], "dexter", "dorothea", "basehock", "pbmc"]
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


def tuned(name, search):
    return fitted(L1SVCCV(search=search, **study(name).options), name)


def times(ratio):
    return f"{ratio:.2g}×"


def print_headings(release, headings, *of_release):
    print_row([*headings, *(of_release if release else ())], heading=True)


def adelie_seconds(name):
    """It gets a fit for each class against the rest, and standardises for itself."""
    if not (process := adelie()):
        return np.nan
    X, y = study(name)[:2]
    X = sparse.csc_matrix(X, dtype=float) if sparse.issparse(X) else np.asfortranarray(X, float)
    if study(name).options:
        X -= X.mean(axis=0)
        X /= np.where(X.any(axis=0), X.std(axis=0), 1.0)
    process.load(X, y)
    process.run("X = adelie.matrix.sparse(X, n_threads=2) if sparse.issparse(X) else X")
    classes = np.unique(y).tolist()
    return once(Call(process, ADELIE.format(classes[len(classes) == 2 :])))[0]


def fast(release):
    headings = ["data", "fast search", "adelie over the fast search"]
    print_headings(release, headings, "third release over the fast search")
    ratios = []
    for name in FIVE:
        X, y, options, _ = study(name)
        models = [each.L1SVCCV(search="fast", **options) for each in (sk_l1svm, release) if each]
        seconds, *before = in_turns([partial(model.fit, X, y) for model in models], rounds=3)
        ratios.append([each / seconds for each in (adelie_seconds(name), *before)])
        print_row([name, f"{seconds:.2g} s", *map(times, ratios[-1])])
    means = map(geometric_mean, zip(*ratios, strict=True))
    print_row(["geometric mean", "", *map(times, means)])


def exact():
    print_row(["data", "exact search"], heading=True)
    for name in FIVE:
        print_row([name, f"{tuned(name, 'exact')[0]:.2g} s"])


def choice():
    """The exact score at the fast search's C is interpolated between the exact grid's points."""
    print_row(["data", "best exact score", "points lost by the fast choice"], heading=True)
    losses = []
    for name in REAL:
        exact, fast = (tuned(name, search)[1] for search in ("exact", "fast"))
        scores = 100 * exact.cv_results_["mean_test_score"]
        losses.append(scores.max() - np.interp(np.log(fast.C_), np.log(exact.Cs_), scores))
        print_row([name, f"{scores.max():.1f}", f"{losses[-1]:.2f}"])
    print_row(["mean", "", f"{np.mean(losses):.2f}"])


def listed(package, name):
    """Return the seconds that a default list takes, and its true and false clusters."""
    seconds, model = fitted(package.StabilitySelection(random_state=0), name)
    features, labels = model.get_support(indices=True), model.cluster_labels_
    findings = np.where(labels[features] >= 0, labels[features], -1 - features)
    true = np.unique(findings[study(name).is_true[features]]).size
    return seconds, true, np.unique(findings).size - true


def lists(release):
    headings = ["data", "time", "true clusters", "false clusters"]
    print_headings(release, headings, "third release over ours", "its true", "its false")
    for name in (GENOTYPES, CELLS):
        seconds, *row = listed(sk_l1svm, name)
        if release:
            before, *counts = listed(release, name)
            row += times(before / seconds), *counts
        print_row([name, f"{seconds:.0f} s", *row])


def panels(release):
    headings = ["data", "`PanelSelection`", "`max_features`"]
    print_headings(release, headings, "third release over the panel", "over `max_features`")
    for name in (CELLS, "genotypes 3000x100000"):
        options = {"max_features": 50, **study(name).options}
        models = PanelSelection(n_features_to_select=50), L1SVC(**options)
        ours = [fitted(model, name)[0] for model in models]
        row = [f"{seconds:.2g} s" for seconds in ours]
        if release:
            before = fitted(release.L1SVC(**options), name)[0]
            row += (times(before / seconds) for seconds in ours)
        print_row([name, *row])


def growth():
    print_row(["call", "30,000 cells", "over 3,000", "memory beyond X"], heading=True)
    for model in (L1SVCCV(search="fast"), PanelSelection(n_features_to_select=50)):
        small, large = (fitted(model, name)[0] for name in (CELLS, "cells 30000"))
        peak = peak_bytes(partial(fitted, model, "cells 30000"))
        print_row([f"`{model}`", f"{large:.0f} s", f"{large / small:.0f}×", f"{peak / 1e9:.1f} GB"])


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "With max_features|The list of")
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--release", action="store_true")
    asked = parser.parse_args()
    release = third_release() if asked.release else None
    parts = {
        "fast": partial(fast, release),
        "exact": exact,
        "choice": choice,
        "lists": partial(lists, release),
        "panels": partial(panels, release),
        "growth": growth,
    }
    if unknown := set(asked.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}; choose from {', '.join(parts)}")
    for part in asked.parts or parts:
        parts[part]()
        print()
