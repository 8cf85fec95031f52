"""Selectors and parameters find features by name."""

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVC, L1SVCCV, PanelSelection, Signature, StabilitySelection, l1svm_path
from tests.support.problems import marked

VALUES, Y = marked((30, 30), 60, each=2, shift=2.5)
X = pd.DataFrame(VALUES, [f"s{i}" for i in range(60)]).add_prefix("g")
SELECTORS = [PanelSelection(n_features_to_select=4), StabilitySelection(n_pairs=10, random_state=0)]
CONTAINERS = {
    "pandas": lambda frame: frame.assign(note="text"),
    "polars": lambda frame: pl.from_pandas(frame.assign(note="text")),
    "pyarrow": lambda frame: pa.Table.from_pandas(frame.assign(note="text")),
    "xarray": xr.DataArray,
    "anndata": anndata.AnnData,
    "sparse": lambda frame: anndata.AnnData(
        sparse.csr_matrix(frame.to_numpy()), var=frame.columns.to_frame()
    ),
}


def another_table(frame, names):
    """Reverse the columns that are needed, and add one that is all NaN."""
    return frame[list(names)[::-1]].assign(extra=np.nan)


@pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)
def test_any_labelled_container_that_holds_the_features_will_do(container):
    panel, stable = (clone(each).fit(X, Y) for each in SELECTORS)
    for selector in (panel, stable):
        names = selector.get_feature_names_out()
        found = selector.transform(container(another_table(X, names)))
        assert_array_equal(found.toarray() if sparse.issparse(found) else found, X[names])
    new = container(another_table(X, panel.get_feature_names_out()))
    for model in (panel, Signature.from_estimator(panel)):
        assert_allclose(model.decision_function(new), panel.decision_function(X))


def test_the_output_of_transform_is_as_it_was_set():
    panel = clone(SELECTORS[0]).fit(X, Y).set_output(transform="pandas")
    names = panel.get_feature_names_out()
    pd.testing.assert_frame_equal(panel.transform(another_table(X, names)), X[names])


@pytest.mark.parametrize("method", ["predict", "transform"])
def test_only_what_is_needed_is_missed(method):
    panel = clone(SELECTORS[0]).fit(X, Y)
    call, name = getattr(panel, method), panel.get_feature_names_out()[1]
    unused = X.columns[~panel.get_support()]
    assert_array_equal(call(X.assign(**{unused[0]: np.nan})), call(X))
    with pytest.raises(ValueError, match=rf"^X lacks the feature '{name}'\.$"):
        call(X.drop(columns=[name, *unused[:9]]))
    with pytest.raises(ValueError, match=f"NaN in column '{name}', row 0"):
        call(X.assign(**{name: np.nan}))
    with pytest.raises(ValueError, match=f"more than one column named '{name}'"):
        call(pd.concat([X, X[name]], axis=1))
    with pytest.raises(ValueError, match=r"pass X\.T"):
        call(X.T)


def test_gene_numbers_are_names_too_even_as_text():
    numbered = X.set_axis(np.arange(60) * 7 + 100, axis=1)
    panel = clone(SELECTORS[0]).fit(numbered, Y)
    part = numbered.iloc[:, panel.order_[::-1]]
    for new in (part, part.rename(columns=str), numbered.iloc[:, ::-1]):
        assert_allclose(panel.decision_function(new), panel.decision_function(numbered))


def test_a_model_refuses_a_part_of_its_table_and_points_to_signatures():
    with pytest.raises(ValueError, match=r"(?s)should match.*Signature\.from_estimator"):
        L1SVCCV(3).fit(X, Y).predict(X.iloc[:, :20])


def test_a_dict_sets_the_features_that_it_names_in_every_estimator():
    named = {"penalty_factor": {"g9": 0, "g0": np.inf}, "signs": {"g1": 1}}
    listed = {"penalty_factor": np.ones(60), "signs": np.zeros(60)}
    listed["penalty_factor"][[9, 0]], listed["signs"][1] = (0, np.inf), 1
    for result in (
        lambda **options: L1SVC(0.1, **options).fit(X, Y).coef_,
        lambda **options: L1SVCCV(3, **options).fit(X, Y).coef_,
        lambda **options: l1svm_path(X, Y, 3, **options).coefs,
        lambda **options: PanelSelection(L1SVC(**options)).fit(X, Y).decision_function(X),
        lambda **o: clone(SELECTORS[1]).set_params(estimator=L1SVC(**o)).fit(X, Y).efp_scores_,
    ):
        assert_array_equal(result(**named), result(**listed))
    for key in ("x0", 0):
        assert L1SVC(penalty_factor={key: np.inf}).fit(VALUES, Y).coef_[0, 0] == 0


def test_a_bad_entry_of_a_dict_is_named():
    with pytest.raises(ValueError, match="signs names 'TP53', which X does not have"):
        L1SVC(signs={"g0": 1, "TP53": -1}).fit(X, Y)
    with pytest.raises(ValueError, match=r"feature 'g3' has -1"):
        L1SVC(penalty_factor={"g3": -1}).fit(X, Y)
    with pytest.raises(ValueError, match="set_output"):
        make_pipeline(StandardScaler(), L1SVC(penalty_factor={"g3": 0})).fit(X, Y)
