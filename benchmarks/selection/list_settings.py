"""Error rates of the lists with weights, groups, covariates, ten classes and split votes.

python -m benchmarks list_settings [settings] [split] [--first SEED] [--studies COUNT]

docs/method/error-control.md gives the method.
"""

import argparse
import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from benchmarks.selection.correlated import ADJUSTED, TARGET
from benchmarks.support.common import print_row
from benchmarks.support.designs import FEATURES, SAMPLES, TRUE
from sk_l1svm import L1SVC, StabilitySelection

COVARIATES = 3


class Study(NamedTuple):
    """The first `true` columns are the markers, and the last `covariates` are unpenalised."""

    X: np.ndarray
    y: np.ndarray
    true: int
    given: dict[str, Any] | None = None
    covariates: int = 0


def markers(rng, count=TRUE, shift=0.8, m=SAMPLES):
    X, y = rng.normal(size=(m, FEATURES)), np.arange(m) % 2
    X[:, :count] += shift * y[:, None]
    return Study(X, y, count)


def weighted(rng, count=TRUE):
    return markers(rng, count, 1.0)._replace(
        given={"sample_weight": rng.lognormal(0, 0.75, SAMPLES)}
    )


def replicated(rng, count=TRUE):
    """Each patient gives one to four near copies."""
    X, y, *_ = markers(rng, count, 1.0)
    patients = np.arange(SAMPLES).repeat(rng.integers(1, 5, SAMPLES))
    X = X[patients] + 0.3 * rng.normal(size=(patients.size, FEATURES))
    return Study(X, y[patients], count, {"groups": patients})


def paired(rng):
    """Each patient gives a sample of each class, and has a level of its own in every feature."""
    X, y, *_ = markers(rng, shift=1.2)
    patients = np.arange(SAMPLES) // 2
    return Study(X + rng.normal(size=X.shape)[patients], y, TRUE, {"groups": patients})


def confounded(rng, count=TRUE):
    """The covariates differ between the classes, and a third of the features follow them."""
    X, y, *_ = markers(rng, count, 1.0, 200)
    covariates = rng.normal(size=(y.size, COVARIATES)) + 0.6 * y[:, None]
    loadings = rng.normal(0, 0.6, (COVARIATES, FEATURES)) * (rng.random(FEATURES) < 1 / 3)
    return Study(np.c_[X + covariates @ loadings, covariates], y, count, None, COVARIATES)


def ten_classes(rng, each=4):
    y = np.repeat(np.arange(10), np.linspace(45, 15, 10).astype(int))
    X = rng.normal(size=(y.size, FEATURES))
    X[:, : 10 * each] += 1.5 * (y[:, None] == np.arange(10).repeat(each))
    return Study(X, y, 10 * each)


SETTINGS = {
    "weights": weighted,
    "weights, no signal": partial(weighted, count=0),
    "replicates": replicated,
    "replicates, no signal": partial(replicated, count=0),
    "paired samples": paired,
    "covariates": confounded,
    "covariates, no signal": partial(confounded, count=0),
    "ten classes": ten_classes,
    "ten classes, no signal": partial(ten_classes, each=0),
}
SPLIT = {
    f"{count} markers, shifted by {shift}": partial(markers, count=count, shift=shift, m=60)
    for count, shift in ((0, 0), (3, 2), (10, 2), (50, 2), (200, 2), (200, 1))
}


def counts(design, seed, l1_ratio=1.0, **options):
    """Return the true and the false features, and whether the fit warned of split votes."""
    study, estimator = design(np.random.default_rng(seed)), None
    if study.covariates or l1_ratio < 1:
        factors = 1.0 * (np.arange(study.X.shape[1]) < FEATURES)
        model = {"standardize": True, "class_weight": "balanced", "penalty_factor": factors}
        estimator = L1SVC(l1_ratio=l1_ratio, **model)
    selector = StabilitySelection(estimator, target_fdr=TARGET, random_state=seed, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        listed = selector.fit(study.X, study.y, **study.given or {}).get_support()[:FEATURES]
    is_true = np.arange(FEATURES) < study.true
    if options:  # A cluster counts once, and is true if it holds a marker.
        labels = selector.cluster_labels_[:FEATURES]
        found = np.isin(np.unique(labels[listed]), labels[is_true])
    else:
        found = is_true[listed]
    return found.sum(), (~found).sum(), any("split the" in str(each.message) for each in caught)


def cells(design, seeds, **options):
    found = Parallel(-1)(delayed(counts)(design, seed, **options) for seed in seeds)
    true, false, warned = np.transpose(found)
    rates = false / np.maximum(true + false, 1)
    rate = f"{rates.mean():.2f} ± {rates.std(ddof=1) / rates.size**0.5:.2f}"
    return f"{true.mean():.1f}", rate, f"{warned.sum()} of {warned.size}"


def settings(seeds):
    print_row(["design", "true", "FDR", "adjusted: true", "adjusted: FDR"], heading=True)
    for name, design in SETTINGS.items():
        print_row([name, *cells(design, seeds)[:2], *cells(design, seeds, **ADJUSTED)[:2]])


def split(seeds):
    print_row(["design", "true", "FDR", "warned", "net: true", "net: FDR"], heading=True)
    for name, design in SPLIT.items():
        print_row([name, *cells(design, seeds), *cells(design, seeds, l1_ratio=0.02)[:2]])


if __name__ == "__main__":
    parts = {"settings": settings, "split": split}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--first", type=int, default=10_000)
    parser.add_argument("--studies", type=int, default=40)
    asked = parser.parse_args()
    for part in asked.parts or parts:
        parts[part](range(asked.first, asked.first + asked.studies))
        print()
