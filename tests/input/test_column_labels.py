"""Column labels reach every table, plot and error, and guard what is given by feature."""

import pickle

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVC, L1SVCCV, InputWarning, l1svm_path, selected_features
from sk_l1svm.plot import CoefficientPathDisplay, TopCoefficientsDisplay
from tests.support.genes import GENES, every_entry, study
from tests.support.offline import offline  # noqa: F401

TABLES = {
    "pandas": pd.DataFrame,
    "polars": pl.from_pandas,
    "pyarrow": lambda X: pa.Table.from_pandas(X, preserve_index=False),
    "xarray": xr.DataArray,
    "anndata": anndata.AnnData,
}
LABELS = {
    "gene numbers": pd.Index(7000 + 3 * np.arange(120)),
    "a range": pd.RangeIndex(7000, 7360, 3),
    "wavelengths": pd.Index(400 + 2.5 * np.arange(120)),
    "MultiIndex": pd.MultiIndex.from_arrays([np.arange(120) // 60, GENES]),
    "np.str_": pd.Index([np.str_(gene) for gene in GENES], dtype=object),
    "dates": pd.date_range("2020", periods=120),
}
every_table = pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
every_kind = pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)


def factors():
    return pd.Series([float(gene != "g50") for gene in GENES], GENES)


@every_entry
@every_table
def test_penalty_factors_in_another_order_are_refused(enter, table):
    X, y = study()
    enter(table(X), y, penalty_factor=factors())
    enter(table(X), y, penalty_factor=factors().reset_index(drop=True))
    with pytest.raises(ValueError, match=r"reindex\(X.columns\).*'g10' at position 2"):
        enter(table(X), y, penalty_factor=factors().sort_index())


@every_entry
def test_penalty_factors_whose_labels_cannot_be_checked(enter):
    X, y = study()
    with pytest.warns(InputWarning, match="not used.*set_output"):
        enter(X.to_numpy(), y, penalty_factor=factors().sort_index())
    with pytest.warns(InputWarning, match="by position"):
        enter(pl.from_pandas(X), y, penalty_factor=factors().rename(str.upper))


def test_penalty_factors_behind_a_scaler():
    pipeline = make_pipeline(StandardScaler(), L1SVC(0.01, penalty_factor=factors()))
    with pytest.warns(InputWarning, match="set_output"):
        pipeline.fit(*study())
    pipeline.set_output(transform="pandas").fit(*study())
    assert set(selected_features(pipeline)["name"]) <= {"g50"}


@pytest.mark.parametrize("labels", [pd.Index(GENES), *LABELS.values()])
def test_feature_names_may_rename_but_not_reorder(labels):
    X, y = study(labels)
    model, path = L1SVC(0.2).fit(X, y), l1svm_path(X, y, 3)
    symbols = pd.Series([f"symbol{j}" for j in range(120)], labels)
    for names in (labels, list(labels), symbols):
        assert selected_features(model, names)["name"][0] in list(names)[:3]
    for names in (labels[::-1], list(labels[::-1]), symbols.iloc[::-1]):
        with pytest.raises(ValueError, match="another order"):
            selected_features(model, names)
        with pytest.raises(ValueError, match="another order"):
            CoefficientPathDisplay(path, feature_names=names)
    with pytest.raises(ValueError, match="other places"):
        selected_features(model, [*labels[1:], "new"])


@every_kind
@pytest.mark.usefixtures("offline")
def test_labels_that_are_not_strings_name_tables_plots_and_errors(labels):
    X, y = study(labels)
    for estimator in (L1SVC(0.2), L1SVCCV(4)):
        model = pickle.loads(pickle.dumps(estimator.fit(X, y)))
        assert not hasattr(model, "feature_names_in_")
        best = labels.tolist()[np.abs(model.coef_).argmax()]
        assert selected_features(model)["name"][0] == best
    assert TopCoefficientsDisplay.from_estimator(model).ax_.get_yticklabels()[0].get_text() == str(
        best
    )
    path = l1svm_path(X, y, 3)
    assert path.feature_names.tolist() == labels.tolist()
    texts = {text.get_text() for text in CoefficientPathDisplay.from_path(path).ax_.texts}
    assert texts and texts <= set(map(str, labels.tolist()))
    plt.close("all")
    X.iloc[4, 7] = np.nan
    with pytest.raises(ValueError, match="row 4") as caught:
        L1SVC().fit(X, y)
    assert str(labels.tolist()[7]) in str(caught.value)
    assert selected_features(estimator.fit(study()[0].to_numpy(), y))["name"][0].startswith("x")


@pytest.mark.parametrize("labels", [pd.RangeIndex(120), *LABELS.values()])
def test_reordered_columns_are_noticed_in_predict(labels):
    X, y = study(labels)
    model = L1SVC(0.2).fit(X, y)
    for same in (X, X.to_numpy(), pd.DataFrame(X.to_numpy())):
        assert model.score(same, y) > 0.9
    with pytest.raises(ValueError, match="another order"):
        model.predict(X.iloc[:, ::-1])


def test_default_columns_are_numbered():
    assert selected_features(L1SVC(0.2).fit(*study(None)))["name"][0] in ("x0", "x1", "x2")


@every_table
def test_every_table_gives_its_names(table):
    X, y = study()
    model = L1SVC(0.2).fit(table(X), y)
    assert model.feature_names_in_.tolist() == GENES
    assert l1svm_path(table(X), y, 3).feature_names.tolist() == GENES
    with pytest.raises(ValueError, match="same order"):
        model.predict(table(X.iloc[:, ::-1]))
    X.iloc[4, 7] = np.nan
    with pytest.raises(ValueError, match="NaN in column 'g7', row 4"):
        model.predict(table(X))


@pytest.mark.parametrize("table", [pl.from_pandas, pa.Table.from_pandas])
def test_a_column_of_sample_names_is_named(table):
    X, y = study()
    with pytest.raises(ValueError, match="Column 'sample' of X holds string values"):
        L1SVC().fit(table(X.reset_index(names="sample")), y)
