"""Compare tuned sparse classifiers: held-out accuracy, number of features and tuning time.

    SK_L1SVM_DATA=... ADELIE_PYTHON=... python -m benchmarks accuracy [SET ...] [--splits COUNT]

Only the first split is timed, so `--splits 1` gives all the times in a few minutes.
docs/method/quality.md gives the method.
"""

import argparse
import time
import warnings
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import accuracy_score, balanced_accuracy_score
from sklearn.model_selection import GridSearchCV, StratifiedKFold, StratifiedShuffleSplit
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import LinearSVC, l1_min_c

from benchmarks.support.common import SCALERS, SETTLE, load_set, print_row
from benchmarks.support.elsewhere import Call, adelie
from sk_l1svm import L1SVCCV
from sk_l1svm.datasets import make_wide_classification

# The size of every method's grid of C, kept small so that the whole run takes minutes.
GRID_SIZE = 10
# liblinear's paths have no end. Its grids stop at this multiple of their least C, and the tables
# count how often that last value is chosen.
PEER_SPAN = 1_000
# The elastic nets are tuned over these values of `l1_ratio`.
RATIOS = (0.02, 0.2, 0.6)
FOLDS = StratifiedKFold(5, shuffle=True, random_state=0)

# The challenge sets come with a validation split; each has its scaling.
CHALLENGE_SETS = {"arcene": "standard", "dexter": "maxabs", "dorothea": "maxabs"}
# The gene sets have none, and get this many random splits: fewer where a split costs more.
GENE_SETS = {"colon": 100, "leukemia": 100, "lung_gordon": 20, "glioma": 100, "tumors11": 3}
TEST_SHARE = 0.3
# Its eleven classes would take longer than all the other sets together.
ONLY_BY_NAME = {"tumors11"}

# A weak and a strong signal, in ten of the features.
SHIFTS = (0.4, 0.8)
SYNTHETIC_TRAIN, SYNTHETIC_TEST, SYNTHETIC_FEATURES, SYNTHETIC_DRAWS = 100, 1_000, 2_000, 20


def tune_l1svc(X, y, X_test, l1_ratio=1.0):
    """Return the predictions, the features used, and whether the grid's largest C was chosen."""
    model = L1SVCCV(GRID_SIZE, cv=FOLDS, l1_ratio=l1_ratio, random_state=0).fit(X, y)
    return model.predict(X_test), model.coef_.any(axis=0).nonzero()[0], model.Cs_[-1] == model.C_


def tune_peer(estimator, parameter, loss, X, y, X_test):
    """Of equal scores GridSearchCV takes the first, which is the smallest C."""
    grid = l1_min_c(X, y, loss=loss) * np.geomspace(1, PEER_SPAN, GRID_SIZE)
    search = GridSearchCV(estimator, {parameter: grid}, cv=FOLDS, error_score="raise").fit(X, y)
    model = search.best_estimator_
    coef = np.vstack([each.coef_ for each in getattr(model, "estimators_", [model])])
    return model.predict(X_test), coef.any(axis=0).nonzero()[0], search.best_index_ == GRID_SIZE - 1


def tune_net_logistic(X, y, X_test):
    classes, encoded = np.unique(y, return_inverse=True)
    folds = [(train.tolist(), test.tolist()) for train, test in FOLDS.split(X, y)]
    stack = sparse.vstack if sparse.issparse(X) else np.vstack
    adelie().load(stack((X, X_test)), encoded)
    adelie().run("from benchmarks.support.net_logistic import tuned")
    call = f"tuned(X, y, {y.size}, {folds}, {RATIOS}, {GRID_SIZE})"
    predicted, used, at_end = Call(adelie(), call)()
    return classes[predicted], np.array(used, int), at_end


def tune_linear_svc(*data):
    estimator = LinearSVC(penalty="l1", dual=False, random_state=0)
    return tune_peer(estimator, "C", "squared_hinge", *data)


def tune_logistic(X, y, X_test):
    # scikit-learn 1.8 replaced `penalty` by `l1_ratio`, which until then defaulted to None.
    l1 = {"penalty": "l1"} if LogisticRegression().l1_ratio is None else {"l1_ratio": 1.0}
    estimator = LogisticRegression(solver="liblinear", random_state=0, **l1)
    if np.unique(y).size > 2:
        return tune_peer(OneVsRestClassifier(estimator), "estimator__C", "log", X, y, X_test)
    return tune_peer(estimator, "C", "log", X, y, X_test)


METHODS = {
    "L1SVCCV": tune_l1svc,
    "L1SVCCV, net": partial(tune_l1svc, l1_ratio=RATIOS),
    "LinearSVC": tune_linear_svc,
    "logistic": tune_logistic,
    "logistic, net": tune_net_logistic,
}


def on_split(scaling, X, y, X_test, y_test, is_timed=False):
    scaler, rows = SCALERS[scaling]().fit(X), []
    X, X_test = scaler.transform(X), scaler.transform(X_test)
    for method, tune in METHODS.items():
        if tune is tune_net_logistic and adelie() is None:
            continue
        time.sleep(SETTLE * is_timed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            start = time.perf_counter()
            predicted, selected, at_end = tune(X, y, X_test)
            seconds = time.perf_counter() - start
        others = [each for each in caught if each.category is not ConvergenceWarning]
        for message in {str(each.message) for each in others}:
            warnings.warn(f"{method}: {message}", stacklevel=1)
        accuracy = 100 * accuracy_score(y_test, predicted)
        rows.append(
            {
                "method": method,
                "accuracy": accuracy,
                "lead": accuracy - (rows[0]["accuracy"] if rows else accuracy),
                "balanced": 100 * balanced_accuracy_score(y_test, predicted),
                "selected": selected,
                "seconds": seconds if is_timed else np.nan,
                "at_end": at_end,
                "warned": len(caught) > len(others),
            }
        )
    return rows


def evaluate(splits, scaling, most=None):
    """Tune each method on each (X, y, X_test, y_test); only the first runs alone, and is timed."""
    splits = islice(splits, most)
    rows = on_split(scaling, *next(splits), is_timed=True)
    for more in Parallel(-1)(delayed(on_split)(scaling, *split) for split in splits):
        rows += more
    return pd.DataFrame(rows).groupby("method", sort=False)


def gene_splits(name):
    X, y = load_set(name)
    splitter = StratifiedShuffleSplit(GENE_SETS[name], test_size=TEST_SHARE, random_state=0)
    return ((X[train], y[train], X[test], y[test]) for train, test in splitter.split(X, y))


def accuracy_cells(runs):
    """Return the mean accuracy, and the lead over the first method with its standard error."""
    error = f" ± {runs['lead'].sem():.1f}" * (len(runs) > 1)
    lead = "" if runs["method"].iloc[0] == "L1SVCCV" else f"{runs['lead'].mean():+.1f}{error}"
    return [f"{runs['accuracy'].mean():.1f}", lead]


COST_HEADINGS = ["tuning (s)", "largest C chosen", "did not converge"]


def cost_cells(runs):
    counts = [f"{runs[column].sum()}/{len(runs)}" for column in ("at_end", "warned")]
    return [f"{runs['seconds'].iloc[0]:.2f}", *counts]


def report_real(names, most_splits):
    headings = ["set", "method", "accuracy (%)", "lead", "balanced (%)", "features", *COST_HEADINGS]
    print_row(headings, heading=True)
    for name in names:
        if name in CHALLENGE_SETS:
            found = evaluate([(*load_set(name), *load_set(name, test=True))], CHALLENGE_SETS[name])
        else:
            found = evaluate(gene_splits(name), "standard", most_splits)
        for method, runs in found:
            scores = [*accuracy_cells(runs), f"{runs['balanced'].mean():.1f}"]
            size = f"{runs['selected'].map(len).median():g}"
            print_row([name, method, *scores, size, *cost_cells(runs)])
    print()


def report_synthetic(most_splits):
    headings = ["shift", "method", "accuracy (%)", "lead", "true features", "false features"]
    print_row([*headings, *COST_HEADINGS], heading=True)
    m = SYNTHETIC_TRAIN
    for shift in SHIFTS:
        draws = [
            make_wide_classification(
                m + SYNTHETIC_TEST, SYNTHETIC_FEATURES, shift=shift, random_state=seed
            )
            for seed in range(SYNTHETIC_DRAWS)
        ]
        splits = ((d.data[:m], d.target[:m], d.data[m:], d.target[m:]) for d in draws)
        for method, runs in evaluate(splits, "standard", most_splits):
            pairs = zip(runs["selected"], draws[:most_splits], strict=True)
            true = pd.Series([np.isin(kept, d.support).sum() for kept, d in pairs], runs.index)
            false = runs["selected"].map(len) - true
            scores = [*accuracy_cells(runs), f"{true.mean():.1f}", f"{false.mean():.1f}"]
            print_row([shift, method, *scores, *cost_cells(runs)])


def main():
    known = [*CHALLENGE_SETS, *GENE_SETS, "synthetic"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sets", nargs="*", metavar="SET", help=f"any of: {', '.join(known)}")
    parser.add_argument("--splits", type=int, help="the most splits or draws of each set")
    given = parser.parse_args()
    names = given.sets or [name for name in known if name not in ONLY_BY_NAME]
    if unknown := [name for name in names if name not in known]:
        parser.error(f"unknown sets {unknown}; choose from {known}")
    if real := [name for name in names if name != "synthetic"]:
        report_real(real, given.splits)
    if "synthetic" in names:
        report_synthetic(given.splits)


if __name__ == "__main__":
    main()
