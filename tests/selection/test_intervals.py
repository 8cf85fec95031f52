"""`predict_interval` of a regression's search, its panel and their signatures."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVCCV, L1SVR, L1SVRCV, PanelSelection, Signature
from tests.support.advice import little_signal


def study(rng, m):
    X = rng.normal(size=(m, 30))
    return X, 50 + 10 * (X[:, :3].sum(axis=1) + rng.standard_t(2, m))


def panel(**options):
    return PanelSelection(L1SVR(standardize=True), n_features_to_select=4, **options)


MODELS = {
    "search": L1SVRCV(8),
    "a quantile": L1SVRCV(8, quantile=0.8),
    "panel": panel(cv=5, selection="1se"),
    "another final model": panel(cv=5, final_estimator=Ridge()),
}


@pytest.mark.parametrize("name", MODELS)
def test_it_holds_its_share_of_new_samples_and_travels(name, rng, tmp_path):
    (X, y), (new, truth) = study(rng, 1000), study(rng, 20000)
    model = MODELS[name].fit(X, y)
    Signature.from_estimator(model).to_csv(tmp_path / "file.csv")
    copies = pickle.loads(pickle.dumps(model)), Signature.from_csv(tmp_path / "file.csv")
    for coverage in (0.3, 0.68, 0.8, 0.95):
        low, high = (ends := model.predict_interval(new, coverage)).T
        assert abs(np.mean((low <= truth) & (truth <= high)) - coverage) < 0.04
        for copy in copies:
            assert_allclose(copy.predict_interval(new, coverage), ends, atol=1e-9)


@little_signal
def test_the_half_width_is_the_conformal_order_statistic_however_often_the_folds_repeat(rng):
    (X, y), splits = study(rng, 39), list(KFold(3).split(range(39)))
    sizes = np.sort(np.abs(y - cross_val_predict(L1SVR(0.3), X[:, :4], y, cv=splits)))
    for cv, weight in ((splits, 1.0), (splits * 4, 1.0), (splits, 0.01)):
        model = L1SVRCV([0.3 / weight], cv=cv).fit(X[:, :4], y, np.full(39, weight))
        widths = [np.ptp(model.predict_interval(X[:1, :4], each)) for each in (0.8, 0.95, 0.975)]
        assert_allclose(widths, 2 * sizes[[31, 37, 38]])
    with pytest.raises(
        ValueError, match=r"too few samples for coverage=0.99, which takes 99.*0.975"
    ):
        model.predict_interval(X[:, :4], 0.99)


def test_a_scaler_in_front_is_folded_into_the_signature(rng):
    X, y = study(rng, 100)
    pipeline = make_pipeline(StandardScaler(), L1SVRCV(8)).fit(X, y)
    expected = pipeline[-1].predict_interval(pipeline[:-1].transform(X))
    assert_allclose(Signature.from_estimator(pipeline).predict_interval(X), expected)


@little_signal
def test_models_that_have_none_say_so(rng):
    X, y = study(rng, 60)
    model = panel(cv=3).fit(X, y)
    for coverage in (0, 1, 95, "0.9", 0.9999):
        with pytest.raises(ValueError, match="coverage must be a number over 0"):
            model.predict_interval(X, coverage)
    with pytest.raises(NotFittedError, match="cv=5"):
        model.set_params(cv=None).fit(X, y).predict_interval(X)
    others = L1SVCCV(), PanelSelection(), Signature.from_estimator(model)
    assert not any(hasattr(each, "predict_interval") for each in others)
