"""Time `linprog` beside SciPy's HiGHS on the Netlib problems in the folder of real data.

python -m benchmarks netlib
"""

import os
import sys
from functools import partial
from pathlib import Path

import scipy.optimize

from benchmarks.support.common import geometric_mean, in_turns, print_row
from sk_l1svm.ipm import linprog
from tests.support.netlib import netlib_arguments

if __name__ == "__main__":
    paths = sorted(Path(os.environ.get("SK_L1SVM_DATA", "")).glob("netlib*/*.npz"))
    if not paths:
        sys.exit("No Netlib problems found: set SK_L1SVM_DATA to the folder of real data sets.")
    print_row(["problem", "status", "iterations", "time", "over HiGHS's"], heading=True)
    ratios = []
    for path in paths:
        calls = [partial(f, *netlib_arguments(path)) for f in (linprog, scipy.optimize.linprog)]
        result, (ours, theirs) = calls[0](), in_turns(calls, rounds=1)
        ratios.append(ours / theirs)
        print_row([path.stem, result.status, result.nit, f"{ours:.3f} s", f"{ratios[-1]:.1f}×"])
    print_row(["geometric mean", "", "", "", f"{geometric_mean(ratios):.1f}×"])
