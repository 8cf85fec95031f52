"""The thresholds of C and the path between them."""

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from sk_l1svm import L1SVC, l1svm_min_c, l1svm_path
from tests.support import oracle
from tests.support.problems import counts, wide
from tests.support.random_problems import random_case

RNG = np.random.default_rng(0)
SETTINGS = {
    "plain": {},
    "no intercept": {"fit_intercept": False},
    "class weights": {"class_weight": {1: 2.5}},
    "balanced": {"class_weight": "balanced"},
    "penalties": {"penalty_factor": RNG.uniform(0.5, 2, 300)},
    "unpenalised": {"penalty_factor": 1.0 * (np.arange(300) < 298)},
}


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("make", [wide, counts])
@pytest.mark.parametrize("positives", [20, 7])
@pytest.mark.parametrize("weights", [None, RNG.uniform(0.2, 3, 40)])
def test_min_c_is_the_exact_threshold(setting, make, positives, weights):
    X, y, options = make(40, 300)[0], np.arange(40) < positives, SETTINGS[setting]
    C = l1svm_min_c(X, y, sample_weight=weights, **options)
    penalised = options.get("penalty_factor", np.ones(300)) > 0
    at, above = (
        L1SVC(c, **options).fit(X, y, weights).coef_[0, penalised] for c in (C, C * (1 + 1e-7))
    )
    assert not at.any()
    assert above.any()


def test_highs_agrees_on_min_c_with_unbalanced_classes():
    X, labels = wide()[0], np.where(np.arange(30) < 8, 1.0, -1.0)
    C = l1svm_min_c(X, labels)
    assert oracle.highs_optimum(X, labels, 0.9999 * C) == pytest.approx(0.9999 * C * 16, rel=1e-10)
    assert oracle.highs_optimum(X, labels, 1.0001 * C) < 1.0001 * C * 16 * (1 - 1e-7)


def test_min_c_for_several_classes_is_the_first_threshold():
    X, y = wide(classes=3)
    assert l1svm_min_c(X, y) == pytest.approx(min(l1svm_min_c(X, y == k) for k in range(3)))


@pytest.mark.parametrize(
    ("X", "y"),
    [
        (np.ones((6, 3)), [0, 0, 0, 0, 1, 1]),
        ([[0, 0], [1, 1], [0, 1], [1, 0]], [0, 0, 1, 1]),
        ([[-1], [0], [0], [3], [1]], [0, 1, 0, 0, 0]),
    ],
)
def test_features_that_never_help_give_an_infinite_threshold(X, y):
    assert l1svm_min_c(X, y) == np.inf
    path = l1svm_path(X, y)
    assert path.Cs.tolist() == [1.0]
    assert not path.coefs.any()


@pytest.mark.parametrize(
    "data", [wide(), counts(), wide(150, 4), wide(classes=3), wide(150, 5, classes=3)]
)
def test_the_grid_spans_the_changes_and_each_point_is_a_separate_fit(data):
    X, y = data
    path = l1svm_path(X, y, 8)
    assert path.Cs[0] == pytest.approx(l1svm_min_c(X, y))
    assert (np.diff(path.Cs) > 0).all()
    assert not path.coefs[0].any()
    assert path.dual_gaps.max() <= 1e-8
    for index, C in enumerate(path.Cs):
        model = L1SVC(C).fit(X, y)
        np.testing.assert_allclose(path.coefs[index], model.coef_, rtol=1e-7)
        np.testing.assert_allclose(path.intercepts[index], model.intercept_, atol=1e-9)
        np.testing.assert_allclose(path.objectives[index], model.objective_)
    np.testing.assert_allclose(L1SVC(1e3 * path.Cs[-1]).fit(X, y).coef_, path.coefs[-1], rtol=1e-7)
    assert not np.allclose(L1SVC(0.99 * path.Cs[-1]).fit(X, y).coef_, path.coefs[-1], rtol=1e-9)


def test_long_steps_are_warm_started_interior_point_runs():
    X, y = wide(150, 2000)
    path = l1svm_path(X, y, [0.02, 0.05, 0.1, 1.0, np.inf])
    for C, coef in zip(path.Cs, path.coefs, strict=True):
        np.testing.assert_allclose(coef, L1SVC(C).fit(X, y).coef_, rtol=1e-7)


@pytest.mark.parametrize("classes", [2, 3])
def test_max_features_stops_before_the_first_larger_model(classes):
    X, y = wide(classes=classes)
    whole, short = l1svm_path(X, y), l1svm_path(X, y, max_features=10)
    sizes = whole.coefs.any(axis=1).sum(axis=1)
    assert len(short.Cs) == np.argmax(sizes > 10) > 1
    np.testing.assert_allclose(short.coefs, whole.coefs[: len(short.Cs)])
    with pytest.raises(ValueError, match="already has more"):
        l1svm_path(X, y, [5.0], max_features=1)


def test_given_values_are_sorted_and_names_carry_through(capsys):
    X, y = wide(n=3)
    path = l1svm_path(pd.DataFrame(X, columns=list("abc")), y, [1.0, 0.1], verbose=1)
    assert path.Cs.tolist() == [0.1, 1.0]
    assert path.feature_names.tolist() == list("abc")
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    "bad", [{"Cs": 0}, {"Cs": []}, {"Cs": 2.5}, {"Cs": ["a"]}, {"max_features": -1}]
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        l1svm_path(*wide(), **bad)


def test_an_unknown_option_lists_the_known_ones():
    with pytest.raises(TypeError, match=r"'C'.*fit_intercept"):
        l1svm_path(*wide(), C=1.0)


def test_the_grid_goes_on_past_a_plateau_that_a_column_in_large_units_makes():
    X = np.random.default_rng(0).normal(size=(200, 8))
    y = X[:, :3].sum(axis=1) > 0
    X[:, 0] *= 1e8
    np.testing.assert_allclose(l1svm_path(X, y, 5).coefs[-1], L1SVC(np.inf).fit(X, y).coef_)


@pytest.mark.parametrize("function", [l1svm_min_c, l1svm_path])
@pytest.mark.usefixtures("long_run")
def test_a_search_for_the_range_that_falls_short_warns(function):
    with pytest.warns(ConvergenceWarning) as caught:
        function(wide()[0], np.arange(30) < 8, max_iter=1)
    assert "range of C" in str(caught[0].message)


def test_columns_that_only_rounding_makes_attractive_do_not_come_and_go_for_ever():
    case = random_case(67)
    options = {"penalty_factor": case.penalty, "fit_intercept": case.intercept}
    path = l1svm_path(case.X, case.labels, 12, sample_weight=case.weights, **options)
    assert path.dual_gaps.max() <= 1e-8
