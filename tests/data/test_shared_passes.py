"""Points, folds and classes share their reads of X, and get the models that they would alone."""

import numpy as np
import pytest

from sk_l1svm import L1SVC, L1SVCCV, l1svm_path
from sk_l1svm._data import sources
from sk_l1svm._data.passes import Selection
from sk_l1svm._exact.simplex import method
from sk_l1svm._fitting import scheduler as _jobs
from tests.support.problems import assert_same_model, wide


@pytest.fixture
def scans(monkeypatch):
    """The number of vectors in each pass."""
    sizes, scan = [], sources.DenseSource.scan

    def counted(source, queries):
        sizes.append(sum(len(query.vectors) for query in queries))
        return scan(source, queries)

    monkeypatch.setattr(sources.DenseSource, "scan", counted)
    return sizes


@pytest.mark.parametrize(("estimator", "classes"), [(L1SVC, 6), (lambda: L1SVCCV([0.1, 1]), 2)])
def test_classes_and_folds_share_passes(estimator, classes, scans, monkeypatch):
    X, y = wide(48, 3000, classes=classes)
    shared = estimator().fit(X, y)
    count = len(scans)
    assert shared.n_passes_ <= count
    monkeypatch.setattr(_jobs, "SHARED_ENTRIES", 0)
    monkeypatch.setattr(_jobs, "FEWEST_IN_STEP", 1)
    assert_same_model(estimator().fit(X, y), shared)
    assert len(scans) - count > 2 * count


def test_points_share_passes(scans, monkeypatch):
    X, y = wide(40, 3000)
    Cs = np.geomspace(0.03, 0.3, 30)
    shared = l1svm_path(X, y, Cs)
    assert shared.n_passes == len(scans) < 30
    monkeypatch.setattr(method, "WINDOW", 1)
    alone = l1svm_path(X, y, Cs)
    assert alone.n_passes >= 30
    np.testing.assert_allclose(shared.coefs, alone.coefs, rtol=1e-7)


def test_a_pass_in_runs_of_columns_gives_the_same_model_and_finds_a_nan(monkeypatch):
    X, y = wide(30, 3000, classes=3)
    options = {"penalty_factor": np.arange(3000) % 1000 > 0}
    whole = L1SVC(**options).fit(X, y)
    monkeypatch.setattr(sources, "PRODUCT_ENTRIES", 700)
    assert_same_model(L1SVC(**options).fit(X, y), whole)
    X[3, 2555] = np.nan
    with pytest.raises(ValueError, match="NaN in column 2555, row 3"):
        L1SVC().fit(X, y)


@pytest.mark.parametrize("count", [1, 7, 200, 5000])
def test_a_selection_takes_the_highest_scores_and_of_equals_the_first(count, rng):
    products, penalty = 1.0 * rng.integers(-20, 20, (3, 999)), 1.0 * rng.integers(0, 3, 999)
    scores = np.abs(products) / np.where(penalty > 0, penalty, np.inf)
    best = scores.max(axis=0)
    expected = sorted(sorted(np.flatnonzero(best > 4), key=lambda j: -best[j])[:count])
    found = Selection(penalty, np.flatnonzero(penalty == 0), 4.0, count).among(products, 10)
    np.testing.assert_equal(
        tuple(found), (np.add(expected, 10), best[expected], scores.max(axis=1))
    )
