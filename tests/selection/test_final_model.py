"""A panel's final model: its weights, its size, and other classifiers in its place."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.cross_decomposition import PLSRegression
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import hinge_loss, make_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold, StratifiedGroupKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from sk_l1svm import (
    L1SVC,
    L1SVCCV,
    L1SVR,
    InputWarning,
    PanelSelection,
    Signature,
    selected_features,
)
from sk_l1svm.plot import PanelSizeDisplay
from tests.support.problems import cases_and_controls, continuous, marked
from tests.support.real_data import data_folder

LDA = LinearDiscriminantAnalysis()


def panel(size, final=None, **options):
    return PanelSelection(n_features_to_select=size, final_estimator=final, **options)


def study(classes=3):
    X, y = marked((40, 30, 20)[:classes], 100, each=2, shift=1.5)
    return pd.DataFrame(X[:, ::-1] * np.geomspace(0.1, 10, 100) + 5).add_prefix("g"), y


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "final", [None, LDA, make_pipeline(StandardScaler(), LogisticRegression())]
)
def test_the_weights_in_the_table_give_the_scores(classes, final):
    X, y = study(classes)
    fitted = panel(5, final).fit(X, y)
    table = selected_features(fitted).set_index("name").filter(like="coefficient")
    scores = X[table.index] @ table + Signature.from_estimator(fitted).intercept
    assert_allclose(scores.squeeze(), fitted.decision_function(X), atol=1e-9)
    assert_array_equal(fitted.estimator_.feature_names_in_, fitted.get_feature_names_out())


@pytest.mark.parametrize("columns", [None, np.arange(100) + 500])
def test_the_final_model_names_its_features_as_the_panel_does(columns):
    X, y = study(2)
    fitted = panel(4).fit(X.to_numpy() if columns is None else X.set_axis(columns, axis=1), y)
    own, whole = (
        selected_features(each).set_index("name")["coefficient"].to_dict()
        for each in (fitted.estimator_, fitted)
    )
    assert own == whole


@pytest.mark.parametrize("selection", ["best", "1se"])
def test_selection_takes_the_size_that_the_scores_call_for(selection):
    X, y = cases_and_controls(120, 200, 60, shift=1.0)
    chosen = panel(15, cv=4, selection=selection).fit(X, y)
    means, spread = (chosen.cv_results_[f"{each}_test_score"] for each in ("mean", "std"))
    floor = means.max() - (selection == "1se") * spread[means.argmax()] / 3**0.5
    assert chosen.n_features_ == 1 + np.argmax(means >= floor - 1e-12) < means.size == 15
    fixed = panel(chosen.n_features_).fit(X, y)
    assert_array_equal(chosen.order_, fixed.order_)
    assert_allclose(chosen.decision_function(X), fixed.decision_function(X))
    marker = PanelSizeDisplay.from_estimator(chosen).ax_.lines[-1]
    assert marker.get_xdata()[0] == chosen.n_features_


@pytest.mark.parametrize(
    ("final", "classes", "scoring"),
    [
        (LDA, 3, "balanced_accuracy"),
        (LDA, 2, "roc_auc_ovr"),
        (LDA, 3, "average_precision"),
        (LDA, 3, make_scorer(hinge_loss, response_method="decision_function")),
        (KNeighborsClassifier(), 2, "roc_auc"),
        (SVC(), 2, "roc_auc"),
        (SVC(), 3, lambda model, X, y: model.score(X, y)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(not clearly better|where guessing scores)")
def test_each_size_is_scored_with_the_final_estimator(final, classes, scoring):
    X, y = study(classes)
    results = panel(3, final, cv=3, scoring=scoring).fit(X, y).cv_results_
    alone = [cross_val_score(panel(k, final), X, y, cv=3, scoring=scoring) for k in (1, 2, 3)]
    assert_allclose(results["mean_test_score"], np.mean(alone, axis=1))


def test_the_panel_has_the_methods_of_its_final_estimator():
    X, y = study()
    forest = RandomForestClassifier(5, random_state=0)
    fitted = panel(4, forest).fit(X, y)
    assert not hasattr(forest, "classes_")
    assert not hasattr(fitted, "decision_function") and not hasattr(panel(4), "predict_proba")
    columns = X[fitted.get_feature_names_out()]
    assert_array_equal(fitted.predict(X), clone(forest).fit(columns, y).predict(columns))
    assert 0 < fitted.predict_proba(X).min() < 0.05  # The forest's own are often zero.
    assert list(selected_features(fitted)) == ["name", "rank", "class", "direction"]


def test_weights_and_groups_reach_the_final_estimator_or_are_refused():
    X, y = study()
    weights = np.where(y == 1, 0.0, 1 + y)
    fitted = panel(4, LogisticRegression(max_iter=999)).fit(X, y, weights)
    columns, rows = X[fitted.get_feature_names_out()], y != 1
    alone = LogisticRegression(max_iter=999).fit(columns[rows], y[rows], weights[rows])
    assert_allclose(fitted.decision_function(X[rows]), alone.decision_function(columns[rows]))
    assert_allclose(
        fitted.predict_proba(X)[:, [0, 2]], Signature.from_estimator(fitted).predict_proba(X)
    )
    assert not fitted.predict_proba(X)[:, 1].any()
    with pytest.raises(ValueError, match="KNeighborsClassifier takes no sample_weight"):
        panel(4, KNeighborsClassifier()).fit(X, y, weights)
    with pytest.raises(ValueError, match="only 2 groups"):
        panel(4, L1SVCCV(cv=3)).fit(X, y, groups=np.arange(y.size) % 2)


@pytest.mark.parametrize("routing", [False, True])
def test_a_search_or_a_pipeline_as_the_final_estimator_gets_weights_and_groups(routing):
    (X, y), weights, groups = study(2), 1 + np.arange(70) % 3, np.arange(70) % 10
    with config_context(enable_metadata_routing=routing):
        scaler, svm, scoring = StandardScaler(), L1SVC(), lambda model, X, y, sample_weight=None: 1
        if routing:
            scaler.set_fit_request(sample_weight=True), svm.set_fit_request(sample_weight=True)
        final = GridSearchCV(make_pipeline(scaler, svm), {}, cv=GroupKFold(2), scoring=scoring)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The scoring .* does not support sample_weight")
            fitted = panel(3, final).fit(X, y, weights, groups=groups)
    alone = L1SVC(standardize=True).fit(X[fitted.get_feature_names_out()], y, weights)
    assert_allclose(
        fitted.decision_function(X), alone.decision_function(X[alone.feature_names_in_])
    )


def test_sizes_that_the_final_estimator_refuses_are_skipped():
    X, y = continuous(80)
    fitted = panel(4, PLSRegression(), estimator=L1SVR(), cv=3, selection="best").fit(X, y)
    assert np.isnan(fitted.cv_results_["mean_test_score"]).tolist() == [True, False, False, False]
    assert fitted.n_features_ >= 3 and fitted.score(X, y) > 0.9
    with pytest.raises(ValueError, match="n_components"):
        panel(4, PLSRegression(5), estimator=L1SVR(), cv=3).fit(X, y)


def test_signs_that_cannot_reach_the_final_estimator_are_not_dropped_in_silence():
    with pytest.warns(InputWarning, match="does not bind the final_estimator"):
        panel(2, LDA, estimator=L1SVC(signs=1)).fit(*study())


def test_discriminant_analysis_tells_the_oils_of_mayonnaise_apart():
    with np.load(data_folder() / "sets" / "mayonnaise.npz") as stored:
        X, y, groups = stored["X"], stored["y"], stored["groups"]
    scores = cross_val_score(panel(12, LDA), X, y, groups=groups, cv=StratifiedGroupKFold(5))
    assert scores.mean() > 0.75


def test_a_final_estimator_that_scores_pairs_of_classes_is_read_by_its_votes():
    X, y = marked((30, 30, 30), 50, each=1, shift=4.0)
    final = make_pipeline(StandardScaler(), SVC(decision_function_shape="ovo"))
    panel = PanelSelection(n_features_to_select=3, final_estimator=final, probability=True)
    assert np.mean(panel.fit(X, y).predict_proba(X).argmax(axis=1) == y) > 0.95
