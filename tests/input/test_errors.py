"""Bad input is refused by name, a short fit warns, and a failure leaves nothing behind."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_info, threadpool_limits

from sk_l1svm import L1SVC, L1SVCCV
from sk_l1svm._exact.simplex import method
from tests.support import oracle
from tests.support.problems import IN_MEMORY, ROUTES, assert_same_model, by_estimator, wide

every_route = pytest.mark.parametrize("fit", ROUTES)


@every_route
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
@pytest.mark.parametrize("n", [10, 400])
@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray, np.float32, sparse.csr_array])
@pytest.mark.parametrize("weight", [1, 0])
def test_a_value_that_is_not_finite_is_located(fit, value, word, n, store, weight):
    X, y = wide(n=n)
    X[4, 7] = value
    with pytest.raises(ValueError, match=f"{word} in column 7, row 4"):
        fit(store(X), y, 1.0, np.where(np.arange(30) == 4, weight, 1))


@pytest.mark.parametrize("fit", IN_MEMORY)
@pytest.mark.parametrize(
    ("column", "message"),
    [
        (["a"] * 30, "'age' of X holds string"),
        (pd.Categorical(["a"] * 30), "'age' of X holds string"),
        (pd.date_range("2020", periods=30), "'age' of X holds datetime"),
        (pd.array([None] + [1] * 29, "Int64"), "NaN in column 'age', row 0"),
        (np.array([None] + [1] * 29), "NaN in column 'age', row 0"),
        ([1.0] * 29 + [np.inf], "infinity in column 'age', row 29"),
    ],
)
def test_a_bad_column_of_a_data_frame_is_named(fit, column, message):
    X, y = wide(n=3)
    with pytest.raises(ValueError, match=message):
        fit(pd.DataFrame(X, columns=list("abc")).assign(age=column), y)


def test_prediction_refuses_a_nan_even_in_an_unused_feature():
    X, y = wide()
    model = L1SVC().fit(X, y)
    X[0, np.argmin(model.coef_[0] != 0)] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        model.predict(X)


def test_masked_entries_are_refused():
    X, y = wide()
    with pytest.raises(ValueError, match="masked"):
        L1SVC().fit(np.ma.masked_greater(X, 2), y)


@every_route
@pytest.mark.parametrize(
    ("y", "weights", "message"),
    [
        (np.linspace(0, 1, 30), None, "continuous"),
        (np.ones(30), None, "one class"),
        (np.arange(29) % 2, None, "30 and 29"),
        ([None] + ["a", "b"] * 14 + ["a"], None, "missing label"),
        (np.array([1] + ["a", "b"] * 14 + ["a"], dtype=object), None, "all strings"),
        ([np.nan] + ["a", "b"] * 14 + ["a"], None, "missing label"),
        ([1] + ["a", "b"] * 14 + ["a"], None, "all strings"),
        (np.ma.masked_equal(np.arange(30) % 3, 2), None, "masked"),
        (sparse.csr_array(np.ones((30, 1))), None, "not sparse"),
        (np.arange(30) % 2, -np.ones(30), "sample_weight must be finite and non-negative"),
        (np.arange(30) % 2, np.full(30, np.nan), "sample_weight must be finite"),
        (np.arange(30) % 2, np.ones(3), "sample_weight must have one entry"),
        (np.arange(30) % 2, np.zeros(30), "zero weight"),
    ],
)
def test_bad_labels_and_weights(fit, y, weights, message):
    with pytest.raises(ValueError, match=message):
        fit(wide()[0], y, 1.0, weights)


@every_route
@pytest.mark.parametrize(
    ("name", "value", "allowed"),
    [
        ("fit_intercept", "False", "True or False"),
        ("working_set", 1, "True or False"),
        ("C", 0, "positive"),
        ("C", np.nan, "positive"),
        ("sketch", "gauss", "'gaussian'"),
        ("method", None, "'long_step'"),
        ("linear_solver", "lu", "'direct'"),
        ("sketch_size", 0, "positive int"),
        ("sketch_size", True, "positive int"),
        ("cg_tol", 1.0, "between 0 and 1"),
        ("tol", -1e-8, "between 0 and 1"),
        ("max_iter", 2.5, "at least 1"),
        ("n_jobs", 0, "non-zero"),
        ("verbose", "yes", "progress bar"),
        ("random_state", "seed", "RandomState"),
        ("class_weight", "even", "'balanced'"),
        ("class_weight", {0: -1}, "non-negative"),
        ("class_weight", {"0": 2}, "classes in y"),
        ("penalty_factor", [1, 2], "each feature"),
        ("penalty_factor", -np.ones(400), "non-negative"),
    ],
)
def test_a_bad_parameter_is_named_with_what_is_allowed(fit, name, value, allowed):
    with pytest.raises(ValueError, match=f"(?s){name}.*{allowed}"):
        fit(*wide(), **{name: value})


@every_route
@pytest.mark.parametrize("C", [1.0, np.inf])
@pytest.mark.usefixtures("long_run")
def test_too_few_iterations_warn_with_the_gap(fit, C):
    X, y = wide()
    with pytest.warns(ConvergenceWarning, match=r"gap is \d\.\d+e.*Raise max_iter"):
        model = fit(X, y, C, max_iter=2)
    assert np.isfinite(model.coef_).all()
    if C == 1 and hasattr(model, "duals_"):
        assert oracle.proven_gap(model, X, y, C) == pytest.approx(model.dual_gap_[0])


@every_route
def test_a_tolerance_under_rounding_warns_and_keeps_the_exact_model(fit):
    X, y = wide(classes=5)
    with pytest.warns(ConvergenceWarning, match=r"gap is \d\.\d+e.*raise tol"):
        model = fit(X, y, tol=1e-16)
    assert_same_model(model, by_estimator(X, y))


def finds_nothing(*arguments):
    yield from ()
    return [], None


def test_without_a_vertex_the_certified_interior_point_comes_with_a_warning(monkeypatch):
    monkeypatch.setattr(method, "find_vertices", finds_nothing)
    X, y = wide()
    with pytest.warns(ConvergenceWarning, match="no exact zeros"):
        model = L1SVC().fit(X, y)
    assert oracle.proven_gap(model, X, y) <= model.tol


@every_route
def test_a_sketch_narrower_than_the_rows_is_widened_with_one_warning(fit):
    X, y = wide(classes=3)
    with pytest.warns(UserWarning, match="60 columns were used") as caught:
        model = fit(X, y, sketch_size=10)
    assert len(caught) == 1
    assert_same_model(model, by_estimator(X, y))


@pytest.mark.parametrize("estimator", [L1SVC(), L1SVCCV(10)])
@pytest.mark.parametrize("failure", [KeyboardInterrupt, RuntimeError])
def test_a_failed_fit_leaves_the_model_and_the_threads_as_they_were(
    estimator, failure, monkeypatch
):
    X, y = wide()
    before = dict(vars(estimator.fit(pd.DataFrame(X).add_prefix("x"), y)))

    def fail(*arguments):
        assert {
            pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"
        } == {1}
        raise failure

    monkeypatch.setattr(method, "find_vertices", fail)
    with threadpool_limits(2, "blas"):
        threads = threadpool_info()
        with pytest.raises(failure):
            estimator.fit(X[:, :300], y)
        assert threadpool_info() == threads
    assert vars(estimator).keys() == before.keys()
    assert all(vars(estimator)[name] is value for name, value in before.items())


def test_a_sketch_that_cannot_fit_in_memory_is_refused_with_advice():
    X, y = wide(500_000, 2)
    with pytest.raises(MemoryError, match=r"needs about [\d.]+ GB.*sketch"):
        L1SVC(sketch="gaussian", sketch_size=2.0).fit(X, y)


CAPPED_FIT = """
import resource
import numpy as np
from sk_l1svm import L1SVC

X, y = np.arange(3e6).reshape(-1, 1) % 7, np.arange(3_000_000) % 2
L1SVC().fit(X[:100], y[:100])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 500_000_000,) * 2)
L1SVC().fit(X, y)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="address-space limits are read from /proc")
def test_a_fit_over_a_memory_cap_is_refused_with_the_estimate():
    result = subprocess.run([sys.executable, "-c", CAPPED_FIT], capture_output=True, text=True)
    assert "MemoryError: Fitting 3,000,000 samples" in result.stderr
    assert "fit fewer samples" in result.stderr


def test_a_missing_value_or_label_names_its_sample():
    X, y = wide(30, 50)
    X = pd.DataFrame(X).rename("S{}".format)
    y = pd.Series(y, X.index)
    with pytest.raises(ValueError, match=r"row 4 \(sample 'S4'\)\. Drop the samples"):
        L1SVC().fit(X, y.mask(y.index == "S4"))
    X.iloc[6, 2] = np.nan
    with pytest.raises(ValueError, match=r"column 2, row 6 \(sample 'S6'\)\. Fill in"):
        L1SVC().fit(X, y)
