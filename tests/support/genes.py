"""The small labelled study that these tests share, and every way in to a fit."""

import warnings

import numpy as np
import pandas as pd
import pytest

from sk_l1svm import L1SVC, L1SVCCV, l1svm_min_c, l1svm_path

SAMPLES, GENES = [f"s{i}" for i in range(40)], [f"g{j}" for j in range(120)]
ORDER = np.random.default_rng(1).permutation(40)


def _search(X, y, weights=None, **options):
    with warnings.catch_warnings():  # Some of these tests leave no signal.
        warnings.filterwarnings("ignore", "No feature was selected|The chosen model")
        return L1SVCCV(4, cv=2, **options).fit(X, y, weights)


ENTRIES = {
    "fit": lambda X, y, weights=None, **options: L1SVC(0.2, **options).fit(X, y, weights),
    "cv": _search,
    "path": lambda X, y, weights=None, **o: l1svm_path(X, y, 3, sample_weight=weights, **o),
    "min_c": lambda X, y, weights=None, **o: l1svm_min_c(X, y, sample_weight=weights, **o),
}
every_entry = pytest.mark.parametrize("enter", ENTRIES.values(), ids=ENTRIES)


def study(columns=GENES, classes=2):
    y = np.arange(40) % classes
    X = np.random.default_rng(0).normal(size=(40, 120))
    for k in range(1, classes):
        X[y == k, 3 * k - 3 : 3 * k] += 1.5
    return pd.DataFrame(X, SAMPLES, columns), pd.Series(y, SAMPLES)
