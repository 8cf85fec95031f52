"""Rows are matched by position, with an error when their labels disagree and only then."""

import anndata
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneOut,
    ShuffleSplit,
    cross_val_score,
    train_test_split,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVC, L1SVCCV
from tests.support.advice import little_signal
from tests.support.genes import ORDER, SAMPLES, every_entry, study


@every_entry
def test_labels_in_another_order_show_the_first_mismatch_and_the_remedy(enter):
    X, y = study()
    message = rf"'s{ORDER[0]}' at position 0, where 's0' belongs.*y\.loc\[X\.index\]"
    with pytest.raises(ValueError, match=message):
        enter(X, y.iloc[ORDER])
    with pytest.raises(ValueError, match=r"sample_weight\.loc\[X\.index\]"):
        enter(X, y, (1.0 + y).iloc[ORDER])
    with pytest.raises(ValueError, match=r"sample_weight\.loc\[y\.index\]"):
        enter(X.to_numpy(), y, (1.0 + y).iloc[ORDER])


def test_values_without_labels_are_matched_by_position():
    X, y = study()
    model = L1SVC().fit(X, y.iloc[ORDER].to_numpy())
    assert model.score(X, y.to_numpy()[ORDER]) == 1
    with pytest.raises(ValueError, match=r"index of y.*y\.to_numpy\(\)"):
        model.score(X, y.iloc[ORDER])


@little_signal
def test_groups():
    X, y = study()
    groups = pd.Series(np.arange(40) // 4, SAMPLES)
    L1SVCCV(4, cv=GroupKFold(2)).fit(X, y, groups=groups)
    with pytest.raises(ValueError, match=r"groups\.loc"):
        L1SVCCV(4, cv=GroupKFold(2)).fit(X, y, groups=groups.iloc[ORDER])


@pytest.mark.parametrize(
    ("rows", "others"),
    [
        (SAMPLES, [*SAMPLES[2:], "s40", "s41"]),
        (SAMPLES, [*SAMPLES[:-1], "s99"]),
        (range(101, 141), range(103, 143)),
        (range(1, 41), 1 + ORDER),
        (ORDER * 3, np.arange(40) * 3),
        (np.arange(40) // 2 + 1, ORDER // 2 + 1),
        (pd.date_range("2020", periods=40), pd.date_range("2020", periods=40)[ORDER]),
        (
            pd.MultiIndex.from_arrays([SAMPLES, ORDER]),
            pd.MultiIndex.from_arrays([SAMPLES, ORDER])[::-1],
        ),
    ],
)
def test_labels_of_any_kind_that_overlap(rows, others):
    X, y = study()
    L1SVC().fit(X.set_axis(rows), y.set_axis(rows))
    with pytest.raises(ValueError, match="matched by position"):
        L1SVC().fit(X.set_axis(rows), y.set_axis(others))


@pytest.mark.parametrize("kinds", [(str, int), (int, str)])
def test_numbers_read_as_text_are_the_same_labels_and_the_remedy_works(kinds):
    X, y = study()
    X, y = (
        d.set_axis(pd.Index(range(101, 141)).astype(k)) for d, k in zip((X, y), kinds, strict=True)
    )
    L1SVC().fit(X, y)
    with pytest.raises(ValueError) as caught:
        L1SVC().fit(X, y.iloc[ORDER])
    remedy = str(caught.value).rpartition("pass ")[2].rstrip(".")
    assert eval(remedy, {"X": X, "y": y.iloc[ORDER]}).equals(y)


@pytest.mark.parametrize("wrap", [anndata.AnnData, xr.DataArray])
def test_other_containers_have_row_labels_too(wrap):
    X, y = study()
    X = wrap(X)
    L1SVC().fit(X, y)
    for shuffled in (y.iloc[ORDER], xr.DataArray(y.iloc[ORDER])):
        with pytest.raises(ValueError) as caught:
            L1SVC().fit(X, shuffled)
    remedy = str(caught.value).rpartition("pass ")[2].rstrip(".")
    assert eval(remedy, {"X": X, "y": y.iloc[ORDER]}).equals(y)


@pytest.mark.parametrize("index", [SAMPLES, range(40), ORDER, range(0, 80, 2)])
def test_correct_habits_raise_no_alarm(index):
    X, y = (data.set_axis(index) for data in study())
    X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)
    scaler = StandardScaler().fit(X_train)
    scaled, scaled_test = (pd.DataFrame(scaler.transform(part)) for part in (X_train, X_test))
    L1SVC().fit(X_train, y_train, 1 + y_train).score(X_test, y_test)
    L1SVC().fit(scaled, y_train).score(scaled_test, y_test)
    L1SVC().fit(X_train, y_train.reset_index(drop=True))
    L1SVC().fit(X_train.reset_index(drop=True), y_train)
    L1SVC().fit(X_train, y_train.rename(lambda label: f"patient {label}"))
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), L1SVC())
    GridSearchCV(pipeline, {"l1svc__C": [0.1, 1]}, cv=2, error_score="raise").fit(X, y)
    copy = pd.DataFrame(scaler.transform(X))
    for cv in (5, KFold(10, shuffle=True, random_state=0), ShuffleSplit(4, random_state=0)):
        for data in ((X, y), (scaled, y_train), (copy, y)):
            cross_val_score(L1SVC(), *data, cv=cv, error_score="raise")


def test_leaving_one_out_of_a_shuffled_and_scaled_copy_raises_no_alarm():
    X, y = (data.reset_index(drop=True)[:8] for data in study())
    order = [3, 0, 2, 1, 7, 4, 5, 6]  # Without row 2, both sides have the same labels.
    copy = pd.DataFrame(X.to_numpy()[order])
    cross_val_score(L1SVC(), copy, y[order], cv=LeaveOneOut(), error_score="raise")


def test_a_table_of_genes_by_samples_is_told_to_be_transposed():
    X, y = study()
    with pytest.raises(ValueError, match=r"pass X\.T"):
        L1SVC().fit(X.T, y)
