"""`search="fast"` has approximate folds and a grid that may end early, but an exact last fit."""

import h5py
import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold
from sklearn.utils.class_weight import compute_sample_weight

from sk_l1svm import L1SVC, L1SVCCV, InputWarning, l1svm_min_c
from sk_l1svm._fitting.scheduler import run_jobs
from sk_l1svm._fitting.settings import Settings, prepare
from sk_l1svm._fitting.solvers import make_solver
from sk_l1svm._input.containers import read_features
from sk_l1svm._linalg import kernels
from sk_l1svm._selection.cv.fast import has_fallen
from sk_l1svm._selection.scores import Scores
from sk_l1svm._solve import descent
from sk_l1svm.datasets import make_sparse_text, make_wide_classification
from tests.support import oracle
from tests.support.advice import ignoring, little_signal
from tests.support.problems import assert_same_model, marked, wide, without_offset

compiled = pytest.mark.skipif(not kernels.COMPILED, reason="without the kernels, folds are exact")
N = 500
COVARIATES = np.r_[0.0, 0.0, np.inf, np.ones(N - 3)]
OPTIONS = {
    "plain": {},
    "no intercept": {"fit_intercept": False},
    "standardised and balanced": {"standardize": True, "class_weight": "balanced"},
    "elastic net": {"l1_ratio": 0.3},
    "signs": {"signs": np.arange(N) % 3 - 1},
    "covariates": {"penalty_factor": COVARIATES},
    "covariates with signs": {"penalty_factor": COVARIATES, "signs": 1},
    "a named sketch": {"sketch": "sparse", "random_state": 0},
}


def study(m=300, classes=2):
    """A few weak markers, so that large models fit the noise."""
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(m, N)), np.arange(m) % classes
    X[:, 10 : 10 + 2 * classes] += 0.8 * (y[:, None] == np.arange(2 * classes) // 2)
    return X, y


@pytest.mark.parametrize("name", OPTIONS)
def test_the_last_fit_is_exact_with_every_option(name):
    X, y = study()
    weights = 1 + np.arange(y.size) % 3
    model = L1SVCCV(12, search="fast", scoring="accuracy", **OPTIONS[name]).fit(X, y, weights)
    assert_same_model(without_offset(model), L1SVC(model.C_, **OPTIONS[name]).fit(X, y, weights))
    assert model.dual_gap_.max() <= model.tol
    assert model.cv_results_["max_dual_gap"].max() <= 0.1
    assert {len(column) for column in model.cv_results_.values()} == {model.Cs_.size}
    assert model.cv_results_["mean_test_score"].max() > 0.6


@compiled
@pytest.mark.parametrize("name", OPTIONS)
def test_an_approximate_solution_proves_its_gap(name):
    (X, y), last = study(), None
    task = prepare(read_features(X), y, None, Settings.of(L1SVC(**OPTIONS[name])))
    for C in (0.01, 0.02, 0.03):
        (result,) = run_jobs(task, [make_solver(task, 0).approximate(C, last)])
        last, best = result.solution, L1SVC(C, **OPTIONS[name]).fit(X, y).objective_[0]
        assert not result.is_exact_route
        assert last.lower_bound <= best * (1 + 1e-9) <= last.objective * (1 + 2e-9)
        assert last.gap <= 0.1
        assert (last.dense(N) * OPTIONS[name].get("signs", 0) >= 0).all()


@compiled
@pytest.mark.parametrize("classes", [2, 3])
def test_given_values_end_early_and_score_as_the_exact_ones_do(classes):
    (X, y), Cs = study(600, classes), np.geomspace(0.004, 1, 20)
    fast, exact = (L1SVCCV(Cs, search=each).fit(X, y) for each in ("fast", "exact"))
    reached, scores = fast.Cs_.size, exact.cv_results_["mean_test_score"]
    assert reached < Cs.size and np.array_equal(fast.Cs_, Cs[:reached])
    assert scores[Cs.searchsorted(fast.C_)] >= scores.max() - 0.015
    assert exact.cv_results_["max_dual_gap"].max() <= 1e-8 < fast.cv_results_["max_dual_gap"].max()


@little_signal
def test_text_with_a_rare_class_gets_past_its_flat_start():
    data = make_sparse_text(700, 3000, words_per_row=30, random_state=0)
    rows = np.flatnonzero((data.target == data.target[0]) | (np.arange(700) % 4 == 0))
    X, y = data.data[rows].sign(), data.target[rows]
    fast, exact = (L1SVCCV(search=each).fit(X, y) for each in ("fast", "exact"))
    best = [model.cv_results_["mean_test_score"].max() for model in (fast, exact)]
    assert best[0] >= best[1] - 0.02
    costs = fast.C_ * compute_sample_weight("balanced", y)
    assert oracle.proven_gap(without_offset(fast), X, y, costs) <= 1e-8


def test_only_a_clear_fall_after_a_rise_ends_the_grid():
    def ends(*means):
        folds = np.array(means) + 0.02 * np.array([[-1.0], [0.0], [1.0]])
        scores = Scores(
            folds, folds.mean(axis=0), folds.std(axis=0, ddof=1) / 3**0.5, folds.std(axis=0)
        )
        return has_fallen(1.3 ** np.arange(len(means)), scores)

    assert ends(0.5, 0.7, 0.68, 0.68, 0.68) and ends(0.5, 0.7, 0.69, 0.6)
    assert not ends(0.5, 0.51, 0.48, 0.47, 0.46)  # It never rose.
    assert not ends(0.5, 0.7, 0.695, 0.695, 0.695)
    assert not ends(0.5, 0.7, 0.6)  # C has hardly moved.
    assert not ends(0.5, 0.7, np.nan, 0.6)


@pytest.mark.parametrize(
    ("data", "options"), [(wide, {}), (study, {"max_features": 4})], ids=["small", "max_features"]
)
def test_where_exact_folds_are_kept_the_two_searches_agree(data, options):
    fast, exact = (L1SVCCV(6, search=each, **options).fit(*data()) for each in ("fast", "exact"))
    np.testing.assert_equal(fast.cv_results_, exact.cv_results_)


@compiled
def test_a_point_that_descent_cannot_prove_is_solved_exactly(monkeypatch):
    monkeypatch.setattr(descent, "ROUGH", 1e9)
    monkeypatch.setattr(descent, "MOVES", 0)
    X, y = study()
    fast, exact = (L1SVCCV([0.05, np.inf], search=each).fit(X, y) for each in ("fast", "exact"))
    np.testing.assert_equal(*(model.cv_results_["mean_test_score"] for model in (fast, exact)))


def test_probabilities_ratios_and_groups():
    X, y = study(classes=3)
    options = {"probability": True, "scoring": "neg_log_loss", "l1_ratio": [0.5, 1.0]}
    model = L1SVCCV(8, search="fast", cv=GroupKFold(3), **options)
    model.fit(X, y, groups=np.arange(y.size) // 10)
    assert set(model.cv_results_["l1_ratio"]) == {0.5, 1.0}
    np.testing.assert_array_equal(model.predict_proba(X).argmax(axis=1), model.predict(X))
    assert model.cv_results_["mean_test_score"].max() > np.log(1 / 3) + 0.05


def test_a_file_and_several_jobs_give_the_same_choice(tmp_path, capsys):
    X, y = study(520)
    expected = L1SVCCV(8, search="fast").fit(X, y)
    assert_same_model(L1SVCCV(8, search="fast", n_jobs=2, verbose=1).fit(X, y), expected)
    assert "folds: " in capsys.readouterr().err
    with h5py.File(tmp_path / "X.h5", "w") as file:
        stored = L1SVCCV(8, search="fast").fit(file.create_dataset("X", data=X), y)
    assert pytest.approx(expected.C_, rel=0.02) == stored.C_


def test_tall_data_ends_when_its_model_stops_changing():
    data = make_wide_classification(2000, 10, shift=0.5, random_state=0)
    model = L1SVCCV(search="fast").fit(data.data, data.target)
    best = L1SVCCV().fit(data.data, data.target).cv_results_["mean_test_score"].max()
    assert model.cv_results_["mean_test_score"].max() >= best - 0.005


def test_an_unknown_search_is_refused():
    with pytest.raises(ValueError, match=r"search.*'exact', 'fast'"):
        L1SVCCV(search="quick").fit(*wide())


@pytest.mark.parametrize("selection", ["best", "1se"])
@pytest.mark.parametrize("seed", range(4))
@ignoring(".*not clearly better")
def test_a_rare_class_gets_features_and_the_auc_that_is_reported(selection, seed):
    X, y = marked((380, 20), 100, each=3, shift=0.7, seed=seed)
    X_new, y_new = marked((3800, 200), 100, each=3, shift=0.7, seed=99)
    options = {"scoring": "roc_auc", "standardize": True, "selection": selection}
    model = L1SVCCV(search="fast", **options).fit(X, y)
    scores = model.cv_results_["mean_test_score"]
    assert model.coef_.any() and scores[0] == 0.5
    assert (
        roc_auc_score(y_new, model.decision_function(X_new)) > scores[model.Cs_ == model.C_] - 0.12
    )


def with_a_huge_column(rng, m):
    X = rng.normal(size=(m, 20))
    y = X[:, :5].sum(axis=1) + rng.normal(size=m) > 0
    return X * np.r_[np.ones(19), 1e7], y


def with_markers_in_smaller_units(rng, m):
    X, y = rng.normal(size=(m, 110)), np.arange(m) % 2
    X += y[:, None] * np.r_[1.2, np.zeros(99), np.ones(10)]
    return X * np.r_[np.full(100, 100), np.ones(10)], y


@pytest.mark.parametrize("draw", [with_a_huge_column, with_markers_in_smaller_units])
@pytest.mark.parametrize("seed", range(3))
def test_features_in_small_units_get_their_chance(draw, seed):
    rng = np.random.default_rng(seed)
    assert L1SVCCV(search="fast").fit(*draw(rng, 400)).score(*draw(rng, 4000)) > 0.81


@compiled
def test_the_grid_begins_at_the_exact_smallest_c_whatever_the_storage_and_order(rng):
    X = 1.0 * (rng.random((600, 100)) < 0.05)
    y, order = (
        X[:, :30] @ rng.choice([-1, 1], 30) + rng.normal(0, 0.5, 600) > 0,
        rng.permutation(600),
    )
    forms = (X, y), (sparse.csr_array(X), y), (X[order], y[order])
    first, *others = (L1SVCCV(search="fast").fit(*form) for form in forms)
    assert first.Cs_[0] == pytest.approx(l1svm_min_c(X, y, class_weight="balanced"), rel=1e-9)
    for other in others:
        shared = min(first.Cs_.size, other.Cs_.size)
        np.testing.assert_allclose(first.Cs_[:shared], other.Cs_[:shared], rtol=1e-8)
        best = [model.cv_results_["mean_test_score"].max() for model in (first, other)]
        assert shared > 15 and abs(best[0] - best[1]) < 0.03


@pytest.mark.parametrize("search", ["exact", "fast"])
def test_a_search_that_ends_in_an_empty_model_says_why(search):
    X, y = study()
    with pytest.warns(InputWarning, match="No feature was selected.*no larger C was tried"):
        L1SVCCV([1e-4], search=search).fit(X, y)


def test_an_empty_model_never_takes_the_score_of_folds_that_have_features():
    """The first twenty rows show a marker that the other twenty cancel."""
    y, rows = np.arange(40) % 2, np.arange(40)
    X = np.c_[(2 * y - 1) * np.where(rows < 20, 1, -0.9)]
    splits, least = [(rows[:10], rows[10:20])], l1svm_min_c(X, y)
    model = L1SVCCV(
        [least / 2, 2 * least], cv=splits, scoring=lambda m, X, y: m.score(X, y) - m.C / 99
    )
    assert model.fit(X, y).cv_results_["mean_test_score"].argmax() == 0
    assert model.coef_.any() and 2 * least == model.C_
