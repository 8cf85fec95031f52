"""Fit many random hard problems, check each against HiGHS, and count the verdicts.

python benchmarks/campaign.py [COUNT [FIRST_SEED]]
"""

import sys
from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from sk_l1svm.formulation import finish
from tests.random_problems import random_case, verdict


def main(count: int = 10_000, first_seed: int = 0) -> None:
    counts: Counter[str] = Counter()
    for seed in range(first_seed, first_seed + count):
        case = random_case(seed)
        try:
            # These problems are small enough for pivots alone, so half are made to go the long way.
            with patch.object(finish, "SHORTCUT_PIVOTS", 0) if seed % 2 else nullcontext():
                found = verdict(case)
        except Exception as error:
            found = f"wrong: raised {error!r}"
        counts[found.partition(":")[0]] += 1
        if found not in ("certified", "not separable"):
            print(f"seed {seed}, {case.X.shape}, C={case.C:g}: {found}", flush=True)
    print(dict(counts))
    sys.exit(1 if counts["wrong"] else 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
