"""BLAS thread settings for the length of a solve.

The NumPy and SciPy wheels each bring a thread pool, and on few cores the idle one spins against
the busy one. So a large solve leaves only SciPy's pool running, and a small one, which threads
would only slow down, leaves none. The settings belong to the whole process: solves that overlap
in threads share them, and the last to end puts them back.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

# Operations in one product below which waking a second thread costs more than it saves.
THREADED_WORK = 2e7

_lock = threading.Lock()
_solves = 0
_original: list[int] = []


@cache
def _pools() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _is_numpys_own(pool: Any) -> bool:
    return len(_pools()) > 1 and "numpy" in pool.filepath.rpartition("site-packages")[2]


@contextmanager
def blas_threads(work: float) -> Iterator[None]:
    """Limit the BLAS pools for a solve whose largest product takes `work` operations."""
    global _solves
    with _lock:
        if _solves == 0:
            _original[:] = [pool.num_threads for pool in _pools()]
        _solves += 1
    try:
        with _lock:
            for pool in _pools():
                if work < THREADED_WORK or _solves > 1 or _is_numpys_own(pool):
                    pool.set_num_threads(1)
        yield
    finally:
        with _lock:
            _solves -= 1
            if _solves == 0:
                for pool, count in zip(_pools(), _original, strict=True):
                    pool.set_num_threads(count)
