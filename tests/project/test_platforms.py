"""Other platforms and libraries, each with a stand-in where it is not at hand."""

import os
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import joblib
import numpy as np
import pytest
import sklearn
from packaging.requirements import Requirement
from sklearn.linear_model import LogisticRegression

from sk_l1svm import L1SVC, L1SVCCV
from sk_l1svm._linalg import threads

ROOT = Path(__file__).parents[2]
THREADED_FIT = """
import os, signal, sys, threading, time, warnings
import numpy as np
from sk_l1svm import L1SVC, L1SVCCV
from sk_l1svm._linalg import threads

def counts():
    return {pool.get() for pool in threads._pools()}

for pool in threads._pools():
    pool.set(2)
X = np.random.default_rng(0).normal(size=(60, 40_000))
y = X[:, 0] > 0
"""
needs_blas_setting = pytest.mark.skipif(not threads._pools(), reason="this BLAS has no setting")
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def run(script, *arguments):
    subprocess.run([sys.executable, "-c", script, *arguments], check=True, timeout=120)


@pytest.fixture
def data(rng):
    X = rng.normal(size=(40, 30))
    return X, X[:, 0] > 0


@pytest.mark.parametrize(("platform", "takes_numpy_1"), [("win32", False), ("linux", True)])
def test_windows_requires_numpy_2(platform, takes_numpy_1):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    allows = [
        "1.26.4" in each.specifier
        for each in map(Requirement, project["dependencies"])
        if each.name == "numpy"
        and (not each.marker or each.marker.evaluate({"sys_platform": platform}))
    ]
    assert all(allows) == takes_numpy_1


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, 5),
        ({"OMP_NUM_THREADS": "3,1"}, 3),
        ({"VECLIB_MAXIMUM_THREADS": "1", "OMP_NUM_THREADS": "4"}, 1),
        ({"OMP_NUM_THREADS": "many", "VECLIB_MAXIMUM_THREADS": "0"}, 5),
    ],
)
def test_with_an_unseen_blas_the_variables_limit_our_threads(monkeypatch, variables, expected):
    monkeypatch.setattr(threads, "_pools", list)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 5)
    monkeypatch.setattr(threads, "_usable_cores", threads._usable_cores.__wrapped__)
    for name in threads.LIMIT_VARIABLES:
        monkeypatch.setenv(name, variables.get(name, ""))
    with threads.own_threads():
        assert threads.workers() == expected


@needs_blas_setting
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_ctrl_c_stops_folds_that_run_in_threads(tmp_path):
    pytest.importorskip("h5py")
    script = """
import h5py
from sk_l1svm._data.file_source import FileSource

signal.signal(signal.SIGINT, signal.default_int_handler)
read, was_interrupted, late = FileSource._read, threading.Event(), []
first = threading.Lock()
def watched(*arguments):
    if threading.current_thread() is not threading.main_thread():
        if first.acquire(blocking=False):
            os.kill(os.getpid(), signal.SIGINT)
        was_interrupted.wait()
        late.append(1)
    return read(*arguments)
FileSource._read = watched

with h5py.File(sys.argv[1], "w") as file:
    file["X"] = X
    try:
        L1SVCCV(n_jobs=2).fit(file["X"], y)
    except KeyboardInterrupt:
        was_interrupted.set()
    assert was_interrupted.is_set()
    while threads._process.solves:
        time.sleep(0.01)
assert len(late) <= 2 and counts() == {2}, late
"""
    run(THREADED_FIT + script, str(tmp_path / "X.h5"))


def test_a_scipy_with_other_blas_integers_gets_the_numpy_kernels():
    run("""
import sys, warnings

class Mismatched:
    def find_spec(self, name, *rest):
        if name.endswith("kernels._dense"):
            raise TypeError("C function scipy.linalg.cython_blas.dgemm has wrong signature")

sys.meta_path.insert(0, Mismatched())
from sk_l1svm import L1SVC

with warnings.catch_warnings(record=True) as caught:
    assert L1SVC(10).fit([[0.0], [1.0]], [0, 1]).coef_[0, 0] > 0
assert "without its compiled kernels" in str(caught[0].message)
""")


def test_a_plain_scoring_function_gets_weights_under_metadata_routing(data):
    seen = []

    def weighted(model, X, y, sample_weight=None):
        seen.append(sample_weight.sum() / len(y))
        return model.score(X, y, sample_weight)

    with sklearn.config_context(enable_metadata_routing=True):
        L1SVCCV(3, scoring=weighted).fit(*data, sample_weight=np.full(40, 2.0))
    assert set(seen) == {2.0}


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_progress_bar_works_with_the_multiprocessing_backend(data):
    with joblib.parallel_config(backend="multiprocessing"):
        model = L1SVCCV(4, verbose=1, n_jobs=2).fit(*data)
    assert model.C_ == L1SVCCV(4).fit(*data).C_


@needs_blas_setting
@needs_fork
def test_a_fork_after_a_fit_finds_no_thread_of_ours():
    script = """
L1SVC().fit(X, y)
assert threading.active_count() > 1
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    if not os.fork():
        os._exit(0)
assert threading.active_count() == 1 and not caught, caught
L1SVC().fit(X, y)
assert threading.active_count() > 1
"""
    run(THREADED_FIT + script)


@needs_blas_setting
@needs_fork
def test_a_fork_during_another_threads_fit_gives_the_child_its_blas_threads_back():
    script = """
entered, forked = threading.Event(), threading.Event()
def solve():
    with threads.own_threads():
        entered.set()
        forked.wait()
threading.Thread(target=solve).start()
entered.wait()
shared = [pool for pool in threads._pools() if pool.is_shared]
if not os.fork():
    os._exit(any(pool.get() != 2 for pool in shared))
forked.set()
assert os.wait()[1] == 0
"""
    run(THREADED_FIT + script)


def test_idle_helpers_end(monkeypatch):
    monkeypatch.setattr(threads, "IDLE_SECONDS", 0.01)
    threads.in_parallel(time.sleep, [0.01] * 4, threads=3)
    for helper in list(threads._process.helpers):
        helper.join(timeout=60)
    assert not threads._process.helpers


@pytest.mark.skipif("sparse_interface" not in sklearn.get_config(), reason="needs that setting")
@pytest.mark.parametrize("interface", ["sparray", "spmatrix"])
def test_sparsify_follows_the_sparse_interface(data, interface):
    with sklearn.config_context(sparse_interface=interface):
        ours, theirs = (kind().fit(*data).sparsify() for kind in (L1SVC, LogisticRegression))
        assert type(ours.coef_) is type(theirs.coef_)
        assert ours.score(*data) > 0.9
