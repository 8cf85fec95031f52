"""Fit many random hard problems, check each against HiGHS or Clarabel, and count the verdicts.

python -m benchmarks campaign [regression] [large] [COUNT [FIRST_SEED]]

Each fit's time and memory are recorded beside those of a plain fit at the same C. With `large`
the problems have 20 times the rows, which is too many for the oracles, so only that is done.
"""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np
from scipy import sparse

from benchmarks.support.costs import Cost, print_costs, quietly_measured
from sk_l1svm import NotSeparableError
from tests.support import random_problems, random_regressions
from tests.support.random_problems import Case, random_case, route, with_dense_column, with_options
from tests.support.random_regressions import random_regression, with_wild_targets

LARGE = 20


def kinds_of(case: Case) -> tuple[str, ...]:
    has = {
        "all": True,
        "elastic net": case.l1_ratio < 1,
        "signs": np.any(case.signs),
        "standardize": case.standardize,
        "max_features": case.max_features is not None,
        "sample weights": (case.weights != 1).any(),
        "penalty factors": (case.penalty != 1).any(),
        "unpenalised features": (case.penalty == 0).any(),
        "C=inf": np.isinf(case.C),
    }
    return tuple(kind for kind, is_so in has.items() if is_so)


def cost_of(case: Case, seed: int) -> Cost | None:
    """Measure the fit as a user would get it, and a fit with no options at the C that it used."""
    store = sparse.csr_array if np.count_nonzero(case.X) < case.X.size / 3 else np.asarray
    ones = {"weights": np.ones_like(case.weights), "penalty": np.ones_like(case.penalty)}
    plain = replace(case, l1_ratio=1.0, signs=0, standardize=False, max_features=None, **ones)
    try:
        own, model = quietly_measured(case.fit, store)
        sibling, _ = quietly_measured(replace(plain, C=model.C_).fit, store)
    except NotSeparableError:
        return None
    return Cost(seed, kinds_of(case), own, sibling)


def main(is_regression: bool, is_large: bool, count: int = 10_000, first_seed: int = 0) -> None:
    verdict = (random_regressions if is_regression else random_problems).verdict
    counts: Counter[str] = Counter()
    costs, times = [], LARGE if is_large else 1
    for seed in range(first_seed, first_seed + count):
        if is_regression:
            case = with_wild_targets(random_regression(seed, times), seed)
        else:
            case = with_options(random_case(seed, times), seed)
        case = with_dense_column(case, seed)
        name = f"{case.X.shape}, C={case.C:g}, r={case.l1_ratio:g}"
        try:
            with route(seed):
                found = "unchecked" if is_large else verdict(case)
            if cost := cost_of(case, seed):
                costs.append(cost)
        except Exception as error:
            found, cost = f"wrong: raised {error!r}", None
        counts[found.partition(":")[0]] += 1
        if found not in ("certified", "not separable", "unchecked"):
            print(f"seed {seed}, {name}: {found}", flush=True)
        if cost and cost.stands_out:
            print(f"{cost}; {name}", flush=True)
    print(dict(counts))
    print_costs(costs)
    sys.exit(1 if counts["wrong"] else 0)


if __name__ == "__main__":
    main(
        "regression" in sys.argv, "large" in sys.argv, *map(int, filter(str.isdigit, sys.argv[1:]))
    )
