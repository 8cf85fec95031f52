"""Lists on unequal and many classes, and warnings where an exact model is of little use."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sk_l1svm import L1SVC, InputWarning, StabilitySelection, selected_features
from tests.support.problems import cases_and_controls, marked, wide
from tests.support.real_data import data_folder, load_set


def listed(X, y, estimator=None, **options):
    return StabilitySelection(estimator, random_state=0, **options).fit(X, y)


def test_the_markers_of_a_fifth_of_the_samples_are_found():
    studies = (cases_and_controls(seed=seed) for seed in range(5))
    assert sum(listed(*study, target_fdr=0.1).get_support()[:4].sum() for study in studies) >= 15


@pytest.mark.parametrize("estimator", [None, L1SVC(standardize=True, class_weight="balanced")])
def test_every_class_has_markers_in_the_table_with_their_directions(estimator):
    X, y = marked()
    X[:, 1::2] *= -1
    selector = listed(X, np.array(list("abcd"))[y], estimator, target_fdr=0.1, n_pairs=25)
    table = selected_features(selector)
    columns = table["name"].str[1:].astype(int).to_numpy()
    table, columns = table[columns < 24], columns[columns < 24]
    assert set(table["class"]) == set("abcd")
    assert table["class"].tolist() == ["abcd"[j // 6] for j in columns]
    assert_array_equal(table["direction"], 1 - 2 * (columns % 2))
    assert selector.frequencies_.shape == (selector.Cs_.size, 600)
    assert selector.efp_scores_.shape == selector.q_values_.shape == (600,)
    assert (np.diff(selector.Cs_) > 0).all()


def test_false_features_are_counted_over_all_classes():
    X, y = marked((40, 30, 20), 300, each=2)
    together = listed(X, y, n_pairs=40)
    alone = [listed(X, y == k, n_pairs=40).efp_scores_[2 * k : 2 * k + 2] for k in range(3)]
    # The halves differ, so the scores are three times each class's own only roughly.
    assert 2 < np.median(together.efp_scores_[:6] / np.concatenate(alone)) < 4.5


def test_two_classes_have_directions_towards_the_second():
    X, y = cases_and_controls(120, 100, 60, shift=1.5)
    X[:, 2] *= -1
    table = selected_features(listed(X, y, n_pairs=20)).sort_values("name").head(4)
    assert (table["class"].tolist(), table["direction"].tolist()) == ([1] * 4, [1, 1, -1, 1])


def test_two_equal_classes_are_not_reweighted_in_the_halves():
    X, y = cases_and_controls(50, 200, 25, shift=1.5)
    plain = listed(X / X.std(axis=0), y, L1SVC(), n_pairs=10)
    assert_allclose(listed(X, y, n_pairs=10).efp_scores_, plain.efp_scores_)


def test_weights_that_leave_a_class_no_path_are_obeyed_with_a_warning():
    with pytest.warns(InputWarning, match="markers of class.* 3, .*class_weight='balanced'"):
        listed(*marked(), L1SVC(standardize=True), n_pairs=10)


def test_more_pairs_leave_the_scores_about_as_they_are():
    study = cases_and_controls(40, 200, 20, shift=2.0)
    few, many = (listed(*study, n_pairs=B).efp_scores_.min() for B in (50, 500))
    assert 0.7 < many / few < 1.4


@pytest.mark.parametrize("seed", range(3))
def test_covariates_that_separate_the_halves_are_named_as_the_cause(seed):
    estimator = L1SVC(standardize=True, penalty_factor=np.r_[np.ones(185), np.zeros(15)])
    with pytest.warns(UserWarning, match="15 unpenalised covariates alone separate") as caught:
        listed(*cases_and_controls(60, 200, 30, shift=2.0, seed=seed), estimator, n_pairs=20)
    assert "SelectFdr" not in str(caught[0].message)


def test_no_room_for_a_feature_lists_none():
    X, y = wide(60)
    X[:, 0] += 5 * y
    with pytest.warns(UserWarning, match="max_features leaves no room"):
        selector = listed(X, y, L1SVC(standardize=True, max_features=0), n_pairs=5)
    assert not selector.set_params(target_fp=300).get_support().any()


def test_nine_cell_types_of_pbmc_get_a_marker():
    selector = listed(*load_set("pbmc"), target_fdr=0.1)
    with np.load(data_folder() / "sets" / "pbmc.npz") as stored:
        table = selected_features(selector, stored["feature_names"])
    assert table["class"].nunique() >= 9
    assert {"NKG7", "CD8A"} <= set(table["name"])


def test_max_features_names_the_classes_that_it_neglects():
    with pytest.warns(InputWarning, match="no feature for classes 2, 3.*PanelSelection") as caught:
        L1SVC(standardize=True, max_features=12).fit(*marked())
    assert "balanced" not in str(caught[0].message)


def test_max_features_warns_if_it_predicts_one_class_of_two():
    X, y = cases_and_controls(100, 200, 40, shift=1.0)
    with pytest.warns(InputWarning, match="predicts no training row as class 1.*PanelSelection"):
        model = L1SVC(max_features=2, fit_intercept=False).fit(X + 10, y)
    assert model.coef_.any() and not model.predict(X + 10).any()


def test_max_features_says_when_c_leaves_the_model_empty():
    X, y = wide()
    abundances = np.exp(X) / np.exp(X).sum(axis=1, keepdims=True) / 10
    with pytest.warns(InputWarning, match="model at C=1 is empty.*Raise C"):
        assert not L1SVC(max_features=10).fit(abundances, y).coef_.any()
    assert L1SVC(max_features=10, standardize=True).fit(abundances, y).coef_.any()
