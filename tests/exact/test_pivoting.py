import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sk_l1svm._data.design import Design
from sk_l1svm._data.passes import together
from sk_l1svm._data.pricing import Pricer
from sk_l1svm._data.sources import DenseSource, SparseSource
from sk_l1svm._exact.protocol import Context
from sk_l1svm._exact.simplex.crash import Guess, crash_basis
from sk_l1svm._exact.simplex.search import find_vertices
from sk_l1svm._exact.tally import Tally
from sk_l1svm._model.loss import Hinge
from sk_l1svm._model.penalty import L1Penalty
from sk_l1svm._model.problem import Model, Problem
from sk_l1svm.ipm._options import Options
from tests.support import oracle
from tests.support.problems import by_estimator, counts, wide
from tests.support.random_problems import random_case, route, verdict


def from_nothing(X, y, C, limit):
    source = SparseSource(X) if sparse.issparse(X) else DenseSource(X)
    design, m = Design(source, None, None, True), len(y)
    problem = Problem(design, L1Penalty(), Hinge(oracle.signs(y), np.ones(m)), C)
    guess = Guess(
        Model(design.no_columns, np.empty(0), np.zeros(1)),
        problem.loss.targets,
        np.ones(m),
        np.empty(0),
    )
    job = find_vertices(
        [problem], Context(Pricer(design), Options(), Tally()), crash_basis(problem, guess), limit
    )
    return together(source.scan, [job])[0][0]


@pytest.mark.parametrize("make", [wide, counts])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("C", [0.25, np.inf])
def test_pivoting_alone_reaches_the_same_vertex(make, store, C):
    X, y = make()
    found, expected = from_nothing(store(X), y, C, 5000)[0], by_estimator(X, y, C)
    assert found.gap < 1e-12
    np.testing.assert_array_equal(found.support, expected.coef_[0].nonzero()[0])
    np.testing.assert_allclose(found.coefficients, expected.coef_[0, found.support])


def test_pivoting_stops_at_its_limit():
    assert from_nothing(*wide(), 1.0, 3) == []


def test_a_singular_basis_is_not_taken_for_the_end_of_the_tie_rule():
    """Binary columns with offsets of 1000 and no intercept: a pivot falls on rounding error."""
    assert verdict(random_case(500472)) == "certified"


def test_the_rounding_error_of_a_zero_weight_is_cleared_in_an_ill_conditioned_basis():
    case = random_case(600699)
    assert case.fit().coef_[0].nonzero()[0].tolist() == [0, 3, 4, 5]
    assert verdict(case) == "certified"


def test_the_rounding_error_of_a_zero_weight_is_cleared_with_offsets_and_no_intercept():
    case = random_case(86011090)
    with route(86011090):
        assert verdict(case) == "certified"


def test_a_penalty_that_is_lost_in_rounding_warns():
    with pytest.warns(ConvergenceWarning, match="penalty below rounding"):
        random_case(607096).fit()
