"""Time the checks of labels and values beside the fit that they guard.

python -m benchmarks input_checks
"""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.support.common import print_row
from sk_l1svm import L1SVC
from sk_l1svm._estimator import base
from sk_l1svm._fitting import classification, settings
from sk_l1svm._input import containers, parameters, values
from sk_l1svm.datasets import make_wide_classification

# Everything that looks at labels or for missing calls, less scikit-learn's own `validate_data`.
CHECKS = [
    (settings, "check_rows"),
    (parameters, "check_per_feature"),
    (classification.Classification, "only_class"),
    (values, "refuse_missing_calls"),
    (containers.Features, "outline"),
    (containers, "labels_of"),
    (base, "check_columns"),
    (base, "fitted_labels"),
]
REPEATS = 41


def seconds_in_checks(call: Callable[[], object]) -> tuple[float, float]:
    """Return the median time of a call, and of the checks inside it."""
    spent: list[float] = []

    def clocked(function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = function(*arguments)
            spent[-1] += time.perf_counter() - start
            return result

        return wrapper

    whole = []
    with ExitStack() as stack:
        for owner, name in CHECKS:
            stack.enter_context(patch.object(owner, name, clocked(getattr(owner, name))))
        for _ in range(REPEATS):
            spent.append(0.0)
            start = time.perf_counter()
            call()
            whole.append(time.perf_counter() - start)
    return float(np.median(whole)), float(np.median(spent))


def cases() -> dict[str, Callable[[], object]]:
    small = make_wide_classification(100, 10_000, random_state=0)
    calls = {
        "fit, 100 × 10,000 array": partial(L1SVC().fit, small.data, small.target),
        "the same as int8 genotypes": partial(
            L1SVC().fit, np.digitize(small.data, [-0.5, 0.5]).astype(np.int8), small.target
        ),
    }
    data = make_wide_classification(100, 50_000, random_state=0)
    for kind, label in (("named", "g{}".format), ("numbered", lambda j: 7000 + 3 * j)):
        # Each argument gets its own copy of the labels, as it would from its own file.
        genes, for_factors = ([label(j) for j in range(50_000)] for _ in range(2))
        rows, for_y = ([f"s{i}" for i in range(100)] for _ in range(2))
        X, y = pd.DataFrame(data.data, rows, genes), pd.Series(data.target, for_y)
        model = L1SVC(penalty_factor=pd.Series(1.0, for_factors)).fit(X, y)
        calls[f"fit, 50,000 {kind} columns, y and `penalty_factor` labelled"] = partial(
            model.fit, X, y
        )
        calls[f"predict, {kind} columns"] = partial(model.predict, X)
    return calls


if __name__ == "__main__":
    print_row(["call", "time", "checks", "share"], heading=True)
    for name, call in cases().items():
        whole, checks = seconds_in_checks(call)
        print_row(
            [name, f"{1e3 * whole:.1f} ms", f"{1e3 * checks:.2f} ms", f"{checks / whole:.1%}"]
        )
