"""Small problems, and the several ways in which the package can be asked to solve one."""

import warnings
from copy import copy
from types import SimpleNamespace

import dask.array as da
import numpy as np
from scipy import sparse

from sk_l1svm import L1SVC, L1SVCCV, l1svm_path


def wide(m=30, n=400, seed=0, classes=2):
    rng = np.random.default_rng(seed)
    y = np.arange(m) % classes
    X = rng.normal(size=(m, n))
    X[:, :classes] += 1.5 * np.eye(classes)[y]
    return X, y


def counts(m=40, n=300, seed=0):
    """Return whole numbers with many zeros and many ties, exact in every dtype."""
    rng = np.random.default_rng(seed)
    return 1.0 * rng.poisson(0.3, (m, n)), rng.permutation(np.arange(m) % 2)


def by_estimator(X, y, C=1.0, sample_weight=None, **options):
    return L1SVC(C, **options).fit(X, y, sample_weight)


def by_path(X, y, C=1.0, sample_weight=None, **options):
    """Reach C from a smaller value, so that the answer is warm-started."""
    Cs = [min(C, 1e9) / 1.5, C]
    path = l1svm_path(X, y, Cs, sample_weight=sample_weight, **options)
    return SimpleNamespace(
        coef_=path.coefs[-1],
        intercept_=path.intercepts[-1],
        objective_=path.objectives[-1],
        classes_=path.classes,
    )


def by_cross_validation(X, y, C=1.0, sample_weight=None, **options):
    """Return the search's exact model, which is the plain one if the two classes are equal."""
    rows = np.arange(np.shape(X)[0])
    with warnings.catch_warnings():  # With no choice of C, its advice is beside the point.
        warnings.filterwarnings("ignore", "No feature was selected|The chosen model")
        return without_offset(L1SVCCV([C], cv=[(rows, rows)], **options).fit(X, y, sample_weight))


def without_offset(search):
    exact = copy(search)
    exact.intercept_ = search.intercept_ - search.offset_
    return exact


def by_chunks(X, y, C=1.0, sample_weight=None, **options):
    X = X.toarray() if sparse.issparse(X) else np.asarray(X)
    X = X.astype(float) if X.dtype == object else X
    chunks = [max(1, size // 2 + 1) for size in X.shape]
    return by_estimator(da.from_array(X, chunks), y, C, sample_weight, **options)


IN_MEMORY = [by_estimator, by_path, by_cross_validation]
ROUTES = [*IN_MEMORY, by_chunks]
# A search balances the sides, and so has no part where the classes are unequal or many.
PLAIN_ROUTES = [by_estimator, by_path, by_chunks]
ESTIMATORS = [by_estimator, by_cross_validation, by_chunks]


def assert_same_model(one, other, intercept=True):
    np.testing.assert_array_equal(one.coef_ != 0, other.coef_ != 0)
    np.testing.assert_allclose(one.coef_, other.coef_, rtol=1e-7, atol=0)
    if intercept:
        np.testing.assert_allclose(one.intercept_, other.intercept_, rtol=1e-7, atol=1e-9)


def marked(sizes=(200, 150, 30, 20), n=600, each=6, shift=2.0, seed=0):
    """Return classes of these sizes; column j is raised in class ``j // each``, if there is one."""
    y = np.repeat(np.arange(len(sizes)), sizes)
    X = np.random.default_rng(seed).normal(size=(y.size, n))
    X[:, : each * len(sizes)] += shift * (y[:, None] == np.arange(each * len(sizes)) // each)
    return X, y


def cases_and_controls(m=600, n=200, cases=120, shift=0.6, seed=0):
    """The first four columns are raised in the cases, which have the label 1."""
    X, y = np.random.default_rng(seed).normal(size=(m, n)), 1 * (np.arange(m) < cases)
    X[:, :4] += shift * y[:, None]
    return X, y


def continuous(m=50, n=200, seed=0):
    """Return X, and a y on which the first three columns have the effects 2, -1.5 and 1."""
    X = (rng := np.random.default_rng(seed)).normal(size=(m, n))
    return X, X[:, :3] @ [2.0, -1.5, 1.0] + 0.5 * rng.normal(size=m)
