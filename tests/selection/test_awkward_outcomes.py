"""Searches and panels on outcomes with no noise, one wild value, or one dominant feature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.cross_decomposition import PLSRegression

from sk_l1svm import L1SVCCV, L1SVR, L1SVRCV, PanelSelection, Signature

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 100))
Y = 50 + X[:, :3] @ [6, -4, 3] + RNG.normal(size=60)
STANDARD = L1SVR(standardize=True)


@pytest.mark.parametrize("weights", [[2, 0, 0], [2, -1, 0], [6, -4, 3]])
def test_a_search_finds_an_exact_formula(weights):
    model = L1SVRCV().fit(X, X[:, :3] @ weights + 1)
    assert_allclose(model.coef_, np.pad(weights, (0, 97)), atol=1e-9)


def test_a_search_finds_a_feature_that_is_the_class_itself():
    assert np.flatnonzero(L1SVCCV().fit(np.c_[X, Y > 50], Y > 50).coef_).tolist() == [100]


@pytest.mark.parametrize("search", [L1SVCCV, L1SVRCV])
@pytest.mark.parametrize("cv", [2, 5])
def test_the_folds_reach_a_marker_that_is_the_last_feature_to_come_in(search, cv):
    y = np.arange(60) % 2
    in_small_units = np.c_[X[:, :3], y / 100]
    assert_allclose(search(cv=cv).fit(in_small_units, y).predict(in_small_units), y, atol=1e-9)


@pytest.mark.parametrize("wild", [500, 1e9])
def test_one_wild_target_does_not_empty_the_model_of_the_one_error_rule(wild):
    y = np.r_[wild, Y[1:]]
    search = L1SVRCV(standardize=True, selection="1se").fit(X, y)
    assert np.abs(search.predict(X) - Y).mean() < 1.5
    panel = PanelSelection(STANDARD, n_features_to_select=6, cv=5, selection="1se").fit(X, y)
    assert set(panel.order_) >= {0, 1, 2}
    splits = [panel.cv_results_[f"split{k}_test_score"] for k in range(5)]
    assert_allclose(panel.cv_results_["std_test_score"], np.std(splits, axis=0))


def test_the_fast_search_goes_on_past_a_dominant_feature():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(1000, 20))
    y = X @ np.r_[100, np.full(19, 0.1)] + 0.01 * rng.normal(size=1000)
    model = L1SVRCV(search="fast").fit(X[:400], y[:400])
    assert np.abs(model.predict(X[400:]) - y[400:]).mean() < 0.02


def test_a_good_score_is_not_called_chance_where_the_models_own_constant_is_a_poor_guess():
    assert L1SVRCV(standardize=True, quantile=0.9, scoring="r2").fit(X, Y).score(X, Y) > 0.9


def test_the_final_model_uses_features_that_are_small_numbers():
    panel = PanelSelection(L1SVR(), n_features_to_select=3)
    assert panel.fit(X * np.r_[1, np.full(99, 1e-3)], Y).estimator_.coef_.all()


def test_a_panel_that_ends_in_partial_least_squares_has_a_signature():
    panel = PanelSelection(STANDARD, n_features_to_select=4, final_estimator=PLSRegression(2))
    signature = Signature.from_estimator(panel.fit(X + 5, Y))
    assert_allclose(signature.predict(X + 5), panel.predict(X + 5))


def test_the_error_for_text_in_y_names_the_text_and_its_row():
    with pytest.raises(ValueError, match=r"holds '<0\.1' in row 3"):
        L1SVR().fit(X, np.array([*Y[:3], "<0.1", *Y[4:]], object))


def test_a_missing_intercept_is_named_as_the_cause_of_a_poor_search():
    with pytest.warns(UserWarning, match="fit_intercept=True"):
        L1SVRCV(10, fit_intercept=False).fit(X, Y + 1000)
