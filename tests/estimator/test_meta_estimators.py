"""L1SVC inside scikit-learn's meta-estimators, and in parallel."""

from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import AdaBoostClassifier, BaggingClassifier
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    TunedThresholdClassifierCV,
)
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale
from threadpoolctl import threadpool_info, threadpool_limits

from sk_l1svm import L1SVC, L1SVCCV, InputWarning, selected_features
from tests.support.advice import little_signal
from tests.support.genes import study
from tests.support.problems import assert_same_model, wide


@pytest.mark.parametrize("estimator", [L1SVC(), L1SVCCV(5)])
def test_select_from_model_keeps_the_non_zero_coefficients(estimator):
    X, y = wide()
    selector = SelectFromModel(estimator).fit(scale(X), y)
    np.testing.assert_array_equal(selector.get_support(), selector.estimator_.coef_[0] != 0)


def test_recursive_elimination_repeats():
    X, y = wide()
    first, second = (
        RFE(L1SVC(), n_features_to_select=3, step=0.2).fit(X, y).ranking_ for _ in "12"
    )
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_a_parallel_search_gives_the_serial_result_and_restores_the_threads(backend):
    X, y = wide()
    search = GridSearchCV(L1SVC(), {"C": [0.05, 0.1, 0.3, 1.0]}, cv=3)
    serial = search.fit(X, y).cv_results_["mean_test_score"]
    with threadpool_limits(2, "blas"), joblib.parallel_config(backend):
        threads = threadpool_info()
        parallel = search.set_params(n_jobs=2).fit(X, y).cv_results_["mean_test_score"]
        assert threadpool_info() == threads
    np.testing.assert_array_equal(parallel, serial)


@pytest.mark.parametrize(
    "wrap",
    [
        OneVsOneClassifier,
        CalibratedClassifierCV,
        lambda model: BaggingClassifier(model, random_state=0),
        lambda model: AdaBoostClassifier(model.set_params(C=30), n_estimators=3),
    ],
)
def test_ensembles_learn_from_it(wrap):
    X, y = wide(150, 10, classes=3)
    assert wrap(L1SVC()).fit(X[:90], y[:90]).score(X[90:], y[90:]) > 0.6


def test_one_against_the_rest_is_scikit_learns():
    X, y = wide(classes=4)
    theirs = OneVsRestClassifier(L1SVC()).fit(X, y).decision_function(X)
    np.testing.assert_allclose(L1SVC().fit(X, y).decision_function(X), theirs, atol=1e-12)


def test_fitting_and_predicting_in_threads():
    X, y = wide(classes=3)
    model = L1SVC().fit(X, y)
    batches = [X + shift for shift in np.linspace(-1, 1, 40)]
    with ThreadPoolExecutor(8) as pool:
        others = [pool.submit(L1SVC().fit, X, y) for _ in range(4)]
        for batch, scores in zip(batches, pool.map(model.decision_function, batches), strict=True):
            np.testing.assert_allclose(scores, batch @ model.coef_.T + model.intercept_, atol=1e-12)
        for other in others:
            assert_same_model(other.result(), model)


@pytest.mark.parametrize("estimator", [L1SVC(), L1SVCCV(3, cv=3), L1SVC(fit_intercept=False)])
@little_signal
def test_a_bag_whose_weights_leave_one_class_predicts_it(estimator):
    X, y = wide(24, 120)[0], np.arange(24) < 4
    with pytest.warns(InputWarning) as caught:
        bags = BaggingClassifier(estimator, 50, max_samples=0.5, random_state=0).fit(X, y)
    assert any("one class, 0, have weight" in str(each.message) for each in caught)
    pairs = zip(bags.estimators_, bags.estimators_samples_, strict=True)
    constant = [model for model, rows in pairs if not y[rows].any()]
    assert constant
    for model in constant:
        assert not model.predict(X).any()
        assert not (model.fit_intercept and model.coef_.any())


@pytest.mark.parametrize(
    "wrap",
    [
        TunedThresholdClassifierCV,
        FixedThresholdClassifier,
        SelectFromModel,
        lambda model: CalibratedClassifierCV(model, ensemble=False),
        lambda model: make_pipeline(StandardScaler(), SelectFromModel(model)),
        lambda model: TunedThresholdClassifierCV(make_pipeline(StandardScaler(), model)),
        lambda model: GridSearchCV(FixedThresholdClassifier(model), {"threshold": [0.0]}),
        lambda model: FrozenEstimator(model.fit(*standard_study())),
        lambda model: SelectFromModel(model.fit(*standard_study()), prefit=True),
    ],
)
def test_a_wrapper_of_one_model_gives_its_table(wrap):
    X, y = standard_study()
    wrapper = wrap(L1SVC(0.2)).fit(X, y)
    pd.testing.assert_frame_equal(
        selected_features(wrapper), selected_features(L1SVC(0.2).fit(X, y))
    )
    with pytest.raises(ValueError, match="another order"):
        selected_features(wrapper, X.columns[::-1])


def standard_study():
    X, y = study()
    return (X - X.mean()) / X.std(ddof=0), y


def test_elimination_names_the_columns_that_it_kept():
    X, y = (data.iloc[::-1] for data in study())
    wrapper = RFE(L1SVC(0.2), n_features_to_select=30, step=50).fit(X := X.iloc[:, ::-1], y)
    expected = selected_features(L1SVC(0.2).fit(X.loc[:, wrapper.support_], y))
    pd.testing.assert_frame_equal(selected_features(wrapper), expected)


@pytest.mark.parametrize("ensemble", [BaggingClassifier, CalibratedClassifierCV])
def test_a_holder_of_several_models_has_no_table(ensemble):
    with pytest.raises(TypeError, match=f"one model.*found {ensemble.__name__}"):
        selected_features(ensemble(L1SVC()).fit(*wide()))
