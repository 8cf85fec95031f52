"""Judge the searches with no options on new data: rare and many classes, risks, and quantile bands.

python -m benchmarks defaults [classes] [bands]
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from sklearn.model_selection import StratifiedKFold, train_test_split

from benchmarks.support.common import print_row
from sk_l1svm import L1SVCCV, L1SVRCV
from tests.support.studies.classes import scores_of
from tests.support.studies.peers import Logistic
from tests.support.studies.populations import Sample

# The classes' sizes, the features, the markers of a class and their shift, and the draws.
CLASSES = {
    "5% cases, 300 × 500": ((285, 15), 500, 5, 1.0, 40),
    "10% cases, 200 × 500": ((180, 20), 500, 5, 0.8, 40),
    "20% cases, 100 × 1,000": ((80, 20), 1000, 5, 1.0, 40),
    "5 unequal classes, 150 × 300": ((60, 35, 25, 20, 10), 300, 3, 1.2, 16),
    "10 classes, 300 × 200": ((30,) * 10, 200, 3, 1.0, 8),
    "20 classes, 240 × 200": ((12,) * 20, 200, 3, 1.5, 4),
}
REAL, GENERATED = ("riboflavin", "gasoline", "eyedata"), ("normal", "heavy-tailed", "unequal")
BAND, BAND_DRAWS = (0.1, 0.9), 30
# A generated study is tested on this many times its samples.
NEW_TIMES = 20


def draw_classes(rng, sizes, n, markers, shift):
    y = np.repeat(np.arange(len(sizes)), sizes)
    X, marked = rng.normal(size=(y.size, n)), np.arange(n) // markers
    return X + shift * (y[:, None] == marked) * (marked >= (len(sizes) == 2)), y


def class_figures(seed, sizes, *design):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    (X, y), new = (draw_classes(rng, np.multiply(sizes, k), *design) for k in (1, NEW_TIMES))
    model = L1SVCCV(probability=True).fit(X, y)
    peer = Logistic(standardize=False).fit(
        Sample(X, y, None, None), [*StratifiedKFold().split(X, y)]
    )
    ours, theirs = scores_of(model, *new), scores_of(peer, *new)
    pairs = [each[name] for name in ("roc_auc", "accuracy") for each in (ours, theirs)]
    return *pairs, ours["risk"], not model.coef_.any()


def classes():
    headings = "AUC: ours", "logistic", "accuracy: ours", "logistic", "mean risk over the true one"
    print_row(["design", "draws", *headings, "empty"], heading=True)
    for name, (*design, draws) in CLASSES.items():
        found = np.array(Parallel(-1)(delayed(class_figures)(k, *design) for k in range(draws)))
        *scores, risk, _ = found.mean(axis=0)
        cells = [f"{100 * each:.1f}" for each in scores]
        print_row([name, draws, *cells, f"{risk:.2f}", int(found[:, -1].sum())])


def band_split(name, seed):
    if name in REAL:
        with np.load(Path(os.environ["SK_L1SVM_DATA"], "regression", f"{name}.npz")) as stored:
            return train_test_split(stored["X"], stored["y"], test_size=0.3, random_state=seed)
    rng, m = np.random.default_rng(seed), 100 * (1 + NEW_TIMES)
    X = rng.normal(size=(m, 500))
    noise = rng.standard_t(2, m) if name == "heavy-tailed" else rng.normal(size=m)
    y = X[:, :5].sum(axis=1) + noise * (np.exp(X[:, 5] / 2) if name == "unequal" else 1)
    return X[:100], X[100:], y[:100], y[100:]


def band_figures(name, seed):
    warnings.simplefilter("ignore")
    X, X_new, y, y_new = band_split(name, seed)
    low, high = (L1SVRCV(quantile=q).fit(X, y).predict(X_new) for q in BAND)
    return np.mean((low <= y_new) & (y_new <= high)), np.mean(low > high)


def bands():
    print_row(["data", "new samples in the band", "crossed"], heading=True)
    for name in REAL + GENERATED:
        found = 100 * np.array(
            Parallel(-1)(delayed(band_figures)(name, k) for k in range(BAND_DRAWS))
        )
        (held, crossed), error = found.mean(axis=0), found[:, 0].std(ddof=1) / BAND_DRAWS**0.5
        label = name if name in REAL else f"100 × 500, {name} noise"
        print_row([label, f"{held:.0f}% ± {error:.0f}", f"{crossed:.1f}%"])


if __name__ == "__main__":
    for part in (classes, bands):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
