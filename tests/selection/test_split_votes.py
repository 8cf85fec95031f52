"""Many interchangeable markers are told from none, and from a few."""

import re
import warnings

import numpy as np
import pytest

from sk_l1svm import L1SVC, StabilitySelection
from tests.support.real_data import load_set


def study(markers, m=60, n=2000, shift=2.0, seed=0):
    X, y = np.random.default_rng(seed).normal(size=(m, n)), np.arange(m) % 2
    X[:, :markers] += shift * y[:, None]
    return X, y


def warnings_of(selector, X, y, **given):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        selector.fit(X, y, **given)
    return " ".join(str(each.message) for each in caught)


def pasted(message, **names):
    """Run the call that ends the message."""
    call = re.search(r"To try it, call (.*)$", message)[1]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The list of")
        return eval(call, {"StabilitySelection": StabilitySelection, "L1SVC": L1SVC} | names)


@pytest.mark.parametrize(("markers", "start"), [(200, "No feature is stable"), (50, "The list of")])
def test_the_warning_gives_a_call_that_lists_the_markers(markers, start):
    X, y = study(markers, seed=1)
    message = warnings_of(StabilitySelection(target_fdr=0.1, random_state=0), X, y)
    assert message.startswith(start) and "split the votes" in message
    assert "valid result" not in message
    listed = pasted(message, X=X, y=y).get_support(indices=True)
    assert listed.size >= 45 and np.mean(listed < markers) >= 0.9


def test_the_call_keeps_covariates_and_groups():
    (X, y), groups = study(60, n=1500), np.arange(60) // 2
    estimator = L1SVC(standardize=True, penalty_factor=np.r_[np.ones(1499), 0])
    selector = StabilitySelection(estimator, target_fdr=0.1, n_pairs=20, random_state=0)
    message = warnings_of(selector, X, y, groups=groups)
    assert message.endswith(".fit(X, y, groups=groups)")
    net = pasted(message, selector=selector, X=X, y=y, groups=groups)
    assert net.get_support()[1499] and net.get_support()[:60].sum() >= 15


@pytest.mark.parametrize(("markers", "shift"), [(0, 0), (3, 2), (5, 4), (10, 2)])
@pytest.mark.parametrize("seed", range(3))
def test_it_is_silent_on_noise_and_on_a_few_strong_markers(markers, shift, seed):
    selector = StabilitySelection(target_fdr=0.1, random_state=0)
    assert "split" not in warnings_of(selector, *study(markers, shift=shift, seed=seed))


def test_it_is_silent_on_noisy_replicates_and_on_features_that_follow_a_covariate(rng):
    selector, patients = StabilitySelection(n_pairs=20, random_state=0), np.arange(120) // 4
    X, y = (part[patients] for part in study(0, m=30))
    assert "split" not in warnings_of(selector, X, y, groups=patients)
    X, y = study(1, m=200, n=500, shift=1.5)
    X[:, 1:] += X[:, :1]
    estimator = L1SVC(standardize=True, penalty_factor=np.r_[0, np.ones(499)])
    assert "split" not in warnings_of(selector.set_params(estimator=estimator), X, y)


def test_two_kinds_of_tumour_split_the_votes():
    X, y = load_set("tumors11")
    X, y = X[y < 3][y[y < 3] != 1], y[y < 3][y[y < 3] != 1]
    message = warnings_of(StabilitySelection(target_fdr=0.1, random_state=0), X, y)
    assert pasted(message, X=X, y=y).get_support().sum() > 50
