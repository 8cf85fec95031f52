"""Synthetic two-class problems whose informative features are known."""

import math
from numbers import Integral, Real

import numpy as np
from scipy import sparse
from sklearn.utils import Bunch, check_random_state, check_scalar

from .._input.labels import numbered_names

# Common words repeat, so a document takes about twice as many draws as it has distinct words.
DRAWS_PER_DISTINCT_WORD = 2


def make_wide_classification(
    n_samples: int = 100,
    n_features: int = 10_000,
    *,
    n_informative: int = 10,
    shift: float = 1.0,
    shared_noise: float = 0.33,
    random_state: int | np.random.RandomState | None = None,
) -> Bunch:
    """Generate a dense two-class problem in which only the first few features matter.

    With independent standard normal ``e[i, j]`` and ``z[i]``::

        X[i, j] = e[i, j] + shared_noise * z[i] + (shift * y[i] if j < n_informative else 0)

    Parameters
    ----------
    n_samples : int, default=100
        Number of rows, at least 2.
    n_features : int, default=10_000
        Number of columns.
    n_informative : int, default=10
        Number of columns that depend on the label.
    shift : float, default=1.0
        An informative column has mean ``shift`` in class +1 and ``-shift`` in class -1.
    shared_noise : float, default=0.33
        Standard deviation of the noise that all entries of a row share. Within a class, any two
        columns have correlation ``shared_noise**2 / (1 + shared_noise**2)``: 0.1 by default.
    random_state : int, RandomState instance or None, default=None
        Pass an int for the same data on every call.

    Returns
    -------
    dataset : Bunch
        - ``data``: ndarray of shape (n_samples, n_features).
        - ``target``: -1 and +1 in random order, as evenly split as `n_samples` allows.
        - ``support``: the indices of the informative columns, ascending.
        - ``feature_names``: ndarray of shape (n_features,).

    Examples
    --------
    >>> from sk_l1svm.datasets import make_wide_classification
    >>> wide = make_wide_classification(50, 2_000, n_informative=3, random_state=0)
    >>> wide.data.shape
    (50, 2000)
    >>> wide.feature_names[wide.support].tolist()
    ['x0', 'x1', 'x2']
    """
    _check_sizes(n_samples, n_features, n_informative)
    _check_finite(shift, "shift")
    _check_finite(shared_noise, "shared_noise", min_val=0)
    rng = check_random_state(random_state)

    y = rng.permutation(np.resize([1, -1], n_samples))
    X = rng.standard_normal((n_samples, n_features))
    X += shared_noise * rng.standard_normal((n_samples, 1))
    X[:, :n_informative] += shift * y[:, np.newaxis]
    return Bunch(
        data=X,
        target=y,
        support=np.arange(n_informative),
        feature_names=numbered_names("x", n_features),
    )


def make_sparse_text(
    n_samples: int = 1_000,
    n_features: int = 20_000,
    *,
    words_per_row: int = 100,
    n_informative: int = 20,
    label_noise: float = 0.05,
    random_state: int | np.random.RandomState | None = None,
) -> Bunch:
    """Generate sparse word counts, with labels that depend on a few known words.

    Each document draws words by Zipf's law, word ``j`` with probability proportional to
    ``1 / (j + 1)``, until it holds ``words_per_row`` distinct ones. Its label says whether a
    signed, weighted sum of its informative words' counts is above the average document's.

    Parameters
    ----------
    n_samples : int, default=1_000
        Number of documents, at least 2.
    n_features : int, default=20_000
        Size of the vocabulary.
    words_per_row : int, default=100
        Exact number of non-zeros in every row.
    n_informative : int, default=20
        Number of words that decide the label. They are picked at random among the
        ``max(words_per_row, n_informative)`` most common, so that most documents have some.
    label_noise : float, default=0.05
        Probability, from 0 to 0.5, that a label is flipped. At 0 the informative words separate
        the classes.
    random_state : int, RandomState instance or None, default=None
        Pass an int for the same data on every call.

    Returns
    -------
    dataset : Bunch
        - ``data``: CSR matrix of shape (n_samples, n_features), with the counts as float64.
        - ``target``: -1 or +1 for each row.
        - ``support``: the indices of the informative words, ascending.
        - ``feature_names``: ndarray of shape (n_features,).

    Examples
    --------
    >>> from sk_l1svm.datasets import make_sparse_text
    >>> text = make_sparse_text(200, 5_000, words_per_row=30, random_state=0)
    >>> text.data.shape, text.data.nnz, len(text.support)
    ((200, 5000), 6000, 20)
    """
    _check_sizes(n_samples, n_features, n_informative)
    _check_column_count(words_per_row, "words_per_row", n_features)
    _check_finite(label_noise, "label_noise", min_val=0, max_val=0.5)
    rng = check_random_state(random_state)

    X = _draw_documents(n_samples, n_features, words_per_row, rng)
    n_common = max(words_per_row, n_informative)
    support = np.sort(rng.choice(n_common, n_informative, replace=False))
    # The count of word j has variance near 1 / (j + 1), up to scale: give every word an equal say.
    weights = np.resize([1, -1], n_informative) * np.sqrt(support + 1)
    scores = X[:, support] @ weights
    y = np.where(scores > scores.mean(), 1, -1)
    y[rng.random_sample(n_samples) < label_noise] *= -1
    return Bunch(
        data=X, target=y, support=support, feature_names=numbered_names("word", n_features)
    )


def _draw_documents(
    n_samples: int, n_features: int, words_per_row: int, rng: np.random.RandomState
) -> sparse.csr_matrix:
    """Count, for each row, Zipf draws up to the one that brings its last distinct word."""
    cumulative = np.cumsum(1 / np.arange(1, n_features + 1))
    cumulative /= cumulative[-1]
    words = np.empty((n_samples, words_per_row), dtype=np.intp)
    counts = np.empty((n_samples, words_per_row))
    for row in range(n_samples):
        text = first_seen = np.empty(0, dtype=np.intp)
        while len(first_seen) < words_per_row:
            n_draws = max(len(text), DRAWS_PER_DISTINCT_WORD * words_per_row)
            text = np.concatenate([text, cumulative.searchsorted(rng.random_sample(n_draws))])
            first_seen = np.unique(text, return_index=True)[1]
        length = np.sort(first_seen)[words_per_row - 1] + 1
        words[row], counts[row] = np.unique(text[:length], return_counts=True)
    row_starts = words_per_row * np.arange(n_samples + 1)
    return sparse.csr_matrix(
        (counts.ravel(), words.ravel(), row_starts), shape=(n_samples, n_features)
    )


def _check_sizes(n_samples: int, n_features: int, n_informative: int) -> None:
    check_scalar(n_samples, "n_samples", Integral, min_val=2)
    check_scalar(n_features, "n_features", Integral, min_val=1)
    _check_column_count(n_informative, "n_informative", n_features)


def _check_column_count(count: int, name: str, n_features: int) -> None:
    check_scalar(count, name, Integral, min_val=1)
    if count > n_features:
        raise ValueError(f"{name}={count} must not exceed n_features={n_features}.")


def _check_finite(value: float, name: str, **bounds: float) -> None:
    check_scalar(value, name, Real, **bounds)
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}.")
