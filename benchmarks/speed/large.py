"""Time the largest fits, and the sketched solve beside the direct one.

python -m benchmarks large [fits] [sketch]
"""

import sys
from functools import partial

from benchmarks.support.common import peak_bytes, print_row, timed
from benchmarks.support.shapes import problem
from sk_l1svm import L1SVC


def fits() -> None:
    print_row(["data", "L1SVC", "peak memory"], heading=True)
    for name in ("weak 2000x50000", "counts 8000x200000"):
        fit = partial(L1SVC().fit, *problem(name))
        print_row([name, f"{timed(fit, seconds=12)[0]:.3g} s", f"{peak_bytes(fit) / 1e6:.0f} MB"])


def sketch() -> None:
    print_row(["data", "working set", "default", "direct", "sketch", "most CG steps"], heading=True)
    for name, working_set in (("dense 1000x50000", False), ("weak 50000x1000", True)):
        X, y = problem(name)
        models = [L1SVC(working_set=working_set, linear_solver=each) for each in ("auto", "direct")]
        ours, direct = (timed(partial(model.fit, X, y), seconds=12)[0] for model in models)
        used = (models[0].history_[key].max() for key in ("sketch_size", "inner_iterations"))
        print_row([name, working_set, f"{ours:.3g} s", f"{direct / ours:.2f}×", *used])


if __name__ == "__main__":
    for part in sys.argv[1:] or ("fits", "sketch"):
        {"fits": fits, "sketch": sketch}[part]()
        print()
