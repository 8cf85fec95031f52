"""Compare panels of k features by their balanced accuracy on held-out samples.

    SK_L1SVM_DATA=... python -m benchmarks panels [accuracy] [final] [permuted]

docs/method/quality.md gives the method.
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import sparse
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import RFE, f_classif
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import StratifiedGroupKFold, StratifiedShuffleSplit, cross_val_score
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from sklearn.utils.class_weight import compute_sample_weight

from benchmarks.support.common import load_set, print_row
from sk_l1svm import L1SVC, PanelSelection

TWO_CLASSES = ("arcene", "colon", "gravier", "leukemia", "lung_gordon", "madelon")
SEVERAL_CLASSES = ("glioma", "lymphoma", "pbmc", "sorlie", "tox171", "tumors11")
COHORTS = ("vdx", "nki")
SPLITS, TEST_SHARE, PERMUTATIONS = 30, 0.3, 20
# RFE drops this share of the remaining features in each step, and at least one.
RFE_STEP = 0.2
# Its SVM has this C. At the default of 1, liblinear does not converge with many classes.
RFE_C = 0.01


def dense_set(name):
    if name in COHORTS:
        with np.load(Path(os.environ["SK_L1SVM_DATA"], "two-cohorts", f"{name}.npz")) as stored:
            X = pd.DataFrame(stored["X"], dtype=float)
            return X.fillna(X.median()).to_numpy(), stored["y"]
    X, y = load_set(name)
    return X.toarray() if sparse.issparse(X) else X, y


def panel_sizes(y):
    n_classes = np.unique(y).size
    return (5, 10, 20) if n_classes == 2 else (n_classes, 2 * n_classes, 4 * n_classes)


def ours(X, y, sizes):
    order = PanelSelection(n_features_to_select=sizes[-1]).fit(X, y).order_
    return [order[:size] for size in sizes]


def ranked_by_f_test(X, y):
    return np.argsort(-np.nan_to_num(f_classif(X, y)[0]), kind="stable")


def f_test(X, y, sizes):
    order = ranked_by_f_test(X, y)
    return [order[:size] for size in sizes]


def f_test_by_class(X, y, sizes):
    """Test each class against the rest, and let the classes take turns, as ours do."""
    rankings = [iter(ranked_by_f_test(X, y == label)) for label in np.unique(y)]
    order = []
    for turn in range(sizes[-1]):
        order.append(next(j for j in rankings[turn % len(rankings)] if j not in order))
    return [np.array(order[:size]) for size in sizes]


class RowSpaceSVC(LinearSVC):
    """The same model, fitted in the span of the rows, which is far quicker on wide data."""

    def fit(self, X, y):
        if X.shape[1] <= len(X):
            return super().fit(X, y)
        values, vectors = np.linalg.eigh(X @ X.T)
        kept = values > 1e-10 * values[-1]
        roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
        super().fit(vectors * roots, y)
        self.coef_ = self.coef_ @ (vectors / roots).T @ X
        return self


def rfe(X, y, sizes):
    svm = RowSpaceSVC(C=RFE_C, dual=False, class_weight="balanced")
    kept, panels = np.arange(len(X.T)), []
    for size in reversed(sizes):
        while kept.size > size:
            count = max(size, int((1 - RFE_STEP) * kept.size))
            step = RFE(svm, n_features_to_select=count, step=kept.size - count)
            kept = kept[step.fit(X[:, kept], y).support_]
        panels.append(kept)
    return panels[::-1]


def best_subset(X, y, sizes):
    from abess import LogisticRegression, MultinomialRegression

    y = np.unique(y, return_inverse=True)[1]
    kind, weights = MultinomialRegression, compute_sample_weight("balanced", y)
    kind = LogisticRegression if y.max() == 1 else kind
    models = (kind(support_size=[size]).fit(X, y, sample_weight=weights) for size in sizes)
    return [np.flatnonzero(model.coef_.reshape(len(X.T), -1).any(axis=1)) for model in models]


METHODS = {
    "ours": ours,
    "F-test": f_test,
    "F-test by class": f_test_by_class,
    "RFE": rfe,
    "abess": best_subset,
}


def refitted_score(panel, X, y, X_test, y_test):
    model = L1SVC(l1_ratio=0.05, class_weight="balanced", standardize=True).fit(X[:, panel], y)
    return 100 * balanced_accuracy_score(y_test, model.predict(X_test[:, panel]))


def split_of(name, seed):
    """Return the training and test rows, standardised by the former and with no constant column."""
    X, y = dense_set(name)
    splitter = StratifiedShuffleSplit(1, test_size=TEST_SHARE, random_state=seed)
    train, test = next(splitter.split(X, y))
    X = X[:, np.ptp(X[train], axis=0) > 0]
    X = StandardScaler().fit(X[train]).transform(X)
    return X[train], y[train], X[test], y[test]


def score_split(name, seed):
    data = split_of(name, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [
            (name, seed, method, place, refitted_score(panel, *data))
            for method, choose in METHODS.items()
            for place, panel in enumerate(choose(*data[:2], panel_sizes(data[1])))
        ]


def accuracy():
    for names in (TWO_CLASSES, SEVERAL_CLASSES):
        jobs = (delayed(score_split)(name, seed) for name in names for seed in range(SPLITS))
        rows = [row for split in Parallel(-1)(jobs) for row in split]
        scores = pd.DataFrame(rows, columns=["set", "seed", "method", "size", "score"])
        means = scores.groupby(["set", "method", "size"])["score"].mean()
        print_row(["set", *METHODS], heading=True)
        for name in names:
            print_row([name, *(" / ".join(f"{s:.0f}" for s in means[name, m]) for m in METHODS)])
        by_seed = scores.pivot_table("score", "seed", "method")[list(METHODS)]
        leads = by_seed.rsub(by_seed["ours"], axis=0).iloc[:, 1:]
        print_row(["mean", *(f"{score:.1f}" for score in by_seed.mean())])
        cells = (f"{leads[m].mean():+.1f} ± {leads[m].sem():.1f}" for m in leads)
        print_row(["our lead", "", *cells])
        print()


def final_scores(name, seed):
    X, y, X_test, y_test = split_of(name, seed)
    n_classes = np.unique(y).size
    priors = np.full(n_classes, 1 / n_classes)
    shrunken = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=priors)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        panel = PanelSelection(n_features_to_select=panel_sizes(y)[1]).fit(X, y)
        shrunken.fit(panel.transform(X), y)
        predicted = panel.predict(X_test), shrunken.predict(panel.transform(X_test))
        plain = refitted_score(panel.order_, X, y, X_test, y_test)
        return name, seed, plain, *(100 * balanced_accuracy_score(y_test, p) for p in predicted)


def final():
    names = [name for name in (*TWO_CLASSES, *COHORTS, *SEVERAL_CLASSES) if name != "madelon"]
    jobs = (delayed(final_scores)(name, seed) for name in names for seed in range(SPLITS))
    models = ["elastic net at C = 1", "default", "shrunken LDA"]
    scores = pd.DataFrame(Parallel(-1)(jobs), columns=["set", "seed", *models])
    print_row(["set", *models], heading=True)
    for name, row in scores.groupby("set", sort=False)[models].mean().iterrows():
        print_row([name, *(f"{score:.1f}" for score in row)])
    by_seed = scores.groupby("seed")[models].mean()
    gains = by_seed.sub(by_seed[models[0]], axis=0)
    print_row(["mean", *(f"{score:.1f}" for score in by_seed.mean())])
    print_row(["gain", "", *(f"{gains[m].mean():+.2f} ± {gains[m].sem():.2f}" for m in models[1:])])

    with np.load(Path(os.environ["SK_L1SVM_DATA"], "sets", "mayonnaise.npz")) as stored:
        X, y, groups = stored["X"], stored["y"], stored["groups"]
    for model in (None, LinearDiscriminantAnalysis()):
        panel = PanelSelection(n_features_to_select=12, final_estimator=model)
        folds = (StratifiedGroupKFold(5, shuffle=True, random_state=seed) for seed in range(5))
        options = {"groups": groups, "scoring": "balanced_accuracy"}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            score = np.mean([cross_val_score(panel, X, y, cv=cv, **options) for cv in folds])
        print(f"mayonnaise, with final_estimator={model}: {100 * score:.1f}")


def permuted_curve(name, seed):
    X, y = dense_set(name)
    selector = PanelSelection(n_features_to_select=20, cv=5, scoring="balanced_accuracy")
    selector.fit(X, np.random.default_rng(seed).permutation(y))
    return 100 * selector.cv_results_["mean_test_score"]


def permuted():
    print_row(["set", "chance", "mean over sizes", "lowest size", "highest size"], heading=True)
    for name in ("colon", "leukemia", "tox171"):
        jobs = (delayed(permuted_curve)(name, seed) for seed in range(PERMUTATIONS))
        curves = pd.DataFrame(Parallel(-1)(jobs))
        chance, overall = 100 / np.unique(dense_set(name)[1]).size, curves.mean(axis=1)
        ends = (f"{end:.1f}" for end in curves.mean().agg(["min", "max"]))
        print_row([name, f"{chance:.1f}", f"{overall.mean():.1f} ± {overall.sem():.1f}", *ends])


if __name__ == "__main__":
    for part in sys.argv[1:] or ("accuracy", "final", "permuted"):
        {"accuracy": accuracy, "final": final, "permuted": permuted}[part]()
