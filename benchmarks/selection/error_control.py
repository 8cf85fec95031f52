"""Count the true and false clusters of StabilitySelection, beside ipss and SuSiE.

python -m benchmarks error_control [rates] [peers] [real] [--first SEED] [--studies COUNT]

docs/method/error-control.md gives the method. The constants were chosen on seeds under 1,000.
"""

import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from sklearn.preprocessing import scale

import sk_l1svm
from benchmarks.support.common import load_set, print_row, run_parts, timed
from benchmarks.support.designs import DESIGNS, Study
from benchmarks.support.shapes import CONTINUOUS, continuous_problem

TARGET = 0.1
REAL = "colon", "leukemia", "lung_gordon", "gravier", "sorlie", "tox171", "tumors11", "pbmc"
# ipss takes up to half a minute a study, so the peers get a third as many.
PEERS_SHARE = 1 / 3


def fitted(study, seed, package=sk_l1svm):
    X, y, _, given, covariates, l1_ratio = study
    estimator = package.L1SVR(standardize=True) if y.dtype.kind == "f" else None
    if covariates or l1_ratio < 1:
        factors = 1.0 * (np.arange(X.shape[1]) < X.shape[1] - covariates)
        options = {"standardize": True, "class_weight": "balanced", "l1_ratio": l1_ratio}
        estimator = package.L1SVC(penalty_factor=factors, **options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No feature has enough")
        return package.StabilitySelection(estimator, random_state=seed).fit(X, y, **given or {})


def clusters(selector, target_fdr):
    is_listed = selector.set_params(target_fdr=target_fdr).get_support()
    labels = selector.cluster_labels_
    return [np.flatnonzero(labels == each) for each in np.unique(labels[is_listed]) if each >= 0]


def ipss(study, seed):
    """It gets standardised features, and returns single ones."""
    from ipss import ipss as select

    np.random.seed(seed)  # noqa: NPY002  (it takes no seed of its own)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = select(scale(study.X), study.y, selector="l1", target_fdr=TARGET, n_jobs=1)
    return [[each] for each in found["selected_features"]]


def susie(study, seed):
    """Return its credible sets, at the coverage that answers to the target."""
    import pysusie

    sets = pysusie.susie(study.X, study.y.astype(float), L=10, coverage=1 - TARGET).sets["cs"]
    return list((sets.values() if isinstance(sets, dict) else sets) or [])


def judged(findings, study):
    """Return how many hold a true feature, how many do not, and the share of those."""
    true = sum(np.isin(each, study.true).any() for each in findings)
    return true, len(findings) - true, (len(findings) - true) / max(len(findings), 1)


def our_figures(design, seed):
    selector = fitted(study := design(np.random.default_rng(seed)), seed)
    true, _, rate = judged(clusters(selector, TARGET), study)
    return true, rate, judged(clusters(selector, None), study)[1]


def peers_figures(design, seed):
    study = design(np.random.default_rng(seed))
    return [figure for peer in (ipss, susie) for figure in judged(peer(study, seed), study)[::2]]


def over_seeds(function, design, seeds):
    return np.array(Parallel(-1)(delayed(function)(design, seed) for seed in seeds)).T


def mean(values):
    return f"{values.mean():.2f} ± {values.std(ddof=1) / len(values) ** 0.5:.2f}"


def rates(seeds):
    print_row(["design", "true", "false discovery rate", "false at target_fp=1"], heading=True)
    for kind, designs in DESIGNS.items():
        means = []
        for name, design in designs.items():
            true, rate, false = found = over_seeds(our_figures, design, seeds)
            print_row([name, f"{true.mean():.1f}", mean(rate), mean(false)])
            means.append(found.mean(axis=1))
        print_row([f"**{kind}: mean**", *(f"{each:.3f}" for each in np.mean(means, axis=0))])


def peers(seeds):
    print_row(["design", "ipss: true", "rate", "SuSiE: true", "rate"], heading=True)
    for name, design in DESIGNS["main"].items():
        if "five" not in name:  # Neither peer takes several classes.
            found = over_seeds(peers_figures, design, seeds[: round(PEERS_SHARE * len(seeds))])
            cells = zip(found.mean(axis=1), (1, 2, 1, 2), strict=True)
            print_row([name, *(f"{value:.{digits}f}" for value, digits in cells)])


def real_study(name):
    X, y = continuous_problem(name) if name in CONTINUOUS else load_set(name)
    return Study(X, 1.0 * y if name in CONTINUOUS else np.unique(y, return_inverse=True)[1], [])


def real(seeds):
    print_row(["set", "clusters", "features", "clusters at target_fp=1", "time"], heading=True)
    for name in (*REAL, *CONTINUOUS):
        seconds, selector = timed(partial(fitted, real_study(name), seeds[0]))
        listed, at_one = clusters(selector, TARGET), clusters(selector, None)
        print_row([name, len(listed), sum(map(len, listed)), len(at_one), f"{seconds:.1f} s"])


if __name__ == "__main__":
    run_parts((rates, peers, real), __doc__, first=30_000, studies=30)
