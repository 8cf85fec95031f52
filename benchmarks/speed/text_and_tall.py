"""Time the default fit beside LinearSVC on text and tall data, where that peer is at its best.

python -m benchmarks text_and_tall [GROUP ...]
"""

import sys
import warnings
from functools import partial

from benchmarks.support.common import in_turns, print_row, timed
from benchmarks.support.peers import linear_svc
from benchmarks.support.shapes import problem
from sk_l1svm import L1SVC

# Each group's problems, with their C.
GROUPS = {
    "text": [
        ("news20 5", 1.0),
        ("news20 5", 10.0),
        ("news20 1-10", 1.0),
        ("news20 odd", 1.0),
    ],
    "classes": [("news20 all", 1.0)],
    "tall": [("weak 10000x30", 1.0), ("weak 100000x20", 1.0), ("weak 1000000x20", 1.0)],
}


def compare(name: str, C: float) -> None:
    X, y = problem(name)
    fit = partial(L1SVC(C).fit, X, y)
    seconds, model = timed(fit, most=1)
    ours, theirs = in_turns([fit, partial(linear_svc, X, y, C)], rounds=5 if seconds < 1 else 3)
    held = f"{model.history_['n_rows'].max():,} of {y.size:,}"
    print_row([name, f"{C:g}", f"{ours:.3g} s", model.n_iter_, held, f"{theirs / ours:.2f}×"])


if __name__ == "__main__":
    warnings.simplefilter("error", UserWarning)  # A fit that is not certified ends the run.
    print_row(["data", "C", "L1SVC", "iterations", "most rows kept", "LinearSVC"], heading=True)
    for group in sys.argv[1:] or GROUPS:
        for each in GROUPS[group]:
            compare(*each)
