"""A pass that is screened in integers gives the answer of one in float64."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sk_l1svm._data.passes import Query, Selection
from sk_l1svm._data.sources import DenseSource
from sk_l1svm._linalg.kernels import COMPILED

pytestmark = pytest.mark.skipif(not COMPILED, reason="only the compiled kernels screen")
M, N = 700, 6000


def passes_for_same_answers(X, queries):
    source = DenseSource(np.asfortranarray(X))
    expected = DenseSource(X.astype(np.float64)).scan(queries)
    for ours, theirs in zip(source.scan(queries), expected, strict=True):
        assert_array_equal(ours.indices, theirs.indices)
        assert_allclose(ours.scores, theirs.scores, rtol=1e-12)
        assert_allclose(ours.highest, theirs.highest, rtol=1e-12)
    return source.passes


@pytest.mark.parametrize(
    ("dtype", "low", "high"), [(np.int8, -128, 128), (np.uint8, 0, 256), (bool, 0, 2)]
)
def test_one_screened_pass_is_enough_on_ordinary_data(dtype, low, high, rng):
    X, penalty = rng.integers(low, high, (M, N)).astype(dtype), rng.uniform(1, 2, N)
    penalty[:3], penalty[3:9] = 0.0, np.inf
    vectors = rng.normal(size=(4, M))
    vectors -= vectors.mean(axis=1, keepdims=True)
    queries = [
        Query(vectors[:3], Selection(penalty, np.arange(3), 0.0, 100)),
        Query(1e-90 * vectors[3:], Selection(None, np.arange(50), 1.0, 20)),
    ]
    assert passes_for_same_answers(X, queries) == 1


def test_sums_of_one_sign_do_not_overflow(rng):
    X = rng.integers(200, 256, (M, N)).astype(np.uint8)
    query = Query(rng.uniform(0.9, 1, (1, M)), Selection(None, np.arange(0), 0.0, 10))
    passes_for_same_answers(X, [query])


def test_a_second_pass_decides_what_rounding_hides(rng):
    X, vector = rng.integers(0, 3, (M, N)).astype(np.int8), rng.normal(size=(1, M))
    X[0], vector[0, 0] = 0, 1e9
    query = Query(vector, Selection(None, np.arange(0), 0.0, 10))
    assert passes_for_same_answers(X, [query]) == 2
