"""Problems on which a wrong turn costs a hundred times the work of the right one."""

from unittest import mock

import numpy as np
import pytest
from scipy import sparse
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.model_selection import LeaveOneOut

from benchmarks.support.common import peak_bytes
from sk_l1svm import L1SVC, L1SVR, L1SVRCV
from sk_l1svm._fitting.path.walk import PathWalk
from sk_l1svm.datasets import make_sparse_text
from tests.support.advice import INTERPOLATES, ignoring
from tests.support.problems import wide
from tests.support.random_problems import random_case, with_options
from tests.support.random_regressions import random_regression


def test_a_run_keeps_the_columns_that_would_come_back_far_past_their_bounds():
    model = with_options(random_case(108, times_the_rows=20), 108).fit(sparse.csr_array)
    assert model.n_iter_ < 50 and model.dual_gap_[0] < 1e-8


@ignoring(INTERPOLATES)
def test_an_elastic_net_tries_a_second_run_before_thousands_of_active_set_steps():
    model = random_regression(2006, times_the_rows=20).fit()
    assert any("the duals ran away" in reason for reason in model.stages_["reason"])
    assert model.stages_["pivots"].sum() < 1000 and model.dual_gap_ < 1e-8


def regression(m, n):
    X = (rng := np.random.default_rng(0)).normal(size=(m, n))
    return X, X[:, :10].sum(axis=1) + rng.normal(size=m)


def work(model):
    """Return the iterations and the pivots of a fit, which must be certified."""
    assert np.max(model.dual_gap_) < 1e-8
    return model.n_iter_, model.stages_["pivots"].sum()


@pytest.mark.parametrize("l1_ratio", [1, 0.5])
@pytest.mark.parametrize(("every", "code"), [(50, 99999), (1000, 1e7), (50, -1e12)])
def test_wild_targets_cost_a_few_iterations_and_their_size_changes_nothing(l1_ratio, every, code):
    X, y = regression(1000, 200)
    y[::every] = code
    iterations, pivots = work(model := L1SVR(l1_ratio=l1_ratio).fit(X, y))
    assert iterations <= 30 and pivots <= (400 if l1_ratio == 1 else 80)
    y[::every] = np.sign(code) * 1000
    np.testing.assert_allclose(model.coef_, L1SVR(l1_ratio=l1_ratio).fit(X, y).coef_, atol=1e-9)


def test_a_wild_target_that_wide_data_can_fit_costs_few_iterations():
    X, y = regression(300, 3000)
    y[0] = 1e7
    iterations, pivots = work(L1SVR().fit(X, y))
    assert iterations <= 25 and pivots <= 1000


def test_a_net_keeps_its_columns_in_large_units():
    X, y = regression(400, 400)
    iterations, steps = work(L1SVR(l1_ratio=0.5).fit(X * np.logspace(-2, 4, 400)[::-1], y))
    assert iterations <= 50 and steps <= 250


@pytest.mark.parametrize("standardize", [False, True])
def test_a_net_on_text_needs_no_run_beside_ages_or_once_standardised(standardize):
    data = make_sparse_text(2500, 10_000, random_state=0)
    ages = np.random.default_rng(0).integers(18, 90, (2500, 1))
    X = sparse.hstack((TfidfTransformer().fit_transform(data.data), ages), format="csr")
    model = L1SVC(3, l1_ratio=0.5, standardize=standardize).fit(X, data.target)
    assert "coordinate ascent" in model.stages_["stage"] and work(model)[0] == 0


def test_max_features_with_a_net_takes_few_solves_and_ends_near_the_limit():
    X, y = wide(60, 1000)
    with mock.patch.object(PathWalk, "at", autospec=True, side_effect=PathWalk.at) as solves:
        model = L1SVC(l1_ratio=0.5, max_features=15).fit(X, y)
    beyond = L1SVC(1.006 * model.C_, l1_ratio=0.5).fit(X, y)
    assert np.count_nonzero(model.coef_) == 15 < np.count_nonzero(beyond.coef_)
    assert solves.call_count <= 20


def test_many_folds_hold_no_more_memory_than_a_few():
    def peak(count):
        search = L1SVRCV(4, cv=list(LeaveOneOut().split(X))[:count])
        return peak_bytes(lambda: search.fit(X, y))

    X, y = regression(60, 1000)
    assert peak(36) < 1.5 * peak(6)
