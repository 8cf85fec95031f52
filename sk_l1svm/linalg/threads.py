"""Threads for the length of a solve: BLAS gets one, and large work is shared among our own.

BLAS threads spin while they wait for each other, which is ruinous once other processes want the
cores. Ours sleep, and take pieces from a common list, so one that gets no core holds nobody up.
There are as many as BLAS was allowed, so the usual ways to limit BLAS limit them too.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, partial
from itertools import product
from queue import SimpleQueue
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")


class _Pool:
    """The thread count of one BLAS library."""

    def __init__(self, controller: Any) -> None:
        self.get, self.set = controller.get_num_threads, controller.set_num_threads
        self.is_shared = False
        """Whether the count is known to be one for the whole process, and not for each thread."""
        if controller.internal_api == "openblas" and controller.threading_layer != "openmp":
            # Through threadpoolctl, a thread that sets this count comes to own it, and what any
            # other thread then asks is ignored. So the library is called directly.
            for prefix, suffix in product(("", "scipy_"), ("", "64_", "_64")):
                name = f"{prefix}openblas_set_num_threads{suffix}"
                if hasattr(controller.dynlib, name):
                    self.set, self.is_shared = getattr(controller.dynlib, name), True


@cache
def _pools() -> list[_Pool]:
    return [_Pool(each) for each in ThreadpoolController().select(user_api="blas").lib_controllers]


class _Local(threading.local):
    """What one thread knows of the solve that it is in."""

    may_share = False
    share = 0
    """Its fixed number of workers, if it runs beside others in `side_by_side`."""
    cancelled: threading.Event | None = None


class _Process:
    """What the solves of one process share."""

    def __init__(self) -> None:
        self.lock, self.solves, self.allowed = threading.Lock(), 0, 1
        self.lowered: dict[_Pool, int] = {}
        # An executor's futures would cost a tenth of a short pass.
        self.calls: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self.helpers = 0
        self.local = _Local()


_process = _Process()
if hasattr(os, "register_at_fork"):  # A child has none of the threads, and must not wait for them.
    os.register_at_fork(after_in_child=lambda: vars(_process).update(vars(_Process())))


def _restore(lowered: dict[_Pool, int]) -> None:
    while lowered:
        pool, count = lowered.popitem()
        if pool.get() == 1:  # Any other count was chosen meanwhile, by someone else.
            pool.set(count)


@contextmanager
def _one_blas_thread(solves: int) -> Iterator[None]:
    """Lower the counts; a shared one is put back by the last solve to end."""
    own: dict[_Pool, int] = {}
    counted = 0
    try:
        with _process.lock:
            counted, _process.solves = solves, _process.solves + solves
            counts = {pool: pool.get() or 1 for pool in _pools()}
            if solves and _process.solves == 1:
                _process.allowed = min(counts.values()) if counts else os.cpu_count() or 1
            for pool, count in counts.items():
                if count > 1:
                    (_process.lowered if pool.is_shared else own)[pool] = count
                    pool.set(1)
        yield
    finally:
        with _process.lock:
            _process.solves -= counted
            _restore(own)
            if not _process.solves:
                _restore(_process.lowered)


@contextmanager
def own_threads() -> Iterator[None]:
    """Keep BLAS to one thread, and let `in_parallel` use the rest. Solves may overlap."""
    before = _process.local.may_share
    with _one_blas_thread(solves=int(not before)):
        try:
            _process.local.may_share = True
            yield
        finally:
            _process.local.may_share = before


def workers() -> int:
    """Return the threads that `in_parallel` would use: solves that overlap divide them."""
    if not _process.local.may_share:
        return 1
    return _process.local.share or max(_process.allowed // max(_process.solves, 1), 1)


def _serve(calls: SimpleQueue[Callable[[], None]]) -> None:
    while True:
        calls.get()()


def _helpers(wanted: int) -> int:
    """Start threads until there are so many, or no more can be had; return how many may be used."""
    if _process.helpers < wanted:
        with _process.lock, suppress(RuntimeError):
            while _process.helpers < wanted:
                threading.Thread(target=_serve, args=[_process.calls], daemon=True).start()
                _process.helpers += 1
    return min(wanted, _process.helpers)


def in_parallel(
    function: Callable[[T], object], pieces: Iterable[T], threads: int | None = None
) -> None:
    """Call `function` on each piece. It gains only while the function is without the GIL."""
    waiting, errors = deque(pieces), []

    def work() -> None:
        while True:
            try:
                piece = waiting.popleft()
            except IndexError:
                return
            function(piece)

    def help_out(turn: Any) -> None:
        if not turn.acquire(blocking=False):
            return  # The work was done before this thread got a core.
        try:
            with nullcontext() if all(p.is_shared for p in _pools()) else _one_blas_thread(0):
                work()
        except BaseException as error:
            errors.append(error)
        finally:
            turn.release()

    turns = [threading.Lock() for _ in range(_helpers(min(threads or workers(), len(waiting)) - 1))]
    try:
        for turn in turns:
            _process.calls.put(partial(help_out, turn))
        work()
    finally:
        waiting.clear()
        for turn in turns:
            turn.acquire()
    if errors:
        raise errors[0]


class _Cancelled(BaseException):
    """Ends a thread's work, as the call that it was for has failed or has been interrupted."""


def raise_if_cancelled() -> None:
    """Long loops call this: Ctrl-C reaches only the main thread."""
    if (event := _process.local.cancelled) and event.is_set():
        raise _Cancelled


def side_by_side(function: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """Return `function` of each item, from whole solves that run in up to so many threads.

    Each gets a fixed share of the workers, so that its rounding does not depend on the others.
    """
    results: dict[int, R] = {}
    threads, cancelled = max(min(threads, len(items)), 1), threading.Event()

    def call(index: int) -> None:
        own, before = vars(_process.local), vars(_process.local).copy()
        try:
            own.update(share=share, cancelled=cancelled)
            raise_if_cancelled()
            results[index] = function(items[index])
        except BaseException as error:
            cancelled.set()
            if not isinstance(error, _Cancelled):
                raise
        finally:
            own.clear()
            own.update(before)

    with own_threads():
        share = max(workers() // threads, 1)
        _helpers(threads * share - 1)
        try:
            in_parallel(call, range(len(items)), threads)
        finally:
            cancelled.set()
    return [results[index] for index in range(len(items))]
