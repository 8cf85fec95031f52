"""Time work of every kind beside the third release, to show that none of it has become slower.

python -m benchmarks regression [WORD ...]

Words pick groups by name. A ratio over one means that this code is the faster.
"""

import sys
import warnings

import sk_l1svm
from benchmarks.support.common import geometric_mean, paired_ratio, print_row
from benchmarks.support.elsewhere import release
from benchmarks.support.shapes import REAL, SYNTHETIC, problem

FITS = ["L1SVC().fit(X, y)", "L1SVC(0.05).fit(X, y)"]
# Each group's calls, and the problems that they are made on.
GROUPS = {
    "small fits": (FITS, REAL),
    "larger fits": (FITS[:1], [*SYNTHETIC, "weak 600x10000"]),
    "text": (FITS[:1], ["dexter", "dorothea", "basehock", "news20 5"]),
    "large models": (FITS[:1], ["news20 1-10", "news20 odd", "counts 5000x125000"]),
    "tall": (FITS[:1], ["weak 10000x30", "weak 100000x20", "weak 50000x100", "weak 30000x200"]),
    "paths": (["l1svm_path(X, y)", "L1SVCCV().fit(X, y)"], REAL),
    "elastic net": (["L1SVC(l1_ratio=0.5).fit(X, y)", "l1svm_path(X, y, l1_ratio=0.05)"], REAL[:3]),
    "selection": (
        ["StabilitySelection(random_state=0).fit(X, y)", "L1SVC(max_features=10).fit(X, y)"],
        REAL[:2],
    ),
    "whole program": (["L1SVC(working_set=False).fit(X, y)"], REAL[1:3]),
}


def ratio(expression: str, name: str, seconds: float) -> float:
    X, y = problem(name)
    calls = (
        eval(f"lambda: {expression}", vars(package) | {"X": X, "y": y})
        for package in (release(), sk_l1svm)
    )
    return paired_ratio(*calls, seconds)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_row(["work", "geometric mean", "each"], heading=True)
    for group, (calls, names) in GROUPS.items():
        if any(word in group for word in sys.argv[1:]) or not sys.argv[1:]:
            seconds = 12.0 if group == "large models" else 1.0
            ratios = [ratio(call, name, seconds) for call in calls for name in names]
            each = " ".join(f"{value:.2f}" for value in ratios)
            print_row([group, f"{geometric_mean(ratios):.2f}", each])
