"""A signature gives its model's scores, whatever wraps that model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import preprocessing
from sklearn.calibration import CalibratedClassifierCV
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import RFE, SelectKBest, VarianceThreshold
from sklearn.linear_model import LogisticRegression, SGDClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC, LinearSVC

from sk_l1svm import L1SVC, L1SVCCV, PanelSelection, Signature, StabilitySelection
from tests.support.problems import marked


def study(classes=3):
    X, y = marked((30, 30, 25)[:classes], 40, each=2, shift=2.5)
    X = pd.DataFrame(X[:, ::-1] * np.linspace(0.5, 3, 40) + 7).add_prefix("g")
    return X, np.array(["a", "b", "c"])[y]


def panel(final=None):
    return PanelSelection(n_features_to_select=5, final_estimator=final)


def scaled(*steps):
    return make_pipeline(preprocessing.StandardScaler(), *steps)


MODELS = {
    "model": lambda: L1SVC(0.3, standardize=True),
    "probabilities": lambda: L1SVCCV(4, cv=3, probability=True),
    "panel": panel,
    "panel with LDA": lambda: panel(LinearDiscriminantAnalysis()),
    "panel with a pipeline": lambda: scaled(panel(scaled(LogisticRegression()))),
    "list and another model": lambda: scaled(
        StabilitySelection(n_pairs=5, random_state=0), LinearSVC()
    ),
    "scalers and selectors": lambda: make_pipeline(
        preprocessing.RobustScaler(),
        SelectKBest(k=30),
        preprocessing.MinMaxScaler((-1, 3)),
        "passthrough",
        make_pipeline(VarianceThreshold(0.5), preprocessing.MaxAbsScaler()),
        preprocessing.StandardScaler(with_mean=False),
        L1SVC(),
    ),
    "search": lambda: GridSearchCV(scaled(L1SVC()), {"l1svc__C": [0.1, 1]}, cv=2),
    "elimination": lambda: RFE(L1SVC(), n_features_to_select=8, step=16),
}


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
def test_scores_and_moments_are_the_models_also_from_a_file(make, classes, tmp_path):
    X, y = study(classes)
    made = Signature.from_estimator(model := make().fit(X, y))
    made.to_csv(tmp_path / "signature.csv")
    for signature in (
        Signature.from_csv(tmp_path / "signature.csv"),
        pickle.loads(pickle.dumps(made)),
    ):
        pd.testing.assert_frame_equal(signature.table, made.table, check_exact=True)
        new = X[signature.features[::-1]]
        assert_allclose(signature.decision_function(new), model.decision_function(X), atol=1e-10)
        assert_array_equal(signature.predict(new), model.predict(X))
        assert hasattr(signature, "predict_proba") == hasattr(model, "predict_proba")
        if hasattr(model, "predict_proba"):
            assert_allclose(signature.predict_proba(new), model.predict_proba(X), atol=1e-10)
        assert_allclose(signature.means, X[signature.features].mean())
        assert_allclose(signature.deviations, X[signature.features].std(ddof=0))


def test_unnamed_columns_are_numbered_or_take_the_given_names():
    X, y = study()
    model = scaled(L1SVC()).fit(X.to_numpy(), y)
    expected, plain = model.decision_function(X.to_numpy()), Signature.from_estimator(model)
    for same in (X.to_numpy(), sparse.csr_array(X), pd.DataFrame(X.to_numpy())):
        assert_allclose(plain.decision_function(same), expected)
    with pytest.raises(ValueError, match="as feature_names"):
        plain.predict(X)
    with pytest.raises(ValueError, match="X has 39 columns, but the model was fitted on 40"):
        plain.predict(X.to_numpy()[:, 1:])
    named = Signature.from_estimator(model, X.columns)
    assert_allclose(named.decision_function(X.iloc[:, ::-1]), expected)
    with pytest.raises(ValueError, match="X has no column names"):
        named.predict(X.to_numpy())
    with pytest.raises(ValueError, match="Several columns are named 'same'"):
        Signature.from_estimator(model, ["same"] * 40)


def test_weights_count_in_the_moments_and_a_class_without_any_is_never_predicted(tmp_path):
    X, y = study()
    weights = (y != "a") * np.resize([1, 2, 3], y.size)
    Signature.from_estimator(model := L1SVC().fit(X, y, weights)).to_csv(tmp_path / "file")
    signature = Signature.from_csv(tmp_path / "file")
    assert_allclose(signature.means, np.average(X[signature.features], 0, weights))
    assert_array_equal(signature.predict(X), model.predict(X))
    assert signature.unseen.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (make_pipeline(PCA(5), L1SVC()), "PCA"),
        (make_pipeline(preprocessing.MinMaxScaler(clip=True), L1SVC()), "MinMaxScaler clips"),
        (CalibratedClassifierCV(L1SVC(), ensemble=False), "CalibratedClassifierCV"),
        (panel(KNeighborsClassifier()), "KNeighborsClassifier"),
        (panel(SVC(kernel="linear")), "SVC does not predict by its coefficients"),
        (StabilitySelection(n_pairs=5, random_state=0), "StabilitySelection has no coef"),
        (LinearDiscriminantAnalysis(), "found LinearDiscriminantAnalysis"),
    ],
)
def test_any_other_step_is_refused_by_name(model, name):
    with pytest.raises(TypeError, match=name):
        Signature.from_estimator(model.fit(*study(2 if "Threshold" in name else 3)))


def test_what_a_signature_lacks_is_said(tmp_path):
    X, y = study()
    with pytest.raises(NotFittedError):
        Signature.from_estimator(panel())
    with pytest.warns(UserWarning, match="SGDClassifier are not the sigmoid or the softmax"):
        Signature.from_estimator(
            make_pipeline(panel(), SGDClassifier("log_loss", random_state=0)).fit(X, y)
        )
    with pytest.warns(UserWarning, match="uses no feature"):
        Signature.from_estimator(empty := L1SVC(1e-6).fit(X, y)).to_csv(tmp_path / "file")
    assert_array_equal(Signature.from_csv(tmp_path / "file").predict(X), empty.predict(X))
