"""Count the false features that StabilitySelection lets through, and compare it with ipss.

python -m benchmarks error_control [errors] [pairs] [net] [power] [speed]

docs/method/error-control.md gives the method.
"""

import sys
import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed

from benchmarks.support.common import geometric_mean, in_turns, load_set, print_row, timed
from benchmarks.support.designs import DESIGNS
from sk_l1svm import L1SVC, StabilitySelection, l1svm_path

# ipss takes up to half a minute a study, so it gets only the first few.
SEEDS, PEER_SEEDS = 50, 10
TARGETS = ({"target_fp": 1}, {"target_fp": 3}, {"target_fdr": 0.1})


def counts(selected, true):
    found = np.isin(selected, true).sum()
    return found, len(selected) - found


def ours(X, y, seed=0, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No feature is stable|The list of")
        return StabilitySelection(random_state=seed, **options).fit(X, y)


def theirs(X, y, seed=0, n_jobs=1):
    from ipss import ipss

    np.random.seed(seed)  # noqa: NPY002  (it takes no seed of its own)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ipss(X, y, selector="l1", target_fp=1, n_jobs=n_jobs)["selected_features"]


def at_each_target(design, seed, **options):
    """For each target, return the false features, and then the true ones found for each class."""
    X, y, true = DESIGNS[design](np.random.default_rng(seed))
    selector, found = ours(X, y, seed, **options), []
    for target in TARGETS:
        listed = selector.set_params(**target).get_support(indices=True)
        by_class = np.isin(np.atleast_2d(true), listed).sum(axis=1)
        found.append([listed.size - by_class.sum(), *by_class])
    return found


def beside_peer(design, seed):
    X, y, true = DESIGNS[design](np.random.default_rng(seed))
    return *counts(ours(X, y, seed).get_support(True), true), *counts(theirs(X, y, seed), true)


def over_seeds(function, design, count):
    return np.array(Parallel(-1)(delayed(function)(design, seed) for seed in range(count)))


def mean(values):
    return f"{values.mean():.2f} ± {values.std(ddof=1) / len(values) ** 0.5:.2f}"


def errors(designs=DESIGNS, **options):
    headings = ["true at 1", "false at 1", "false at 3", "true at FDR 0.1", "FDR at 0.1"]
    print_row(["design", *headings], heading=True)
    for design in designs:
        found = over_seeds(partial(at_each_target, **options), design, SEEDS)
        false, by_class = found[:, :, 0].T, found[:, :, 1:].mean(axis=0)
        rate = false[2] / np.maximum(found[:, 2].sum(axis=1), 1)
        true = [", ".join(f"{count:.1f}" for count in row) for row in by_class]
        print_row([design, true[0], mean(false[0]), mean(false[1]), true[2], mean(rate)])


def pairs():
    errors(("independent", "no signal"), n_pairs=500)


def net():
    """The designs are standardised already, and a small ratio is the hardest on the bound."""
    errors(estimator=L1SVC(l1_ratio=0.05, class_weight="balanced"))


def power():
    print_row(["design", "true", "false", "ipss: true", "ipss: false"], heading=True)
    total = np.zeros(4)
    for design in (name for name in DESIGNS if "five" not in name):  # ipss takes two classes.
        total += (means := over_seeds(beside_peer, design, PEER_SEEDS).mean(axis=0))
        print_row([design, *(f"{each:.1f}" for each in means)])
    print_row(["sum", *(f"{each:.1f}" for each in total)])


def speed():
    """ipss gets the better of one and two jobs, and we get the default of one."""
    print_row(["data", "time", "in paths", "ipss"], heading=True)
    sets = {name: load_set(name, "standard") for name in ("colon", "leukemia")}
    ratios = []
    for name, (X, y, *_) in (
        sets | {"independent": DESIGNS["independent"](np.random.default_rng(0))}
    ).items():
        seconds, path = in_turns([partial(ours, X, y), partial(l1svm_path, X, y)], rounds=11)
        peer = min(timed(partial(theirs, X, y, 0, n_jobs))[0] for n_jobs in (2, 2, 1))
        ratios.append(peer / timed(partial(ours, X, y))[0])
        print_row([name, f"{seconds:.2f} s", f"{seconds / path:.1f}", f"{ratios[-1]:.0f}×"])
    print_row(["geometric mean", "", "", f"{geometric_mean(ratios):.0f}×"])


if __name__ == "__main__":
    parts = {each.__name__: each for each in (errors, pairs, net, power, speed)}
    for part in sys.argv[1:] or parts:
        parts[part]()
        print()
