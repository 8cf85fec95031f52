"""`search="fast"` has approximate folds and a grid that may end early, but an exact last fit."""

import h5py
import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold, RepeatedStratifiedKFold
from sklearn.utils.class_weight import compute_sample_weight

from sk_l1svm import L1SVC, L1SVCCV, L1SVRCV, InputWarning, l1svm_min_c
from sk_l1svm._estimator import search as searches
from sk_l1svm._linalg import kernels
from sk_l1svm._selection.cv.fast import has_fallen
from sk_l1svm._selection.scores import Scores
from sk_l1svm._solve import lanes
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
    assert np.isnan(model.cv_results_["max_dual_gap"]).all() == kernels.COMPILED
    assert {len(column) for column in model.cv_results_.values()} == {model.Cs_.size}
    assert model.cv_results_["mean_test_score"].max() > 0.6


@compiled
@pytest.mark.parametrize("classes", [2, 3])
def test_given_values_are_all_scored_to_within_a_standard_error(classes):
    (X, y), Cs = study(600, classes), np.geomspace(0.004, 1, 8)
    fast, exact = (L1SVCCV(Cs, search=each).fit(X, y) for each in ("fast", "exact"))
    np.testing.assert_array_equal(fast.Cs_, Cs)
    scores = (model.cv_results_["mean_test_score"] for model in (fast, exact))
    assert (np.abs(np.subtract(*scores)) <= 1e-9 + exact.cv_results_["standard_error"]).all()
    assert fast.C_ == exact.C_ and exact.cv_results_["max_dual_gap"].max() <= 1e-8


@compiled
def test_a_count_of_values_ends_soon_after_the_best():
    model = L1SVCCV().fit(*study(600))
    assert model.Cs_.size < 20 and 1.5 * model.C_ <= model.Cs_[-1] < 5 * model.C_


@compiled
def test_a_dip_does_not_end_the_grid_while_the_ranking_improves():
    def dipping(model, X, y):
        size = np.count_nonzero(model.coef_)
        return model.score(X, y) - 0.3 * (6 <= size < 40)

    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(1000, 100)), np.arange(1000) % 2
    X += y[:, None] * np.r_[1.0, 1.0, np.full(98, 0.25)]
    assert np.count_nonzero(L1SVCCV(scoring=dipping).fit(X, y).coef_) > 40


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
    assert not ends(0.5, 0.7, 0.697, 0.697, 0.697)
    assert not ends(0.5, 0.7, 0.6)  # C has hardly moved.
    assert not ends(0.5, 0.7, np.nan, 0.6)


@pytest.mark.parametrize(
    ("data", "Cs"), [(wide, 6), (study, [0.05, np.inf])], ids=["small", "hard margin"]
)
def test_where_exact_folds_are_kept_the_two_searches_agree(data, Cs):
    fast, exact = (L1SVCCV(Cs, search=each).fit(*data()) for each in ("fast", "exact"))
    np.testing.assert_equal(fast.cv_results_, exact.cv_results_)


@compiled
def test_lanes_that_were_far_off_give_way_to_more_effort_and_then_to_exact_folds(monkeypatch):
    def recorded(*arguments):
        efforts.append(arguments[-1])
        return search_fast(*arguments)

    (X, y), efforts, search_fast = study(), [], searches.search_fast
    monkeypatch.setattr(searches, "search_fast", recorded)
    L1SVCCV([0.02, 0.05]).fit(X, y)
    assert efforts == [1]
    monkeypatch.setattr(lanes, "MOVES", 0)
    fast, exact = (L1SVCCV([0.02, 0.05], search=each).fit(X, y) for each in ("fast", "exact"))
    assert efforts == [1, 1, 3]
    np.testing.assert_equal(fast.cv_results_, exact.cv_results_)


@pytest.mark.parametrize(
    ("kind", "size", "share"), [(L1SVCCV, 100, 0), (L1SVCCV, 1000, 1), (L1SVRCV, 1000, 1)]
)
@pytest.mark.parametrize("seed", [1, 2])
def test_lanes_that_stall_on_a_shared_factor_let_no_early_c_win(kind, size, share, seed):
    rng = np.random.default_rng(seed)
    X, factor = rng.normal(size=(260, 20)), rng.normal(size=(260, 1))
    y = X[:, 0] - X[:, 1] + 0.3 * rng.normal(size=260) + share * factor[:, 0]
    X, y = X + size * factor, y > 0 if kind is L1SVCCV else y
    assert kind().fit(X, y).score(X, y) > 0.9


@ignoring("Every C has the same", "No feature was selected")
def test_a_band_that_holds_all_of_y_scores_its_middle():
    X, y = study()
    fast, exact = (L1SVRCV(epsilon=50, scoring="r2", search=s).fit(X, y) for s in ("fast", "exact"))
    np.testing.assert_allclose(*(each.cv_results_["mean_test_score"] for each in (fast, exact)))


@pytest.mark.parametrize("kind", ["binary", "net"])
@little_signal
def test_a_loosely_fixed_model_is_calibrated_as_by_the_exact_search(kind):
    X, y = marked((30, 270), 30, each=2, shift=1.0)
    X, options = (1.0 * (X > 0.5), {}) if kind == "binary" else (X, {"l1_ratio": 0.02})
    Cs = [1.2 * l1svm_min_c(X, y, class_weight="balanced", **options)]
    models = (L1SVCCV(Cs, search=s, probability=True, **options) for s in ("fast", "exact"))
    np.testing.assert_allclose(*(model.fit(X, y).predict_proba(X) for model in models), atol=1e-6)


def test_smooth_spectra_get_the_model_of_the_exact_search():
    """Coordinate descent is slow on such columns, and its lanes would choose far too large a C."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3300, 150)).cumsum(axis=1).cumsum(axis=1)
    X = X / X.std(axis=0) + 0.003 * rng.normal(size=X.shape)
    curvature = X[:, 20] - 2 * X[:, 40] + X[:, 60]
    y = curvature / curvature.std() + 0.2 * rng.normal(size=len(X)) > 0
    fast, exact = (L1SVCCV(search=each).fit(X[:300], y[:300]) for each in ("fast", "exact"))
    assert fast.score(X[300:], y[300:]) > exact.score(X[300:], y[300:]) - 0.01


@compiled
def test_many_folds_score_as_few_do_and_rows_with_no_weight_change_nothing():
    (X, y), Cs, cv = study(), [0.02, 0.04], RepeatedStratifiedKFold(n_repeats=4, random_state=0)
    splits = list(cv.split(X, y))
    many, few = (L1SVCCV(Cs, cv=s, scoring="roc_auc").fit(X, y) for s in (splits, splits[15:]))
    np.testing.assert_equal(
        many.cv_results_["split19_test_score"], few.cv_results_["split4_test_score"]
    )
    more = [(np.r_[train, 300], np.r_[test, 301]) for train, test in splits[15:]]
    padded = L1SVCCV(Cs, cv=more, scoring="roc_auc")
    padded.fit(np.vstack((X, np.full((2, N), 1e40))), np.r_[y, 0, 1], np.arange(302) < 300)
    scores = (model.cv_results_["mean_test_score"] for model in (padded, few))
    np.testing.assert_allclose(*scores, atol=1e-3)


@compiled
def test_a_file_is_read_about_twice_for_each_c_however_many_folds_and_classes(
    tmp_path, entries_read
):
    X, y = study(300, 3)
    with h5py.File(tmp_path / "X.h5", "w") as file:
        model = L1SVCCV(cv=10).fit(file.create_dataset("X", data=X), y)
    assert sum(entries_read) / X.size < 2 * model.Cs_.size + model.n_passes_ + 8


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
