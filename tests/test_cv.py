"""Choosing C by cross-validation."""

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.metrics import make_scorer, recall_score
from sklearn.model_selection import GridSearchCV, GroupKFold, StratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVC, L1SVCCV
from tests.support.advice import little_signal
from tests.support.problems import assert_same_model, wide, without_offset

CS = [0.011, 0.083, 0.21, 0.53, 2.0]


@pytest.mark.parametrize(
    ("scoring", "classes"),
    [("accuracy", 2), ("roc_auc", 2), ("average_precision", 3), (make_scorer(recall_score), 2)],
)
def test_scores_that_no_offset_moves_are_those_of_a_grid_search(scoring, classes):
    X, y = wide(42, 250, classes=classes)
    shared, plain = {"cv": 3, "scoring": scoring}, L1SVC(class_weight="balanced_sides")
    model = L1SVCCV(CS, **shared).fit(X, y)
    search = GridSearchCV(plain, {"C": CS}, **shared).fit(X, y)
    for key in ("split0_test_score", "mean_test_score", "std_test_score"):
        np.testing.assert_allclose(model.cv_results_[key][1:], search.cv_results_[key][1:])
    assert model.cv_results_["mean_test_score"][CS.index(model.C_)] == pytest.approx(
        search.best_score_
    )
    assert isinstance(model.C_, float)
    assert_same_model(without_offset(model), plain.set_params(C=model.C_).fit(X, y))


@little_signal
def test_a_callers_scorer_sees_the_whole_model_and_ties_go_to_the_sparser():
    X, y = wide()
    frame = pd.DataFrame(X).add_prefix("g")

    def constant(model, X_test, y_test):
        assert model.coef_.shape == (1, 400)
        assert X_test.columns.equals(frame.columns)
        assert len(model.predict(X_test)) == len(y_test)
        return 0.5

    assert CS[0] == L1SVCCV(CS, scoring=constant).fit(frame, y).C_


def test_one_standard_error_takes_the_sparsest_model_within_it():
    moved = 0
    for seed in range(4):
        X, y = wide(60, 100, seed)
        best, lean = (L1SVCCV(15, selection=rule).fit(X, y) for rule in ("best", "1se"))
        means, sizes = (lean.cv_results_[key] for key in ("mean_test_score", "mean_n_features"))
        error = lean.cv_results_["std_test_score"][means.argmax()] / np.sqrt(5 - 1)
        within = means >= means.max() - error - 1e-12
        assert lean.Cs_[within][sizes[within].argmin()] == lean.C_
        moved += lean.C_ < best.C_
    assert moved


@pytest.mark.parametrize("scoring", [None, "balanced_accuracy"])
def test_weights_act_as_repeated_rows_in_fits_and_scores(scoring):
    X, y = wide(36, 50)
    weights, folds = 1 + np.arange(36) % 5 // 2, np.arange(36) // 12
    weighted = L1SVCCV(6, cv=list(GroupKFold(3).split(X, y, folds)), scoring=scoring).fit(
        X, y, weights
    )
    X, y, folds = (array.repeat(weights, axis=0) for array in (X, y, folds))
    repeated = L1SVCCV(6, cv=GroupKFold(3), scoring=scoring).fit(X, y, groups=folds)
    np.testing.assert_allclose(weighted.Cs_, repeated.Cs_)
    np.testing.assert_allclose(*(m.cv_results_["mean_test_score"] for m in (weighted, repeated)))


@little_signal
def test_groups_and_weights_travel_by_metadata_routing():
    X, y = wide(36, 50)
    groups, weights = np.arange(36) // 6, np.linspace(1, 3, 36)
    splits = list(GroupKFold(3).split(X, y, groups))
    expected = L1SVCCV(CS, cv=splits, scoring="recall").fit(X, y, weights).cv_results_
    with config_context(enable_metadata_routing=True):
        scorer = make_scorer(recall_score).set_score_request(sample_weight=True)
        model = L1SVCCV(CS, cv=GroupKFold(3), scoring=scorer).set_fit_request(sample_weight=True)
        make_pipeline(model).fit(X, y, groups=groups, sample_weight=weights)
        np.testing.assert_array_equal(
            model.cv_results_["mean_test_score"], expected["mean_test_score"]
        )
        nested = make_pipeline(StandardScaler(), L1SVCCV(3, cv=GroupKFold(2)))
        scores = cross_validate(
            nested, X, y, cv=GroupKFold(2), params={"groups": groups}, error_score="raise"
        )
        assert len(scores["test_score"]) == 2


def test_parallel_folds_give_the_serial_result_and_a_bar(capsys):
    X, y = wide()
    cv = StratifiedKFold(4, shuffle=True, random_state=0)
    serial, parallel = L1SVCCV(5, cv=cv).fit(X, y), L1SVCCV(5, cv=cv, n_jobs=2, verbose=1).fit(X, y)
    assert pd.DataFrame(serial.cv_results_).equals(pd.DataFrame(parallel.cv_results_))
    assert "20/20" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({"selection": "min"}, {}, "selection.*'1se'"),
        ({"scoring": "acuracy"}, {}, "scoring.*get_scorer_names"),
        ({"cv": [([0, 2, 4], [1, 3])]}, {}, "training fold.*one class"),
        ({"cv": []}, {}, "cv must be"),
        ({"scoring": lambda model, X, y: np.nan}, {}, "NaN for every C"),
        (
            {"scoring": lambda model, X, y: 1},
            {"sample_weight": np.ones(30)},
            "accept sample_weight",
        ),
        ({}, {"colour": 1}, "enable_metadata_routing"),
    ],
)
def test_bad_arguments_are_named(options, arguments, message):
    with pytest.raises(ValueError, match=message):
        L1SVCCV(3, **options).fit(*wide(), **arguments)
