"""With no options, a search or a panel gives models, risks and quantiles that hold on new data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score, log_loss, roc_auc_score
from sklearn.utils.class_weight import compute_sample_weight

from sk_l1svm import (
    L1SVC,
    L1SVCCV,
    L1SVR,
    L1SVRCV,
    InputWarning,
    PanelSelection,
    Signature,
    StabilitySelection,
    l1svm_path,
    l1svr_path,
    selected_features,
)
from tests.support.advice import ignoring, little_signal
from tests.support.problems import assert_same_model, continuous, marked, without_offset


def rare(m, cases, seed, n=300):
    """Five markers are shifted by 0.8 in the cases."""
    X, y = np.random.default_rng(seed).normal(size=(m, n)), 1 * (np.arange(m) < cases)
    X[:, :5] += 0.8 * y[:, None]
    return X, y


def named(X):
    return pd.DataFrame(X).add_prefix("g")


def test_balanced_sides_are_each_class_against_an_equal_rest():
    X, y = marked((40, 20, 10), 50, each=2)
    model = L1SVC(0.1, class_weight="balanced_sides").fit(X, y)
    path = l1svm_path(X, y, [0.05, 0.1], class_weight="balanced_sides")
    assert_allclose(path.coefs[-1], model.coef_, atol=1e-9)
    for k in range(3):
        alone = L1SVC(0.1).fit(X, y == k, compute_sample_weight("balanced", y == k))
        assert_allclose(model.decision_function(X)[:, k], alone.decision_function(X), atol=1e-8)


@little_signal
def test_a_rare_class_gets_its_markers():
    X, y = rare(4000, 400, 99)
    models = [L1SVCCV().fit(*rare(200, 20, seed)) for seed in range(4)]
    assert all(model.coef_.any() for model in models)
    assert np.mean([roc_auc_score(y, model.decision_function(X)) for model in models]) > 0.77


@pytest.mark.parametrize(("model", "least"), [(L1SVCCV(10), 0.42), (PanelSelection(), 0.22)])
def test_each_of_ten_classes_gets_features(model, least):
    model.fit(*marked((30,) * 10, 100, each=3, shift=1.0))
    assert getattr(model, "estimator_", model).coef_.any(axis=1).all()
    assert model.score(*marked((200,) * 10, 100, each=3, shift=1.0, seed=1)) > least


@pytest.mark.parametrize("sizes", [(270, 30), (150, 100, 30)])
@pytest.mark.parametrize("class_weight", [None, "balanced", {0: 1, 1: 3}])
@pytest.mark.parametrize("is_panel", [False, True])
def test_class_weight_sets_the_cut_off_and_leaves_the_risks_true(sizes, class_weight, is_panel):
    X, y = marked(sizes, 40, each=3, shift=1.0)
    X_new, y_new = marked(np.multiply(sizes, 20), 40, each=3, shift=1.0, seed=1)
    options = {"standardize": True, "class_weight": class_weight}
    model = PanelSelection(L1SVC(**options)) if is_panel else L1SVCCV(10, **options)
    risks = model.set_params(probability=True).fit(X, y).predict_proba(X_new)
    assert_allclose(risks.mean(axis=0), np.divide(sizes, y.size), rtol=0.2)
    weights = pd.Series(compute_sample_weight(class_weight, y)).groupby(y).first().to_numpy()
    assert_array_equal(model.predict(X_new), (risks * weights).argmax(axis=1))
    if class_weight == "balanced":
        assert balanced_accuracy_score(y_new, model.predict(X_new)) > 0.75
    if not is_panel:
        assert_allclose(
            risks, model.set_params(class_weight=None).fit(X, y).predict_proba(X_new), 1e-6
        )


def test_the_model_is_the_exact_one_but_for_its_offset():
    X, y = marked((60, 30, 10), 50, each=3)
    model = L1SVCCV(6).fit(X, y)
    exact = L1SVC(model.C_, class_weight="balanced_sides").fit(X, y)
    assert_same_model(without_offset(model), exact)
    assert_allclose(model.objective_, exact.objective_)
    assert model.offset_[2] < model.offset_[0]


def test_two_equal_classes_get_an_offset_only_if_their_risks_need_one():
    assert L1SVCCV(6).fit(*marked((50, 50), 50, each=3, shift=1.0)).offset_ == 0
    y = np.arange(400) % 2
    X = (y * (np.arange(400) % 10 < 4))[:, None]  # Two cases in five have a mutation.
    risks = L1SVCCV(6, probability=True).fit(X, y).predict_proba(X)[:, 1]
    assert risks.mean() == pytest.approx(0.5, abs=0.01)


def test_without_an_intercept_class_weight_weighs_the_loss():
    X, y = marked((70, 30), 50, each=3)
    model = L1SVCCV(6, fit_intercept=False, class_weight={0: 1, 1: 3}).fit(X, y)
    exact = L1SVC(model.C_, fit_intercept=False, class_weight={0: 1, 1: 3}).fit(X, y)
    assert_same_model(model, exact)


@pytest.mark.parametrize(
    "options", [{"probability": True}, {"final_estimator": LogisticRegression()}]
)
@pytest.mark.parametrize("classes", [2, 4])
@little_signal
def test_a_panel_of_noise_gives_risks_near_the_classes_shares(options, classes):
    X, y = marked((100 // classes,) * classes, 2000, shift=0.0)
    with pytest.warns(UserWarning, match="not clearly better"):
        panel = PanelSelection(**options).fit(X, y)
    risks = panel.predict_proba(np.random.default_rng(1).normal(size=(500, 2000)))
    assert np.abs(risks - 1 / classes).mean() < 0.08


@pytest.mark.parametrize(
    "model",
    [
        PanelSelection(n_features_to_select=6, probability=True),
        PanelSelection(n_features_to_select=6, final_estimator=LogisticRegression()),
    ],
)
def test_a_class_that_lies_in_one_group_spoils_no_probability(model):
    (X, y), new = (
        marked((45, 45, 10), 30, each=2, shift=2.5),
        marked((450, 450, 100), 30, 2, 2.5, 1),
    )
    spread, apart = (
        log_loss(new[1], model.fit(X, y, groups=groups).predict_proba(new[0]))
        for groups in (np.arange(100) % 9, np.where(y == 2, 9, np.arange(100) % 9))
    )
    assert apart < spread + 0.04


def test_a_class_with_no_class_weight_does_not_swamp_the_score():
    model = L1SVCCV(6, class_weight={0: 1, 1: 1, 2: 0}).fit(*marked((30, 30, 30), 30, each=2))
    assert model.cv_results_["mean_test_score"].max() > -0.6


def test_a_panel_with_no_class_weight_still_finds_cases():
    panel = PanelSelection(L1SVC(standardize=True)).fit(*marked((180, 20), 100, each=3, shift=1.2))
    X, y = marked((1800, 200), 100, each=3, shift=1.2, seed=1)
    assert balanced_accuracy_score(y, panel.predict(X)) > 0.8


def test_a_column_of_ones_can_be_a_panels_intercept():
    X, y = continuous(80, 30)
    X[:, -1] = 1
    estimator = L1SVR(fit_intercept=False, penalty_factor={"x29": 0})
    assert PanelSelection(estimator, n_features_to_select=4).fit(X, y + 20).score(X, y + 20) > 0.9


def test_scores_that_all_classes_share_give_the_classes_shares():
    X, y = marked((96, 119, 149, 85), 20, shift=0.0, each=1)
    panel = PanelSelection(n_features_to_select=2, probability=True, final_estimator=L1SVC(1e-6))
    with pytest.warns(UserWarning, match="not clearly better"):
        risks = panel.fit(X, y).predict_proba(X[:1])
    assert_allclose(risks[0], np.bincount(y) / y.size, atol=0.005)


@pytest.mark.parametrize("sizes", [(80, 20), (50, 30, 20)])
@pytest.mark.parametrize(
    "model",
    [
        L1SVCCV(6, class_weight="balanced", probability=True),
        PanelSelection(n_features_to_select=4, probability=True),
        PanelSelection(n_features_to_select=6, cv=3, selection="1se", probability=True),
        PanelSelection(final_estimator=LogisticRegression(class_weight="balanced")),
    ],
)
def test_a_signature_and_its_file_give_the_same_risks(model, sizes, tmp_path):
    X, y = marked(sizes, 60, each=2, shift=1.5)
    Signature.from_estimator(model.fit(X := named(X), y)).to_csv(tmp_path / "file.csv")
    signature = Signature.from_csv(tmp_path / "file.csv")
    assert_allclose(signature.predict_proba(X), model.predict_proba(X))
    assert_array_equal(signature.predict(X), model.predict(X))


@pytest.mark.parametrize("is_panel", [False, True])
@little_signal
def test_a_band_holds_its_share_of_new_samples(is_panel):
    (X_new, y_new), shares = continuous(3000, 300, seed=99), []
    for seed in range(10):
        models = (
            PanelSelection(L1SVR(quantile=q, standardize=True))
            if is_panel
            else L1SVRCV(10, quantile=q)
            for q in (0.1, 0.9)
        )
        low, high = (model.fit(*continuous(100, 300, seed)).predict(X_new) for model in models)
        shares.append(np.mean((low <= y_new) & (y_new <= high)))
        assert np.mean(low > high) < 0.02
    assert 0.75 < np.mean(shares) < 0.88


def test_a_plain_quantile_that_fits_every_sample_says_so():
    X, y = continuous(40, 400)
    with pytest.warns(InputWarning, match="fits every sample.*L1SVRCV"):
        L1SVR(quantile=0.9).fit(X, y)
    L1SVR(quantile=0.9).fit(X, X[:, 0])  # With no noise, every quantile is rightly the same.


def test_rows_that_are_sorted_by_y_give_as_good_a_model():
    X, y = continuous(100, 300)
    y, new = y + 1.5 * np.random.default_rng(1).normal(size=100), continuous(2000, 300, seed=2)
    for model in (L1SVRCV(selection="1se"), PanelSelection(L1SVR(), cv=5, selection="1se")):
        scores = [model.fit(X[rows], y[rows]).score(*new) for rows in (slice(None), y.argsort())]
        assert min(scores) > 0.6 and abs(scores[0] - scores[1]) < 0.15


@pytest.mark.parametrize(
    "model",
    [L1SVR(0.2, l1_ratio=0.5), L1SVRCV(6, l1_ratio=0.5), PanelSelection(L1SVR(l1_ratio=0.5))],
)
def test_an_elastic_net_follows_the_units_of_y(model):
    X, y = continuous(60, 100)
    assert_allclose(model.fit(X, y).predict(X) * 1000 + 7, model.fit(X, 1000 * y + 7).predict(X))


def test_a_wild_target_does_not_take_the_ridge_away():
    X, y = continuous(60, 100)
    far, wild = (L1SVR(0.2, l1_ratio=0.5).fit(X, np.r_[each, y[1:]]) for each in (1e3, 1e6))
    assert_same_model(far, wild)


def nearly_constant(m, seed):
    """One strong feature; the others are ones in a hundredth of the rows, and a little noise."""
    rng = np.random.default_rng(seed)
    X = (rng.random((m, 160)) < 0.01) + 0.001 * rng.normal(size=(m, 160))
    X[:, 0] = rng.normal(size=m)
    return named(X), 2 * X[:, 0] + rng.normal(size=m)


@pytest.mark.parametrize("seed", range(3))
def test_wild_predictions_at_a_large_c_raise_no_doubt_of_a_good_model(seed):
    assert L1SVRCV(standardize=True).fit(*nearly_constant(200, seed)).coef_[0] > 1


def test_a_panel_and_its_signature_name_a_feature_that_is_far_out_in_one_sample():
    X, y = nearly_constant(200, 0)
    X["g7"] = 0.001 * np.random.default_rng(1).normal(size=200)
    panel = PanelSelection(L1SVR(standardize=True), n_features_to_select=2).fit(
        X, y + 500 * X["g7"]
    )
    panel.predict(X)
    X.loc[3, "g7"] = 0.2
    for model in (panel, Signature.from_estimator(panel)):
        with pytest.warns(InputWarning, match=r"'g7' .* up to \d+ training deviations off"):
            model.predict(X)


@pytest.mark.parametrize("sizes", [(30, 30), (50, 14), (30, 20, 14)])
@ignoring("The list of")
def test_the_default_estimator_spelt_out_gives_the_same_selection(sizes):
    X, y = marked(sizes, 200, each=2)
    X, spelt = X * np.geomspace(1, 100, 200), L1SVC(standardize=True, class_weight="balanced")
    one, other = (PanelSelection(each).fit(X, y) for each in (None, spelt))
    assert_array_equal(one.decision_function(X), other.decision_function(X))
    one, other = (StabilitySelection(e, n_pairs=5, random_state=0).fit(X, y) for e in (None, spelt))
    assert_array_equal(one.efp_scores_, other.efp_scores_)


@pytest.mark.parametrize(
    "fit", [L1SVR().fit, L1SVRCV().fit, l1svr_path, PanelSelection(L1SVR()).fit]
)
def test_a_constant_y_does_not_hide_a_nan_in_x(fit):
    X, _ = continuous()
    X[3, 5] = np.nan
    with pytest.raises(ValueError, match="NaN in column 5, row 3"):
        fit(X, np.ones(50))


@ignoring("y looks continuous", "The model refitted")
def test_a_score_given_to_a_selector_is_pointed_to_the_regression():
    X, y = continuous(80, 30)
    score = (5 + 0.8 * y).round().clip(0, 10)
    with pytest.warns(InputWarning, match="too small to serve.*L1SVR"):
        PanelSelection().fit(X, score)
    with pytest.raises(ValueError, match=r"too small to halve.*L1SVR"):
        StabilitySelection().fit(X, np.r_[11, score[1:]])


def test_a_transformed_target_has_a_table_but_no_signature():
    X, y = continuous()
    model = TransformedTargetRegressor(L1SVRCV(6), func=np.log, inverse_func=np.exp)
    assert selected_features(model.fit(named(X), np.exp(y)))["name"][:2].tolist() == ["g0", "g1"]
    with pytest.raises(TypeError, match="TransformedTargetRegressor"):
        Signature.from_estimator(model)
