"""Features are never counted from a solve that was cut short, and such a solve always warns."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from sk_l1svm import L1SVC, PanelSelection, StabilitySelection, l1svm_path
from sk_l1svm.datasets import make_wide_classification
from tests.support.routes import switched_off

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::sk_l1svm.InputWarning")


def data(m, n, **options):
    found = make_wide_classification(m, n, random_state=0, **options)
    return found.data, found.target


def test_max_features_does_not_back_away_from_a_dense_iterate():
    X, y = data(300, 1000, shift=0.3)
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        model = L1SVC(max_features=60, max_iter=3).fit(X, y)
    assert model.C_ <= L1SVC(max_features=60).fit(X, y).C_ * (1 + 1e-9)
    assert np.count_nonzero(model.coef_) <= 60


def test_a_path_keeps_a_point_that_was_cut_short():
    X, y = data(300, 1000, shift=0.3)
    # From a warm start, five iterations may be enough.
    cold = switched_off("descends_from_last", "shrinks_rows")
    with cold, pytest.warns(ConvergenceWarning, match="C=1.*Raise max_iter"):
        path = l1svm_path(X, y, [0.001, 1.0], max_features=290, max_iter=5)
    assert path.Cs.tolist() == [0.001, 1.0]


def test_unpenalised_features_are_not_blamed():
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        model = L1SVC(max_features=5, max_iter=3, working_set=False).fit(*data(60, 400))
    assert np.count_nonzero(model.coef_) <= 5


def test_the_selectors_take_no_feature_from_an_iterate():
    X, y = data(60, 400)
    estimator = L1SVC(max_iter=3, working_set=False)
    with pytest.warns(ConvergenceWarning):
        assert not StabilitySelection(estimator, n_pairs=2).fit(X, y).frequencies_.any()
    with pytest.warns(ConvergenceWarning):
        assert not np.any(PanelSelection(estimator).fit(X, y).get_support())
