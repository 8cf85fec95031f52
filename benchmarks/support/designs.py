"""Simulated studies in which the true features are known. `DESIGNS` has them by kind and name."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.special import expit
from sklearn.preprocessing import scale

from benchmarks.support.common import load_set

SAMPLES, FEATURES, BLOCK = 120, 2000, 10
SHAPE = SAMPLES, FEATURES
GENE_MATRICES = [
    *("colon", "leukemia", "lung_gordon", "glioma", "tumors11", "gravier"),
    *("sorlie", "tox171", "lymphoma", "arcene", "pbmc"),
]


class Study(NamedTuple):
    """A float y is continuous. `given` has arguments of `fit`. The `covariates` come last in X."""

    X: np.ndarray
    y: np.ndarray
    true: np.ndarray
    given: dict[str, Any] | None = None
    covariates: int = 0
    l1_ratio: float = 1.0


def markers(
    rng: Generator,
    sizes: tuple[int, ...] = (60, 60),
    each: int = 10,
    shift: float = 0.8,
    noise: Callable[[Generator, tuple[int, int]], np.ndarray] = Generator.standard_normal,
) -> Study:
    """Shift each class along independent features of its own; of two classes, only the second."""
    y = rng.permutation(np.arange(len(sizes)).repeat(sizes))
    X, marked = noise(rng, (y.size, FEATURES)), np.arange(len(sizes) == 2, len(sizes)).repeat(each)
    true = rng.choice(FEATURES, marked.size, replace=False)
    X[:, true] += shift * (y[:, None] == marked)
    return Study(X, y, true)


def counts(rng: Generator, each: int = 10) -> Study:
    """Most counts are zero, and a twentieth of the cells are of the kind that the markers show."""
    y, true = rng.permutation(np.arange(300) < 15).astype(int), np.arange(each)
    rates = np.tile(rng.lognormal(-2.5, 1.0, FEATURES), (y.size, 1))
    rates[:, true] += y[:, None]
    return Study(rng.poisson(rates * rng.gamma(2.0, 0.5, rates.shape)) * 1.0, y, true)


def weighted(rng: Generator, each: int = 10) -> Study:
    study = markers(rng, each=each, shift=1.0)
    return study._replace(given={"sample_weight": rng.lognormal(0, 0.75, SAMPLES)})


def replicated(rng: Generator, each: int = 10) -> Study:
    """Each patient gives one to four near copies."""
    X, y, true, *_ = markers(rng, each=each, shift=1.0)
    patients = np.arange(SAMPLES).repeat(rng.integers(1, 5, SAMPLES))
    X = X[patients] + 0.3 * rng.normal(size=(patients.size, FEATURES))
    return Study(X, y[patients], true, {"groups": patients})


def paired(rng: Generator, each: int = 10) -> Study:
    """Each patient gives a sample of each class, and has a level of its own in every feature."""
    X, y, true, *_ = markers(rng, each=each, shift=1.2)
    patients = y.argsort().argsort() % (SAMPLES // 2)
    return Study(X + rng.normal(size=X.shape)[patients], y, true, {"groups": patients})


def confounded(rng: Generator, each: int = 10) -> Study:
    """Three covariates differ between the classes, and a third of the features follow them."""
    X, y, true, *_ = markers(rng, (100, 100), each, 1.0)
    covariates = rng.normal(size=(y.size, 3)) + 0.6 * y[:, None]
    loadings = rng.normal(0, 0.6, (3, FEATURES)) * (rng.random(FEATURES) < 1 / 3)
    return Study(np.c_[X + covariates @ loadings, covariates], y, true, covariates=3)


def _planted(X: np.ndarray, true: np.ndarray, rng: Generator, size: float) -> Study:
    """Draw labels from a logistic model of the true features alone."""
    scores = X[:, true] @ rng.choice([-size, size], true.size)
    return Study(X, (rng.random(len(X)) < expit(scores - np.median(scores))).astype(int), true)


def blocks(
    rng: Generator, correlation: float = 0.5, shape: tuple[int, int] = SHAPE, size: float = 3
) -> Study:
    m, n = shape
    shared = rng.normal(size=(m, n // BLOCK)).repeat(BLOCK, axis=1)
    X = correlation**0.5 * shared + (1 - correlation) ** 0.5 * rng.normal(size=shared.shape)
    return _planted(scale(X), BLOCK * rng.choice(n // BLOCK, 5, replace=False), rng, size)


def chain(
    rng: Generator, correlation: float = 0.9, shape: tuple[int, int] = SHAPE, size: float = 3
) -> Study:
    """Each feature follows the one before it: an autoregressive process of order one."""
    X = rng.normal(size=shape)
    for j in range(1, shape[1]):
        X[:, j] = correlation * X[:, j - 1] + (1 - correlation**2) ** 0.5 * X[:, j]
    return _planted(scale(X), rng.choice(shape[1], 5, replace=False), rng, size)


def factors(rng: Generator, shape: tuple[int, int], count: int = 5, size: float = 2) -> Study:
    """All features load on 15 factors. The k-th explains 1/k as much as a feature's own noise."""
    loadings = rng.normal(size=(15, shape[1])) / np.sqrt(np.arange(1, 16))[:, None]
    X = rng.normal(size=(shape[0], 15)) @ loadings + rng.normal(size=shape)
    return _planted(scale(X), rng.choice(shape[1], count, replace=False), rng, size)


def continuous(rng: Generator, correlation: float, noise: str = "normal", count: int = 5) -> Study:
    """The outcome is the sum of some features from different blocks, and of noise."""
    X, _, true, *_ = blocks(rng, correlation)
    errors = rng.standard_t(2, SAMPLES) if noise == "heavy tails" else rng.normal(size=SAMPLES)
    errors *= {"unequal": np.exp(X[:, -1] - 1 / 2), "large": 2.0}.get(noise, 1.0)
    return Study(X, X[:, true[:count]].sum(axis=1) + errors, true[:count])


@cache
def _genes(name: str) -> tuple[np.ndarray, np.ndarray]:
    X, y = load_set(name)
    X = X.toarray() if sparse.issparse(X) else X
    return scale(X[:, np.ptp(X, axis=0) > 0]), y


def genes(rng: Generator, name: str | None = None, planted: int = 3) -> Study:
    """With no name, a matrix is drawn. With no planted gene, its largest class is permuted."""
    X, y = _genes(name or rng.choice(GENE_MATRICES))
    true = rng.choice(X.shape[1], planted, replace=False)
    if planted:
        return _planted(X, true, rng, 3)
    classes, sizes = np.unique(y, return_counts=True)
    return Study(X, rng.permutation(y == classes[sizes.argmax()]).astype(int), true)


def _with_net(design: Callable[[Generator], Study], rng: Generator) -> Study:
    return design(rng)._replace(l1_ratio=0.05)


_FIVE, _TEN = (120, 80, 50, 30, 20), tuple(np.linspace(45, 15, 10).astype(int))
_MAIN = {
    "independent": markers,
    "independent, 12 cases": partial(markers, sizes=(108, 12), shift=1.3),
    "blocks at 0.5": blocks,
    "blocks at 0.9": partial(blocks, correlation=0.9),
    "AR(1) at 0.9": chain,
    "AR(1) at 0.9, 1,000 × 500": partial(chain, shape=(1000, 500), size=2),
    "15 factors, 800 × 2,000": partial(factors, shape=(800, 2000)),
    "15 factors, 150 × 1,000": partial(factors, shape=(150, 1000)),
    "15 factors, 1,000 × 1,000, 50 weak effects": partial(
        factors, shape=(1000, 1000), count=50, size=0.4
    ),
    "50 markers, 60 × 2,000": partial(markers, sizes=(30, 30), each=50, shift=2.0),
    "200 markers, 60 × 2,000": partial(markers, sizes=(30, 30), each=200, shift=2.0),
    "five unequal classes": partial(markers, sizes=_FIVE, each=4, shift=1.3),
    "continuous, blocks at 0.5": partial(continuous, correlation=0.5, noise="large"),
    "gene matrices": genes,
    "gravier": partial(genes, name="gravier"),
}
_FURTHER = {
    "heavy tails": partial(markers, shift=1.3, noise=lambda rng, shape: rng.standard_t(3, shape)),
    "independent, 24 cases": partial(markers, sizes=(96, 24), shift=1.0),
    "3 markers, 60 × 2,000": partial(markers, sizes=(30, 30), each=3, shift=2.0),
    "10 markers, 60 × 2,000": partial(markers, sizes=(30, 30), shift=2.0),
    "200 weak markers, 60 × 2,000": partial(markers, sizes=(30, 30), each=200, shift=1.0),
    "sparse counts, 15 cases": counts,
    "ten classes": partial(markers, sizes=_TEN, each=4, shift=1.5),
    "weights": weighted,
    "replicates": replicated,
    "paired samples": paired,
    "covariates": confounded,
    "blocks at 0.5, 1,000 × 500": partial(blocks, shape=(1000, 500), size=2),
    "blocks at 0.5, 1,000 × 2,000": partial(blocks, shape=(1000, 2000), size=2),
    "AR(1) at 0.6, 2,000 × 500": partial(chain, correlation=0.6, shape=(2000, 500), size=2),
    **{
        f"continuous, {noise} noise": partial(continuous, correlation=0.0, noise=noise)
        for noise in ("normal", "heavy tails", "unequal")
    },
    **{name: partial(genes, name=name) for name in ("colon", "leukemia", "lung_gordon", "tox171")},
}
_NO_SIGNAL = {
    f"{name}, no signal": partial((_MAIN | _FURTHER)[name], each=0)
    for name in (
        *("independent", "independent, 12 cases", "five unequal classes", "ten classes"),
        *("sparse counts, 15 cases", "weights", "replicates", "paired samples", "covariates"),
    )
} | {
    "60 × 2,000, no signal": partial(markers, sizes=(30, 30), each=0),
    "continuous, no signal": partial(continuous, correlation=0.0, count=0),
    "gene matrices, no signal": partial(genes, planted=0),
}
_NET = {
    f"{name}, elastic net": partial(_with_net, (_MAIN | _FURTHER | _NO_SIGNAL)[name])
    for name in (
        *("independent", "independent, 12 cases", "independent, 24 cases", "heavy tails"),
        *("blocks at 0.5", "blocks at 0.9", "15 factors, 150 × 1,000", "five unequal classes"),
        *("50 markers, 60 × 2,000", "colon", "leukemia", "lung_gordon", "independent, no signal"),
        *("independent, 12 cases, no signal", "five unequal classes, no signal"),
    )
}
DESIGNS: dict[str, dict[str, Callable[[Generator], Study]]] = {
    "main": _MAIN,
    "further": _FURTHER,
    "no signal": _NO_SIGNAL,
    "elastic net": _NET,
}
