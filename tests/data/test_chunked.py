"""Memory maps and Dask arrays, in this process and on a cluster."""

import os
import subprocess
import sys

import dask
import dask.array as da
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import sparse
from sklearn.model_selection import GridSearchCV

from benchmarks.support.common import peak_bytes
from sk_l1svm import L1SVC, L1SVCCV, l1svm_path
from sk_l1svm._data.dask_source import DaskSource
from tests.support import oracle
from tests.support.advice import little_signal
from tests.support.problems import assert_same_model, counts, wide


def mapped(X, path, order="C"):
    np.save(path / "X.npy", np.asarray(X, order=order))
    return np.load(path / "X.npy", mmap_mode="r")


def in_zarr(X, path, chunks):
    da.from_array(X, chunks).to_zarr(path / "X.zarr")
    return da.from_zarr(path / "X.zarr")


@pytest.fixture(scope="module")
def large():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((100, 400_000), dtype=np.float32), np.arange(100) % 2
    X[:, :5] += y[:, None]
    return X, y, L1SVC().fit(X, y)


@pytest.mark.parametrize("storage", ["C", "F", "zarr"])
def test_data_on_disk_gives_the_same_proven_model_in_little_memory(large, storage, tmp_path):
    X, y, expected = large
    stored = (
        in_zarr(X, tmp_path, (100, 10_000)) if storage == "zarr" else mapped(X, tmp_path, storage)
    )
    model = L1SVC()
    with dask.config.set(num_workers=2):
        assert peak_bytes(lambda: model.fit(stored, y).predict(stored)) < X.nbytes / 2
    assert_same_model(model, expected)
    np.testing.assert_allclose(model.duals_, expected.duals_, atol=1e-12)
    assert oracle.proven_gap(model, X, y) <= model.tol
    assert model.n_passes_ <= 15


def assert_every_entry_point_agrees(stored, X, y):
    model, expected = L1SVC().fit(stored, y), L1SVC().fit(X, y)
    assert_same_model(model, expected)
    np.testing.assert_allclose(
        model.decision_function(stored), expected.decision_function(X), atol=1e-12
    )
    np.testing.assert_allclose(l1svm_path(stored, y, 4).coefs, l1svm_path(X, y, 4).coefs, rtol=1e-7)
    assert_same_model(*(L1SVCCV(3, cv=2, scoring="roc_auc").fit(data, y) for data in (stored, X)))


@pytest.mark.parametrize(
    "chunks", [(-1, -1), (7, 250), (13, -1), (-1, 60), ((0, 29, 1), (1, 0, 599))]
)
def test_any_chunking_works_everywhere(chunks):
    X, y = wide(30, 600)
    assert_every_entry_point_agrees(da.from_array(X, chunks), X, y)


@pytest.mark.parametrize("order", "CF")
@little_signal
def test_an_int8_memory_map_works_everywhere(order, tmp_path):
    X, y = counts()
    assert_every_entry_point_agrees(mapped(X.astype(np.int8), tmp_path, order), X, y)


def test_sparse_blocks_and_lazy_labels_work():
    X, y = counts()
    blocks = da.from_array(X, (20, 100)).map_blocks(sparse.csr_matrix)
    assert_same_model(L1SVC().fit(blocks, da.from_array(y)), L1SVC().fit(X, y))


def test_a_block_that_cannot_be_read_leaves_no_model(tmp_path):
    X, y = wide(30, 600)
    stored = in_zarr(X, tmp_path, (30, 100))
    max(
        p for p in (tmp_path / "X.zarr").rglob("*") if p.name[-1].isdigit() and p.is_file()
    ).write_bytes(b"torn")
    model = L1SVC()
    with pytest.raises(OSError, match="could not be read"):
        model.fit(stored, y)
    assert vars(model) == vars(L1SVC())


def test_what_cannot_work_on_chunks_is_refused_before_any_is_read():
    X, y = wide()
    unreadable = da.from_array(X, 100).map_blocks(lambda block: 1 / 0, meta=np.empty((0, 0)))
    with pytest.raises(ValueError, match="working_set=True"):
        L1SVC(working_set=False).fit(unreadable, y)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        L1SVC().fit(unreadable[unreadable[:, 0] > 0], y)
    with pytest.raises(ValueError, match="2D array"):
        L1SVC().fit(unreadable[0], y)


def test_heavy_extras_are_imported_only_when_used():
    code = "import sys, sk_l1svm; sk_l1svm.L1SVC().fit([[0], [1]], [0, 1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "sk_l1svm" in modules
    assert not {"dask", "matplotlib"} & set(modules)


@pytest.fixture(scope="module")
def client():
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        dask.config.set({"distributed.scheduler.work-stealing": False}),
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_on_a_cluster_the_blocks_stay_on_the_workers(client):
    X = da.random.default_rng(0).standard_normal((40, 200_000), chunks=(40, 20_000)).persist()
    y = (X[:, :3].sum(axis=1) > 0).compute()
    model = L1SVC()
    assert peak_bytes(lambda: model.fit(X, y)) < X.nbytes / 4
    logs = client.run(
        lambda dask_worker: sum(t["total"] for t in dask_worker.transfer_incoming_log)
    )
    assert len(logs) == 2
    assert sum(logs.values()) < X.nbytes / 4
    assert_same_model(model, L1SVC().fit(X.compute(), y))


def test_a_nan_on_a_worker_is_located(client):
    X, y = wide(30, 600)
    X[3, 555] = np.nan
    with pytest.raises(ValueError, match="NaN in column 555, row 3"):
        L1SVC().fit(da.from_array(X, 100), y)


@pytest.mark.parametrize("chunked", [False, True])
def test_searches_run_through_joblibs_dask_backend(client, chunked):
    X, y = wide()
    data = da.from_array(X, (-1, 200)) if chunked else X
    grid = {"C": [0.05, 1.0]}
    with joblib.parallel_config(backend="dask"):
        search = GridSearchCV(L1SVC(), grid, cv=2, n_jobs=-1, error_score="raise").fit(data, y)
        tuned = L1SVCCV(3, cv=2, n_jobs=-1).fit(data, y)
    assert_same_model(
        search.best_estimator_, GridSearchCV(L1SVC(), grid, cv=2).fit(X, y).best_estimator_
    )
    assert_same_model(tuned, L1SVCCV(3, cv=2).fit(X, y))


def test_losing_a_worker_in_mid_fit_changes_nothing(client, monkeypatch):
    X = da.random.default_rng(1).standard_normal((30, 6000), chunks=(30, 500)).persist()
    y = np.arange(30) % 2
    expected, before, scan = L1SVC().fit(X.compute(), y), client.run(os.getpid), DaskSource.scan

    def scan_after_a_death(source, query):
        if source.passes == 2:
            holder = max(before, key=lambda address: len(client.has_what()[address]))
            os.kill(before[holder], 9)
        return scan(source, query)

    monkeypatch.setattr(DaskSource, "scan", scan_after_a_death)
    assert_same_model(L1SVC().fit(X, y), expected)
    client.wait_for_workers(2, timeout=60)
    assert set(client.run(os.getpid).values()) != set(before.values())
