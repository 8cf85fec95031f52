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
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import joblib
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

# These limit a BLAS that threadpoolctl cannot see, such as Accelerate; joblib's workers set both.
LIMIT_VARIABLES = "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"
# A helper ends after this many seconds without work.
IDLE_SECONDS = 1.0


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


@cache
def _usable_cores() -> int:
    return int(joblib.cpu_count())


def _limit_of_unseen_blas() -> int:
    values = (os.environ.get(name, "").partition(",")[0].strip() for name in LIMIT_VARIABLES)
    limits = [int(value) for value in values if value.isdecimal() and int(value) > 0]
    return min(limits) if limits else _usable_cores()


class _Cancelled(BaseException):
    """Ends a thread's work, as the call that it was for has failed or has been interrupted."""


class Cancellation:
    """Ends the calls that were made through `run`, in any thread, when its block is left.

    They also end if the thread that made it is cancelled itself.
    """

    def __init__(self) -> None:
        self._outer, self._is_set = _process.local.cancellation, False

    def __enter__(self) -> "Cancellation":
        return self

    def __exit__(self, *error: object) -> None:
        self.cancel()

    def cancel(self) -> None:
        self._is_set = True

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets a new one, as joblib ends processes by itself."""
        return Cancellation, ()

    @property
    def is_set(self) -> bool:
        return self._is_set or (self._outer is not None and self._outer.is_set)

    def run(self, function: Callable[..., R], *arguments: Any) -> R:
        before, _process.local.cancellation = _process.local.cancellation, self
        try:
            raise_if_cancelled()
            return function(*arguments)
        finally:
            _process.local.cancellation = before


def raise_if_cancelled() -> None:
    """Long loops call this: Ctrl-C reaches only the main thread."""
    if (cancellation := _process.local.cancellation) and cancellation.is_set:
        raise _Cancelled


class _Local(threading.local):
    """What one thread knows of the solve that it is in."""

    may_share = False
    share = 0
    """Its fixed number of workers, if it runs beside others in `side_by_side`."""
    cancellation: Cancellation | None = None


class _Process:
    """What the solves of one process share."""

    def __init__(self) -> None:
        self.lock, self.solves, self.allowed = threading.Lock(), 0, 1
        self.lowered: dict[_Pool, int] = {}
        # An executor's futures would cost a tenth of a short pass.
        self.calls: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self.helpers: set[threading.Thread] = set()
        self.local = _Local()


_process = _Process()


def _restore(lowered: dict[_Pool, int]) -> None:
    while lowered:
        pool, count = lowered.popitem()
        if pool.get() == 1:  # Any other count was chosen meanwhile, by someone else.
            pool.set(count)


def _end_helpers() -> None:
    """Unless a fit is running, leave no thread behind that would make a fork unsafe."""
    with _process.lock:
        if _process.solves:
            return
        helpers, calls = _process.helpers, _process.calls
        _process.helpers, _process.calls = set(), SimpleQueue()
    for _ in helpers:
        calls.put(None)
    for helper in helpers:
        helper.join()


def _begin_child() -> None:
    """A forked child has none of the threads, nor any of the fits that had lowered BLAS's count."""
    _restore(_process.lowered)
    vars(_process).update(vars(_Process()))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_end_helpers, after_in_child=_begin_child)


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
                _process.allowed = min(counts.values()) if counts else _limit_of_unseen_blas()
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


def _serve(calls: SimpleQueue[Callable[[], None] | None]) -> None:
    with suppress(Empty):
        while call := calls.get(timeout=IDLE_SECONDS):
            call()
            del call  # It holds the arrays that it worked on.
    with _process.lock:
        _process.helpers.discard(threading.current_thread())


def _helpers(wanted: int) -> int:
    """Start threads until there are so many, or no more can be had; return how many may be used."""
    if len(_process.helpers) < wanted:
        with _process.lock, suppress(RuntimeError):
            while len(_process.helpers) < wanted:
                helper = threading.Thread(target=_serve, args=[_process.calls], daemon=True)
                helper.start()
                _process.helpers.add(helper)
    return min(wanted, len(_process.helpers))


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


def side_by_side(function: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """Return `function` of each item, from whole solves that run in up to so many threads.

    Each gets a fixed share of the workers, so that its rounding does not depend on the others.
    """
    results: dict[int, R] = {}
    threads, cancellation = max(min(threads, len(items)), 1), Cancellation()

    def call(index: int) -> None:
        before, _process.local.share = _process.local.share, share
        try:
            results[index] = cancellation.run(function, items[index])
        except BaseException as error:
            cancellation.cancel()
            if not isinstance(error, _Cancelled):
                raise
        finally:
            _process.local.share = before

    with own_threads(), cancellation:
        share = max(workers() // threads, 1)
        _helpers(threads * share - 1)
        in_parallel(call, range(len(items)), threads)
    raise_if_cancelled()
    return [results[index] for index in range(len(items))]
