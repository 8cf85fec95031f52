"""Time the sketched solve beside the direct one over rows and columns, and show what "auto" picks.

python -m benchmarks sketch_region [FIGURE]
"""

import sys
import time
from contextlib import nullcontext
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm

from benchmarks.support.common import print_row
from sk_l1svm import L1SVC
from sk_l1svm.datasets import make_wide_classification
from sk_l1svm.ipm._normal import choice

# For each short side, the long ones; every shape is timed wide and tall.
SHAPES = {
    50: (3000, 10_000, 30_000),
    100: (3000, 10_000, 30_000),
    200: (3000, 10_000, 30_000),
    400: (3000, 10_000, 30_000),
    800: (3000, 10_000),
}
# Pairs of fits are repeated for this many seconds.
SECONDS = 1.5


def fit(data, solver, forced=False):
    """Return the seconds that a run on the whole program takes."""
    with patch.object(choice, "ROUNDED_COSTS", (0, 0, 0)) if forced else nullcontext():
        start = time.perf_counter()
        model = L1SVC(working_set=False, linear_solver=solver, random_state=0)
        model.fit(data.data, data.target)
        return time.perf_counter() - start


def measure(m, n):
    """Return the direct solve's time over the sketched one's, and whether "auto" sketches."""
    data = make_wide_classification(m, n, shift=0.3 if m > n else 1.0, random_state=0)
    ratios, end = [], time.perf_counter() + SECONDS
    while time.perf_counter() < end:
        ratios.append(fit(data, "direct") / fit(data, "auto", forced=True))
    return float(np.median(ratios)), choice.automatic_entries(*sorted((m, n))) > 0


def draw(rows, path):
    m, n, ratio, _ = np.transpose(rows)
    figure, axes = plt.subplots(figsize=(6.4, 5.2), layout="constrained")
    sides = np.geomspace(30, 60_000, 300)
    region = [[choice.automatic_entries(*sorted((a, b))) > 0 for b in sides] for a in sides]
    axes.contourf(sides, sides, region, [0.5, 1.5], colors=["0.88"])
    axes.scatter(
        n, m, 520, ratio, marker="s", cmap="RdBu", norm=LogNorm(1 / 8, 8), edgecolors="0.4"
    )
    for x, y, value in zip(n, m, ratio, strict=True):
        axes.text(x, y, f"{value:.1f}", ha="center", va="center", fontsize=9)
    axes.set(xscale="log", yscale="log", xlabel="columns", ylabel="rows")
    axes.set_title('Direct time over sketched time; "auto" sketches in the grey', fontsize=11)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    print_row(["rows", "columns", "direct / sketched", '"auto" sketches'], heading=True)
    found = []
    for short, lengths in SHAPES.items():
        for shape in [pair for long in lengths for pair in ((short, long), (long, short))]:
            found.append((*shape, *measure(*shape)))
            print_row([*shape, f"{found[-1][2]:.2f}", "yes" if found[-1][3] else "no"])
    if sys.argv[1:]:
        draw(found, sys.argv[1])
