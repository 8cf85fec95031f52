"""Fit many random hard problems, check each against HiGHS or Clarabel, and count the verdicts.

python -m benchmarks campaign [regression] [COUNT [FIRST_SEED]]
"""

import sys
from collections import Counter

from tests.support import random_problems, random_regressions
from tests.support.random_problems import random_case, route, with_options


def main(is_regression: bool, count: int = 10_000, first_seed: int = 0) -> None:
    verdict = (random_regressions if is_regression else random_problems).verdict
    counts: Counter[str] = Counter()
    for seed in range(first_seed, first_seed + count):
        if is_regression:
            case = random_regressions.random_regression(seed)
        else:
            case = with_options(random_case(seed), seed)
        try:
            with route(seed):
                found = verdict(case)
        except Exception as error:
            found = f"wrong: raised {error!r}"
        counts[found.partition(":")[0]] += 1
        if found not in ("certified", "not separable"):
            print(
                f"seed {seed}, {case.X.shape}, C={case.C:g}, r={case.l1_ratio:g}: {found}",
                flush=True,
            )
    print(dict(counts))
    sys.exit(1 if counts["wrong"] else 0)


if __name__ == "__main__":
    main("regression" in sys.argv, *map(int, filter(str.isdigit, sys.argv[1:])))
