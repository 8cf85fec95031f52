"""The searches, panels, lists, tables, plots and signatures of a continuous outcome."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import is_classifier, is_regressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import mean_pinball_loss, r2_score
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    LeaveOneOut,
    StratifiedKFold,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_l1svm import (
    L1SVR,
    L1SVRCV,
    PanelSelection,
    Signature,
    StabilitySelection,
    l1svr_path,
    plot,
    selected_features,
)
from tests.support.advice import INTERPOLATES, NO_SIGNAL, ignoring
from tests.support.problems import continuous

VALUES, Y = continuous(80)
X, Y = pd.DataFrame(VALUES).add_prefix("g"), 30 * Y + 500
CS = [0.03, 0.08, 0.3]
# These are the folds of cv=3, which each have their share of ten bands of y.
FOLDS = list(StratifiedKFold(3).split(X, pd.qcut(Y, 10).codes))


def panel(size, **options):
    return PanelSelection(L1SVR(standardize=True), n_features_to_select=size, **options)


@pytest.mark.parametrize(
    "scoring",
    [
        "neg_mean_absolute_error",
        "neg_mean_squared_error",
        "neg_root_mean_squared_error",
        "r2",
        "neg_median_absolute_error",
        lambda model, X, y: model.score(X, y),
    ],
)
def test_the_search_scores_as_a_grid_search_does(scoring):
    ours = L1SVRCV(CS, cv=3, scoring=scoring, standardize=True).fit(X, Y)
    grid = GridSearchCV(L1SVR(standardize=True), {"C": CS}, cv=FOLDS, scoring=scoring).fit(X, Y)
    assert_allclose(*(each.cv_results_["mean_test_score"] for each in (ours, grid)))
    assert_allclose(ours.predict(X), grid.predict(X))


@ignoring(INTERPOLATES)
def test_the_default_score_is_the_shifted_models_own_loss_with_groups_kept_whole():
    groups, expected, shifts = np.arange(80) // 4, [], []
    search = L1SVRCV(CS, quantile=0.8).fit(X, Y, groups=groups)
    for C in CS:
        held_out = cross_val_predict(L1SVR(C, quantile=0.8), X, Y, cv=GroupKFold(5), groups=groups)
        shifts.append(np.sort(Y - held_out)[round(0.8 * 81) - 1])
        expected.append(-2 * mean_pinball_loss(Y, held_out + shifts[-1], alpha=0.8))
    assert_allclose(search.cv_results_["mean_test_score"], expected)
    assert search.offset_ == pytest.approx(shifts[CS.index(search.C_)])
    plain = L1SVR(search.C_, quantile=0.8).fit(X, Y)
    assert_allclose(search.predict(X), plain.predict(X) + search.offset_)


def test_folds_of_one_sample_are_pooled():
    data = X.iloc[:30, :20], Y[:30]
    search = L1SVRCV([0.3], cv=LeaveOneOut(), scoring="r2").fit(*data)
    predicted = cross_val_predict(L1SVR(0.3), *data, cv=LeaveOneOut())
    assert_allclose(search.cv_results_["mean_test_score"], r2_score(data[1], predicted))


@pytest.mark.parametrize("options", [{}, {"epsilon": 0.2}, {"l1_ratio": 0.5}])
def test_the_fast_search_is_as_good_and_its_model_is_exact(options):
    data, y = continuous(2400, 60)
    exact, fast = (
        L1SVRCV(12, search=s, **options).fit(data[:400], y[:400]) for s in ("exact", "fast")
    )
    assert np.isnan(fast.cv_results_["max_dual_gap"]).all()
    assert fast.score(data[400:], y[400:]) > exact.score(data[400:], y[400:]) - 0.005
    assert_allclose(fast.coef_, L1SVR(fast.C_, **options).fit(data[:400], y[:400]).coef_, 1e-6)


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        (np.random.default_rng(1).normal(size=80), "hold no signal"),
        (np.full(80, 2.5), "All of y is one value"),
        (np.maximum(Y, np.quantile(Y, 0.9)), "Most samples have the same y"),
    ],
)
def test_a_useless_search_names_its_cause(y, cause):
    with pytest.warns(UserWarning, match=f"({'|'.join(NO_SIGNAL)}).*{cause}"):
        L1SVRCV(8).fit(X, y)


def test_what_is_meant_for_classes_is_refused():
    with pytest.raises(ValueError, match="a score for regression"):
        L1SVRCV(scoring="accuracy").fit(X, Y)
    with pytest.raises(ValueError, match="None or a regressor"):
        panel(2, final_estimator=LogisticRegression()).fit(X, Y)
    with pytest.raises(ValueError, match="give a selector an L1SVR"):
        PanelSelection().fit(X, Y)


def test_a_panel_is_a_regressor_that_finds_the_effects_despite_outliers():
    dirty = Y + 3000 * (np.arange(80) % 10 == 0)
    fitted = panel(8, cv=3, selection="1se").fit(X, dirty)
    assert is_regressor(fitted) and not is_classifier(fitted)
    assert not hasattr(fitted, "classes_") and not hasattr(fitted, "decision_function")
    table = selected_features(panel(3).fit(X, dirty)).sort_values("name")
    assert list(table) == ["name", "rank", "direction", "coefficient"]
    assert table[["name", "direction"]].to_numpy().tolist() == [["g0", 1], ["g1", -1], ["g2", 1]]
    assert_array_equal(fitted.order_, panel(8).fit(X, dirty).order_[: fitted.n_features_])
    assert panel(3).fit(X, dirty).score(X, Y) > 0.9


@pytest.mark.parametrize("final", [None, Ridge()])
def test_each_size_scores_as_a_panel_chosen_inside_each_fold(final):
    results = panel(3, cv=3, final_estimator=final).fit(X, Y).cv_results_
    options = {"cv": FOLDS, "scoring": "neg_mean_absolute_error"}
    alone = [cross_val_score(panel(k, final_estimator=final), X, Y, **options) for k in (1, 2, 3)]
    assert_allclose(results["mean_test_score"], np.mean(alone, axis=1))


def test_a_list_gives_the_sign_of_each_effect_also_to_the_members_of_a_cluster():
    options = {"target_fdr": 0.05, "n_pairs": 15, "cluster_correlation": 0.9, "random_state": 0}
    selector = StabilitySelection(L1SVR(standardize=True, epsilon=3), **options)
    table = selected_features(selector.fit(X.assign(mirror=-X["g1"]), Y))
    assert "class" not in table
    directions = table.set_index("name")["direction"].to_dict()
    assert directions == {"g0": 1, "g1": -1, "g2": 1, "mirror": 1}
    assert "3 clusters" in plot.StabilityPathDisplay.from_estimator(selector).ax_.get_title()


@pytest.mark.parametrize(
    "model",
    [make_pipeline(StandardScaler(), L1SVRCV(4)), panel(3), panel(3, final_estimator=Ridge())],
)
def test_a_signature_predicts_the_value(model, tmp_path):
    Signature.from_estimator(model.fit(X, Y)).to_csv(tmp_path / "file.csv")
    signature = Signature.from_csv(tmp_path / "file.csv")
    assert_allclose(signature.predict(X[signature.features]), model.predict(X))
    assert_allclose(signature.predict(2 * X + 9, rescale=True), model.predict(X))
    assert list(signature.table) == ["name", "coefficient", "mean", "deviation"]
    assert not hasattr(signature, "decision_function")


def test_tables_and_displays_have_no_classes():
    search = L1SVRCV(5).fit(X, Y)
    table = selected_features(search).set_index("name")
    assert list(table) == ["coefficient", "rank"]
    assert_array_equal(table["coefficient"], pd.Series(search.coef_, X.columns)[table.index])
    bars = plot.TopCoefficientsDisplay.from_estimator(search).bars_[0]
    assert bars[0].get_width() == table["coefficient"].iloc[0]
    curve = plot.CrossValidationDisplay.from_estimator(search)
    assert curve.ax_.get_ylabel() == "Minus the mean loss"
    assert len(plot.ConvergenceDisplay.from_estimator(search).stars_) == 1
    path = l1svr_path(X, Y, 4)
    line = plot.CoefficientPathDisplay.from_path(path).lines_[0][0]
    assert_array_equal(line.get_ydata(), path.coefs[:, 0])
    assert (
        len(plot.PanelSizeDisplay.from_estimator(panel(3, cv=2).fit(X, Y)).line_.get_xdata()) == 3
    )
