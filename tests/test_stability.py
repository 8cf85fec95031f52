"""`StabilitySelection`."""

import pickle
import tracemalloc

import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVC, L1SVCCV, InputWarning, StabilitySelection, _stability, selected_features
from sk_l1svm._data.file_source import FileSource
from sk_l1svm._selection.stability.held_out import HeldOutTests
from sk_l1svm.plot import StabilityPathDisplay
from tests.support.advice import ignoring

pytestmark = pytest.mark.filterwarnings("ignore:No feature", "ignore:No features were selected")


def study(m=60, n=300, classes=2, shift=2.0, seed=0):
    """The first three features are true."""
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(m, n)), np.arange(m) % classes
    X[:, :3] += shift * (y[:, None] == (1 if classes == 2 else np.arange(3)))
    return X, y


def fitted(X, y, estimator=None, n_pairs=10, **given):
    return StabilitySelection(estimator, n_pairs=n_pairs, random_state=0).fit(X, y, **given)


@pytest.fixture
def halves(monkeypatch):
    drawn, draw = [], _stability.draw_halves
    monkeypatch.setattr(_stability, "draw_halves", lambda *a: drawn.extend(draw(*a)) or drawn)
    return drawn


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("standardize", [False, True])
@ignoring("The list may lack")
def test_frequencies_are_those_of_plain_fits_on_copies_of_the_halves(classes, standardize, halves):
    X, y = study(classes=classes)
    weights = np.random.default_rng(0).integers(0, 3, 60)
    options = {"n_pairs": 3, "cluster_correlation": None, "random_state": 0}
    selector = StabilitySelection(L1SVC(standardize=standardize), **options).fit(X, y, weights)
    used, scaled = [], StandardScaler(with_std=standardize).fit_transform(X, sample_weight=weights)
    for rows in halves:
        models = [L1SVC(C).fit(scaled[rows], y[rows], weights[rows]) for C in selector.Cs_]
        used.append(np.maximum.accumulate([model.coef_.any(axis=0) for model in models]))
    assert_allclose(selector.frequencies_, np.mean(used, axis=0))


def test_scores_and_q_values_follow_their_formulas(monkeypatch):
    found, test = {}, HeldOutTests.p_values

    def recorded(tests, half, problem, features, signs):
        p_values = test(tests, half, problem, features, signs)
        for feature, p in zip(features, p_values, strict=False):
            found.setdefault(feature, []).append(p)
        return p_values

    monkeypatch.setattr(HeldOutTests, "p_values", recorded)
    selector = StabilitySelection(n_pairs=20, cluster_correlation=None, random_state=0)
    selector.fit(*study(shift=1.2))
    sixths = np.array([sorted(found.get(j, []) + [1] * 6)[5] for j in range(300)])
    scores = np.where(sixths < 1, 40 * sixths / (2 * 6 - 1), 300)
    assert_allclose(selector.efp_scores_, scores)
    rates = [min(t / np.sum(scores <= t) for t in scores[scores >= own]) for own in scores]
    assert_allclose(selector.q_values_, rates)


@pytest.mark.parametrize("classes", [2, 3])
def test_it_finds_the_true_features_and_few_others(classes):
    found = [
        fitted(*study(120, 1500, classes=classes, shift=1.4, seed=s), n_pairs=25).get_support()
        for s in range(5)
    ]
    assert np.mean(found, axis=0)[:3].mean() > 0.9
    assert np.mean(found, axis=0)[3:].sum() <= 1


def test_selecting_nothing_is_an_answer_and_says_so():
    X, y = study(shift=0.0)
    selector = StabilitySelection(target_fdr=0.05, n_pairs=20, random_state=0)
    with pytest.warns(UserWarning, match="No feature has enough evidence for target_fdr=0.05"):
        selector.fit(X, y)
    assert selector.transform(X).shape == (60, 0)
    assert selected_features(selector).empty
    assert StabilityPathDisplay.from_estimator(selector).ax_.get_title().startswith("None")


@pytest.mark.parametrize("estimator", [None, L1SVC()])
def test_constant_features_select_nothing_at_any_target(estimator):
    selector = fitted(np.ones((12, 2)), np.arange(12) % 2, estimator)
    assert not selector.set_params(target_fp=100).get_support().any()


def test_noise_in_unequal_units_is_not_selected_and_unscaled_features_warn():
    X, y = study(shift=0.0)
    X *= np.exp(np.random.default_rng(0).normal(size=300))
    assert fitted(X, y, n_pairs=25).get_support().sum() <= 2
    with pytest.warns(InputWarning, match="times cheaper to select"):
        assert fitted(X, y, L1SVC(), n_pairs=25).get_support().sum() <= 2


def test_constant_features_are_no_candidates():
    X, y = study(n=30)
    padded = fitted(np.c_[X, np.zeros((60, 500))], y, L1SVC())
    assert_allclose(padded.efp_scores_[:30], fitted(X, y, L1SVC()).efp_scores_)
    with pytest.warns(UserWarning, match="none that is penalised and not constant"):
        StabilitySelection(target_fp=None, target_fdr=0.1, n_pairs=2).fit(0 * X, y)
    assert fitted(X[:, :1], y).get_support().all()


def test_a_new_target_needs_no_refit():
    selector = pickle.loads(pickle.dumps(fitted(*study(shift=1.2))))
    assert_array_equal(selector.set_params(target_fp=3).get_support(), selector.efp_scores_ <= 3)
    strict = selector.set_params(target_fdr=np.sort(selector.q_values_)[0]).get_support()
    assert_array_equal(strict, selector.q_values_ == selector.q_values_.min())
    with pytest.raises(ValueError, match="target_fdr must be"):
        selector.set_params(target_fdr=5).get_support()


def test_halves_are_stratified_and_complementary(halves):
    X, _ = study(61)
    y = np.arange(61) < 9
    fitted(X, y, sample_weight=np.arange(61) != 60)
    assert len({tuple(rows) for rows in halves}) == 20
    for one, other in zip(halves[::2], halves[1::2], strict=True):
        assert_array_equal(np.sort(np.r_[one, other]), np.arange(60))
        assert (one.size, {y[one].sum(), y[other].sum()}) == (30, {4, 5})


def test_groups_stay_together_even_if_they_mix_classes(halves):
    X, y = study(classes=3)
    groups = np.array([f"p{i}" for i in np.random.default_rng(0).integers(0, 25, 60)])
    fitted(X, y, groups=groups)
    for one, other in zip(halves[::2], halves[1::2], strict=True):
        assert not set(groups[one]) & set(groups[other])
        assert set(y[one]) == set(y[other]) == {0, 1, 2}


def test_a_weight_is_as_copies_in_one_group():
    X, y = study()
    weights = np.random.default_rng(0).integers(0, 4, 60)
    rows = np.arange(60).repeat(weights)
    one, other = fitted(X, y, sample_weight=weights), fitted(X[rows], y[rows], groups=rows)
    assert_allclose(one.efp_scores_, other.efp_scores_)


def test_groups_can_be_routed(halves):
    X, y = study()
    with config_context(enable_metadata_routing=True):
        selector = StabilitySelection(n_pairs=2).set_fit_request(groups=True)
        make_pipeline(selector, L1SVC()).fit(X, y, groups=np.arange(60) // 6)
    assert all(np.isin(np.bincount(rows // 6), (0, 6)).all() for rows in halves)


def test_covariates_are_kept_and_features_left_out_are_no_candidates():
    X, y = study()
    factors = np.r_[np.inf, np.ones(298), 0.0]
    selector = fitted(X, y, L1SVC(penalty_factor=factors))
    assert selector.n_candidates_ == 298
    assert_array_equal(selector.get_support()[[0, 1, 2, 299]], [False, True, True, True])
    last = selected_features(selector).iloc[-1]
    assert last["name"] == "x299"
    assert np.isnan(last["q_value"])


def test_max_features_ends_the_paths():
    X, y = study()
    short, whole = (fitted(X, y, L1SVC(max_features=most)).Cs_[-1] for most in (4, None))
    assert short < whole


def test_a_seed_fixes_the_result_whatever_the_jobs_and_a_bar_counts_fits(capsys):
    X, y = study()
    other = StabilitySelection(n_pairs=10, random_state=0, n_jobs=2, verbose=1).fit(X, y)
    assert "80/80" in capsys.readouterr().err
    assert_array_equal(fitted(X, y).frequencies_, other.frequencies_)
    assert (
        other.set_params(random_state=1).fit(X, y).efp_scores_ != fitted(X, y).efp_scores_
    ).any()


@pytest.mark.parametrize("store", [sparse.csr_array, lambda X: da.from_array(X, (25, 120))])
@pytest.mark.parametrize("estimator", [None, L1SVC()])
def test_storage_does_not_matter(store, estimator):
    X, y = study()
    selector = fitted(store(X), y, estimator, 4)
    assert_allclose(selector.efp_scores_, fitted(X, y, estimator, 4).efp_scores_)
    taken = selector.transform(store(X))
    assert_array_equal(taken.toarray() if sparse.issparse(taken) else taken, selector.transform(X))


def test_halves_share_the_reads_of_a_file_and_copy_none_of_it(tmp_path, monkeypatch):
    X, y = study(160, 60_000)
    entries, read = [], FileSource._read

    def counted(*arguments):
        entries.append((block := read(*arguments)).size)
        return block

    monkeypatch.setattr(FileSource, "_read", counted)
    with h5py.File(tmp_path / "X.h5", "w") as file:
        stored = file.create_dataset("X", data=X)
        tracemalloc.start()
        selector = fitted(stored, y, L1SVC(), 8)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert sum(entries) < 50 * X.size  # Alone, each half would make about ten reads.
        assert_array_equal(selector.transform(stored), X[:, selector.get_support()])
    assert peak < 0.7 * X.nbytes
    assert_allclose(selector.efp_scores_, fitted(X, y, L1SVC(), 8).efp_scores_)


def test_names_reach_the_table_the_display_and_the_next_step():
    X, y = study()
    X = pd.DataFrame(X).add_prefix("g")
    steps = StandardScaler(), StabilitySelection(target_fdr=0.1, n_pairs=20, random_state=0)
    pipeline = make_pipeline(*steps, LogisticRegression()).fit(X, y)
    table = selected_features(pipeline)
    columns = "name frequency efp_score q_value rank class direction cluster is_lead correlation"
    assert list(table) == columns.split()
    assert sorted(table["name"]) == ["g0", "g1", "g2"]
    assert table["efp_score"].is_monotonic_increasing
    display = StabilityPathDisplay.from_estimator(pipeline)
    assert sorted(text.get_text().split()[0] for text in display.ax_.texts) == ["g0", "g1", "g2"]
    assert_array_equal(display.lines_[1].get_ydata(), steps[1].frequencies_[:, 1])
    ours = make_pipeline(*steps, L1SVCCV(3)).set_output(transform="pandas").fit(X, y)
    assert set(selected_features(ours)["name"]) <= {"g0", "g1", "g2"}
    assert "coefficient" in selected_features(ours)


def test_labels_that_are_not_text_are_kept_and_checked():
    X, y = study()
    X = pd.DataFrame(X, columns=7000 + np.arange(300))
    selector = fitted(X, y)
    assert 7000 in selected_features(selector)["name"].tolist()
    assert_array_equal(selector.transform(X.iloc[:, ::-1]), selector.transform(X))
    with pytest.raises(ValueError, match="other labels"):
        selector.transform(X.set_axis(X.columns + 500, axis=1))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"y": ["a", "b"] * 29 + ["a", "c"]}, "Class 'c' is too small to halve: .* 1 sample,"),
        ({"sample_weight": [0, 1] * 29 + [1, 1]}, "Class 0 .* 1 sample with weight"),
        ({"groups": [i * (i % 2) for i in range(60)]}, "Class 0 .* 1 group"),
        ({"y": [0, 1, 1, 2, 2, 0] * 10, "groups": [0, 0, 1, 1, 2, 2] * 10}, "cannot be cut"),
        ({"groups": [1, 2]}, "groups must have one entry for each sample"),
        ({"groups": [None] + [1] * 59}, "groups has a missing value in row 0"),
    ],
)
def test_what_cannot_be_halved_is_refused(given, message):
    X, y = study()
    with pytest.raises(ValueError, match=message):
        StabilitySelection().fit(X, **{"y": y} | given)


@pytest.mark.parametrize(
    "bad",
    [
        {"target_fp": 0},
        {"target_fdr": 1.5},
        {"n_pairs": 0},
        {"estimator": L1SVCCV()},
        {"n_jobs": 0},
    ],
)
def test_a_bad_parameter_is_refused(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        StabilitySelection(**bad).fit(*study())
