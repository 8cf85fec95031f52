"""Run the searches, the panel and the list on many random studies, and judge them on new data.

python -m benchmarks campaign_studies [COUNT [FIRST_SEED [JOBS [OVER]]]]

With OVER, only studies with over so many samples count, and the exact search is left out of them.
Every third study has a continuous outcome. docs/method/reliability.md gives the method.
"""

import itertools
import sys
from collections import Counter

import numpy as np
from joblib import Parallel, delayed

from benchmarks.support.costs import Cost, measured, print_costs, quietly_measured
from sk_l1svm import L1SVC, L1SVR, PanelSelection, StabilitySelection
from tests.support.studies.classes import ClassStudy
from tests.support.studies.continuous import ContinuousStudy
from tests.support.studies.pooled import pooled_faults, pooled_figures
from tests.support.studies.study import CALLS, Study, Verdict


def cost_of(model, data, own, seed: int, is_continuous: bool) -> Cost:
    """Set a fitted call beside one fit with its penalty for each path that it follows.

    That fit is at a search's largest C, or else at C = 1 on standardised features.
    """
    ratio = (getattr(model, "estimator", model) or L1SVC()).l1_ratio
    call = {PanelSelection: "panel", StabilitySelection: "list"}.get(type(model))
    kind = (call or f"{model.search} search") + ", elastic net" * (ratio < 1)
    plain = (L1SVR if is_continuous else L1SVC)(l1_ratio=ratio, standardize=True)
    if hasattr(model, "search"):
        plain.set_params(C=np.max(model.Cs_), standardize=model.standardize)
    if isinstance(model, StabilitySelection):
        paths = 2 * model.n_pairs
    else:
        paths = 1 + sum(key.startswith("split") for key in model.cv_results_)
    (seconds, peak), _ = quietly_measured(plain.fit, data.X, data.y)
    return Cost(seed, (kind,), own, (paths * seconds, peak))


def drawn(seed: int) -> Study:
    return (ContinuousStudy if seed % 3 == 2 else ClassStudy)(seed)


def judged(seed: int, calls: tuple[str, ...]) -> tuple[Verdict, list[Cost]]:
    study, costs = drawn(seed), []
    fit = study.fit

    def recorded(model, data):
        own, warned = measured(lambda: fit(model, data))
        costs.append(cost_of(model, data, own, seed, isinstance(study, ContinuousStudy)))
        return warned

    study.fit = recorded
    try:
        verdict = study.run(calls)
    except Exception as error:
        verdict = Verdict([f"raised {error!r}"])
    for fault in verdict.faults:
        print(f"seed {seed}: {fault}; {study}", flush=True)
    for cost in costs:
        if cost.stands_out:
            print(f"{cost}; {study.source}", flush=True)
    return verdict, costs


def main(count: int = 1500, first_seed: int = 0, jobs: int = -1, over: int = 0) -> None:
    seeds = (seed for seed in itertools.count(first_seed) if drawn(seed).data.y.size > over)
    calls = CALLS[bool(over) :]
    found = Parallel(jobs)(delayed(judged)(seed, calls) for seed in itertools.islice(seeds, count))
    verdicts = [verdict for verdict, _ in found]
    means = pooled_figures(verdicts)["mean"].unstack(["call", "figure"])
    for call in means.columns.unique("call"):
        print(f"\n{call}\n{means[call].round(3).to_string(na_rep='')}")
    print_costs(cost for _, costs in found for cost in costs)
    print(dict(sum((verdict.counts for verdict in verdicts), Counter())))
    faults = pooled_faults(verdicts)
    failed = [verdict.faults for verdict in verdicts if verdict.faults]
    of_lists = sum(all(fault.startswith("list") for fault in own) for own in failed)
    print(*faults, f"{len(faults)} pooled figures failed.", sep="\n")
    print(f"{len(failed)} of {count} studies failed, {of_lists} of them only by their lists.")
    sys.exit(1 if failed or faults else 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
