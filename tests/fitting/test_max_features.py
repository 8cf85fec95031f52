"""`max_features` stops the path just before it first has more."""

from unittest import mock

import numpy as np
import pytest
from scipy import sparse

from sk_l1svm import L1SVC, InputWarning, l1svm_min_c, l1svm_path
from sk_l1svm._estimator import single
from sk_l1svm._fitting.path import max_features as limit
from sk_l1svm._fitting.path import walk
from tests.support import oracle
from tests.support.problems import assert_same_model, counts, wide

pytestmark = pytest.mark.filterwarnings("ignore::sk_l1svm.InputWarning")


def size(coef):
    return np.count_nonzero(coef.any(axis=-2), axis=-1)


@pytest.mark.parametrize("data", [wide(40), wide(41, seed=1), wide(45, classes=3), counts()])
@pytest.mark.parametrize("most", [0, 3, 12, 25])
def test_it_stops_at_the_first_breakpoint_with_too_many(data, most, monkeypatch):
    X, y = data
    model = L1SVC(100.0, max_features=most).fit(X, y)
    assert size(model.coef_) <= most < size(L1SVC(model.C_ * (1 + 3e-7)).fit(X, y).coef_)
    assert_same_model(model, L1SVC(model.C_).fit(X, y))
    assert oracle.proven_gap(model, X, y, costs=model.C_) <= 1e-8
    before = l1svm_path(X, y, np.geomspace(l1svm_min_c(X, y) / 1.01, model.C_, 300))
    assert size(before.coefs).max() <= most
    monkeypatch.setattr(limit, "_is_clear", lambda *_: False)  # So every breakpoint is visited.
    assert pytest.approx(model.C_, rel=1e-9) == L1SVC(100.0, max_features=most).fit(X, y).C_


@pytest.mark.parametrize("C", [1e-4, 0.07, np.inf])
@pytest.mark.parametrize("most", [None, 35, 10**6])
def test_c_stays_if_it_comes_first(C, most):
    X, y = wide()
    model = L1SVC(C, max_features=most).fit(X, y)
    assert model.C_ == C
    assert_same_model(model, L1SVC(C).fit(X, y))


def test_on_many_rows_the_search_takes_few_solves_and_ends_within_its_resolution():
    X, y = wide(3000, 8)
    X[5:, -2:] = 0  # These two come in only at a large C.
    solves = mock.patch.object(walk.PathWalk, "at", autospec=True, side_effect=walk.PathWalk.at)
    with solves as counted:
        assert size(L1SVC(max_features=7).fit(X, y).coef_) <= 7
    assert counted.call_count < 100
    model = L1SVC(max_features=3).fit(X, y)
    assert size(model.coef_) <= 3 < size(L1SVC(1.006 * model.C_).fit(X, y).coef_)


def test_a_hard_margin_is_only_a_limit():
    X, y = wide(200, 10)
    assert size(L1SVC(np.inf, max_features=4).fit(X, y).coef_) == 4


def test_it_takes_the_other_options():
    X, y = wide(40, classes=3)
    options = {"standardize": True, "class_weight": "balanced", "sketch": "gaussian"}
    weights = np.linspace(0, 2, 40)
    model = L1SVC(max_features=9, **options).fit(sparse.csr_array(X), y, weights)
    assert size(model.coef_) == 9
    assert_same_model(model, L1SVC(model.C_, **options).fit(X, y, weights))


def test_unpenalised_features_count():
    X, y = wide(60)
    factors = np.r_[np.ones(397), 0, 0, 0]
    assert size(L1SVC(max_features=9, penalty_factor=factors).fit(X, y).coef_) <= 9
    with pytest.raises(ValueError, match=r"max_features=2 is too few.* 3 of them"):
        L1SVC(max_features=2, penalty_factor=factors).fit(X, y)


def test_a_first_model_with_too_many_is_no_silent_empty_panel():
    X, _ = wide(40)
    with pytest.warns(InputWarning, match="first model already has"):
        assert not L1SVC(max_features=1).fit(X, np.arange(40) < 8).coef_.any()


def test_a_c_past_the_breakpoint_backs_away(monkeypatch):
    X, y = wide(40)
    last = L1SVC(max_features=6).fit(X, y).C_

    def overshoot(*_):
        yield from ()
        return limit.Limit(last * (1 + 1e-6), [], 7)

    monkeypatch.setattr(single, "largest_c", overshoot)
    model = L1SVC(max_features=6).fit(X, y)
    assert size(model.coef_) == 6
    assert pytest.approx(last, rel=1e-4) == model.C_


@pytest.mark.parametrize("value", [-1, 2.0, "20", True])
def test_a_bad_value_is_refused(value):
    with pytest.raises(ValueError, match="max_features must be None or a non-negative int"):
        L1SVC(max_features=value).fit(*wide())
