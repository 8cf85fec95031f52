"""Fits leave BLAS as they found it, and work that is shared among threads gives the same result."""

import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sk_l1svm._linalg import factor, products, threads
from sk_l1svm._linalg.blocks import DenseBlock

# These run in a new process: a limit set from outside, as a test would, hides who owns the limits.
START = """
import os, threading
import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits
from sk_l1svm import L1SVC
from sk_l1svm._linalg.threads import _pools, own_threads, workers

def counts():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

def in_thread(function):
    thread = threading.Thread(target=function)
    thread.start()
    return thread

def fit():
    X = np.random.default_rng(0).normal(size=(40, 30_000))
    L1SVC().fit(X, X[:, 0] > 0)

for pool in _pools():
    pool.set(2)
assert counts() == {2}
"""
SCRIPTS = {
    "the first of two overlapping fits ends first": """
entered, left = threading.Event(), threading.Event()
def second():
    with own_threads():
        entered.set()
        left.wait()
with own_threads():
    thread = in_thread(second)
    entered.wait()
    assert counts() == {1} and workers() == 1
left.set()
thread.join()
assert counts() == {2}
for thread in [in_thread(fit) for _ in range(4)]:
    thread.join()
assert counts() == {2}
""",
    "a limit works in another thread after a fit": """
fit()
seen = []
def limited():
    with threadpool_limits(1, "blas"):
        seen.append(counts())
in_thread(limited).join()
assert seen == [{1}] and counts() == {2}
""",
    "a limit on BLAS limits our threads, and outlasts the fit": """
with own_threads():
    assert workers() == 2
with threadpool_limits(1, "blas"):
    with own_threads():
        assert workers() == 1
    in_thread(fit).join()
    assert counts() == {1}
assert counts() == {2}
""",
    "a forked child can fit": """
fit()
if hasattr(os, "fork"):
    if not os.fork():
        fit()
        os._exit(0)
    assert os.wait()[1] == 0
""",
}


@pytest.mark.skipif(not threads._pools(), reason="this BLAS has no thread setting")
@pytest.mark.parametrize("script", SCRIPTS.values(), ids=SCRIPTS)
def test_blas_threads(script):
    subprocess.run([sys.executable, "-c", START + script], check=True, timeout=120)


@pytest.fixture
def three_threads(monkeypatch):
    for module in (threads, products):
        monkeypatch.setattr(module, "workers", lambda: 3)


@pytest.mark.usefixtures("three_threads")
def test_an_error_in_a_helper_reaches_the_caller():
    both = threading.Barrier(2, timeout=60)

    def work(_):
        both.wait()
        if threading.current_thread() is not threading.main_thread():
            raise KeyError

    with pytest.raises(KeyError):
        threads.in_parallel(work, range(2))


@pytest.mark.usefixtures("three_threads")
@pytest.mark.parametrize("shape", [(90, 20_000), (20_000, 90), (800, 1100)])
@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray, np.float32])
def test_shared_products_are_right(shape, store):
    rng = np.random.default_rng(0)
    X = store(rng.normal(size=shape))
    exact, v = X.astype(float), rng.normal(size=(5, shape[0]))
    assert_allclose(products.vector_products(v, X), v @ exact, atol=1e-9)
    assert_allclose(DenseBlock(X.T).matmul(v.T), (v @ exact).T, atol=1e-9)
    if shape[0] <= shape[1]:
        weights = rng.random(shape[1])
        gram = DenseBlock(X).gram(weights)
        assert_allclose(np.tril(gram), np.tril(exact * weights @ exact.T), atol=1e-9)


@pytest.mark.usefixtures("three_threads")
def test_large_factors_and_inverses_are_right_in_several_threads_at_once():
    root = np.random.default_rng(0).normal(size=(900, 1200))
    matrix = root @ root.T

    def check(_):
        lower = np.tril(factor.cholesky(lambda: np.array(matrix, order="F")).lower)
        assert_allclose(lower @ lower.T, matrix, atol=1e-8)
        inverse = np.empty_like(matrix)
        assert factor.invert(matrix.copy(), inverse)
        assert_allclose(inverse @ matrix, np.eye(900), atol=1e-9)

    with threads.own_threads(), ThreadPoolExecutor(2) as pool:
        list(pool.map(check, range(2)))
    with pytest.raises(np.linalg.LinAlgError):
        factor.cholesky(lambda: np.array(matrix - 2000 * np.diag(np.arange(900) == 800), order="F"))


INTERRUPTED = """
import numpy as np
from sk_l1svm import L1SVC
from sk_l1svm._linalg import kernels

X = np.random.default_rng(0).normal(size=(600, 6000))
model, kernel = L1SVC(), kernels.{name}
def announced(*arguments):
    print(flush=True)
    return kernel(*arguments)
kernels.{name} = announced
try:
    while True:
        model.fit(X, np.arange(600) % 2)
        model = L1SVC()
except KeyboardInterrupt:
    kernels.{name} = kernel
    L1SVC().fit(X[:50], np.arange(50) % 2)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
@pytest.mark.parametrize("name", ["pivot", "add_square"])
def test_ctrl_c_in_a_kernel_ends_the_fit_and_the_next_one_works(name):
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, "-c", script + INTERRUPTED.format(name=name)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            child.send_signal(signal.SIGINT)
            assert child.wait(timeout=120) == 0
        finally:
            child.kill()
