"""Tables that mean what they say, and warnings about studies that cannot give a useful answer."""

import anndata
import numpy as np
import polars as pl
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sk_l1svm import (
    L1SVC,
    L1SVCCV,
    InputWarning,
    PanelSelection,
    StabilitySelection,
    l1svm_path,
    selected_features,
)
from tests.support.problems import marked, wide

SELECTORS = [PanelSelection(n_features_to_select=2), StabilitySelection(random_state=0)]


@pytest.mark.parametrize("selector", SELECTORS)
def test_direction_is_the_difference_in_the_class_and_not_the_sign_of_a_weight(selector, rng):
    y, X = np.arange(200) % 2, rng.normal(size=(200, 100))
    X[:, :2] = 0.3 * X[:, :2] + rng.normal(0, 2, (200, 1)) + y[:, None] * [3, 1]
    assert L1SVC(0.1).fit(X, y).coef_[0, 1] < 0
    table = selected_features(selector.fit(X, y)).set_index("name")
    assert table.loc[["x0", "x1"], "direction"].tolist() == [1, 1]


@pytest.mark.parametrize("seed", range(8))
def test_tied_weights_give_one_panel(seed):
    X, y = 1.0 * (np.random.default_rng(seed).random((60, 30)) < 0.05), np.arange(60) % 2
    forms = (X, y), (np.asfortranarray(X), y), (sparse.csr_array(X), y), (X[::-1], y[::-1])
    assert len({tuple(PanelSelection(n_features_to_select=8).fit(*f).order_) for f in forms}) == 1


def test_a_slip_in_a_label_is_named():
    X, y = marked((40, 30, 20), 300, each=3)
    y = np.array(["A", "B", "C"])[y]
    y[0] = "a"
    with pytest.warns(InputWarning, match="only 1 of the 90 samples, class 'a' is too small"):
        PanelSelection(n_features_to_select=8).fit(X, y)


@pytest.mark.parametrize("is_batch", [False, True])
@pytest.mark.parametrize(
    "make",
    [L1SVC, L1SVCCV, lambda **options: PanelSelection(L1SVC(**options), n_features_to_select=40)],
    ids=["L1SVC", "L1SVCCV", "PanelSelection"],
)
def test_covariates_that_separate_the_classes_are_named_once(make, is_batch):
    X, y = wide(60)
    X[:, 0] = y if is_batch else X[:, 0]
    with pytest.warns(InputWarning, match="covariates alone separate the classes") as caught:
        make(penalty_factor=1.0 * (np.arange(400) >= (1 if is_batch else 35))).fit(X, y)
    assert len(caught) == 1


@pytest.mark.parametrize("fit", [L1SVC(0.01).fit, lambda X, y: l1svm_path(X, y, [0.01])])
def test_whole_numbers_that_look_continuous_warn_and_many_classes_do_not(fit, rng):
    X = rng.normal(size=(368, 5))
    for y in (rng.integers(30, 90, 368), 1.0 * rng.integers(30, 90, 368), np.arange(40)):
        with pytest.warns(InputWarning, match="y looks continuous"):
            fit(X[: y.size], y)
    for y in (np.arange(368) % 60, rng.integers(30, 90, 368).astype(str)):
        fit(X, y)


@pytest.mark.parametrize(
    "model",
    [
        L1SVC(max_iter=1, working_set=False),
        L1SVCCV([0.5], max_iter=1, working_set=False),
        PanelSelection(L1SVC(max_iter=1, working_set=False), n_features_to_select=1, cv=2),
        StabilitySelection(L1SVC(max_iter=1, working_set=False), n_pairs=1),
    ],
    ids=lambda model: type(model).__name__,
)
def test_warnings_point_at_the_caller(model):
    with pytest.warns(UserWarning) as caught:
        model.fit(*wide())
    assert caught.pop(ConvergenceWarning).filename == __file__
    assert {each.filename for each in caught} <= {__file__}


def test_polars_output_from_a_sparse_anndata():
    X, y = wide()
    cells = anndata.AnnData(sparse.csr_matrix(X))
    panel = PanelSelection(n_features_to_select=3).set_output(transform="polars").fit(cells, y)
    frame = panel.transform(cells)
    assert isinstance(frame, pl.DataFrame) and frame.columns == list(panel.get_feature_names_out())
    np.testing.assert_array_equal(frame.to_numpy(), X[:, panel.get_support()])
