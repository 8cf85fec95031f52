"""Judge the regression's held-out error and its panels.

    SK_L1SVM_DATA=... python -m benchmarks continuous_quality [error] [panels]

docs/method/quality.md gives the method.
"""

import sys
import warnings

import numpy as np
from joblib import Parallel, delayed
from sklearn.feature_selection import f_regression
from sklearn.linear_model import LassoCV, lars_path
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler

from benchmarks.support.common import geometric_mean, print_row
from benchmarks.support.shapes import CONTINUOUS, continuous_problem
from sk_l1svm import L1SVR, L1SVRCV, PanelSelection

ERROR_SPLITS, PANEL_SPLITS, TEST_SHARE, SIZES = 10, 50, 0.3, (5, 10)
# Dirty data has this share of its training targets moved up or down by this many deviations.
DIRTY_SHARE, DIRTY_MOVE = 0.1, 5.0


def split_of(name, seed):
    """Return training and test rows; the training rows standardise X."""
    warnings.simplefilter("ignore")
    X, y = continuous_problem(name)
    X, X_test, y, y_test = train_test_split(X, y, test_size=TEST_SHARE, random_state=seed)
    scaler = StandardScaler().fit(X)
    return scaler.transform(X), y, scaler.transform(X_test), y_test


def errors_of(name, seed):
    X, y, X_test, y_test = split_of(name, seed)
    rng, dirty = np.random.default_rng(seed), y.copy()
    rows = rng.choice(y.size, round(DIRTY_SHARE * y.size), replace=False)
    dirty[rows] += DIRTY_MOVE * rng.choice([-1, 1], rows.size)
    models = (kind().fit(X, targets) for targets in (y, dirty) for kind in (L1SVRCV, LassoCV))
    return [np.abs(model.predict(X_test) - y_test).mean() for model in models]


def panel_errors_of(name, seed):
    X, y, X_test, y_test = split_of(name, seed)
    ours = PanelSelection(L1SVR(standardize=True), n_features_to_select=max(SIZES)).fit(X, y).order_
    path = lars_path(X, y - y.mean(), method="lasso", max_iter=5 * max(SIZES))[2] != 0
    by_lasso = np.where(path.any(axis=1), path.argmax(axis=1), path.shape[1]).argsort(kind="stable")
    return [
        np.abs(L1SVR().fit(X[:, own], y).predict(X_test[:, own]) - y_test).mean()
        for size in SIZES
        for own in (ours[:size], by_lasso[:size], np.argsort(-f_regression(X, y)[0])[:size])
    ]


def by_set(function, splits, columns):
    """Print and return each set's mean over the splits."""
    print_row(["set", *columns], heading=True)
    means = []
    for name in CONTINUOUS:
        means.append(np.mean(Parallel(-1)(delayed(function)(name, k) for k in range(splits)), 0))
        print_row([name, *(f"{each:.3f}" for each in means[-1])])
    return np.array(means).T


def error():
    columns = [f"{name}, {kind}" for kind in ("clean", "dirty") for name in ("ours", "LassoCV")]
    means = by_set(errors_of, ERROR_SPLITS, columns)
    clean, dirty = (geometric_mean(means[k] / means[k + 1]) for k in (0, 2))
    print(f"Ours over LassoCV's: {clean:.2f} on clean targets, and {dirty:.2f} on dirty ones.")


def panels():
    columns = [f"{name}, {size}" for size in SIZES for name in ("ours", "lasso", "F-test")]
    means = by_set(panel_errors_of, PANEL_SPLITS, columns)
    lasso, f_test = (geometric_mean((means[::3] / means[k::3]).ravel()) for k in (1, 2))
    print(f"Ours over the lasso's: {lasso:.2f}; over the F-test's: {f_test:.2f}.")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("error", "panels"):
        {"error": error, "panels": panels}[part]()
