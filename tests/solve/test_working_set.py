import numpy as np
import pytest

from sk_l1svm import L1SVC
from sk_l1svm._data import pricing
from sk_l1svm._input import containers
from sk_l1svm.datasets import make_wide_classification
from tests.support import oracle
from tests.support.problems import assert_same_model, wide

pytestmark = pytest.mark.usefixtures("long_run")


def test_the_set_stays_a_small_multiple_of_the_rows_and_changes_inside_one_run():
    X, y = wide(100, 20_000)
    history = L1SVC().fit(X, y).history_
    assert history["n_columns"].max() <= 800
    assert len(set(history["n_columns"])) > 2
    assert len(history["mu"]) <= 25


def test_a_set_that_has_taken_in_all_of_x_keeps_it():
    X, y = wide(100, 2000)
    assert set(L1SVC(working_set=False).fit(X, y).history_["n_columns"]) == {2000}


def test_columns_stay_while_the_loss_hides_which_ones_matter():
    data = make_wide_classification(2000, 600, shift=0.3, random_state=0)
    X = data.data * np.where(np.arange(600) < 350, 1.0, 1e-7)
    model = L1SVC(1e4).fit(X, data.target)
    used = np.count_nonzero(model.coef_)
    sizes = model.history_["n_columns"]
    assert sizes[sizes.argmax() :].min() >= used
    assert model.n_iter_ <= 20


def test_a_pool_saves_passes_and_a_misleading_one_costs_no_accuracy(monkeypatch):
    X, y = wide(40, 60_000)
    plain = L1SVC().fit(X, y)
    monkeypatch.setattr(containers, "REMOTE_ENTRIES", 0)
    X = X.view(np.memmap)
    pooled = L1SVC().fit(X, y)
    assert pooled.n_passes_ < plain.n_passes_
    monkeypatch.setattr(pricing, "DRIFT", 0.0)
    for model in (pooled, L1SVC().fit(X, y)):
        assert_same_model(model, plain)
        assert oracle.proven_gap(model, X, y) <= model.tol
