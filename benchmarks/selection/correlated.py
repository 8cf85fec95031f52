"""False discovery rates on correlated features, with factors and clusters, and beside SuSiE.

python -m benchmarks correlated [genes] [simulated] [large] [speed] [--first SEED] [--studies COUNT]

docs/method/error-control.md gives the method. The constants were chosen on seeds under 1,000.
"""

import argparse
import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed

import sk_l1svm
from benchmarks.support.common import in_turns, print_row
from benchmarks.support.designs import ADJUSTED_DESIGNS, GENE_MATRICES, LARGE_DESIGNS, genes
from benchmarks.support.elsewhere import release
from sk_l1svm.datasets import make_wide_classification

TARGET = 0.1
ADJUSTED = {"n_factors": 5, "cluster_correlation": 0.7}
HEADINGS = ["true", "FDR", "pooled", "size"]


def ours(X, y, seed, is_released=False, **options):
    """Return the units of discovery: clusters, or else single features."""
    kind = (release() if is_released else sk_l1svm).StabilitySelection
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No feature is stable|The list of")
        selector = kind(target_fdr=TARGET, random_state=seed, **options).fit(X, y)
    listed = selector.get_support(indices=True)
    labels = selector.cluster_labels_[listed] if "cluster_correlation" in options else listed
    return [listed[labels == label] for label in np.unique(labels)]


def susie(X, y, seed):
    """Return its credible sets, at the coverage that answers to the target."""
    import pysusie

    sets = pysusie.susie(X, y.astype(float), L=10, coverage=1 - TARGET).sets["cs"]
    return list((sets.values() if isinstance(sets, dict) else sets) or [])


METHODS = {"default": ours, "adjusted": partial(ours, **ADJUSTED), "SuSiE": susie}
METHODS["third release"] = partial(ours, is_released=True, **ADJUSTED)


def one_study(design, methods, seed):
    """For each method, count the units that hold a true feature, the others, and all members."""
    X, y, true = design(np.random.default_rng(seed))
    found = (METHODS[name](X, y, seed) for name in methods)
    hits = [([np.isin(unit, true).any() for unit in units], units) for units in found]
    return [[sum(h), len(h) - sum(h), sum(map(len, units))] for h, units in hits]


def studies(design, methods, seeds):
    return np.array(Parallel(-1)(delayed(one_study)(design, methods, seed) for seed in seeds))


def report(name, methods, counts):
    for method, (true, false, members) in zip(methods, counts.transpose(1, 2, 0), strict=True):
        rates, listed = false / np.maximum(true + false, 1), max((true + false).sum(), 1)
        rate = f"{rates.mean():.3f} ± {rates.std(ddof=1) / rates.size**0.5:.3f}"
        pooled, size = f"{false.sum()} of {(true + false).sum()}", f"{members.sum() / listed:.2f}"
        print_row([name, method, f"{true.mean():.2f}", rate, pooled, size])


def on_genes(methods, first, count):
    """Each matrix gets a quarter of `count` studies with planted genes, and an eighth without."""
    for label, planted, share in (("3 planted genes", 3, 4), ("permuted labels", 0, 8)):
        found = []
        for place, name in enumerate(GENE_MATRICES):
            seeds = first + count * place + np.arange(count // share)
            found.append(studies(partial(genes, name, planted=planted), methods, seeds.tolist()))
            if planted:
                report(name, methods, found[-1])
        report(f"all, {label}", methods, np.concatenate(found))


def simulated(methods, first, count, designs=ADJUSTED_DESIGNS):
    for name, design in designs.items():
        report(name, methods, studies(design, methods, range(first, first + count)))


def speed(*_):
    for m, n in ((100, 200_000), (4000, 100)):
        data = make_wide_classification(m, n, random_state=0)
        calls = [partial(METHODS[k], data.data, data.target, 0) for k in ("default", "adjusted")]
        default, adjusted = in_turns(calls, rounds=3)
        print(f"{m:,} × {n:,}: {default:.2g} s by default, and {adjusted / default:.2f} times that")


if __name__ == "__main__":
    large = partial(simulated, designs=LARGE_DESIGNS)
    parts = {"genes": on_genes, "simulated": simulated, "large": large, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--first", type=int, default=10_000)
    parser.add_argument("--studies", type=int, default=100)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS)[:3])
    given = parser.parse_args()
    print_row(["design", "method", *HEADINGS], heading=True)
    for part in given.parts or parts:
        parts[part](given.methods, given.first, given.studies)
