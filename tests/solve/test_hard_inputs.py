"""Data on which linear classifiers and LP solvers are known to go wrong, by every route."""

import copy
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import load_iris
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import StandardScaler

from benchmarks.support.common import peak_bytes
from sk_l1svm import L1SVC, NotSeparableError
from tests.support import oracle, random_regressions
from tests.support.problems import (
    ESTIMATORS,
    IN_MEMORY,
    PLAIN_ROUTES,
    ROUTES,
    assert_same_model,
    by_estimator,
    counts,
    wide,
)

pytestmark = pytest.mark.filterwarnings("error")
every_route = pytest.mark.parametrize("fit", ROUTES)
every_plain_route = pytest.mark.parametrize("fit", PLAIN_ROUTES)


def assert_optimal(model, X, y, C, weights=1.0):
    """Check any route's model against a bound that is proven for the same data."""
    reference = L1SVC(C).fit(X, y, weights * np.ones(len(y)))
    for k, label in enumerate(reference.classes_[-len(model.coef_) :]):
        labels, costs = oracle.signs(y, label), C * weights
        found = oracle.objective(X, labels, model.coef_[k], model.intercept_[k], costs)
        assert found <= (1 + 1e-8) * oracle.lower_bound(X, labels, reference.duals_[k], costs)


@every_route
def test_two_points_and_a_tiny_c_give_zero_weights(fit):
    model = fit([[0.0, 1.0], [1.0, 0.0]], [0, 1], 1e-4)
    assert not model.coef_.any()
    assert model.intercept_[0] == 0


@every_plain_route
def test_unbalanced_labels_and_a_tiny_c_give_the_majority(fit):
    model = fit(wide(100)[0], np.arange(100) < 10, 1e-6)
    assert not model.coef_.any()
    assert model.intercept_[0] == pytest.approx(-1)


@every_route
@pytest.mark.parametrize("offset", [1e3, -1e5])
@pytest.mark.parametrize("make", [wide, counts])
def test_an_offset_moves_only_the_intercept(fit, offset, make):
    X, y = make()
    plain, moved = fit(X, y), fit(X + offset, y)
    assert_same_model(plain, moved, intercept=False)
    assert moved.intercept_ + offset * moved.coef_.sum() == pytest.approx(
        plain.intercept_, abs=1e-7
    )


@pytest.mark.parametrize("ratio", [1.0, 0.8])
def test_a_hard_margin_that_is_widened_against_rounding_reports_the_cost(ratio):
    X = np.array([[1646.0], [1646.0 - 2e-5], [1644.0]])
    with pytest.warns(ConvergenceWarning, match="proven relative gap"):
        model = L1SVC(np.inf, l1_ratio=ratio).fit(X, [1, 0, 0])
    returned, optimal = (
        ratio * w + (1 - ratio) * w**2 / 2 for w in (model.coef_[0, 0], 2 / (X[0, 0] - X[1, 0]))
    )
    assert model.objective_[0] == pytest.approx(returned, rel=1e-14)
    assert model.dual_gap_[0] == pytest.approx(1 - optimal / returned, abs=model.tol)


@every_route
@pytest.mark.parametrize("class_weight", [None, "balanced"])
@pytest.mark.parametrize("classes", [2, 3])
def test_whole_weights_are_repeated_rows(fit, class_weight, classes):
    X, y = counts()[0], np.arange(40) % classes
    weights = np.random.default_rng(0).integers(0, 4, 40)
    weighted = fit(X, y, 0.2, weights, class_weight=class_weight)
    repeated = fit(X.repeat(weights, axis=0), y.repeat(weights), 0.2, class_weight=class_weight)
    assert_same_model(weighted, repeated)


@every_plain_route
def test_weights_over_sixteen_orders_of_magnitude(fit):
    X, y = wide(60, 8)
    weights = np.logspace(-8, 8, 60)
    assert_optimal(fit(X, y, 1.0, weights), X, y, 1.0, weights)


@pytest.mark.parametrize("fit", ESTIMATORS)
@pytest.mark.parametrize("classes", [3, 5])
@pytest.mark.parametrize("options", [{}, {"class_weight": "balanced"}, {"fit_intercept": False}])
def test_a_class_without_weight_is_kept_but_never_predicted(fit, classes, options):
    X, y = wide(40, 50, classes=classes)
    model = fit(X, y, 1.0, 1.0 * (y != 1), **options)
    probes = 20 * np.random.default_rng(0).normal(size=(2000, 50))
    assert model.classes_.tolist() == list(range(classes))
    assert 1 not in model.predict(probes)
    assert np.isfinite(model.decision_function(probes)).all()


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


def with_indices(X, dtype):
    X = sparse.csr_array(X)
    X.indices, X.indptr = X.indices.astype(dtype), X.indptr.astype(dtype)
    return X


def untidy(X, kind):
    """Store each entry as two halves, in shuffled order, along with explicit zeros."""
    tidy = kind(X + 1)
    length = tidy.indptr[1]
    order = np.random.default_rng(0).permutation(2 * length)
    data, indices = (
        np.tile(a.reshape(-1, length), 2)[:, order].ravel() for a in (tidy.data, tidy.indices)
    )
    return kind(((data - 1) / 2, indices, 2 * tidy.indptr), shape=X.shape)


DENSE_FORMS = {
    "fortran": np.asfortranarray,
    "strided": lambda X: X.repeat(2, axis=1)[:, ::2],
    "reversed": lambda X: X[::-1].copy()[::-1],
    "read-only": read_only,
    "big-endian": lambda X: X.astype(">f8"),
    "list": lambda X: X.tolist(),
    **{
        name: lambda X, name=name: X.astype(name)
        for name in ("float32", "float16", "int16", "uint8", "bool", "object")
    },
}
SPARSE_FORMS = {
    **{
        kind.__name__: kind
        for kind in (sparse.csr_matrix, sparse.csc_array, sparse.coo_array, sparse.lil_matrix)
    },
    "sparse bool": lambda X: sparse.csr_array(X.astype(bool)),
    "int64 indices": lambda X: with_indices(X, np.int64),
    "untidy csr": lambda X: untidy(X, sparse.csr_array),
    "untidy csc": lambda X: untidy(X, sparse.csc_array),
    "untidy coo": lambda X: untidy(X, sparse.csr_array).tocoo(),
}


def stored_arrays(X):
    names = ("data", "indices", "indptr", "row", "col")
    return [getattr(X, name) for name in names if hasattr(X, name)] if sparse.issparse(X) else [X]


@every_route
@pytest.mark.parametrize("n", [12, 300])
@pytest.mark.parametrize("form", [*DENSE_FORMS, *SPARSE_FORMS])
def test_storage_changes_nothing_and_is_not_changed(fit, form, n):
    X, y = counts(n=n)
    X = np.minimum(X, 1.0)
    stored = (DENSE_FORMS | SPARSE_FORMS)[form](X)
    before, weights = copy.deepcopy(stored_arrays(stored)), read_only(np.ones(len(y)))
    assert_same_model(fit(stored, read_only(y), 1.0, weights), by_estimator(X, y))
    for old, new in zip(before, stored_arrays(stored), strict=True):
        np.testing.assert_array_equal(old, new)


@pytest.mark.parametrize("fit", IN_MEMORY)
@pytest.mark.parametrize(
    "dtypes",
    [
        ["Int64", "Float64", "boolean"],
        [bool, float, "int8"],
        [pd.SparseDtype(float, 0)] * 3,
        [pd.SparseDtype(float, 1)] * 3,
        [pd.SparseDtype(int, 0), float, object],
    ],
    ids=str,
)
@pytest.mark.parametrize("label_type", ["string", "category", "boolean", object])
def test_data_frames_of_any_numeric_columns_and_any_labels(fit, dtypes, label_type):
    X, y = counts(n=12)
    X = np.minimum(X, 1.0)
    frame = (
        pd.DataFrame(X).add_prefix("gene").astype({f"gene{j}": dtypes[j % 3] for j in range(12)})
    )
    labels = pd.Series(
        y == 1 if label_type == "boolean" else np.array(["no", "yes"])[y], dtype=label_type
    )
    model = fit(frame, labels)
    assert_same_model(model, by_estimator(X, y))
    assert model.classes_.tolist() == sorted(set(labels))
    if hasattr(model, "predict"):
        assert model.feature_names_in_.tolist() == frame.columns.tolist()
        assert set(model.predict(frame)) <= set(labels)


@every_route
def test_the_first_of_duplicated_columns_wins_for_every_seed(fit):
    X, y = wide(n=150)
    single = by_estimator(X, y).coef_
    for seed in range(10):
        coef = fit(np.hstack([X, -X, X]), y, sketch="sparse", random_state=seed).coef_
        np.testing.assert_allclose(coef[:, :150], single, rtol=1e-7)
        assert not coef[:, 150:].any()


@every_route
def test_thousands_of_copies_of_one_column(fit):
    X, y = wide(n=2)
    coef = fit(np.tile(X, 1500), y).coef_
    np.testing.assert_allclose(coef[:, :2], by_estimator(X, y).coef_)
    assert not coef[:, 2:].any()


@every_route
@pytest.mark.parametrize("n", [0, 5, 400])
def test_zero_and_constant_columns_get_no_weight(fit, n):
    X, y = wide()
    constant = np.ones((30, 1)) * [0.0, 1.0, -7.3, 1e12]
    model = fit(np.hstack([constant, X[:, :n]]), y)
    assert not model.coef_[0, :4].any()
    assert n == 0 or model.coef_.any()


@every_route
@pytest.mark.parametrize("scale", [1e6, 1e-6, 1e30])
def test_units_of_x_trade_against_c(fit, scale):
    X, y = wide()
    np.testing.assert_allclose(
        fit(X * scale, y, 0.2 / scale).coef_ * scale, fit(X, y, 0.2).coef_, rtol=1e-7
    )


@every_route
@pytest.mark.parametrize("shape", [(30, 400), (200, 17), (40, 40)])
def test_column_scales_over_sixteen_orders_of_magnitude(fit, shape):
    X, y = wide(*shape)
    X *= np.random.default_rng(0).permutation(np.logspace(-8, 8, shape[1]))
    assert_optimal(fit(X, y), X, y, 1.0)


@every_route
def test_low_rank_data(fit):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(50, 3)) @ rng.normal(size=(3, 500)), np.arange(50) % 2
    model = fit(X, y)
    assert_optimal(model, X, y, 1.0)
    assert np.count_nonzero(model.coef_) <= 3


@every_route
def test_a_hard_margin_is_met(fit):
    X, y = wide()
    model = fit(X, y, np.inf)
    assert (oracle.signs(y) * (X @ model.coef_[0] + model.intercept_)).min() >= 1 - 1e-9


@every_route
def test_a_hard_margin_is_found_in_a_column_of_tiny_units(fit):
    X, y = wide(400, 250)
    X[:, 2:], X[:, -1] = X[:, :1], 1e-7 * y
    assert fit(X, y, np.inf).coef_[0, -1] == pytest.approx(2e7)


def one_row_with_both_labels():
    X, y = wide()
    X[1] = X[0]
    return X + 1e4, y


@every_route
@pytest.mark.parametrize(
    "data",
    [
        ([[0, 0], [1, 1], [0, 1], [1, 0]], [0, 0, 1, 1]),
        one_row_with_both_labels(),
        wide(2000, 4),
        (np.ones((4, 300)), [0, 1, 0, 1]),
    ],
)
def test_a_hard_margin_on_overlapping_classes_advises_a_finite_c(fit, data):
    assert issubclass(NotSeparableError, ValueError)
    with pytest.raises(NotSeparableError, match="finite C"):
        fit(*data, np.inf)


@every_plain_route
@pytest.mark.parametrize("C", np.logspace(-7, 7, 8))
def test_iris_at_any_c(fit, C):
    X, y = load_iris(return_X_y=True)
    X = StandardScaler().fit_transform(X)
    assert_optimal(fit(X, y, C), X, y, C)


@every_route
@pytest.mark.parametrize("size", [1e78, 1e200, 1e308])
@pytest.mark.parametrize("n", [5, 400])
def test_enormous_entries_are_refused_by_name(fit, size, n):
    X, y = wide(n=n)
    X[3, 2] = size
    with pytest.raises(ValueError, match=r"too large.*column 2.*Rescale"):
        fit(X, y)


@every_route
def test_minute_entries_select_nothing(fit):
    X, y = wide()
    assert not fit(X * 1e-200, y).coef_.any()


def test_tall_data_needs_no_square_of_the_samples():
    X, y = wide(100_000, 5)
    model = L1SVC()
    assert peak_bytes(lambda: model.fit(X, y)) < 1000 * len(y)
    assert oracle.proven_gap(model, X, y) <= model.tol


@pytest.mark.parametrize("C", [1e3, 1e6])
def test_a_large_c_on_rows_repeated_with_both_labels(C):
    X, y = wide(200, 800)
    X[1:40:2] = X[0:40:2]
    model = L1SVC(C).fit(X, y)
    assert_same_model(model, L1SVC(1.0).fit(X, y))
    assert model.n_iter_ <= 50


@pytest.mark.parametrize("noise", [0.0, 1.0])
@pytest.mark.parametrize("C", [1e4, 1e8])
def test_a_large_c_on_tall_weighted_data(C, noise):
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(3000, 5)), rng.uniform(0.05, 1, 3000)
    y = X[:, 0] + noise * rng.normal(size=3000) > 0
    model = L1SVC(C).fit(X, y, weights)
    assert oracle.proven_gap(model, X, y, C * weights) <= model.tol
    assert model.n_iter_ <= 40


def test_the_gap_counts_the_rounding_of_an_enormous_intercept():
    X, y = counts()
    with pytest.warns(ConvergenceWarning, match="[Ss]tandardise X"):
        model = L1SVC().fit(X + 1e14, y)
    exact = np.vectorize(Fraction)
    w, labels = exact(model.coef_[0]), oracle.signs(y).astype(int)
    hinges = 1 - labels * (exact(X + 1e14) @ w + Fraction(model.intercept_[0]))
    assert model.objective_[0] == pytest.approx(
        float(abs(w).sum() + hinges.clip(0).sum()), rel=1e-12
    )


def test_subnormal_duals_can_be_balanced_on_dependent_covariates():
    assert random_regressions.verdict(random_regressions.random_regression(73004826)) == "certified"
