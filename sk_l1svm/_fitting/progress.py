"""A progress bar that counts solved problems, so that it moves while a fold is still running."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from threading import Lock
from typing import Any

from tqdm import tqdm

from .task import Task


class Progress:
    """A task's `progress` hook, which moves a bar."""

    def __init__(self, bar: tqdm) -> None:
        self._bar, self._lock = bar, Lock()

    def __call__(self, count: int) -> None:
        with self._lock:
            self._bar.update(min(count, (self._bar.total or float("inf")) - self._bar.n))

    def reach(self, share: float) -> None:
        """Catch up with work that was done in other processes, or that needed fewer solves."""
        with self._lock:
            self._bar.update(max(round(share * (self._bar.total or 0)) - self._bar.n, 0))

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process cannot reach the bar, and so gets None in its place."""
        return type(None), ()


@contextmanager
def watched(task: Task, name: str, total: int | None, verbose: int) -> Iterator[Task]:
    """Give the task a bar for a while, if `verbose`; `total` is the number of solves, if known."""
    if not verbose:
        yield task
        return
    with tqdm(desc=name, total=total, unit=" fits") as bar:
        yield replace(task, progress=Progress(bar))
