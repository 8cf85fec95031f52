"""Every container gives the model of the plain array, and files are read in blocks."""

import tracemalloc

import anndata
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
import zarr
from scipy import sparse
from sklearn.model_selection import ShuffleSplit

from sk_l1svm import (
    L1SVC,
    L1SVCCV,
    PanelSelection,
    Signature,
    l1svm_path,
    selected_features,
)
from sk_l1svm._data import file_source
from sk_l1svm._input import containers
from tests.support.genes import every_entry, study
from tests.support.problems import assert_same_model


def hdf5(X, folder, **options):
    with h5py.File(folder / "X.h5", "w") as file:
        file.create_dataset("X", data=np.asarray(X), **options)
    return h5py.File(folder / "X.h5")["X"]


def zarr_array(X, folder, chunks=(16, 25)):
    X = np.asarray(X)
    stored = zarr.open(folder / "X.zarr", mode="w", shape=X.shape, chunks=chunks, dtype=X.dtype)
    stored[:] = X
    return stored


def backed(X, folder, form=np.asarray):
    data = anndata.AnnData(X)
    data.X = form(np.asarray(X))
    data.write_h5ad(folder / "X.h5ad")
    return anndata.read_h5ad(folder / "X.h5ad", backed="r")


FILES = {
    "h5py": hdf5,
    "h5py in chunks": lambda X, folder: hdf5(X, folder, chunks=(7, 50)),
    "zarr": zarr_array,
    "backed": backed,
    "backed CSR": lambda X, folder: backed(X, folder, sparse.csr_matrix),
    "backed CSC .X": lambda X, folder: backed(X, folder, sparse.csc_matrix).X,
}
CONTAINERS = FILES | {
    "xarray": lambda X, _: xr.DataArray(X),
    "xarray over Dask": lambda X, _: xr.DataArray(X).chunk(70),
    "AnnData": lambda X, _: anndata.AnnData(X),
    "AnnData view": lambda X, _: anndata.AnnData(X)[:, :],
    "sparse AnnData view": lambda X, _: anndata.AnnData(sparse.csr_matrix(X))[np.arange(40)],
    "pyarrow": lambda X, _: pa.Table.from_pandas(X, preserve_index=False),
    "polars": lambda X, _: pl.from_pandas(X),
}


@pytest.fixture
def small_blocks(monkeypatch):
    for module in (containers, file_source):
        monkeypatch.setattr(module, "BLOCK_ENTRIES", 1500)


def accuracy(model, X, y):
    return np.mean(model.predict(X) == y)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("store", CONTAINERS.values(), ids=CONTAINERS)
def test_the_model_is_that_of_the_array(store, tmp_path):
    frame, y = study(classes=3)
    X, plain, weights = store(frame, tmp_path), frame.to_numpy(), np.arange(40) % 5
    model, expected = (L1SVC(0.2).fit(each, y, weights) for each in (X, plain))
    assert_same_model(model, expected)
    np.testing.assert_allclose(model.decision_function(X), expected.decision_function(plain))
    np.testing.assert_allclose(l1svm_path(X, y, 3).coefs, l1svm_path(plain, y, 3).coefs, atol=1e-8)
    options = {"cv": ShuffleSplit(2, test_size=10, random_state=0), "scoring": accuracy}
    tuned = L1SVCCV([0.01, 0.3], n_jobs=2, **options).fit(X, y)
    expected = L1SVCCV([0.01, 0.3], **options).fit(plain, y)
    assert_same_model(tuned, expected)
    for split in ("split0_test_score", "split1_test_score"):
        np.testing.assert_array_equal(tuned.cv_results_[split], expected.cv_results_[split])


@pytest.mark.parametrize("store", FILES.values(), ids=FILES)
def test_a_file_of_one_block_is_simply_read(store, tmp_path):
    X, y = study()
    model = L1SVCCV(3, scoring=accuracy, n_jobs=2).fit(store(X, tmp_path), y)
    assert_same_model(model, L1SVCCV(3).fit(X, y))


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("store", FILES.values(), ids=FILES)
def test_a_file_gives_whole_rows_and_the_whole_program_when_asked(store, tmp_path):
    frame, y = study()
    X, seen = store(frame, tmp_path), []
    assert_same_model(L1SVC(0.2, working_set=False).fit(X, y), L1SVC(0.2).fit(frame, y))
    split = [(np.arange(30), [39, 31, 31])]
    L1SVCCV([0.2], cv=split, scoring=lambda _, rows, y: seen.append(rows) or 1).fit(X, y)
    np.testing.assert_array_equal(sparse.csr_array(seen[0]).toarray(), frame.iloc[[39, 31, 31]])
    frame.iloc[33, 101] = np.inf
    (tmp_path / "bad").mkdir()
    with pytest.raises(ValueError, match=r"infinity in column ('g101'|101), row 33"):
        L1SVC().fit(store(frame, tmp_path / "bad"), y)


@pytest.mark.parametrize(
    "store", [hdf5, lambda X, folder: zarr_array(X, folder, (50, 4000)), backed]
)
def test_a_large_file_is_never_loaded(store, tmp_path):
    X = np.random.default_rng(0).normal(size=(100, 80_000))
    stored, y = store(X, tmp_path), X[:, 5] > 0
    tracemalloc.start()
    model = L1SVC(0.1).fit(stored, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 2
    assert_same_model(model, L1SVC(0.1).fit(X, y))


def test_a_backed_anndata_names_its_genes_and_a_closed_file_says_so(tmp_path, small_blocks):
    X, y = study()
    assert selected_features(L1SVC(0.2).fit(backed(X, tmp_path), y))["name"][0] in (
        "g0",
        "g1",
        "g2",
    )
    source = containers.read_features(stored := hdf5(X, tmp_path)).source
    stored.file.close()
    with pytest.raises(OSError, match="could not be read from its file"):
        source.columns(np.arange(2))


def test_holders_of_several_arrays_say_what_to_pass(tmp_path):
    X, y = study()
    for holder, advice in (
        (hdf5(X, tmp_path).file, "pass the array in it"),
        (xr.Dataset({"X": xr.DataArray(X)}), "pass the DataArray"),
        (pl.from_pandas(X).lazy(), "collect"),
        (anndata.AnnData(obs=y.to_frame("y")), "has no X"),
    ):
        with pytest.raises(ValueError, match=advice):
            L1SVC().fit(holder, y)


@every_entry
def test_masked_chunks_get_the_error_of_a_masked_array(enter):
    X, y = (data.to_numpy() for data in study())
    hidden = np.ma.masked_array(X, np.zeros(X.shape, bool))
    model = L1SVC(0.2).fit(da.from_array(hidden, 50), y)
    assert_same_model(model, L1SVC(0.2).fit(X, y))
    hidden[7, 110] = np.ma.masked
    for call in (enter, model.score):
        with pytest.raises(ValueError, match=r"^X has masked \(missing\) entries"):
            call(da.from_array(hidden, 50), y)


def genotypes():
    X = np.random.default_rng(0).integers(0, 3, (40, 120), dtype=np.int8)
    return X, X[:, :5].sum(axis=1) > 5


@every_entry
@pytest.mark.parametrize(
    "wrap",
    [
        np.asarray,
        sparse.csr_array,
        lambda X: da.from_array(X, 70),
        pd.DataFrame,
        lambda X: pd.DataFrame(X).astype({3: float, 4: float}),
    ],
)
def test_missing_genotype_calls_are_refused(enter, wrap):
    X, y = genotypes()
    model = L1SVC().fit(wrap(X), y)
    X[5, 77] = -127
    for call in (enter, model.score):
        with pytest.raises(ValueError, match="-127 for a missing call, first in column 77"):
            call(wrap(X), y)


@pytest.mark.parametrize("wrap", [np.asarray, lambda X: pd.DataFrame(X).add_prefix("snp")])
def test_a_panel_and_its_signature_refuse_missing_calls_too(wrap):
    X, y = genotypes()
    panel = PanelSelection(n_features_to_select=3).fit(wrap(X), y)
    X[5, panel.order_[0]] = -127
    for model in (panel, Signature.from_estimator(panel)):
        with pytest.raises(ValueError, match="-127 for a missing call"):
            model.predict(wrap(X))


def test_quantised_data_that_reaches_minus_127_is_no_alarm():
    X = np.random.default_rng(0).integers(-127, 128, (40, 120), dtype=np.int8)
    assert X.min() == -127
    for data in (X, np.minimum(X, 0)):
        L1SVC().fit(data, genotypes()[1])
