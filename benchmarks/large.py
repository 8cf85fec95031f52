"""Time the largest fits: beside the first release, and sketched beside direct.

python benchmarks/large.py [release] [sketch]
"""

import sys
from functools import partial

from common import in_turns, peak_bytes, print_row, timed
from elsewhere import Call, first_release
from shapes import problem

from sk_l1svm import L1SVC

TRACED = "tracemalloc.start() or L1SVC().fit(X, y) and tracemalloc.get_traced_memory()[1]"


def release() -> None:
    print_row(
        ["data", "L1SVC", "first release", "peak memory", "the first release's"], heading=True
    )
    for name, rounds in (("weak 2000x50000", 3), ("counts 8000x200000", 1)):
        X, y = problem(name)
        (other := first_release()).load(X, y)
        fit = partial(L1SVC().fit, X, y)
        ours, theirs = in_turns([fit, Call(other, "L1SVC().fit(X, y).n_iter_")], rounds)
        other.run("import tracemalloc")
        peaks = [f"{each / 1e6:.0f} MB" for each in (peak_bytes(fit), Call(other, TRACED)())]
        other.run("tracemalloc.stop()")
        print_row([name, f"{ours:.3g} s", f"{theirs / ours:.1f}×", *peaks])


def sketch() -> None:
    print_row(["data", "working set", "default", "direct", "sketch", "most CG steps"], heading=True)
    for name, working_set in (("dense 1000x50000", False), ("weak 50000x1000", True)):
        X, y = problem(name)
        models = [L1SVC(working_set=working_set, linear_solver=each) for each in ("cg", "direct")]
        ours, direct = (timed(partial(model.fit, X, y), seconds=12)[0] for model in models)
        used = (models[0].history_[key].max() for key in ("sketch_size", "inner_iterations"))
        print_row([name, working_set, f"{ours:.3g} s", f"{direct / ours:.2f}×", *used])


if __name__ == "__main__":
    for part in sys.argv[1:] or ("release", "sketch"):
        {"release": release, "sketch": sketch}[part]()
        print()
