"""Scores in `L1SVCCV` on many classes, small folds and weights."""

from itertools import permutations

import numpy as np
import pytest
from sklearn.metrics import make_scorer, roc_auc_score

from sk_l1svm import L1SVC, L1SVCCV, L1SVRCV, InputWarning, PanelSelection
from tests.support.advice import little_signal
from tests.support.problems import continuous, wide

TRAIN, TEST = np.arange(26), np.arange(26, 40)


def only_split(scoring, X, y, weights=None):
    model = L1SVCCV([0.3], cv=[(TRAIN, TEST)], scoring=scoring).fit(X, y, weights)
    return model.cv_results_["mean_test_score"][0]


@pytest.mark.parametrize("name", ["", "_ovr", "_ovr_weighted", "_ovo", "_ovo_weighted"])
@little_signal
def test_auc_of_several_classes_is_the_mean_over_their_scores(name):
    X, y = wide(40, 120, classes=3)
    scores = (
        L1SVC(0.3, class_weight="balanced_sides").fit(X[TRAIN], y[TRAIN]).decision_function(X[TEST])
    )
    truth, areas, sizes = y[TEST], [], []
    for own, other in permutations(range(3), 2):
        rest = truth == other if "ovo" in name else truth != own
        ahead = np.sign(scores[truth == own, own][:, None] - scores[rest, own])
        areas.append((1 + ahead.mean()) / 2)
        sizes.append(np.sum(truth == own) + ("ovo" in name) * rest.sum())
    expected = np.average(areas, weights=sizes if "weighted" in name else None)
    assert only_split(f"roc_auc{name}", X, y) == pytest.approx(expected)


@little_signal
def test_auc_with_weights_a_missing_class_or_two_classes():
    X, y = wide(40, 120, classes=3)
    weights = np.where((y == 2) & (np.arange(40) >= 26), 0.0, 1 + np.arange(40) % 4)
    scores = (
        L1SVC(0.3, class_weight="balanced_sides")
        .fit(X[TRAIN], y[TRAIN], weights[TRAIN])
        .decision_function(X[TEST])
    )
    areas = [roc_auc_score(y[TEST] == k, scores[:, k], sample_weight=weights[TEST]) for k in (0, 1)]
    assert only_split("roc_auc", X, y, weights) == pytest.approx(np.mean(areas))
    assert only_split("roc_auc_ovr", X, y % 2) == pytest.approx(only_split("roc_auc", X, y % 2))


@pytest.mark.filterwarnings("ignore:The least populated class")
@pytest.mark.parametrize("scoring", ["top_k_accuracy", "roc_auc"])
def test_a_class_of_two_samples(scoring):
    X, y = wide(40, 120, classes=3)
    y[:2] = 3
    scores = L1SVCCV(4, scoring=scoring).fit(X, y).cv_results_["mean_test_score"]
    assert np.isfinite(scores).all() and scores.max() > 0.5


def test_scores_that_cannot_tell_the_values_apart_warn():
    X, y = wide(20, 50)
    with pytest.warns(InputWarning, match="cannot tell them apart"):
        model = L1SVCCV(3, scoring=lambda model, X, y: 0.5).fit(X, y)
    assert not model.coef_.any()


@pytest.mark.parametrize("scoring", [lambda model, X, y: 1.0, make_scorer(lambda y, found: 1.0)])
def test_a_scorer_that_takes_no_weights_is_named(scoring):
    with pytest.raises(ValueError, match="scoring must accept sample_weight"):
        L1SVCCV(2, scoring=scoring).fit(*wide(), np.ones(30))


def test_a_panel_refuses_a_score_that_needs_probabilities_unless_it_has_them():
    panel = PanelSelection(n_features_to_select=2, cv=3, scoring="neg_log_loss")
    with pytest.raises(ValueError, match="needs no probabilities"):
        panel.fit(*wide(60))
    assert (
        panel.set_params(probability=True).fit(*wide(60)).cv_results_["mean_test_score"][1] > -0.6
    )


def test_a_value_of_c_on_which_the_scorer_raises_scores_nan():
    X, y = continuous(60, 20)
    search = L1SVRCV(8, scoring="neg_mean_squared_log_error")
    with pytest.warns(UserWarning, match="NaN for . of 8 values of C.*Logarithmic"):
        scores = search.fit(X, np.exp(y / 2)).cv_results_["mean_test_score"]
    assert np.isnan(scores).any() and search.Cs_[np.nanargmax(scores)] == search.C_
    with pytest.raises(ValueError, match=r"NaN for every C. The scorer raised: .*Logarithmic"):
        search.fit(X, y - 50)


@little_signal
def test_a_split_whose_test_rows_have_no_weight_is_left_out():
    X, y = wide(40, 120)
    weights, splits = 1.0 * (np.arange(40) < 26), [(TRAIN, TEST), (TRAIN[:16], TRAIN[16:])]
    with pytest.warns(InputWarning, match="1 of 2 splits were left out"):
        results = L1SVCCV([0.3], cv=splits, scoring="accuracy").fit(X, y, weights).cv_results_
    assert results["mean_test_score"] == L1SVC(0.3).fit(X[:16], y[:16]).score(X[16:26], y[16:26])
    with pytest.raises(ValueError, match="no sample with weight"):
        L1SVCCV([0.3], cv=splits[:1]).fit(X, y, weights)
