"""Run the searches, the panel and the list on many random studies, and judge them on new data.

python -m benchmarks campaign_studies [regression] [COUNT [FIRST_SEED [JOBS]]]

docs/method/reliability.md gives the method.
"""

import sys
from collections import Counter

import pandas as pd
from joblib import Parallel, delayed

from tests.support.continuous_studies import ContinuousStudy
from tests.support.random_studies import Study, Verdict


def judged(kind: type[Study], seed: int) -> Verdict:
    study = kind(seed)
    try:
        verdict = study.run()
    except Exception as error:
        verdict = Verdict([f"raised {error!r}"])
    for fault in verdict.faults:
        print(f"seed {seed}: {fault}; {study.scoring}; {study.source}", flush=True)
    return verdict


def main(kind: type[Study], count: int = 2000, first_seed: int = 0, jobs: int = -1) -> None:
    verdicts = Parallel(jobs)(delayed(judged)(kind, first_seed + each) for each in range(count))
    failed = sum(bool(verdict.faults) for verdict in verdicts)
    print(
        f"{failed} of {count} studies failed;", dict(sum((v.counts for v in verdicts), Counter()))
    )
    figures = pd.DataFrame([verdict.figures for verdict in verdicts])
    print(figures.agg(["count", "mean", "sem", "min", "max"]).T.round(3))
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    numbers = (int(word) for word in sys.argv[1:] if word != "regression")
    main(ContinuousStudy if "regression" in sys.argv else Study, *numbers)
