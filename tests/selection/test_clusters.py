"""The clusters of `StabilitySelection`."""

import pickle
import tracemalloc
from pathlib import Path

import dask.array as da
import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone

from sk_l1svm import L1SVC, StabilitySelection, _stability, selected_features
from sk_l1svm.plot import StabilityPathDisplay
from tests.support.problems import marked

SAVED = Path(__file__).parent / "saved"
pytestmark = pytest.mark.filterwarnings("ignore:No feature has enough")


def fitted(X, y, estimator=None, sample_weight=None, groups=None, **options):
    selector = StabilitySelection(estimator, **{"random_state": 0, "n_pairs": 20} | options)
    return selector.fit(X, y, sample_weight, groups)


@pytest.fixture
def blocks(rng):
    """Blocks of six near copies, of which 0 and 60 decide the label; 3 is turned over."""
    X = rng.normal(size=(140, 100)).repeat(6, axis=1) + 0.15 * rng.normal(size=(140, 600))
    X[:, 3] *= -1
    return X, (X[:, 0] - X[:, 60] + 0.3 * rng.normal(size=140) > 0).astype(int)


def test_near_copies_are_found_as_whole_clusters(blocks):
    X, y = blocks
    selector = fitted(X, y, target_fdr=0.1, n_pairs=50)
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
    assert selector.efp_scores_[0] == pytest.approx(fitted(np.delete(X, 1, 1), y).efp_scores_[0])


def test_clusters_can_be_turned_off(blocks):
    selector = fitted(*blocks, cluster_correlation=None)
    assert (selector.cluster_labels_ == -1).all()
    assert "cluster" not in selected_features(selector)


@pytest.mark.parametrize("form", ["sparse", "hdf5", "dask", "jobs"])
def test_every_form_of_x_gives_the_same_list(blocks, form, tmp_path):
    X, y = blocks
    X[np.abs(X) < 0.3] = 0.0
    expected = fitted(X, y, n_pairs=6)
    with h5py.File(tmp_path / "X.h5", "w") as file:
        file["X"] = X
        forms = {"sparse": sparse.csr_array(X), "hdf5": file["X"], "dask": da.from_array(X, 250)}
        found = fitted(forms.get(form, X), y, n_pairs=6, n_jobs=1 + (form == "jobs"))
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
    selector = fitted(X, y, model, weights, groups, target_fp=3, n_pairs=10)
    table = selected_features(selector).set_index("name")
    markers = table.loc[[f"x{j}" for j in range(3, 12)]]
    assert markers["class"].tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    assert markers["cluster"].nunique() == 3 and (markers["direction"] == 1).all()
    assert table.loc["x0", ["cluster", "is_lead"]].tolist() == [-1, False]


def test_no_dense_copy_of_a_sparse_x_is_made(rng):
    X = sparse.random_array((100, 100_000), density=0.05, format="csr", random_state=rng)
    tracemalloc.start()
    fitted(X, np.arange(100) % 2, n_pairs=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.6 * 8 * 100 * 100_000


def test_each_member_of_a_cluster_has_its_own_class_and_direction():
    X, y = marked((60, 60, 10), 300, each=3, shift=4.0)
    selector = fitted(X, y, target_fp=3)
    table = selected_features(selector).set_index("name").loc[[f"x{j}" for j in range(6)]]
    assert table["class"].tolist() == [0, 0, 0, 1, 1, 1] and (table["direction"] == 1).all()
    assert table["cluster"].nunique() == 1


@pytest.mark.parametrize("value", [0, -0.5, 1.1, np.nan, "high", True])
def test_a_bad_value_is_told_what_is_allowed(blocks, value):
    with pytest.raises(ValueError, match="cluster_correlation must be None or"):
        fitted(*blocks, cluster_correlation=value)


def test_the_display_has_one_line_for_a_cluster(blocks):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    selector = fitted(*blocks, target_fdr=0.1, n_pairs=50)
    display = StabilityPathDisplay.from_estimator(selector)
    assert display.ax_.get_title() == "2 clusters selected at target_fdr=0.1"
    assert sum(selector.get_support()[column] for column in display.lines_) == 2
    assert sum("cluster of 6" in text.get_text() for text in display.ax_.texts) == 2
    pyplot.close(display.figure_)


def test_a_batch_that_is_a_covariate_joins_no_features_and_parts_no_near_copies(rng):
    batch, y = rng.integers(2, size=150), np.arange(150) % 2
    X = rng.normal(size=(150, 200))
    X[:, :2] += 2 * y[:, None]
    X[:, 2] = X[:, 0] + 0.3 * rng.normal(size=150)
    X = np.c_[X + 10 * batch[:, None] * (np.arange(200) != 2), batch]
    selector = fitted(X, y, L1SVC(standardize=True, penalty_factor=np.r_[np.ones(200), 0]))
    labels = selector.cluster_labels_
    assert selector.get_support()[:3].all() and selector.get_support().sum() <= 5
    assert labels[0] == labels[2] != labels[1]


@pytest.mark.parametrize("covariates", [0, 1])
def test_scoring_takes_three_reads_and_one_for_covariates(blocks, covariates, monkeypatch):
    (X, y), passes, trace = blocks, [], _stability.trace_families

    def recorded(task, *arguments):
        found = trace(task, *arguments)
        passes.append((task.source, task.source.passes))
        return found

    monkeypatch.setattr(_stability, "trace_families", recorded)
    model = L1SVC(penalty_factor=1.0 * (np.arange(600) < 600 - covariates))
    fitted(da.from_array(X, (70, 600)), y, model, n_pairs=4)
    ((source, before),) = passes
    assert 2 <= source.passes - before <= 3 + covariates


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", ["lists-format-5", "lists-format-6"])
def test_a_stored_selector_keeps_its_list_its_table_and_its_plot(name, blocks):
    """Never rewrite these files. The first is the fourth release's, with and without factors."""
    for saved in pickle.loads((SAVED / f"{name}.pickle").read_bytes()):
        selector = saved["selector"]
        assert selected_features(selector).to_dict("list") == saved["table"]
        ax = StabilityPathDisplay.from_estimator(selector).ax_
        assert ax.get_title() == saved["title"]
        assert [list(line.get_ydata()) for line in ax.lines] == saved["lines"]
        assert_array_equal(selector.set_params(target_fp=3).get_support(), saved["longer"])
        refitted = clone(selector).set_params(n_pairs=5).fit(*blocks)
        assert vars(refitted).keys() == vars(selector).keys() - {"feature_names_in_"}
