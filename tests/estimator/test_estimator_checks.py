import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.utils.estimator_checks import parametrize_with_checks

from sk_l1svm import L1SVC, L1SVCCV, L1SVR, L1SVRCV, PanelSelection, StabilitySelection
from tests.support.advice import INTERPOLATES, NO_SIGNAL, ignoring

# The checks fit a few random rows, on which each of these warnings is right.
ADVICE = (
    *("No feature (has enough|can be)", "The list (may lack|of)", "The paths (of a .*)?hold only"),
    *("With max_features", "The path's first model", "Only samples of one", "In .* training folds"),
    *("The model refitted", ".* has no feature for", "With only .* too small", "Some features are"),
    *("y looks continuous", ".* splits were left out", "The least populated class"),
    *("No features were selected", INTERPOLATES, ".*Set standardize"),
)
ESTIMATORS = [
    L1SVC(),
    L1SVC(standardize=True, max_features=5),
    L1SVC(l1_ratio=0.5, standardize=True),
    L1SVC(l1_ratio=0.05, signs=1),
    L1SVCCV(Cs=4, cv=3),
    L1SVCCV(Cs=4, cv=3, standardize=True, probability=True),
    L1SVR(),
    L1SVR(epsilon=2.0),
    L1SVR(quantile=0.8, epsilon=0.1, l1_ratio=0.5, standardize=True),
    L1SVRCV(Cs=4, cv=3),
    PanelSelection(),
    PanelSelection(L1SVR(), n_features_to_select=3),
    PanelSelection(L1SVC(signs=1), n_features_to_select=2, cv=2),
    StabilitySelection(n_pairs=5),
]
SLOW = [
    PanelSelection(L1SVR(quantile=0.95), n_features_to_select=3),
    PanelSelection(n_features_to_select=2, probability=True),
    PanelSelection(n_features_to_select=2, final_estimator=LogisticRegression()),
    L1SVCCV(Cs=4, cv=3, l1_ratio=[0.3, 1.0]),
    StabilitySelection(L1SVC(l1_ratio=0.5), n_pairs=2),
]


def cannot_hold(estimator):
    """`test_stability` has what holds instead: a weight is as copies that stay in one group."""
    if not isinstance(estimator, StabilitySelection):
        return {}
    why = "copies of a row fall into both halves, and a weighted row must not"
    return {f"check_sample_weight_equivalence_on_{kind}_data": why for kind in ("dense", "sparse")}


@parametrize_with_checks(ESTIMATORS, expected_failed_checks=cannot_hold)
@ignoring(*NO_SIGNAL, *ADVICE)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.slow
@parametrize_with_checks(SLOW, expected_failed_checks=cannot_hold)
@ignoring(*NO_SIGNAL, *ADVICE)
def test_scikit_learn_conventions_of_the_slower_options(estimator, check):
    check(estimator)
