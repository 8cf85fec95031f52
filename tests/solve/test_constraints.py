"""`signs`, and a `penalty_factor` of infinity."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sk_l1svm import L1SVC, L1SVCCV, NotSeparableError, StabilitySelection, l1svm_min_c, l1svm_path
from tests.support import oracle
from tests.support.advice import little_signal
from tests.support.problems import ROUTES, assert_same_model, counts, wide

SIGNS = np.random.default_rng(0).integers(-1, 2, 300)
either_penalty = pytest.mark.parametrize("ratio", [1.0, 0.4])


@either_penalty
@pytest.mark.parametrize("data", [wide(40, 300), counts()])
@pytest.mark.parametrize("signs", [1, -1, SIGNS], ids=["up", "down", "mixed"])
@pytest.mark.parametrize("C", [0.3, np.inf])
def test_signs_hold_exactly_and_the_model_is_the_best_that_has_them(ratio, data, signs, C):
    X, y = data
    factors, labels = np.r_[np.zeros(5), np.ones(295)], oracle.signs(y)
    terms, options = oracle.terms(X, None, factors, ratio), {"l1_ratio": ratio, "signs": signs}
    model = L1SVC(C, penalty_factor=factors, **options).fit(X, y)
    assert (model.coef_ * signs >= 0).all()
    assert oracle.proven_gap(model, X, y, C, terms[0], 0, terms[1], signs) <= 1e-8
    best = oracle.objective(
        X, labels, *oracle.clarabel(X, labels, C, *terms, True, signs), C, *terms
    )
    assert model.objective_[0] == pytest.approx(best, rel=1e-7)
    for fit in ROUTES:
        assert_same_model(fit(sparse.csr_array(X), y, C, penalty_factor=factors, **options), model)
    whole = L1SVC(C, penalty_factor=factors, working_set=False, **options).fit(X, y)
    assert_same_model(whole, model)


@either_penalty
def test_signs_hold_for_each_class_and_from_a_warm_start_that_breaks_them(ratio):
    X, y = wide(45, 300, classes=3)
    model = L1SVC(0.3, l1_ratio=ratio, standardize=True, warm_start=True).fit(X, y)
    assert model.coef_.min() < 0
    assert model.set_params(signs=1).fit(X, y).coef_.min() == 0
    assert_same_model(model, L1SVC(0.3, l1_ratio=ratio, standardize=True, signs=1).fit(X, y))


def test_signs_on_many_rows():
    X, y = wide(6000, 20)
    model = L1SVC(signs=SIGNS[:20]).fit(X, y)
    assert oracle.proven_gap(model, X, y, allowed=SIGNS[:20]) <= 1e-8


@either_penalty
@pytest.mark.parametrize("factor", [1.0, 0.0])
def test_signs_can_make_a_hard_margin_impossible(ratio, factor):
    X, y = [[0.0], [1.0], [3.0], [4.0]], [0, 0, 1, 1]
    options = {"l1_ratio": ratio, "penalty_factor": factor}
    assert L1SVC(np.inf, signs=1, **options).fit(X, y).score(X, y) == 1
    with pytest.raises(NotSeparableError, match="with the given signs"):
        L1SVC(np.inf, signs=-1, **options).fit(X, y)
    assert l1svm_min_c(X, y, signs=-1, **options) == np.inf


@either_penalty
@pytest.mark.parametrize("m", [40, 41])
def test_the_least_c_knows_of_signs(ratio, m):
    X, y = wide(m, 300)
    options = {"l1_ratio": ratio, "signs": np.r_[1, -1, SIGNS[2:]]}
    least = l1svm_min_c(X, y, **options)
    assert least > l1svm_min_c(X, y, l1_ratio=ratio)
    coefs = l1svm_path(X, y, [least, least * (1 + 1e-6)], **options).coefs
    assert coefs.any(axis=(1, 2)).tolist() == [False, True]


@pytest.mark.parametrize("fit", ROUTES)
@either_penalty
@pytest.mark.parametrize("C", [0.3, np.inf])
@pytest.mark.parametrize("step", [2, 10])
def test_an_infinite_factor_is_as_dropping_the_column(fit, ratio, C, step):
    X, y = wide()
    kept = np.arange(400) % step == 1
    model = fit(X, y, C, l1_ratio=ratio, penalty_factor=np.where(kept, 1, np.inf))
    assert not model.coef_[:, ~kept].any()
    assert_allclose(model.coef_[:, kept], L1SVC(C, l1_ratio=ratio).fit(X[:, kept], y).coef_, 1e-7)


@either_penalty
@pytest.mark.parametrize("working_set", [True, False])
def test_with_every_feature_left_out_only_the_intercept_is_fitted(ratio, working_set):
    X, y = wide(31)
    options = {"l1_ratio": ratio, "penalty_factor": np.inf, "working_set": working_set}
    model = L1SVC(**options).fit(X, y)
    assert (model.coef_.any(), model.intercept_[0]) == (False, -1)
    assert l1svm_min_c(X, y, **options) == np.inf
    with pytest.raises(NotSeparableError, match="that penalty_factor leaves in"):
        L1SVC(np.inf, **options).fit(X, y)
    X[2, 7] = np.nan
    with pytest.raises(ValueError, match="NaN in column 7"):
        model.fit(X, y)


def test_stability_selection_follows_the_signs():
    X, y = wide(80, 100)
    selector = StabilitySelection(L1SVC(signs=1), n_pairs=8, random_state=0).fit(X, y)
    assert selector.get_support()[:2].tolist() == [False, True]


@pytest.mark.parametrize("estimator", [L1SVC, L1SVCCV])
@little_signal
def test_a_series_of_signs_gets_the_label_check(estimator):
    X, y = wide(n=20)
    X = pd.DataFrame(X).add_prefix("g")
    signs = pd.Series(SIGNS[:20], X.columns)
    assert (estimator(signs=signs).fit(X, y).coef_ * SIGNS[:20] >= 0).all()
    with pytest.raises(ValueError, match=r"signs.reindex\(X.columns\)"):
        estimator(signs=signs.sort_index()).fit(X, y)


@pytest.mark.parametrize("value", [2, 0.5, np.nan, "+", ["+"] * 400, {"x0": 2}, [1] * 399 + [-3]])
def test_bad_signs_are_refused_with_what_is_allowed(value):
    with pytest.raises(ValueError, match=r"signs must be .*1 \(not negative\), -1 .* or 0"):
        L1SVC(signs=value).fit(*wide())


def test_signs_of_the_wrong_length_and_bad_factors_are_refused():
    with pytest.raises(ValueError, match="signs must have one entry for each feature"):
        L1SVC(signs=[1, 1]).fit(*wide())
    for value in (-np.inf, np.nan):
        with pytest.raises(ValueError, match=r"non-negative, or np\.inf to leave a feature out"):
            L1SVC(penalty_factor=value).fit(*wide())
