"""Threads, stand-ins for X and starts from the last solution change no model."""

import threading
import time

import h5py
import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

from sk_l1svm import L1SVC, L1SVCCV, PanelSelection, StabilitySelection, l1svm_path
from sk_l1svm._data import pricing
from sk_l1svm._fitting import scheduler
from sk_l1svm._fitting.path import screening
from sk_l1svm._linalg import kernels, threads
from sk_l1svm.datasets import make_wide_classification
from tests.support.problems import assert_same_model, wide


def weak(m, n):
    data = make_wide_classification(m, n, shift=0.4, random_state=0)
    return data.data, data.target


@pytest.mark.skipif(not kernels.COMPILED, reason="coordinate descent needs the kernels")
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "options",
    [{}, {"signs": np.arange(900) % 3 - 1}, {"penalty_factor": np.arange(900) > 2}],
    ids=["plain", "signs", "covariates"],
)
def test_a_run_starts_from_the_last_solution(options, store, capsys):
    (X, y), Cs = weak(400, 900), [0.02, 0.05, 0.12]
    X[:, 100:] *= X[:, 100:] > 1.2  # Some columns are full, and most are not.
    path = l1svm_path(store(X), y, Cs, verbose=2, **options)
    assert "the last solution gives it a start" in capsys.readouterr().out
    for C, coef in zip(Cs, path.coefs, strict=True):
        np.testing.assert_allclose(coef, L1SVC(C, **options).fit(X, y).coef_, rtol=1e-7)


@pytest.mark.skipif(not kernels.COMPILED, reason="coordinate descent needs the kernels")
def test_a_step_that_is_too_long_for_pivots_is_tried_only_once(capsys):
    l1svm_path(*weak(400, 900), [0.02, 0.0201, 1.0], verbose=2)
    lines = capsys.readouterr().out.splitlines()
    assert any(line.startswith("C=0.0201: reoptimisation") for line in lines)
    assert next(line for line in lines if line.startswith("C=1: ")).startswith("C=1: coordinate")


def test_problems_in_threads_give_the_same_results(monkeypatch):
    def results():
        model = L1SVCCV(7, cv=3).fit(X, y)
        assert model.n_passes_ >= model.stages_["passes"].max() > 0
        return model, StabilitySelection(n_pairs=3, random_state=0).fit(X, y).efp_scores_

    X, y = wide(60, 400, classes=3)
    expected, scores = results()
    monkeypatch.setattr(scheduler, "THREADED_ROWS", 0)
    monkeypatch.setattr(scheduler, "workers", lambda: 2)
    model, threaded = results()
    assert_same_model(model, expected)
    np.testing.assert_equal(*(m.cv_results_["mean_test_score"] for m in (model, expected)))
    np.testing.assert_equal(threaded, scores)


def test_the_thread_limits_hold(monkeypatch):
    monkeypatch.setattr(scheduler, "THREADED_ROWS", 0)
    monkeypatch.setattr(scheduler, "side_by_side", None)
    with threadpool_limits(1):
        assert L1SVCCV(3).fit(*wide(classes=3)).coef_.any()


def test_an_error_in_one_thread_ends_the_others():
    started = threading.Event()

    def work(fails):
        if fails:
            started.wait(10)
            raise KeyError("the cause")
        started.set()
        for _ in range(2000):
            threads.raise_if_cancelled()
            time.sleep(0.01)
        pytest.fail("It was never cancelled.")

    for order in ([True, False], [False, True]):
        started.clear()
        with pytest.raises(KeyError, match="the cause"):
            threads.side_by_side(work, order, 2)
    threads.raise_if_cancelled()


@pytest.mark.parametrize("columns", [200, 1], ids=["ample", "too few"])
@pytest.mark.parametrize("options", [{}, {"l1_ratio": 0.5, "signs": 1}], ids=["plain", "net"])
def test_a_search_on_a_stand_in_finds_the_same_panel(columns, options, monkeypatch):
    def fitted():
        model = L1SVC(max_features=9, **options).fit(X, y)
        return model, PanelSelection(L1SVC(**options), n_features_to_select=8).fit(X, y).order_

    X, y = weak(80, 2000)
    expected, order = fitted()
    monkeypatch.setattr(screening, "DEAR_ENTRIES", 0)
    for name, value in (("FEWEST_COLUMNS", columns), ("COLUMNS_PER_FEATURE", 0), ("POOL_SHARE", 0)):
        monkeypatch.setattr(screening, name, value)
    model, found = fitted()
    assert_same_model(model, expected)
    np.testing.assert_array_equal(found, order)
    assert columns == 1 or model.n_passes_ < expected.n_passes_


def test_a_file_trusts_its_pool_further_and_so_is_read_less(tmp_path, monkeypatch):
    X, y = weak(150, 30000)
    with h5py.File(tmp_path / "X.h5", "w") as file:
        model = L1SVC(l1_ratio=0.5).fit(stored := file.create_dataset("X", data=X), y)
        monkeypatch.setattr(pricing, "DRIFT", 2.0)
        wary = L1SVC(l1_ratio=0.5).fit(stored, y)
    assert_same_model(model, wary)
    assert model.n_passes_ < wary.n_passes_


def test_max_features_reads_a_file_no_more_often_than_a_path(tmp_path, entries_read):
    X, y = weak(80, 6000)
    with h5py.File(tmp_path / "X.h5", "w") as file:
        l1svm_path(stored := file.create_dataset("X", data=X), y)
        for_path = sum(entries_read)
        model = L1SVC(max_features=10).fit(stored, y)
    assert sum(entries_read) - for_path <= for_path
    assert_same_model(model, L1SVC(max_features=10).fit(X, y))
