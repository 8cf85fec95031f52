"""Time the path, L1SVCCV and a fit of many classes beside adelie.

ADELIE_PYTHON=... python -m benchmarks tuning [scores]
"""

import sys
import warnings
from functools import partial

import numpy as np

from benchmarks.support.common import geometric_mean, in_turns, load_set, print_row, timed
from benchmarks.support.elsewhere import Call, adelie
from benchmarks.support.shapes import REAL, problem
from sk_l1svm import L1SVC, L1SVCCV, l1svm_path

# Each job as ours is called, and adelie's function for it.
JOBS = {
    "l1svm_path(X, y)": (l1svm_path, "grpnet"),
    "L1SVCCV().fit(X, y)": (lambda X, y: L1SVCCV().fit(X, y), "cv_grpnet"),
}
# These calls are short, and so noisy: they get more rounds than usual.
ROUNDS = 11
SCORES = ["accuracy", "balanced_accuracy", "roc_auc", "average_precision", "f1", "f1_macro"]
ADELIE = (
    "adelie.{}(X, adelie.glm.binomial(y), lmda_path_size=30, n_threads={}, progress_bar=False{})"
)


def compare(name: str, job: str) -> list[float]:
    """Print a row and return its ratios; adelie gets the better of one and two threads."""
    X, y = problem(name)
    ours, theirs = JOBS[job]
    calls = [partial(ours, X, y)]
    if process := adelie():
        process.load(np.asfortranarray(X), 1.0 * (y > 0))
        seed = ", seed=0" * (theirs == "cv_grpnet")
        calls += [Call(process, ADELIE.format(theirs, threads, seed)) for threads in (1, 2)]
    seconds, *others = in_turns(calls, ROUNDS)
    ratios = [min(others, default=np.nan) / seconds]
    print_row([f"`{job}`", name, f"{1e3 * seconds:.3g} ms", *map(shown, ratios)])
    return ratios


def shown(ratio: float) -> str:
    return "not run" if np.isnan(ratio) else f"{ratio:.1f}×"


def many_classes(name: str) -> None:
    X, y = load_set(name, "standard")
    seconds = timed(partial(L1SVC().fit, X, y))[0]
    print_row(["`L1SVC().fit(X, y)`", name, f"{1e3 * seconds:.3g} ms", ""])


def scores() -> None:
    """Time a search with each named score beside the default one, and beside adelie."""
    ratios = []
    for name in REAL:
        X, y = problem(name)
        calls = [partial(L1SVCCV(scoring=each).fit, X, y > 0) for each in (None, *SCORES)]
        if process := adelie():
            process.load(np.asfortranarray(X), 1.0 * (y > 0))
            calls += [Call(process, ADELIE.format("cv_grpnet", k, ", seed=0")) for k in (1, 2)]
        default, *others = in_turns(calls)
        named, peer = np.array(others[: len(SCORES)]), min(others[len(SCORES) :], default=np.nan)
        ratios.append([named / default, peer / named])
    print_row(["scoring", "time over the default's", "at most", "adelie"], heading=True)
    for scoring, (own, peer) in zip(SCORES, np.transpose(ratios), strict=True):
        row = f"{geometric_mean(own):.2f}", f"{own.max():.2f}", shown(geometric_mean(peer))
        print_row([f"`{scoring}`", *row])


if __name__ == "__main__" and sys.argv[1:] == ["scores"]:
    warnings.filterwarnings("ignore", "The chosen model")
    scores()
elif __name__ == "__main__":
    print_row(["job", "data", "time", "adelie"], heading=True)
    for job in JOBS:
        means = map(geometric_mean, zip(*(compare(name, job) for name in REAL), strict=True))
        print_row([f"`{job}`", "geometric mean", "", *map(shown, means)])
    many_classes("tumors11")
