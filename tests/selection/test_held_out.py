"""The tests on the other half, and the error rate that they give a list."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.selection.error_control import clusters, fitted, judged
from benchmarks.support import designs
from sk_l1svm import L1SVC, L1SVR, StabilitySelection, _stability
from sk_l1svm._input.containers import read_features
from sk_l1svm._selection.stability.held_out import HeldOutTests, error_shares
from tests.support.problems import cases_and_controls

pytestmark = pytest.mark.filterwarnings("ignore:No feature has enough")


def p_values(X, y, features, estimator=None, sample_weight=None, groups=None):
    """Test the features on all rows, each for a positive effect."""
    task = StabilitySelection(estimator)._prepare(read_features(X), y, sample_weight, {})
    tests = HeldOutTests(task, groups)
    samples = tests.samples(task.weights.nonzero()[0])
    return tests.p_values(samples, 0, np.array(features), np.ones(len(features)))


def least_squares_p_values(columns, y):
    design = np.c_[np.ones(len(y)), columns]
    slopes, (squares,), *_ = np.linalg.lstsq(design, y, rcond=None)
    freedom = len(y) - design.shape[1]
    errors = np.sqrt(squares / freedom * np.linalg.inv(design.T @ design).diagonal())
    return stats.t.sf(slopes / errors, freedom)[1:]


def test_they_are_those_of_least_squares_with_the_covariates_in_any_units():
    X, y = cases_and_controls(60, 8, 30, shift=1.0)
    model = L1SVC(penalty_factor=np.r_[np.ones(7), 0])
    found = p_values(1e6 + X * 10.0 ** np.arange(-2, 6), y, [3, 0, 5], model)
    expected, shares = least_squares_p_values(X[:, [3, 0, 5, 7]], y)[:3], error_shares(3)
    assert_allclose(found * shares, expected, rtol=1e-2)
    assert shares.sum() == pytest.approx(1) and shares[0] > shares[1] > shares[2]


def test_only_one_feature_is_tested_for_four_samples():
    assert p_values(*cases_and_controls(40, 30, 20), range(30)).size == 10


def test_replicates_count_once_and_weights_only_mix_them(rng):
    X, y = cases_and_controls(40, 5, 20, shift=1.0)
    noise, shares = rng.normal(size=X.shape), np.repeat([3.0, 1.0], 40)
    weights, groups = shares * np.tile(rng.lognormal(size=40), 2), np.tile(np.arange(40), 2)
    twice = np.r_[X + noise, X - 3 * noise], np.tile(y, 2)
    assert_allclose(p_values(*twice, [0, 1], None, weights, groups), p_values(X, y, [0, 1]))


def test_a_sparse_feature_in_a_rare_class_is_no_surer_than_an_exact_test():
    X, y = np.zeros((100, 1)), np.arange(100) < 4
    X[[0, 1, 50]] = 1.0
    exact = stats.hypergeom.sf(1, 100, 4, 3)
    assert least_squares_p_values(X, 1.0 * y) < exact / 1000
    assert exact / 10 < p_values(X, y, [0]) < exact


def test_a_wild_target_hides_no_effect(rng):
    X = rng.normal(size=(50, 3))
    y = np.r_[1e9, X[1:, 0] + 0.3 * rng.normal(size=49)]
    assert p_values(X, y, [0, 2], L1SVR())[0] < 1e-6


def test_a_feature_does_not_pass_by_following_a_skewed_covariate(rng):
    X = rng.normal(size=(2000, 2))
    X[:, 1] = np.exp(X[:, 0] + 0.5 * X[:, 1])
    y = 3 * X[:, 1] + rng.normal(size=2000)
    assert p_values(X, y, [0], L1SVR(penalty_factor=[1, 0])) > 0.01


def test_a_class_with_fewer_replicates_is_not_marked_by_its_noise_or_by_rounding(rng):
    is_case = np.arange(100) < 15
    patients = np.arange(100).repeat(np.where(is_case, 1, 7))
    X, y = rng.normal(size=(patients.size, 400)), is_case[patients]
    found = [p_values(X[:, j : j + 10], y, range(10), groups=patients) for j in range(0, 400, 10)]
    assert np.mean(found * error_shares(10) < 0.05) < 0.08
    assert p_values(np.full((y.size, 2), [7.0, -7.0]), y, [0, 1], groups=patients).min() > 0.5


def test_copies_and_constants_within_a_half_do_not_pass():
    X, y = cases_and_controls(40, 5, 20, shift=3.0)
    X[:, 1], X[:, 2] = X[:, 0], 0.1
    assert p_values(X, y, [0, 1, 2]).min() > 1


def test_visits_of_a_patient_with_similar_outcomes_are_not_taken_for_independent(rng):
    patients = np.arange(160) // 4
    X = rng.normal(size=(40, 400))[patients] + 0.2 * rng.normal(size=(160, 400))
    y = rng.normal(size=40)[patients] + 0.2 * rng.normal(size=160)
    told, untold = (
        np.array([p_values(X[:, [j]], y, [0], L1SVR(), None, groups) for j in range(400)])
        for groups in (patients, None)
    )
    assert np.mean(told < 0.05) < 0.08 < 0.14 < np.mean(untold < 0.05)


def test_a_half_is_tested_on_the_rows_that_it_did_not_see(monkeypatch):
    """Tested on its own rows, noise fills the list."""
    X, y = cases_and_controls(200, 2000, 100, shift=0.0)
    selector, score = StabilitySelection(n_pairs=10, random_state=0), _stability.score_features
    assert selector.fit(X, y).get_support().sum() <= 1

    def on_own_rows(task, families, halves, *rest):
        return score(task, families, [halves[k ^ 1] for k in range(len(halves))], *rest)

    monkeypatch.setattr(_stability, "score_features", on_own_rows)
    assert selector.fit(X, y).get_support().sum() > 5


@pytest.mark.parametrize(
    ("design", "least_true"),
    [
        (lambda rng: designs.factors(rng, (500, 300)), 4),
        (lambda rng: designs.chain(rng, 0.9, (400, 200), 2), 4),
        (lambda rng: designs.blocks(rng, 0.9, (150, 300))._replace(l1_ratio=0.05), 4),
        (lambda rng: designs.markers(rng, (30, 30), 50, 2.0), 4),
    ],
    ids=["shared factors", "a chain", "a net in tight blocks", "interchangeable markers"],
)
def test_true_features_are_listed_and_those_that_only_follow_them_are_not(design, least_true):
    studies = [design(np.random.default_rng(seed)) for seed in range(3)]
    true, false, _ = np.mean([judged(clusters(fitted(s, 0), 0.1), s) for s in studies], axis=0)
    assert true >= least_true and false < 0.7


def test_every_one_of_a_few_features_can_be_listed(rng):
    X = rng.normal(size=(400, 10))
    selector = StabilitySelection(L1SVR(standardize=True), n_pairs=5, random_state=0)
    assert selector.fit(X, X.sum(axis=1) + rng.normal(size=400)).get_support().all()


def test_a_few_large_groups_are_named_as_the_cause_of_an_empty_list():
    X, y = cases_and_controls(120, 100, 60, shift=1.0)
    with pytest.warns(UserWarning, match="about 4 independent samples.* batches or cohorts"):
        StabilitySelection(n_pairs=5, target_fdr=0.1).fit(X, y, groups=np.arange(120) % 2)
