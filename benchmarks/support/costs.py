"""Recording each call's time and peak memory beside a sibling's, to find those that stand out."""

import ctypes
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.support.common import print_row

# A call stands out if it takes this many times its sibling's time or memory ...
CLIFF = 20.0
# ... and is large enough for a user to notice, in seconds and bytes.
NOTICED = 0.25, 50e6
# Less than this cannot be measured.
LEAST = 1e-4, 1e6


@dataclass(frozen=True)
class Cost:
    """The seconds and peak bytes of a call, and of its sibling; `kinds` say how it differs."""

    seed: int
    kinds: tuple[str, ...]
    own: tuple[float, float]
    sibling: tuple[float, float]

    @property
    def ratios(self) -> np.ndarray:
        return np.divide(self.own, self.sibling)

    @property
    def stands_out(self) -> bool:
        return bool(((self.ratios >= CLIFF) & np.greater(self.own, NOTICED)).any())

    def __str__(self) -> str:
        (seconds, peak), (slower, larger) = self.own, self.ratios
        figures = f"{seconds:.2f} s ({slower:.0f}×), {peak / 1e6:.0f} MB ({larger:.0f}×)"
        return f"seed {self.seed} stands out: {figures}; {', '.join(self.kinds)}"


def _status_bytes(name: str) -> float:
    return 1024.0 * int(Path("/proc/self/status").read_text().split(f"{name}:")[1].split()[0])


def _reset_peak() -> bool:
    """Hand free memory back and restart the peak, which needs Linux and glibc; say if it did."""
    try:
        ctypes.CDLL("libc.so.6").malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        return False
    return True


def measured(call: Callable[[], Any]) -> tuple[tuple[float, float], Any]:
    """Return a call's processor time and the growth of the peak resident memory, and its result.

    Other processes hardly move the processor time, so campaigns can run side by side.
    `tracemalloc` would be more exact, but makes a campaign four times as slow.
    """
    before = _status_bytes("VmRSS") if _reset_peak() else None
    start = time.process_time()
    result = call()
    seconds = max(time.process_time() - start, LEAST[0])
    peak = np.nan if before is None else max(_status_bytes("VmHWM") - before, LEAST[1])
    return (seconds, peak), result


def quietly_measured(function: Callable[..., Any], *arguments: Any) -> tuple[Any, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return measured(partial(function, *arguments))


def print_costs(costs: Iterable[Cost]) -> None:
    """Print a row for each kind of call; a call counts under each of its kinds."""
    rows = [(kind, *cost.ratios, cost.stands_out) for cost in costs for kind in cost.kinds]
    heads = "time over the sibling's: median", "most", "memory: median", "most", "stand out"
    print_row(["kind", "calls", *heads], heading=True)
    for kind, own in pd.DataFrame(rows, columns=["kind", "time", "memory", "out"]).groupby("kind"):
        figures = own[["time", "memory"]].agg(["median", "max"]).to_numpy().T.ravel()
        print_row([kind, len(own), *(f"{each:.1f}×" for each in figures), own["out"].sum()])
