"""Large models on sparse X: coordinate ascent on the dual, and faces solved without a factor."""

from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.feature_extraction.text import TfidfTransformer

from sk_l1svm import L1SVC, L1SVR
from sk_l1svm._exact.active_set import faces
from sk_l1svm._solve import ascent, tuning
from sk_l1svm.datasets import make_sparse_text
from tests.support.random_problems import (
    random_case,
    route,
    verdict,
    with_dense_column,
    with_options,
)
from tests.support.routes import switched_off

DATA = make_sparse_text(1600, 6000, random_state=0)
X, Y = TfidfTransformer().fit_transform(DATA.data), DATA.target
VALUES = Y + np.random.default_rng(0).normal(size=Y.size)
SIGNS = np.resize([0, 1, -1], 6000)


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (L1SVC(l1_ratio=0.05), Y),
        (L1SVC(l1_ratio=0.02, fit_intercept=False, signs=SIGNS), Y),
        (L1SVC(l1_ratio=0.05, penalty_factor={1: 0, 3: 0}, signs=SIGNS), Y),
        (L1SVR(0.5, quantile=0.7, l1_ratio=0.05), VALUES),
        (L1SVR(0.5, epsilon=0.5, l1_ratio=0.05), VALUES),
    ],
)
def test_the_sweeps_give_the_model_of_the_interior_point_run(model, y):
    with switched_off("ascends"):
        expected = model.fit(X, y).coef_
    assert "coordinate ascent" in model.fit(X, y).stages_["stage"]
    assert model.n_iter_ == 0 and np.max(model.dual_gap_) < 1e-11
    assert_allclose(model.coef_, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (L1SVC(), Y),
        (L1SVC(fit_intercept=False, signs=SIGNS), Y),
        (L1SVC(penalty_factor={1: 0, 3: 0}), Y),
        (L1SVR(1.5, quantile=0.7, epsilon=0.1), VALUES),
    ],
)
@pytest.mark.parametrize("settles", [True, False])
def test_a_linear_program_has_the_same_vertex_after_sweeps_around_centres(model, y, settles):
    with switched_off("ascends"):
        expected = model.fit(X, y).coef_
    rounds = ascent.LINEAR_ROUNDS if settles else (1, 1)
    with patch.object(tuning, "ASCENT_FEATURES", 20), patch.object(ascent, "LINEAR_ROUNDS", rounds):
        assert "coordinate ascent" in model.fit(X, y).stages_["stage"]
    assert (model.n_iter_ == 0) == settles and np.max(model.dual_gap_) < 1e-11
    assert_allclose(model.coef_, expected, rtol=1e-7)


def test_if_the_sweeps_do_not_settle_the_run_goes_on():
    expected = L1SVC(l1_ratio=0.05).fit(X, Y).coef_
    with patch.multiple(ascent, LEAST_SWEEPS=5, ENTRIES_PER_CUBE=0):
        model = L1SVC(l1_ratio=0.05).fit(X, Y)
    assert "the sweeps over the duals did not settle" in model.stages_["reason"]
    assert model.n_iter_ > 0
    assert_allclose(model.coef_, expected, rtol=1e-5)


@pytest.mark.parametrize("limit", [2, 500])
@pytest.mark.parametrize("n_free", [0, 2])
def test_conjugate_gradients_find_the_factors_direction_or_give_way_to_it(limit, n_free):
    rng = np.random.default_rng(0)
    terms = sparse.csc_array(X[:80]), rng.uniform(0.5, 2, 6000), rng.normal(size=(80, n_free))
    residuals, face = rng.normal(size=80), faces.IterativeFace(*terms, limit)
    found, expected = (
        each.direction(residuals, 1e-13) for each in (face, faces.CholeskyFace(*terms))
    )
    assert_allclose(np.r_[found.duals, found.free], np.r_[expected.duals, expected.free], atol=1e-3)
    assert_allclose(found.duals @ terms[2], 0, atol=1e-12)
    assert bool(face._factored) == (limit == 2)


@pytest.mark.parametrize("seed", [72010724, 82003106], ids=["no sweep", "no column in use"])
def test_an_ascent_with_nothing_to_do_can_go_on(seed):
    case = with_dense_column(with_options(random_case(seed), seed), seed)
    with route(seed):
        assert verdict(case) == "certified"


def test_ridges_that_hold_the_weights_back_are_halved(monkeypatch):
    def last_stages():
        return L1SVC(3).fit(X, Y).stages_["stage"].tolist()[-2:]

    usual = ascent.typical_size
    monkeypatch.setattr(tuning, "ASCENT_FEATURES", 100)
    monkeypatch.setattr(ascent, "typical_size", lambda duals: 16 * usual(duals))
    assert last_stages() == ["coordinate ascent", "crossover"]
    monkeypatch.setattr(ascent, "LAGGING_ROUNDS", np.inf)
    assert last_stages() == ["interior point", "crossover"]


def test_copies_of_a_text_with_other_ages_settle_in_fewer_sweeps_by_extrapolation():
    rows = np.r_[:1600, :40]

    def rounds(seed):
        ages = np.random.default_rng(seed).integers(18, 90, (rows.size, 1))
        with patch.object(ascent.kernels, "ascend", wraps=ascent.kernels.ascend) as sweeps:
            model = L1SVC(l1_ratio=0.05).fit(sparse.hstack((X[rows], ages)), Y[rows])
        assert model.dual_gap_[0] < 1e-11
        return sweeps.call_count

    usual = sum(map(rounds, range(6)))
    with patch.object(ascent.Ascent, "_extrapolate", lambda _: None):
        assert sum(map(rounds, range(6))) > 1.1 * usual


def test_copies_of_a_text_with_other_labels_reach_their_bounds(monkeypatch):
    copies, y = X[np.r_[:1600, :5]], np.r_[Y, Y.max() + Y.min() - Y[:5]]
    model = L1SVC(10, l1_ratio=0.05, standardize=True)
    assert model.fit(copies, y).n_iter_ == 0 and model.dual_gap_[0] < 1e-9
    assert_allclose(np.maximum(model.duals_[0, :5], model.duals_[0, -5:]), 10)
    monkeypatch.setattr(ascent, "DRIFTING", np.inf)
    assert model.fit(copies, y).n_iter_ > 0


def test_a_ridge_that_is_slight_only_beside_later_columns_gets_centres(monkeypatch):
    monkeypatch.setattr(tuning, "ASCENT_FEATURES", 20)  # The sweeps then begin on few columns.
    model = L1SVC(l1_ratio=0.5, standardize=True)
    assert model.fit(X, Y).n_iter_ == 0 and model.dual_gap_[0] < 1e-9
    monkeypatch.setattr(ascent, "SLIGHT_STEP", 0.0)
    assert model.fit(X, Y).n_iter_ > 0


def test_sweeps_that_are_given_up_near_the_optimum_start_the_run(monkeypatch):
    expected = L1SVC().fit(X, Y).coef_
    monkeypatch.setattr(tuning, "ASCENT_FEATURES", 20)
    monkeypatch.setattr(tuning, "ASCENT_GOALS", (1e-12,))
    model = L1SVC().fit(X, Y)
    assert model.stages_["stage"].tolist()[2:4] == ["coordinate ascent", "interior point"]
    assert "from the sweeps' point" in model.stages_["reason"][3]
    assert_allclose(model.coef_, expected, rtol=1e-7)
