"""Compare L1SVCCV(probability=True) with CalibratedClassifierCV by their held-out log loss.

python -m benchmarks probabilities
"""

import warnings

import numpy as np
from joblib import Parallel, delayed
from sklearn.calibration import CalibratedClassifierCV
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedShuffleSplit

from benchmarks.support.common import load_set, print_row
from sk_l1svm import L1SVC, L1SVCCV

SPLITS = {"colon": 100, "leukemia": 100, "lung_gordon": 50, "glioma": 50, "tumors11": 6}
# The peer's default, and its other forms that need no more data.
FORMS = ({}, {"ensemble": False}, {"method": "temperature"})


def losses(X, y, train, test):
    warnings.simplefilter("ignore", UserWarning)
    model = L1SVCCV(standardize=True, probability=True).fit(X[train], y[train])
    tuned = L1SVC(model.C_, standardize=True, class_weight="balanced_sides")
    peers = [CalibratedClassifierCV(tuned, **form).fit(X[train], y[train]) for form in FORMS]
    return [log_loss(y[test], each.predict_proba(X[test])) for each in (model, *peers)]


if __name__ == "__main__":
    headings = ["ours", "CalibratedClassifierCV", "difference", "`ensemble=False`", "temperature"]
    print_row(["data", *headings], heading=True)
    for name, count in SPLITS.items():
        X, y = load_set(name)
        splits = StratifiedShuffleSplit(count, test_size=0.3, random_state=0).split(X, y)
        found = np.array(Parallel(-1)(delayed(losses)(X, y, *split) for split in splits))
        cells = [f"{each:.3f}" for each in found.mean(axis=0)]
        apart = found[:, 0] - found[:, 1]
        difference = f"{apart.mean():+.3f} ± {apart.std(ddof=1) / count**0.5:.3f}"
        print_row([name, *cells[:2], difference, *cells[2:]])
