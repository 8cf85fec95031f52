"""Simulated studies in which the true features are known."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import sparse
from scipy.special import expit
from sklearn.preprocessing import scale

from benchmarks.support.common import load_set

SAMPLES, FEATURES, TRUE = 120, 2000, 10
# Neighbours in a block of this size have this correlation.
BLOCK, CORRELATION = 10, 0.5
# The design with several classes gives each this many true features.
CLASS_SIZES, MARKERS = (120, 80, 50, 30, 20), 4

Study = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Standardised X, labels from 0 on, and the true features."""


def _shifted(noise: np.ndarray, rng: np.random.Generator, shift: float, cases: int) -> Study:
    """Move the cases along features that lie in different blocks."""
    y = rng.permutation(np.arange(len(noise)) < cases).astype(int)
    true = BLOCK * rng.choice(FEATURES // BLOCK, TRUE * (shift > 0), replace=False)
    noise[:, true] += shift * y[:, None]
    return scale(noise), y, true


def independent(rng: np.random.Generator, shift: float = 0.8, cases: int = SAMPLES // 2) -> Study:
    return _shifted(rng.normal(size=(SAMPLES, FEATURES)), rng, shift, cases)


def unequal_classes(rng: np.random.Generator, shift: float = 1.3) -> Study:
    """Each class is shifted along features of its own; `true` has a row for each class."""
    y = rng.permutation(np.repeat(np.arange(len(CLASS_SIZES)), CLASS_SIZES))
    X = rng.normal(size=(y.size, FEATURES))
    true = rng.choice(FEATURES, (len(CLASS_SIZES), MARKERS * (shift > 0)), replace=False)
    for label, markers in enumerate(true):
        X[np.ix_(y == label, markers)] += shift
    return scale(X), y, true


def heavy_tails(rng: np.random.Generator) -> Study:
    return _shifted(rng.standard_t(3, (SAMPLES, FEATURES)), rng, 1.3, SAMPLES // 2)


def _planted(X: np.ndarray, true: np.ndarray, rng: np.random.Generator, size: float = 3) -> Study:
    """Draw labels from a logistic model of the true features alone."""
    scores = X[:, true] @ rng.choice([-size, size], true.size)
    return X, (rng.random(len(X)) < expit(scores - np.median(scores))).astype(int), true


def blocks(
    rng: np.random.Generator,
    correlation: float = CORRELATION,
    shape: tuple[int, int] = (SAMPLES, FEATURES),
    size: float = 3,
) -> Study:
    m, n = shape
    shared = rng.normal(size=(m, n // BLOCK)).repeat(BLOCK, axis=1)
    X = correlation**0.5 * shared + (1 - correlation) ** 0.5 * rng.normal(size=shared.shape)
    return _planted(scale(X), BLOCK * rng.choice(n // BLOCK, 5, replace=False), rng, size)


def chain(
    rng: np.random.Generator,
    correlation: float = 0.9,
    shape: tuple[int, int] = (SAMPLES, FEATURES),
    size: float = 3,
) -> Study:
    """Each feature follows the one before it: an autoregressive process of order one."""
    X = rng.normal(size=shape)
    for j in range(1, shape[1]):
        X[:, j] = correlation * X[:, j - 1] + (1 - correlation**2) ** 0.5 * X[:, j]
    return _planted(scale(X), rng.choice(shape[1], 5, replace=False), rng, size)


def factors(rng: np.random.Generator, shape: tuple[int, int] = (800, FEATURES)) -> Study:
    """All features load on 15 factors. The k-th explains 1/k as much as a feature's own noise."""
    loadings = rng.normal(size=(15, shape[1])) / np.sqrt(np.arange(1, 16))[:, None]
    X = rng.normal(size=(shape[0], 15)) @ loadings + rng.normal(size=shape)
    return _planted(scale(X), rng.choice(shape[1], 5, replace=False), rng, 2)


@cache
def _genes(name: str) -> tuple[np.ndarray, np.ndarray]:
    X, y = load_set(name)
    X = X.toarray() if sparse.issparse(X) else X
    return scale(X[:, np.ptp(X, axis=0) > 0].astype(np.float64)), y


def genes(name: str, rng: np.random.Generator, planted: int = 3) -> Study:
    """With no planted gene, the matrix's largest class against the rest is permuted."""
    X, y = _genes(name)
    true = rng.choice(X.shape[1], planted, replace=False)
    if planted:
        return _planted(X, true, rng)
    classes, counts = np.unique(y, return_counts=True)
    return X, rng.permutation(y == classes[counts.argmax()]).astype(int), true


GENE_MATRICES = [
    *("colon", "leukemia", "lung_gordon", "glioma", "tumors11", "gravier"),
    *("sorlie", "tox171", "lymphoma", "arcene", "pbmc"),
]
ADJUSTED_DESIGNS: dict[str, Callable[[np.random.Generator], Study]] = {
    "blocks at 0.9, 5 genes": partial(blocks, correlation=0.9),
    "AR(1) at 0.9, 5 genes": chain,
    "independent, 10 genes": independent,
}
LARGE_DESIGNS: dict[str, Callable[[np.random.Generator], Study]] = {
    "1,000 × 500, blocks at 0.5": partial(blocks, shape=(1000, 500), size=2),
    "2,000 × 500, AR(1) at 0.6": partial(chain, correlation=0.6, shape=(2000, 500), size=2),
    "1,000 × 2,000, blocks at 0.5": partial(blocks, shape=(1000, 2000), size=2),
    "800 × 2,000, 15 factors": factors,
}
DESIGNS: dict[str, Callable[[np.random.Generator], Study]] = {
    "independent": independent,
    "correlated blocks, 0.5": blocks,
    "correlated blocks, 0.9": partial(blocks, correlation=0.9),
    "heavy tails": heavy_tails,
    "20% cases": partial(independent, shift=1.0, cases=24),
    "10% cases": partial(independent, shift=1.3, cases=12),
    "five unequal classes": unequal_classes,
    "no signal": partial(independent, shift=0.0),
    "no signal, 10% cases": partial(independent, shift=0.0, cases=12),
    "no signal, five classes": partial(unequal_classes, shift=0.0),
    "colon, planted": partial(genes, "colon"),
    "leukemia, planted": partial(genes, "leukemia"),
    "lung_gordon, planted": partial(genes, "lung_gordon"),
}
