"""Time the default fit beside LinearSVC on text and tall data, where that peer is at its best.

python -m benchmarks text_and_tall [GROUP ...]

On text the exact peer is HiGHS's interior point method, IPX, on the whole linear program.
"""

import sys
import warnings
from functools import partial

import numpy as np

from benchmarks.speed.fits import Ratio, agree
from benchmarks.support.common import in_turns, print_row, timed
from benchmarks.support.peers import linear_svc, objective, whole_lp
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
# IPX is stopped after this many seconds.
LIMIT = 60.0


def beside_ipx(X, y, model: L1SVC, ours: float) -> Ratio:
    seconds, found = timed(partial(whole_lp, X, y, model.C, "ipx", LIMIT), most=1)
    if found is not None:
        agree("IPX", objective(X, y, model.C, *found), model)
    return Ratio(seconds / ours, stopped=found is None)


def compare(name: str, C: float, has_exact_peer: bool) -> None:
    X, y = problem(name)
    fit = partial(L1SVC(C).fit, X, y)
    seconds, model = timed(fit, most=1)
    ours, theirs = in_turns([fit, partial(linear_svc, X, y, C)], rounds=5 if seconds < 1 else 3)
    own = name, f"{C:g}", f"{np.count_nonzero(model.coef_):,}", f"{ours:.3g} s"
    exact = beside_ipx(X, y, model, ours) if has_exact_peer else ""
    print_row([*own, f"{theirs / ours:.2f}×", exact])


if __name__ == "__main__":
    warnings.simplefilter("error", UserWarning)  # A fit that is not certified ends the run.
    print_row(["data", "C", "features", "L1SVC", "LinearSVC", "IPX"], heading=True)
    for group in sys.argv[1:] or GROUPS:
        for each in GROUPS[group]:
            compare(*each, has_exact_peer=group == "text")
