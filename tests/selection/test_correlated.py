"""`n_factors` and `cluster_correlation` of `StabilitySelection`."""

import pickle
import tracemalloc

import anndata
import dask.array as da
import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit
from sklearn.preprocessing import scale

from benchmarks.support.designs import chain
from sk_l1svm import L1SVC, StabilitySelection, selected_features
from sk_l1svm._data.file_source import FileSource
from sk_l1svm._data.sources import DenseSource
from sk_l1svm._input.containers import read_features
from sk_l1svm._selection.stability.candidates import Candidates
from sk_l1svm._selection.stability.factors import adjusted
from sk_l1svm.plot import StabilityPathDisplay
from tests.support.problems import marked

BOTH = {"n_factors": 3, "cluster_correlation": 0.7}
pytestmark = pytest.mark.filterwarnings("ignore:No feature is stable")


def fitted(X, y, estimator=None, sample_weight=None, groups=None, **options):
    selector = StabilitySelection(estimator, **{"random_state": 0, "n_pairs": 20} | options)
    return selector.fit(X, y, sample_weight, groups)


@pytest.fixture
def blocks(rng):
    """Blocks of six near copies, of which 0 and 60 decide the label; 3 is turned over."""
    X = rng.normal(size=(140, 100)).repeat(6, axis=1) + 0.15 * rng.normal(size=(140, 600))
    X[:, 3] *= -1
    return X, (X[:, 0] - X[:, 60] + 0.3 * rng.normal(size=140) > 0).astype(int)


def adjusted_task(X, y, weights=None, estimator=None):
    task = StabilitySelection(estimator)._prepare(read_features(X), y, weights, {})
    return adjusted(task, Candidates.of(task), 3)[0]


def test_the_adjustment_trims_a_direction_for_every_hundred_features(blocks):
    X, y = (part[:40] for part in blocks)
    U, values, Vt = np.linalg.svd(scale(X), full_matrices=False)
    expected = scale((U * np.minimum(values, values[6])) @ Vt)
    task = adjusted_task(5 + X * np.arange(1, 601), y)
    found = task.source.columns(np.arange(603))
    assert_allclose(found[:, :600], expected, atol=1e-8)
    assert_allclose(np.abs(found[:, 600:]), np.abs(scale(U[:, :3])), atol=1e-8)
    assert_array_equal(task.design.penalty, [1.0] * 600 + [0.4] * 3)


def test_a_weight_adjusts_as_copies_of_the_row_do(blocks, rng):
    (X, y), counts = blocks, rng.integers(0, 4, 140)
    weighted = adjusted_task(X, y, counts).source.columns(np.arange(600))
    copied = adjusted_task(X.repeat(counts, axis=0), y.repeat(counts)).source
    assert_allclose(weighted.repeat(counts, axis=0), copied.columns(np.arange(600)), atol=1e-7)


def test_a_pass_and_the_summaries_agree_with_the_columns(blocks, rng):
    (X, y), factors = blocks, np.r_[0, np.inf, rng.uniform(1, 1.5, 598)]
    estimator = L1SVC(penalty_factor=factors, signs=rng.integers(-1, 2, 600))
    task = adjusted_task(X, y, estimator=estimator)
    formed = DenseSource(task.source.columns(np.arange(603)))
    assert_array_equal(formed.columns(np.array([0])), X[:, :1])
    query = task.design.query(rng.normal(size=(2, 140)), np.array([7, 601]), 0.0, 300)
    for ours, theirs in zip(task.source.scan([query])[0], formed.scan([query])[0], strict=True):
        assert_allclose(ours, theirs, rtol=1e-9)
    rows, weights = np.arange(0, 140, 3), rng.random((2, 140))
    assert_allclose(task.source.extremes(rows), formed.extremes(rows), atol=1e-9)
    assert_allclose(task.source.deviations(weights), formed.deviations(weights), atol=1e-9)


def test_near_copies_are_found_as_whole_clusters(blocks):
    X, y = blocks
    selector = fitted(X, y, cluster_correlation=0.7, target_fdr=0.1, n_pairs=50)
    assert selector.get_support(indices=True).tolist() == [*range(6), *range(60, 66)]
    assert selector.transform(X).shape == (140, 12)
    table = selected_features(selector)
    assert table.columns[-3:].tolist() == ["cluster", "is_lead", "correlation"]
    assert table["cluster"].tolist() == [0] * 6 + [1] * 6
    assert table["is_lead"].tolist() == ([True] + [False] * 5) * 2
    assert (table.groupby("cluster")[["efp_score", "q_value"]].nunique() == 1).all(axis=None)
    columns = table["name"].str[1:].astype(int).to_numpy()
    expected = np.corrcoef(X.T)[columns, columns[::6].repeat(6)]
    assert_allclose(table["correlation"], expected)
    assert_array_equal(table["direction"], np.where((columns < 6) & (columns != 3), 1, -1))
    # Two clusters are two discoveries, and not twelve.
    assert table["q_value"].iloc[-1] == pytest.approx(table["efp_score"].iloc[-1] / 2)
    assert_array_equal(pickle.loads(pickle.dumps(selector)).get_support(), selector.get_support())


def test_exact_copies_form_a_cluster_that_scores_as_one_of_them(rng):
    X = rng.normal(size=(80, 300))
    X[:, 1], y = 3 - 2 * X[:, 0], X[:, 0] > 0
    selector = fitted(X, y, cluster_correlation=1)
    assert selector.cluster_labels_[:2].tolist() == [0, 0]
    assert selector.efp_scores_[0] == pytest.approx(fitted(X, y).efp_scores_[:2].min(), rel=1e-6)


def test_by_default_there_are_no_clusters(blocks):
    selector = fitted(*blocks)
    assert (selector.cluster_labels_ == -1).all()
    assert "cluster" not in selected_features(selector)


def test_features_that_only_follow_a_factor_are_left_out(rng):
    factor, X = rng.normal(size=200), rng.normal(size=(200, 400))
    X[:, 1:41] += factor[:, None] * np.r_[4, 4, [1] * 38]
    y = rng.random(200) < expit(4 * factor + 3 * X[:, 0])
    assert fitted(X, y).get_support()[1:41].any()
    selector = fitted(X, y, n_factors=2)
    assert selector.get_support()[0] and not selector.get_support()[1:41].any()
    assert selector.n_candidates_ == selector.frequencies_.shape[1] == 400


@pytest.mark.parametrize("options", [BOTH, {"cluster_correlation": 0.7}], ids=["both", "clusters"])
@pytest.mark.parametrize("form", ["sparse", "hdf5", "dask", "jobs"])
def test_every_form_of_x_gives_the_same_list(blocks, form, options, tmp_path):
    X, y = blocks
    X[np.abs(X) < 0.3] = 0.0
    expected = fitted(X, y, n_pairs=6, **options)
    with h5py.File(tmp_path / "X.h5", "w") as file:
        file["X"] = X
        forms = {"sparse": sparse.csr_array(X), "hdf5": file["X"], "dask": da.from_array(X, 250)}
        found = fitted(forms.get(form, X), y, n_pairs=6, n_jobs=1 + (form == "jobs"), **options)
    assert (expected.cluster_labels_ >= 0).sum() >= 12
    assert_array_equal(found.cluster_labels_, expected.cluster_labels_)
    assert_allclose(found.efp_scores_, expected.efp_scores_, rtol=1e-6)


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
def test_classes_covariates_weights_and_groups_together(rng, l1_ratio):
    y = np.repeat([0, 1, 2], [100, 70, 50])
    X = rng.normal(size=(220, 150))
    X[:, 1:4] += 2.5 * (y[:, None] == np.arange(3))
    X = X.repeat(3, axis=1) + 0.1 * rng.normal(size=(220, 450))
    factors = np.r_[0, np.ones(448), np.inf]
    model = L1SVC(penalty_factor=factors, class_weight="balanced", l1_ratio=l1_ratio)
    weights, groups = rng.integers(0, 4, 220), np.arange(220) // 2
    selector = fitted(X, y, model, weights, groups, target_fp=3, n_pairs=10, **BOTH)
    table = selected_features(selector).set_index("name")
    markers = table.loc[[f"x{j}" for j in range(3, 12)]]
    assert markers["class"].tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    assert markers["cluster"].nunique() == 3 and (markers["direction"] == 1).all()
    assert table.loc["x0", ["cluster", "is_lead"]].tolist() == [-1, False]


def test_no_dense_copy_of_a_sparse_x_is_made(rng):
    X = sparse.random_array((100, 100_000), density=0.05, format="csr", random_state=rng)
    tracemalloc.start()
    fitted(X, np.arange(100) % 2, n_pairs=2, **BOTH)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.6 * 8 * 100 * 100_000


def test_many_samples_need_no_matrix_for_their_pairs_and_their_factors_are_found(rng):
    X = rng.normal(size=(20_000, 3)) @ rng.normal(size=(3, 60)) + rng.normal(size=(20_000, 60))
    tracemalloc.start()
    task = adjusted_task(X, np.arange(20_000) % 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * X.nbytes
    found, (U, values, _) = task.source.columns(np.arange(63)), np.linalg.svd(scale(X), False)
    assert_allclose(np.abs(found[:, 60:]), np.abs(scale(U[:, :3])), atol=1e-2)
    assert_allclose(found.std(axis=0), 1)
    assert np.linalg.norm(found[:, :60], 2) < 0.5 * values[0]


def test_a_file_stored_by_rows_is_read_at_most_twice_as_often(rng, tmp_path, monkeypatch):
    X = sparse.random_array((600, 8000), density=0.3, format="csr", random_state=rng)
    y = X[:, :3].toarray().sum(axis=1) > 0.4
    anndata.AnnData(sparse.csr_matrix(X)).write_h5ad(tmp_path / "X.h5ad")
    entries, read, reads = [], FileSource._read, []

    def counted(*arguments):
        entries.append((block := read(*arguments)).nnz)
        return block

    monkeypatch.setattr(FileSource, "_read", counted)
    for n_factors in (None, 5):
        stored = fitted(
            anndata.read_h5ad(tmp_path / "X.h5ad", "r"), y, n_pairs=3, n_factors=n_factors
        )
        reads.append(sum(entries) / X.nnz - sum(reads))
    assert reads[1] <= 2 * reads[0]
    assert_allclose(stored.efp_scores_, fitted(X, y, n_pairs=3, n_factors=5).efp_scores_)


def test_a_large_study_lists_no_neighbours_of_its_true_features():
    false = 0
    for seed in range(3):
        X, y, true = chain(np.random.default_rng(seed), 0.6, (1000, 300), size=2)
        listed = fitted(X, y, n_factors=5, cluster_correlation=0.7, target_fdr=0.1, n_pairs=50)
        assert listed.get_support()[true].all()
        false += listed.get_support().sum() - true.size
    assert false <= 3


def test_each_member_of_a_cluster_has_its_own_class_and_direction():
    X, y = marked((60, 60, 10), 300, each=3, shift=4.0)
    selector = fitted(X, y, cluster_correlation=0.7, target_fp=3)
    table = selected_features(selector).set_index("name").loc[[f"x{j}" for j in range(6)]]
    assert table["class"].tolist() == [0, 0, 0, 1, 1, 1] and (table["direction"] == 1).all()
    assert table["cluster"].nunique() == 1


@pytest.mark.parametrize(
    ("name", "value"),
    [("n_factors", each) for each in (0, -1, 2.5, "5", True, 140)]
    + [("cluster_correlation", each) for each in (0, -0.5, 1.1, np.nan, "high", True)],
)
def test_a_bad_value_is_told_what_is_allowed(blocks, name, value):
    with pytest.raises(ValueError, match=f"{name} must be None or"):
        fitted(*blocks, **{name: value})


def test_the_display_has_one_line_for_a_cluster(blocks):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    selector = fitted(*blocks, cluster_correlation=0.7, target_fdr=0.1, n_pairs=50)
    display = StabilityPathDisplay.from_estimator(selector)
    assert display.ax_.get_title() == "2 clusters selected at target_fdr=0.1"
    assert sum(selector.get_support()[column] for column in display.lines_) == 2
    assert sum("cluster of 6" in text.get_text() for text in display.ax_.texts) == 2
    pyplot.close(display.figure_)


def test_an_empty_adjusted_list_does_not_call_the_samples_unreliable(rng):
    X, y = rng.normal(size=(80, 400)), np.arange(80) % 2
    X[:, :100] += 2 * y[:, None]
    with pytest.warns(UserWarning, match="try the list without n_factors") as caught:
        fitted(X, y, target_fdr=0.1, **BOTH)
    assert "valid result" not in str(caught[0].message)
