"""What the benchmarks share: the real data sets, side-by-side timing and Markdown tables."""

import argparse
import os
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from timeit import timeit
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.preprocessing import MaxAbsScaler, StandardScaler

SCALERS = {"standard": StandardScaler, "maxabs": MaxAbsScaler}
# Idle BLAS threads spin for about this long, in seconds, and would slow the next solver down.
SETTLE = 0.15
# A short call is repeated for this many seconds before the next one has its turn.
TURN = 0.15


def load_set(name: str, scaling: str = "none", test: bool = False) -> tuple[Any, np.ndarray]:
    """Return X as float64 and y from ``$SK_L1SVM_DATA/sets/NAME.npz``; `test` reads that split."""
    path = Path(os.environ.get("SK_L1SVM_DATA", ""), "sets", f"{name}.npz")
    if not path.is_file():
        sys.exit(f"{path} not found: set SK_L1SVM_DATA to the folder of real data sets.")
    with np.load(path) as stored:
        if "X" in stored:
            X, y = (stored[key + ("_test" if test else "")] for key in "Xy")
        else:
            keys = ("data", "indices", "indptr", "shape", "y")
            *parts, shape, y = (stored[("test_" if test else "") + key] for key in keys)
            X = sparse.csr_array(tuple(parts), shape=tuple(shape))
    X = X.astype(np.float64)
    return (X if scaling == "none" else SCALERS[scaling]().fit_transform(X)), y


def timed(call: Callable[[], Any], seconds: float = 1.0, most: int = 25) -> tuple[float, Any]:
    """Repeat `call` for about `seconds`, or `most` times; return the median time and a result."""
    time.sleep(SETTLE)
    times: list[float] = []
    while not times or (sum(times) < seconds and len(times) < most):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def in_turns(calls: Sequence[Callable[[], Any]], rounds: int = 5) -> list[float]:
    """Time the calls in turn, round after round, so that a slow spell of the machine hits all."""
    return np.median([[turn(call) for call in calls] for _ in range(rounds)], axis=0).tolist()


def paired_ratio(call: Callable[[], Any], other: Callable[[], Any], seconds: float = 1.5) -> float:
    """Return the median of one call's time over the other's, from single calls that alternate."""
    pairs: list[list[float]] = []
    while np.sum(pairs) < seconds:
        pairs.append([timeit(each, number=1) for each in (call, other)])
    return float(np.median([first / second for first, second in pairs]))


def turn(call: Callable[[], Any]) -> float:
    """Return a call's median time over one turn; one that runs elsewhere is timed there."""
    return call.turn() if hasattr(call, "turn") else timed(call, seconds=TURN)[0]


def peak_bytes(call: Callable[[], Any]) -> int:
    """Return the most memory that `call` has allocated at once."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def print_row(cells: Sequence[object], heading: bool = False) -> None:
    """Print a row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if heading:
        print("|" + "---|" * len(cells))


def run_parts(
    parts: Sequence[Callable[[range], None]], description: str, first: int, studies: int
) -> None:
    """Call the parts that the command line names, or else all, on the seeds that it asks for."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=", ".join(by_name))
    parser.add_argument("--first", type=int, default=first)
    parser.add_argument("--studies", type=int, default=studies)
    asked = parser.parse_args()
    for name in asked.parts or by_name:
        by_name[name](range(asked.first, asked.first + asked.studies))
        print()
