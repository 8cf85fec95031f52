"""`L1SVR` and `l1svr_path`: the optimum, its proof, the units of y, and bad input."""

import anndata
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import QuantileRegressor
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVC, L1SVR, InputWarning, NotSeparableError, l1svr_path
from tests.support import oracle
from tests.support.advice import INTERPOLATES, ignoring
from tests.support.problems import continuous
from tests.support.random_problems import route, with_dense_column
from tests.support.random_regressions import random_regression, verdict, with_wild_targets
from tests.support.studies.continuous import ContinuousStudy

X, Y = continuous()


@pytest.mark.parametrize("seed", [*range(60), 5008035, 5013752, 5018403, 89010487])
def test_a_random_regression_is_the_oracles_and_proves_it(seed):
    with route(seed):
        assert verdict(random_regression(seed)) in ("certified", "not separable")


def test_a_wild_target_does_not_make_equal_rows_with_equal_targets_conflict():
    case = with_wild_targets(random_regression(seed := 91014100), seed)
    with route(seed):
        assert verdict(with_dense_column(case, seed)) in ("certified", "warned")


@pytest.mark.parametrize("seed", [93003441, 93011621])
def test_an_objective_of_zero_has_feasible_duals(seed):
    case = with_wild_targets(random_regression(seed), seed)
    with route(seed):
        assert verdict(with_dense_column(case, seed)) == "certified"


@pytest.mark.parametrize("quantile", [0.5, 0.1])
def test_it_is_scikit_learns_quantile_regression(quantile):
    weights = np.random.default_rng(0).uniform(0.5, 2, Y.size)
    ours = L1SVR(1 / (2 * 0.05 * weights.sum()), quantile=quantile).fit(X, Y, weights)
    theirs = QuantileRegressor(quantile=quantile, alpha=0.05).fit(X, Y, weights)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-7)
    assert (ours.coef_.shape, ours.duals_.shape, type(ours.intercept_)) == ((200,), (50,), float)
    assert oracle.regression_gap(ours, X, Y, weights) <= 1e-10


@pytest.mark.parametrize(
    "options",
    [
        {"working_set": False},
        {"sketch_size": 2.0, "cg_tol": 1e-3},
        {"method": "long_step", "sketch": "gaussian"},
        {"linear_solver": "minres"},
    ],
)
@pytest.mark.parametrize("model", [{"C": 0.1}, {"epsilon": 0.3}, {"C": np.inf}, {"l1_ratio": 0.5}])
def test_no_solver_option_changes_the_model(model, options):
    found = L1SVR(**model, **options, random_state=0).fit(X, Y)
    assert_allclose(found.coef_, L1SVR(**model).fit(X, Y).coef_, rtol=1e-6)
    assert found.n_iter_ > 2


@pytest.mark.parametrize("epsilon", [0.0, 0.25])
@pytest.mark.parametrize(("unit", "offset"), [(1e-12, 0), (1e12, 0), (1, 1e12), (1e-12, -1e-9)])
def test_the_model_follows_the_units_and_the_offset_of_y(unit, offset, epsilon):
    y = (Y * 64).round() / 64  # An offset of 1e12 then rounds nothing.
    plain = L1SVR(0.1, epsilon=epsilon).fit(X, y)
    moved = L1SVR(0.1, epsilon=epsilon * unit).fit(X, unit * y + offset)
    assert_allclose(moved.coef_, unit * plain.coef_, rtol=1e-7)
    assert_allclose(moved.intercept_, unit * plain.intercept_ + offset, rtol=1e-9)
    assert_allclose(moved.objective_, unit * plain.objective_, rtol=1e-9)


def test_moving_an_outlier_further_out_changes_nothing():
    near, far = (L1SVR(0.1).fit(X, np.r_[size, -size, Y[2:]]) for size in (1e2, 1e9))
    assert_allclose(near.coef_, far.coef_, rtol=1e-8)


def test_constant_and_tied_targets_get_the_middle_of_the_best_constants():
    for y, model, expected in (
        (np.full(50, 7), L1SVR(np.inf), 7),
        (np.resize([1, 4], 50), L1SVR(1e-6), 2.5),
        (np.resize([1, 2, 4], 50), L1SVR(epsilon=2), 2.5),
        (np.resize([0, 0, 0, 1], 50), L1SVR(1e-6, quantile=0.9), 1),
    ):
        assert (model.fit(X, y).intercept_, model.coef_.any()) == (expected, False)


@pytest.mark.parametrize("epsilon", [0.0, 0.1])
def test_many_rows_take_the_routes_of_large_problems(epsilon):
    tall, y = continuous(4000, 12)
    model = L1SVR(quantile=0.9, epsilon=epsilon).fit(tall, y)
    assert "coordinate descent" in model.stages_["stage"]
    assert "aggregation" in model.stages_["reason"][-1]
    assert oracle.regression_gap(model, tall, y) <= 1e-9
    assert abs(np.mean(y < model.predict(tall) + epsilon) - 0.9) < 0.01


def test_basis_pursuit_recovers_a_sparse_signal():
    model = L1SVR(np.inf, fit_intercept=False).fit(X, X[:, :3] @ [1.0, -2.0, 3.0])
    assert_allclose(model.coef_, np.r_[1, -2, 3, np.zeros(197)], rtol=1e-10)
    assert model.objective_ == pytest.approx(6)


def test_a_band_holds_every_sample_or_is_refused():
    tall, y = continuous(200, 5)
    assert np.abs(y - L1SVR(np.inf, epsilon=2).fit(tall, y).predict(tall)).max() == pytest.approx(2)
    for epsilon in (0.0, 0.1):
        with pytest.raises(NotSeparableError, match=r"within epsilon of every target.*larger eps"):
            L1SVR(np.inf, epsilon=epsilon).fit(tall, y)


@pytest.mark.parametrize("C", [1.0, np.inf])
def test_a_fit_that_is_cut_short_warns(C):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert L1SVR(C, max_iter=1, working_set=False).fit(X, Y).dual_gap_ > 1e-8


@pytest.mark.parametrize("epsilon", [0.0, 0.2])
@pytest.mark.parametrize("kind", ["sparse", "dask", "hdf5", "anndata"])
def test_storage_does_not_matter(kind, epsilon, tmp_path):
    data, y = continuous(40, 30_000 if kind == "hdf5" else 300)
    weights, model = np.arange(40) % 4, L1SVR(0.05, epsilon=epsilon, standardize=True)
    expected = model.fit(data, y, weights).predict(data)
    with h5py.File(tmp_path / "X.h5", "w") as file:
        stored = {
            "sparse": sparse.csr_array(data),
            "dask": da.from_array(data, (25, 200)),
            "hdf5": file.create_dataset("X", data=data),
            "anndata": anndata.AnnData(data),
        }[kind]
        assert_allclose(model.fit(stored, y, weights).predict(stored), expected)


def test_standardize_sparsify_and_a_warm_start_keep_the_model():
    units = np.geomspace(1e-3, 1e3, 200)
    scaled = StandardScaler().fit_transform(X)
    model = L1SVR(0.1, epsilon=0.1, standardize=True, warm_start=True).fit(X * units, 50 * Y + 9)
    expected = L1SVR(0.1, epsilon=0.1).fit(scaled, 50 * Y + 9).predict(scaled)
    assert_allclose(model.sparsify().predict(X * units), expected)
    assert_allclose(model.fit(X * units, 50 * Y + 9).predict(X * units), expected)
    assert (model.n_iter_, model.sparsify().densify().coef_.shape) == (0, (200,))


@pytest.mark.parametrize("options", [{}, {"quantile": 0.8, "epsilon": 0.2}, {"l1_ratio": 0.5}])
@pytest.mark.parametrize("y", [100 * Y + 3, Y.round()], ids=["distinct", "tied"])
@ignoring(INTERPOLATES)
def test_the_path_spans_the_changes_and_each_point_is_a_separate_fit(y, options):
    path = l1svr_path(X, y, 5, **options)
    assert (path.coefs.shape, path.intercepts.shape, path.classes) == ((5, 200), (5,), None)
    assert not path.coefs[0].any() and L1SVR(1.001 * path.Cs[0], **options).fit(X, y).coef_.any()
    for C, coef, b, value in zip(
        path.Cs, path.coefs, path.intercepts, path.objectives, strict=True
    ):
        model = L1SVR(C, **options).fit(X, y)
        assert_allclose([*coef, b, value], [*model.coef_, model.intercept_, model.objective_], 1e-6)
    assert_allclose(path.coefs[-1], L1SVR(np.inf, **options).fit(X, y).coef_, rtol=1e-6)


def test_a_nets_grid_does_not_follow_the_order_of_tied_rows():
    study = ContinuousStudy(400145).data
    order = np.random.default_rng(0).permutation(study.y.size)
    one = l1svr_path(study.X, study.y, 2, l1_ratio=0.5)
    other = l1svr_path(sparse.csr_array(study.X[order]), study.y[order], 2, l1_ratio=0.5)
    assert_allclose(one.Cs, other.Cs)


def test_max_features_stops_just_before_one_too_many():
    model = L1SVR(max_features=5).fit(X, Y)
    assert (
        np.count_nonzero(model.coef_)
        <= 5
        < np.count_nonzero(L1SVR(model.C_ * 1.001).fit(X, Y).coef_)
    )
    with pytest.warns(InputWarning, match="l1svr_path begins at"):
        L1SVR(1e-6, max_features=5).fit(X, Y)


def test_covariates_that_fit_every_target_are_named():
    with pytest.warns(InputWarning, match="covariates alone fit every target"):
        L1SVR(penalty_factor={0: 0}).fit(X, 2 * X[:, 0])


@pytest.mark.parametrize(
    ("options", "y", "message"),
    [
        ({"quantile": 1}, Y, "quantile must be a number between 0 and 1"),
        ({"epsilon": -1}, Y, "epsilon must be"),
        ({}, pd.Series(Y).mask(np.arange(50) == 4), "y contains NaN in row 4"),
        ({}, pd.Series([None, *range(49)], dtype="Int64"), "y contains NaN in row 0"),
        ({}, np.r_[Y[1:], np.inf], "y contains infinity in row 49"),
        ({}, np.r_[Y[1:], 1e300], "too large to fit with"),
        ({}, np.c_[Y, Y], r"shape \(50, 2\).*Fit each column alone"),
        ({}, np.resize(["a", "b"], 50), "must hold real numbers.*L1SVC"),
        ({}, Y[:9], "inconsistent numbers of samples"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, y, message):
    with pytest.raises(ValueError, match=message):
        L1SVR(**options).fit(X, y)


def test_a_classifier_names_the_regressor_and_neither_changes_y():
    y = Y.copy()
    with pytest.raises(ValueError, match=r"continuous.*L1SVR"):
        L1SVC().fit(X, y)
    with pytest.raises(TypeError, match="class_weight"):
        l1svr_path(X, y, class_weight="balanced")
    L1SVR().fit(X, y)
    assert_array_equal(y, Y)
