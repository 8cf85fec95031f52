"""`L1SVCCV(probability=True)`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.exceptions import NotFittedError
from sklearn.metrics import get_scorer, get_scorer_names, log_loss
from sklearn.model_selection import RepeatedStratifiedKFold, ShuffleSplit, StratifiedKFold

from sk_l1svm import L1SVC, L1SVCCV
from tests.support.advice import ignoring, little_signal
from tests.support.problems import assert_same_model, cases_and_controls, marked, wide

pytestmark = pytest.mark.filterwarnings("ignore::sk_l1svm.InputWarning")


def assert_sound(model, X):
    found, logs = model.predict_proba(X), model.predict_log_proba(X)
    assert np.isfinite(logs).all()
    assert_allclose(found.sum(axis=1), 1)
    assert_allclose(np.exp(logs), found, atol=1e-15)
    for figures in (found, logs):
        assert_array_equal(model.classes_[figures.argmax(axis=1)], model.predict(X))


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("signal", [0.0, 1.0, 30.0])
@pytest.mark.parametrize("cv", [None, ShuffleSplit(3, test_size=0.3, random_state=0)])
@little_signal
def test_probabilities_are_finite_and_agree_with_predict(classes, signal, cv):
    X, y = wide(48, 100, classes=classes)
    X[:, :classes] += (signal - 1.5) * np.eye(classes)[y]
    model = L1SVCCV(6, cv=cv, probability=True).fit(X, y)
    assert_same_model(model, L1SVCCV(6, cv=cv).fit(X, y))
    assert_sound(model, np.vstack([X, 1e9 * X, 1e-9 * X]))


def test_a_score_too_small_to_move_a_probability_still_wins():
    X, y = wide()
    model = L1SVCCV(4, probability=True, fit_intercept=False).fit(X, y)
    assert set(model.predict(1e-30 * X)) == {0, 1}
    assert_sound(model, 1e-30 * X)


def test_folds_that_separate_give_no_certainty():
    y = np.arange(20) % 2
    X = (2.0 * y - 1)[:, None]
    found = L1SVCCV([1.0], probability=True).fit(X, y).predict_proba(X)
    assert_allclose(found.max(axis=1), 11 / 12, rtol=1e-4)


def test_they_are_calibrated():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(6000, 10))
    truth = expit(2 * X[:, 0] - X[:, 1])
    y = rng.random(6000) < truth
    found = L1SVCCV(6, probability=True).fit(X[:1500], y[:1500]).predict_proba(X[1500:])[:, 1]
    assert log_loss(y[1500:], found) < 1.03 * log_loss(y[1500:], truth[1500:])


def test_an_empty_model_gives_the_share_of_each_class():
    X, _ = wide(60)
    model = L1SVCCV([1e-6], probability=True).fit(X, np.arange(60) < 15)
    assert_allclose(model.predict_proba(X[:1]), [[0.75, 0.25]], atol=0.01)


def test_weights_that_sum_to_one_are_no_fewer_samples():
    X, y = wide(40)
    one, other = (L1SVCCV(4, probability=True).fit(X, y, np.full(40, w)) for w in (1, 1 / 40))
    assert_allclose(one.predict_proba(X), other.predict_proba(X), rtol=1e-6)


def test_the_default_score_is_harder_on_an_overfitted_rare_class_but_the_risks_are_the_same():
    X, y = cases_and_controls(200, 500, 20, shift=1.0)
    default, named = (
        L1SVCCV([10.0], scoring=each, probability=True).fit(X, y) for each in (None, "neg_log_loss")
    )
    assert default.cv_results_["mean_test_score"] < named.cv_results_["mean_test_score"] - 0.01
    assert_allclose(default.predict_proba(X), named.predict_proba(X))


def test_a_scorer_object_gets_them_and_a_function_is_told_the_names():
    by_name, by_object = (
        L1SVCCV(3, scoring=each).fit(*wide(60)).cv_results_["mean_test_score"]
        for each in ("neg_log_loss", get_scorer("neg_log_loss"))
    )
    assert_allclose(by_name, by_object)
    with pytest.raises(ValueError, match="give scoring from make_scorer or by name"):
        L1SVCCV(3, probability=True, scoring=lambda m, X, y: m.predict_proba(X).max()).fit(*wide())


def test_repeated_splits_do_not_add_confidence():
    X, y = wide(40)
    splits = list(RepeatedStratifiedKFold(n_splits=4, n_repeats=1, random_state=0).split(X, y))
    once, thrice = (L1SVCCV(4, cv=k * splits, probability=True).fit(X, y) for k in (1, 3))
    assert_allclose(once.predict_proba(X), thrice.predict_proba(X), rtol=1e-6)


@pytest.mark.parametrize("classes", [2, 3])
def test_a_class_with_no_weight_has_no_probability(classes):
    X, y = wide(45, classes=classes)
    found = L1SVCCV(4, probability=True).fit(X, y, 1.0 * (y > 0)).predict_proba(X)
    assert not found[:, 0].any()
    assert_allclose(found.sum(axis=1), 1)


@pytest.mark.parametrize("classes", [2, 3])
def test_log_loss_can_choose_c(classes):
    (X, y), folds = wide(60, 50, classes=classes), StratifiedKFold(3)
    model = L1SVCCV(6, cv=folds, scoring="neg_log_loss", probability=True).fit(X, y)
    losses = []
    for train, test in folds.split(X, y):
        fold = L1SVC(model.C_, class_weight="balanced_sides").fit(X[train], y[train])
        copy, intercept = L1SVCCV(probability=True), fold.intercept_ + model.offset_
        vars(copy).update(vars(model) | {"coef_": fold.coef_, "intercept_": intercept})
        losses.append(log_loss(y[test], copy.predict_proba(X[test])))
    assert model.cv_results_["mean_test_score"].max() == pytest.approx(-np.mean(losses))
    for name in {"neg_brier_score", "d2_log_loss_score", "d2_brier_score"} & {*get_scorer_names()}:
        scores = L1SVCCV(6, scoring=name, probability=True).fit(X, y).cv_results_["mean_test_score"]
        assert scores[0] < scores.max() < (1 if name.startswith("d2") else 0)


def test_a_callers_scorer_sees_the_same_moved_models():
    X, y = marked((45, 15, 10), 100, each=3, shift=1.5)
    own, named = (
        L1SVCCV(5, probability=True, scoring=each).fit(X, y)
        for each in (lambda model, X, y: model.score(X, y), "accuracy")
    )
    assert_allclose(*(each.cv_results_["mean_test_score"] for each in (own, named)))
    assert_allclose(own.predict_proba(X), named.predict_proba(X))


def test_they_exist_only_when_asked_for_and_fitted():
    X, y = wide()
    model = L1SVCCV(10, probability=True).fit(X, y).set_params(probability=False).fit(X, y)
    assert not hasattr(model, "predict_proba")
    assert not hasattr(model, "predict_log_proba")
    with pytest.raises(NotFittedError, match="probability=True"):
        model.set_params(probability=True).predict_proba(X)
    with pytest.raises(ValueError, match="probability must be True or False"):
        L1SVCCV(probability=1).fit(X, y)


@pytest.mark.parametrize("m", [100, 400])
@ignoring(".*Some features vary")
def test_one_wild_entry_in_a_marker_leaves_the_other_risks_sharp(m, rng):
    X = rng.normal(size=(m + 2000, 50))
    y = X[:, :3].sum(axis=1) + rng.normal(size=len(X)) > 0
    losses = []
    for entry in (X[0, 0], -1e5 if y[0] else 1e5):
        X[0, 0] = entry
        model = L1SVCCV(probability=True).fit(X[:m], y[:m])
        losses.append(log_loss(y[m:], model.predict_proba(X[m:])))
    assert losses[1] < losses[0] + 0.2 < np.log(2)
