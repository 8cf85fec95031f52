"""`standardize=True` gives the model of a scaler and then the estimator, with no copy of X."""

import tracemalloc

import dask.array as da
import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVC, L1SVCCV, l1svm_min_c, l1svm_path
from sk_l1svm._data import file_source
from sk_l1svm._input import containers
from tests.support.problems import PLAIN_ROUTES, counts, wide


def in_any_units(classes=2):
    X, y = wide(40, 300, classes=classes)
    rng = np.random.default_rng(1)
    return (X + rng.uniform(-50, 50, 300)) * 10.0 ** rng.integers(-6, 7, 300), y


def assert_scaled_model(model, X, y, C, weights=None, centre=True, **options):
    scaler = StandardScaler(with_mean=centre).fit(X, sample_weight=weights)
    plain = L1SVC(C, **options).fit(scaler.transform(X), y, weights)
    assert plain.coef_.any()
    assert_array_equal(model.coef_ != 0, plain.coef_ != 0)
    assert_allclose(model.coef_ * scaler.scale_, plain.coef_, rtol=1e-6)
    scores = (X @ model.coef_.T + model.intercept_).squeeze()
    assert_allclose(scores, plain.decision_function(scaler.transform(X)), atol=1e-7)


@pytest.mark.parametrize("fit", PLAIN_ROUTES)
@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("C", [0.2, np.inf])
def test_it_is_the_model_of_a_scaler_and_the_estimator(fit, classes, C):
    X, y = in_any_units(classes)
    weights = np.random.default_rng(0).integers(0, 4, 40)
    factors = np.r_[1.0, 0.0, np.linspace(0.5, 2, 298)]
    for options in ({}, {"class_weight": "balanced", "penalty_factor": factors}):
        model = fit(X, y, C, weights, standardize=True, **options)
        assert_scaled_model(model, X, y, C, weights, **options)


def test_without_an_intercept_nothing_is_centred():
    X, y = in_any_units()
    model = L1SVC(0.5, standardize=True, fit_intercept=False).fit(X, y)
    assert_scaled_model(model, X, y, 0.5, centre=False, fit_intercept=False)
    assert model.intercept_ == 0


@pytest.fixture
def on_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(containers, "BLOCK_ENTRIES", 500)
    monkeypatch.setattr(file_source, "BLOCK_ENTRIES", 500)
    with h5py.File(tmp_path / "X.h5", "w") as file:
        yield lambda X: file.create_dataset("X", data=X, chunks=(7, 40))


STORES = {
    "csr": sparse.csr_array,
    "csc int": lambda X: sparse.csc_matrix(X.astype(np.int32)),
    "float32 F": lambda X: np.asfortranarray(X, np.float32),
    "dask": lambda X: da.from_array(X, (7, 110)),
    "file": None,
}


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("working_set", [True, False])
def test_any_storage_and_constant_features_get_zero(store, working_set, on_disk):
    X, y = counts()
    X[:, 0], X[:, 1], X[:, 2], X[:, 3] = 7, 0, 1e6 + y + X[:, 2], 3
    weights = np.r_[0.0, np.linspace(0.1, 3, 39)]
    X[0, 3] = 100  # Constant where there is weight.
    options = {"penalty_factor": np.r_[0.0, np.ones(299)]}
    model = L1SVC(0.3, standardize=True, working_set=working_set or store == "dask", **options)
    model.fit((STORES[store] or on_disk)(X), y, weights)
    assert not model.coef_[0, [0, 1, 3]].any()
    assert_scaled_model(model, X, y, 0.3, weights, **options)


def test_a_constant_is_not_an_intercept_and_rounding_is_not_a_signal():
    X, y = wide()
    X[:, 5], X[:, 6] = 0.1, np.where(y, 0.3, 0.1 + 0.2)
    for intercept in (True, False):
        model = L1SVC(standardize=True, fit_intercept=intercept).fit(X + 5 * (X > 9), y)
        assert not model.coef_[0, [5, 6]].any()
    assert not L1SVC(standardize=True).fit(np.ones((30, 4)), y).coef_.any()


def test_each_fold_is_scaled_by_its_own_rows():
    X, y = in_any_units()
    X[0] += 20 * X.std(axis=0)  # A scale from all rows would then be far from a fold's.
    Cs, folds = [0.08, 0.15, 0.5], StratifiedKFold(4)

    def margin(model, X, y):
        return np.mean((2 * y - 1) * model.decision_function(X))

    ours = L1SVCCV(Cs, cv=folds, scoring=margin, standardize=True).fit(X, y)
    pipeline = make_pipeline(StandardScaler(), L1SVC())
    theirs = GridSearchCV(pipeline, {"l1svc__C": Cs}, cv=folds, scoring=margin).fit(X, y)
    for key in (f"split{fold}_test_score" for fold in range(4)):
        assert_allclose(ours.cv_results_[key], theirs.cv_results_[key], rtol=1e-6)


def test_the_range_of_c_is_that_of_the_scaled_data():
    X, y = in_any_units(3)
    X[:, 9] = 4.0
    scaled = StandardScaler().fit_transform(X)
    assert l1svm_min_c(X, y, standardize=True) == pytest.approx(l1svm_min_c(scaled, y), rel=1e-7)
    assert_allclose(l1svm_path(X, y, 4, standardize=True).Cs, l1svm_path(scaled, y, 4).Cs, 1e-6)


def test_x_is_not_copied():
    X, y = wide(100, 30_000)
    tracemalloc.start()
    L1SVCCV(3, cv=3, standardize=True).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 2


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array, da.from_array])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (1e200, "too large")])
def test_a_bad_value_is_named(store, value, word):
    X, y = wide()
    X[3, 17] = value
    with pytest.raises(ValueError, match=f"{word}.* column 17, row 3"):
        L1SVC(standardize=True).fit(store(X), y)


def test_the_flag_is_checked():
    with pytest.raises(ValueError, match="standardize must be True or False"):
        L1SVC(standardize="yes").fit(*wide())
