"""Large fits get a warm start and leave rows out, and the model does not change."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from sklearn.feature_extraction.text import TfidfTransformer

from sk_l1svm import L1SVC, l1svm_path
from sk_l1svm._exact.simplex import aggregation
from sk_l1svm._exact.simplex.method import SimplexMethod
from sk_l1svm._linalg import kernels
from sk_l1svm._solve import descent, shrinking, tuning
from sk_l1svm.datasets import make_sparse_text, make_wide_classification
from tests.support import oracle
from tests.support.advice import SEPARATED, ignoring
from tests.support.problems import assert_same_model
from tests.support.random_problems import random_case, route, verdict
from tests.support.routes import switched_off

pytestmark = pytest.mark.skipif(not kernels.COMPILED, reason="coordinate descent needs the kernels")


def text():
    data = make_sparse_text(1200, 8000, words_per_row=30, label_noise=0.02, random_state=0)
    return TfidfTransformer().fit_transform(data.data), data.target


def tall():
    data = make_wide_classification(6000, 15, shift=0.3, random_state=0)
    return data.data + 5, data.target


@pytest.fixture(autouse=True)
def small_problems_too(monkeypatch):
    monkeypatch.setattr(tuning, "LARGE_PROBLEM_ROWS", 200)


both_shapes = pytest.mark.parametrize("make", [text, tall])


def cold(X, y, weights=None, **options):
    with switched_off("warm_starts_by_descent", "shrinks_rows", "aggregates_rows"):
        return L1SVC(**options).fit(X, y, weights)


@both_shapes
@pytest.mark.parametrize("intercept", [True, False])
def test_fewer_rows_are_held_and_the_proof_is_on_all(make, intercept):
    X, y = make()
    weights = np.arange(y.size) % 4 / 2
    model = L1SVC(fit_intercept=intercept).fit(X, y, weights)
    expected = cold(X, y, weights, fit_intercept=intercept)
    assert_same_model(model, expected)
    assert set(expected.history_["n_rows"]) == {np.count_nonzero(weights)}
    assert model.history_["n_rows"][-1] < 0.8 * np.count_nonzero(weights)
    assert oracle.proven_gap(model, X, y, weights) <= model.tol


@both_shapes
@pytest.mark.parametrize("ratio", [0.02, 0.5, 0.99])
@pytest.mark.parametrize("band", [shrinking.BAND, 0.005], ids=["usual", "too narrow"])
def test_an_elastic_net_holds_fewer_rows_too(make, ratio, band, monkeypatch):
    X, y = make()
    monkeypatch.setattr(shrinking, "BAND", band)
    with switched_off("ascends"):
        model = L1SVC(l1_ratio=ratio).fit(X, y)
    assert model.history_["n_rows"][0] < 0.8 * y.size
    assert_same_model(model, cold(X, y, l1_ratio=ratio))
    assert oracle.proven_gap(model, X, y, penalty=ratio, ridge=1 - ratio) <= model.tol


@both_shapes
def test_rows_come_in_when_the_first_band_is_too_narrow(make, monkeypatch):
    X, y = make()
    monkeypatch.setattr(shrinking, "BAND", 0.005)
    monkeypatch.setattr(descent, "SETTLED", 0.25)
    model = L1SVC().fit(X, y)
    rows = model.history_["n_rows"]
    assert ((rows[0] < rows) & (rows < y.size)).any()
    assert_same_model(model, cold(X, y))


@both_shapes
def test_a_misleading_warm_start_costs_no_accuracy(make, monkeypatch):
    def misleading(self, most_features):
        self._problem = replace(self._problem, C=20.0)
        found = yield from honest(self, most_features)
        return found._replace(duals=found.duals / 20)

    (X, y), honest = make(), descent.Descent.warm_start
    monkeypatch.setattr(descent, "USELESS", np.inf)
    monkeypatch.setattr(descent.Descent, "warm_start", misleading)
    assert_same_model(L1SVC().fit(X, y), cold(X, y))


@both_shapes
def test_a_named_sketch_or_the_whole_program_holds_every_row(make):
    X, y = (data[:600] for data in make())
    for options in ({"sketch": "sparse"}, {"working_set": False}):
        assert set(L1SVC(**options).fit(X, y).history_["n_rows"]) == {600}


@both_shapes
def test_a_path_of_long_steps_gives_the_same_models(make):
    X, y = make()
    for C, coef in zip([0.3, 3.0], l1svm_path(X, y, [0.3, 3.0]).coefs, strict=True):
        np.testing.assert_allclose(coef, cold(X, y, C=C).coef_, rtol=1e-7)


def test_a_cold_run_sheds_rows_once_its_margins_settle():
    data = make_wide_classification(6000, 300, shift=0.3, random_state=0)
    model = L1SVC().fit(data.data, data.target)
    rows = model.history_["n_rows"]
    assert rows[0] == 6000 > 2 * rows[-1]
    assert_same_model(model, cold(data.data, data.target))


@both_shapes
@pytest.mark.parametrize("share", [2.0, 0.5], ids=["enough rows", "too few rows"])
def test_the_vertex_is_found_on_aggregated_rows(make, share):
    X, y = make()
    expected, sizes, smaller = cold(X, y), [], aggregation._aggregated

    def counted(problem, rows, guess):
        sizes.append(rows.size)
        return smaller(problem, rows, guess)

    patches = {"ROWS_PER_CANDIDATE": share, "SPARE_ROWS": 3}
    with patch.multiple(aggregation, _aggregated=counted, **patches):
        model = L1SVC().fit(X, y)
    assert len(sizes) > (share < 1)
    assert_same_model(model, expected)
    assert oracle.proven_gap(model, X, y) <= model.tol


def test_a_poor_guess_leads_to_more_iterations_and_not_to_pivots_on_most_rows():
    data = make_wide_classification(50_000, 50, shift=0.3, random_state=0)
    with patch.object(aggregation, "_aggregated", side_effect=aggregation._aggregated) as spy:
        model = L1SVC().fit(data.data, data.target)
    assert max(call.args[1].size for call in spy.call_args_list) < 5000
    assert oracle.proven_gap(model, data.data, data.target) <= model.tol


def test_a_small_model_of_many_rows_resumes_on_few_columns():
    X, y = text()
    model = L1SVC(C=0.2, warm_start=True).fit(X, y)
    assert 0 < np.count_nonzero(model.coef_) < 100
    start_at = SimplexMethod.start_at
    with patch.object(SimplexMethod, "start_at", autospec=True, side_effect=start_at) as spy:
        model.set_params(C=0.21).fit(X, y)
    _, _, start, _ = spy.call_args.args
    assert len(start.columns) < y.size
    assert_same_model(model, cold(X, y, C=0.21))


@ignoring(SEPARATED)
def test_covariates_that_separate_the_classes_leave_descent_no_duals():
    X, y = tall()
    X[:, 0] += 50 * (y == y[0])
    model = L1SVC(penalty_factor=np.arange(15) > 0).fit(X, y)
    assert model.objective_ == 0 and model.score(X, y) == 1


def test_awkward_problems():
    verdicts = []
    for seed in range(2, 120, 3):
        with route(seed):
            verdicts.append(verdict(random_case(seed)))
    assert set(verdicts) <= {"certified", "not separable", "warned"}
    assert verdicts.count("warned") <= 1
