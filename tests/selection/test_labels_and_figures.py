"""Labels and names on their way through the estimators, the selectors and their figures."""

import anndata
import numpy as np
import pandas as pd
import pytest
import xarray
from matplotlib.colors import to_hex
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import permutation_test_score

from sk_l1svm import L1SVC, L1SVCCV, PanelSelection, StabilitySelection, l1svm_path
from sk_l1svm.plot import (
    CoefficientPathDisplay,
    ConvergenceDisplay,
    StabilityPathDisplay,
    TopCoefficientsDisplay,
)
from tests.support.advice import ignoring
from tests.support.problems import cases_and_controls, marked

VALUES, Y = cases_and_controls(40, 30, 20, shift=2.5)
FRAME = pd.DataFrame(VALUES, [f"s{i}" for i in range(40)]).add_prefix("g")


def test_a_permutation_test_is_told_how_to_shuffle_on_purpose():
    with pytest.raises(ValueError, match=r"permutation test, use y\.to_numpy"):
        permutation_test_score(L1SVC(), FRAME, pd.Series(Y, FRAME.index), n_permutations=2)
    assert permutation_test_score(L1SVC(), FRAME, Y, n_permutations=10)[2] < 0.1


@pytest.mark.parametrize(
    "selector", [StabilitySelection(n_pairs=9, random_state=0), PanelSelection()]
)
@pytest.mark.parametrize("kind", ["anndata", "sparse anndata", "xarray"])
@ignoring("The paths hold only")
def test_pandas_output_keeps_the_row_names(selector, kind):
    X = xarray.DataArray(FRAME) if kind == "xarray" else anndata.AnnData(FRAME)
    if kind == "sparse anndata":
        X.X = sparse.csr_matrix(X.X)
    with config_context(transform_output="pandas"):
        by_config = clone(selector).fit_transform(X, Y)
    own = clone(selector).set_output(transform="pandas").fit(X, Y)
    for found in (by_config, own.transform(X)):
        pd.testing.assert_frame_equal(found, FRAME.loc[:, own.get_support()], check_names=False)


@pytest.mark.skipif(not hasattr(np.dtypes, "StringDType"), reason="needs NumPy 2")
@pytest.mark.parametrize(
    "model", [L1SVC(), L1SVCCV(3), PanelSelection(n_features_to_select=3, cv=2)]
)
def test_labels_of_numpys_string_dtype_are_scored(model):
    y = np.where(Y, "case", "control").astype(np.dtypes.StringDType())
    assert model.fit(VALUES, y).score(VALUES, y) > 0.9


def test_a_positive_sign_points_to_control_as_the_docstring_says():
    y = np.where(Y, "case", "control")
    assert not L1SVC(signs=1).fit(VALUES, y).coef_[0, :4].any()
    assert L1SVC(signs=-1).fit(VALUES, y).coef_[0, :4].any()
    assert '"case" and "control"' in L1SVC.__doc__


def test_ten_classes_and_many_lines_have_distinct_colours():
    X, y = marked([24] * 12, 300, each=1, shift=5.0)
    lines = ConvergenceDisplay.from_estimator(L1SVC().fit(X, y)).lines_
    assert len({to_hex(line.get_color()) for line in lines}) == 12
    selector = StabilitySelection(n_pairs=10, target_fp=5, random_state=0).fit(X, y)
    display = StabilityPathDisplay.from_estimator(selector, top=12)
    assert len({to_hex(text.get_color()) for text in display.ax_.texts}) == 12
    assert {text.get_text().partition("high in ")[2] for text in display.ax_.texts} == set(
        map(str, range(12))
    )
    unnamed = selector.get_support().sum() - 3
    assert f"\n{unnamed} of them unnamed" in display.plot(top=3).ax_.get_title()
    texts = CoefficientPathDisplay.from_path(l1svm_path(X, y < 6, 5), top=15).ax_.texts
    assert len({to_hex(text.get_color()) for text in texts}) == 15


def test_long_names_keep_their_end():
    ends = [f";g__Faecalibacterium_{j:02};s__Faecalibacterium_prausnitzii" for j in range(30)]
    names = [end.rjust(120, "k") for end in ends]
    ax = TopCoefficientsDisplay.from_estimator(L1SVC().fit(VALUES, Y), feature_names=names).ax_
    shown = [label.get_text() for label in ax.get_yticklabels()]
    assert all(len(text) <= 64 and text.endswith(tuple(ends)) for text in shown)
    assert len(set(shown)) == len(shown) > 1
