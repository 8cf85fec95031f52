"""Fitted models survive being stored, by this release and by earlier ones."""

import gc
import pickle
import weakref
from copy import deepcopy
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression

from sk_l1svm import (
    L1SVC,
    L1SVCCV,
    PanelSelection,
    Signature,
    StabilitySelection,
    l1svm_path,
    selected_features,
)
from tests.support.problems import assert_same_model, wide

SAVED = sorted((Path(__file__).parent / "saved").glob("*.pickle"))
# Some of them hold a model of scikit-learn's own, which its earlier releases cannot use.
HAS_OLDER_SKLEARN = tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 9)


@pytest.mark.parametrize("estimator", [L1SVC(0.5, class_weight="balanced"), L1SVCCV(4)])
def test_pickle_joblib_and_clone_keep_the_model(estimator, tmp_path):
    X, y = wide(classes=3)
    model = estimator.fit(X, y)
    joblib.dump(model, tmp_path / "model")
    copies = pickle.loads(pickle.dumps(model)), joblib.load(tmp_path / "model", mmap_mode="r")
    for copy in (*copies, clone(model).fit(X, y)):
        assert_same_model(copy, model)
        np.testing.assert_array_equal(copy.predict(X), model.predict(X))


@pytest.mark.parametrize(
    "estimator",
    [L1SVC(), L1SVCCV(4, probability=True), StabilitySelection(n_pairs=5, random_state=0)],
)
def test_fitted_state_is_arrays_and_builtins_with_no_hold_on_x(estimator):
    X, y = wide(n=20)
    model, reference = estimator.fit(X, y), weakref.ref(X)
    for value in vars(model).values():
        items = tuple(value.values()) if isinstance(value, dict) else value
        for item in items if isinstance(items, tuple) else [value]:
            assert type(item) in (np.ndarray, int, float, bool, str, type(None))
    del X
    gc.collect()
    assert reference() is None


def test_a_panel_predicts_if_its_final_estimator_lacks_a_parameter_of_a_later_scikit_learn():
    X, y = wide(60, classes=3)
    panel = PanelSelection(n_features_to_select=3, final_estimator=LogisticRegression()).fit(X, y)
    expected = panel.predict_proba(X)
    del panel.estimator_.max_iter
    np.testing.assert_array_equal(panel.predict_proba(X), expected)
    np.testing.assert_allclose(Signature.from_estimator(panel).predict_proba(X), expected)


@pytest.mark.parametrize("named", [{}, {"linear_solver": "cg"}, {"sketch": "hybrid"}])
def test_a_stored_model_keeps_what_was_named(named):
    assert pickle.loads(pickle.dumps(L1SVC(**named))).get_params() == L1SVC(**named).get_params()


def test_there_are_saved_models():
    assert SAVED


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_what_a_release_saved_still_opens_whole(path):
    """Never rewrite these files: add one whenever what a model stores changes."""
    saved = pickle.loads(path.read_bytes())
    iris = load_iris()
    X = pd.DataFrame(iris.data, columns=iris.feature_names)
    for model, scores in saved["models"]:
        np.testing.assert_allclose(model.decision_function(X), scores, atol=1e-12)
        np.testing.assert_array_equal(model.predict(X), scores.argmax(axis=1))
        assert set(selected_features(model)["name"]) <= set(iris.feature_names)
        signature = Signature.from_estimator(model)
        np.testing.assert_allclose(signature.decision_function(X), scores, atol=1e-12)
        assert type(model).__name__ in repr(model)
        assert model.get_params().keys() == type(model)().get_params().keys()
        assert model.linear_solver == model.sketch == "auto"  # The old defaults meant that.
        fresh = clone(model).fit(X, iris.target)
        assert vars(fresh).keys() <= vars(model).keys()
        if isinstance(model, L1SVC):  # A search has since come to choose C in another way.
            assert pytest.approx(model.C_) == fresh.C_
            assert_same_model(model.densify(), fresh)
        assert_same_model(deepcopy(model).fit(X, iris.target), fresh)
    for model, method, result in saved.get("others", ()):
        is_foreign = getattr(model, "final_estimator", None) is not None
        if is_foreign and HAS_OLDER_SKLEARN:
            continue
        np.testing.assert_allclose(getattr(model, method)(X), result, atol=1e-12)
        # scikit-learn cannot clone a model of its own that one of its older releases has stored.
        if not is_foreign:
            assert vars(clone(model).fit(X, iris.target)).keys() <= vars(model).keys()
        if method == "predict_proba":
            np.testing.assert_allclose(Signature.from_estimator(model).predict_proba(X), result)
        assert set(selected_features(model)["name"]) <= set(iris.feature_names)
    if "signature" in saved:
        np.testing.assert_allclose(saved["signature"][0].predict_proba(X), saved["signature"][1])
    for model, intervals in saved.get("intervals", ()):
        np.testing.assert_allclose(model.predict_interval(X.iloc[:, 1:]), intervals)
    if "screening" in saved:
        np.testing.assert_array_equal(saved["screening"][0].predict(X), saved["screening"][1])
    fresh = l1svm_path(X, iris.target, saved["path"].Cs)
    assert vars(fresh).keys() <= vars(saved["path"]).keys()
    np.testing.assert_allclose(saved["path"].coefs, fresh.coefs, rtol=1e-7)
