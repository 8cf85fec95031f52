"""Approximate paths in lanes come near the exact ones, and no lane learns from another's rows."""

import numpy as np
import pytest
from scipy import sparse

from sk_l1svm import L1SVC, L1SVR, PanelSelection, StabilitySelection
from sk_l1svm._fitting.path.approximate import ApproximatePaths
from sk_l1svm._fitting.settings import Settings, prepare
from sk_l1svm._input.containers import read_features
from sk_l1svm._linalg import kernels
from sk_l1svm._selection.cv.fast import FAR_OFF
from sk_l1svm._selection.panel import sizes
from sk_l1svm._selection.stability import frequencies
from tests.support.advice import ignoring
from tests.support.problems import marked

pytestmark = pytest.mark.skipif(not kernels.COMPILED, reason="without the kernels, all is exact")
M, N, CS = 240, 400, (0.02, 0.035, 0.05)
COVARIATES = np.r_[0.0, 0.0, np.inf, np.ones(N - 3)]
MODELS = {
    "plain": L1SVC(),
    "no intercept": L1SVC(fit_intercept=False),
    "standardised and balanced": L1SVC(standardize=True, class_weight="balanced"),
    "elastic net": L1SVC(l1_ratio=0.3),
    "signs": L1SVC(signs=np.arange(N) % 3 - 1),
    "covariates with signs": L1SVC(penalty_factor=COVARIATES, signs=1),
    "median": L1SVR(),
    "quantile with a band": L1SVR(quantile=0.8, epsilon=0.3),
    "regression with everything": L1SVR(l1_ratio=0.5, standardize=True, penalty_factor=COVARIATES),
}
TRAINS = [np.flatnonzero(np.arange(M) % 5 != fold) for fold in range(5)]


def study(model, rng):
    """Half of the columns are full, and the others mostly zero."""
    X = (rng.normal(size=(M, N)) + 1) * ((rng.random((M, N)) < 0.2) | (np.arange(N) < N / 2))
    y = X[:, 5:9].sum(axis=1) + 2 * X[:, -3:].sum(axis=1) + rng.normal(size=M)
    return X, y > np.median(y) if isinstance(model, L1SVC) else y, 1.0 + np.arange(M) % 3


def last_models(model, X, y, weights):
    task = prepare(read_features(X), y, weights, Settings.of(model))
    paths = ApproximatePaths(task, task.folds(TRAINS), [0.005])
    return [task.in_units_of_y(each) for (each,) in [paths.advance([C]) for C in CS][-1]]


@pytest.mark.parametrize("name", MODELS)
def test_each_lane_comes_near_the_exact_model_of_its_rows(name, rng):
    X, y, weights = study(model := MODELS[name], rng)
    for near, rows in zip(last_models(model, X, y, weights), TRAINS[:2], strict=False):
        exact = type(model)(**model.get_params() | {"C": CS[-1]})
        best = np.sum(exact.fit(X[rows], y[rows], weights[rows]).objective_)
        assert (1 - 1e-5) * best <= near.objective <= (1 + FAR_OFF) * best
        assert (near.dense(N) * (0 if model.signs is None else model.signs) >= 0).all()


@pytest.mark.parametrize("name", MODELS)
def test_no_lane_learns_from_its_own_test_rows(name, rng):
    X, y, weights = study(model := MODELS[name], rng)
    before = last_models(model, X, y, weights)
    test = np.arange(0, M, 5)
    y[test], weights[test], X[test] = rng.permutation(y[test]), weights[test] ** 2, -3 * X[test]
    after = last_models(model, X, y, weights)
    np.testing.assert_array_equal(before[0].support, after[0].support)
    np.testing.assert_allclose(before[0].coefficients, after[0].coefficients, atol=1e-4)
    assert not np.array_equal(before[1].support, after[1].support)


@pytest.mark.parametrize(
    "store", [sparse.csr_array, np.asfortranarray, lambda X: X.astype(np.int8), np.float32]
)
def test_the_storage_of_x_changes_nothing(store, rng):
    X, y, weights = study(L1SVC(), rng)
    X = X.round()
    expected, found = (last_models(L1SVC(), each, y, weights)[0] for each in (X, store(X)))
    np.testing.assert_allclose(found.dense(N), expected.dense(N), atol=1e-6)


def smooth(rng):
    X = rng.normal(size=(120, 80)).cumsum(axis=1)
    return X, X[:, 20] - 2 * X[:, 40] + X[:, 60] + 3 * rng.normal(size=120) > 0


@pytest.mark.parametrize(
    ("draw", "options", "weight"),
    [
        (lambda _: marked((70, 20), 100, each=4, shift=1.0), {}, 1),
        (lambda _: marked((40, 30, 20, 10), 100, each=3, shift=1.5), {}, 1),
        (lambda _: marked((25,) * 6, 100, each=2, shift=0.8), {}, 1),
        (lambda _: marked((60, 60), 100, each=4, shift=1.0), {"fit_intercept": False}, 1),
        (lambda _: marked((60, 60), 100, each=4, shift=1.0), {"signs": 1}, 1000),
        (
            lambda _: marked((60, 60), 100, each=4, shift=1.0),
            {"penalty_factor": np.arange(100) > 1},
            1,
        ),
        (smooth, {}, 1),
        (smooth, {}, 1000),
    ],
    ids=["rare", "unequal", "outweighed", "no intercept", "heavy", "covariates", "smooth", "both"],
)
@ignoring(".*not clearly better", "The paths")
def test_a_panels_sizes_score_as_their_exact_models_do(draw, options, weight, rng, monkeypatch):
    def scores():
        estimator = L1SVC(standardize=True, class_weight="balanced", **options)
        panel = PanelSelection(estimator, n_features_to_select=10, cv=3, scoring="roc_auc")
        return panel.fit(X, y, np.full(y.size, weight)).cv_results_["mean_test_score"]

    X, y = draw(rng)
    found = scores()
    monkeypatch.setattr(sizes, "COMPILED", False)
    np.testing.assert_allclose(found, scores(), atol=0.015)


@pytest.mark.parametrize("classes", [(250, 250), (300, 150, 50)])
def test_a_large_list_has_the_markers_that_exact_halves_find(classes, monkeypatch):
    def listed(X, **options):
        selector = StabilitySelection(target_fdr=0.05, n_pairs=10, random_state=0, **options)
        return selector.fit(X, y).efp_scores_

    X, y = marked(classes, 200, each=3, shift=1.0)
    found = listed(X)
    np.testing.assert_allclose(listed(sparse.csr_array(X), n_jobs=2), found, rtol=1e-6)
    monkeypatch.setattr(frequencies, "approximation_pays", lambda _: False)
    np.testing.assert_array_equal(found < 0.01, listed(X) < 0.01)
    assert np.count_nonzero(found < 0.01) >= 3
