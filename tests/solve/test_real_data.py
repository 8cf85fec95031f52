"""The estimator on real data with known optima."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVC, l1svm_path
from sk_l1svm._linalg.kernels import COMPILED
from tests.support import oracle
from tests.support.problems import assert_same_model
from tests.support.real_data import data_folder, load_set
from tests.support.routes import switched_off

TWO_CLASS = ["colon", "leukemia", "arcene", "lung_gordon", "dexter", "dorothea", "basehock"]

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", TWO_CLASS)
def test_known_optima_are_met_and_proven(name):
    optima = pd.read_csv(data_folder() / "sets" / "optima.csv")
    assert set(optima.name) == set(TWO_CLASS)
    for row in optima[optima.name == name].itertuples():
        X, y = load_set(name, row.scaling)
        model = L1SVC(row.C).fit(X, y)
        found = oracle.objective(X, oracle.signs(y), model.coef_[0], model.intercept_[0], row.C)
        assert found == pytest.approx(row.objective, rel=1e-7), row
        assert oracle.proven_gap(model, X, y) <= model.tol, row
        assert np.count_nonzero(model.coef_) <= len(y)


def test_each_of_eleven_classes_is_proven_optimal():
    X, y = load_set("tumors11", "standard")
    model = L1SVC().fit(X, y)
    assert max(oracle.proven_gap(model, X, y, problem=k) for k in range(11)) <= model.tol


def test_each_class_matches_highs():
    X, y = load_set("glioma", "standard")
    model = L1SVC().fit(X, y)
    for problem, label in enumerate(model.classes_):
        labels = oracle.signs(y, label)
        found = oracle.objective(X, labels, model.coef_[problem], model.intercept_[problem], 1.0)
        assert found == pytest.approx(oracle.highs_optimum(X, labels, 1.0), rel=1e-7)


@pytest.mark.parametrize(
    ("name", "scaling", "C"),
    [
        ("arcene", "none", 1),
        ("dexter", "maxabs", 1),
        ("dorothea", "none", 0.05),
        ("basehock", "maxabs", 1),
        ("basehock", "none", 1),
    ],
)
def test_the_model_does_not_depend_on_row_order_or_storage(name, scaling, C):
    X, y = load_set(name, scaling)
    order = np.random.default_rng(0).permutation(len(y))
    other = X[order].toarray().astype(X.dtype) if sparse.issparse(X) else sparse.csr_array(X[order])
    assert_same_model(L1SVC(C).fit(X, y), L1SVC(C).fit(other, y[order]))


@pytest.mark.parametrize("working_set", [True, False])
def test_sketch_size_and_cg_tol_change_the_work_but_not_the_model(working_set):
    X, y = load_set("arcene", "standard")
    reference = L1SVC().fit(X, y)

    def inner(**options):
        model = L1SVC(working_set=working_set, random_state=0, **options).fit(X, y)
        assert_same_model(model, reference)
        if "sketch_size" in options:
            assert set(model.history_["sketch_size"]) == {options["sketch_size"]}
        return model.history_["inner_iterations"].mean()

    assert inner(sketch_size=150) > inner(sketch_size=400)
    assert inner(cg_tol=1e-6) > inner(cg_tol=1e-1)
    assert inner(sketch_size=200, cg_tol=1e-6) > inner(sketch_size=200, cg_tol=1e-1)


def test_pipeline_grid_search_and_selection_work_on_arcene():
    X, y = load_set("arcene")
    grid = {"l1svc__sketch_size": [2.0, 400], "l1svc__cg_tol": [1e-1, 1e-4]}
    search = GridSearchCV(make_pipeline(StandardScaler(), L1SVC()), grid, cv=3).fit(X, y)
    assert np.ptp(search.cv_results_["mean_test_score"]) == 0
    selecting = make_pipeline(StandardScaler(), SelectFromModel(L1SVC()), LogisticRegression())
    selected = selecting.fit(X, y)[1].get_support()
    np.testing.assert_array_equal(selected, search.best_estimator_[-1].coef_[0] != 0)


@pytest.mark.parametrize("name", ["colon", "leukemia", "arcene"])
def test_each_path_point_equals_a_separate_fit(name):
    X, y = load_set(name, "standard")
    path = l1svm_path(X, y)
    for C, coef, intercept in zip(path.Cs, path.coefs, path.intercepts, strict=True):
        model = L1SVC(C).fit(X, y)
        np.testing.assert_allclose(coef, model.coef_, rtol=1e-7, atol=0)
        np.testing.assert_allclose(intercept, model.intercept_, atol=1e-9)


@pytest.mark.parametrize("name", ["colon", "arcene"])
def test_a_long_run_ends_at_the_model_that_early_pivots_reach(name):
    X, y = load_set(name, "standard")
    with switched_off("may_cross_over_at_once", "path_starts_by_pivots"):
        iterated = L1SVC().fit(X, y)
    pivoted = L1SVC().fit(X, y)
    assert iterated.n_iter_ > 3 and (pivoted.n_iter_ == 1 or not COMPILED)
    assert_same_model(pivoted, iterated)
