"""The named problems of the speed benchmarks."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import StandardScaler

from benchmarks.support.common import load_set
from sk_l1svm import l1svm_path
from sk_l1svm.datasets import make_sparse_text, make_wide_classification

SCALING = {"dexter": "maxabs", "basehock": "maxabs", "pcmac": "maxabs", "dorothea": "none"}
# Shift of the informative columns, in standard deviations, where the signal is weak.
WEAK_SHIFT = 0.3
REAL = ["colon", "leukemia", "arcene", "lung_gordon"]
SYNTHETIC = ["dense 400x20000", "dense 801x20531", "dense 200x200000"]
CONTINUOUS = ["riboflavin", "gasoline", "eyedata"]
# Variants in a linked block, haplotypes of a block, and variants with an effect.
BLOCK, HAPLOTYPES, CAUSAL = 20, 8, 100


def genotypes(
    people: int, variants: int, effects: int = CAUSAL, seed: int = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return allele counts, who is a case, and which variants share a block with a causal one.

    The causal variants explain half of a hidden liability.
    """
    rng, X = np.random.default_rng(seed), np.zeros((variants, people), np.int8)
    for block in X.reshape(-1, BLOCK, people):
        alleles = rng.binomial(1, rng.uniform(0.05, 0.5, (BLOCK, 1)), (BLOCK, HAPLOTYPES))
        for _parent in range(2):
            block += alleles[:, rng.integers(HAPLOTYPES, size=people)].astype(np.int8)
    causal = rng.permutation(variants)[:effects]
    genetic = rng.standard_normal(effects) @ X[causal]
    is_case = genetic - genetic.mean() > genetic.std() * rng.standard_normal(people)
    return X.T, 1 * is_case, np.isin(np.arange(variants) // BLOCK, causal // BLOCK)


def problem(name: str) -> tuple[Any, np.ndarray]:
    """Return X and labels ±1 for a real set, "news20 GROUPS" or "KIND MxN".

    The kinds are dense, weak, tf-idf, counts and genotypes.
    """
    kind, _, shape = name.partition(" ")
    if kind == "news20":  # Groups such as "5", "1-10" or "odd" against the rest, or "all".
        X, y = load_set(kind)
        X, y = TfidfTransformer().fit_transform(X), np.unique(y, return_inverse=True)[1] + 1
        if shape == "all":
            return X, y
        if shape == "odd":
            y = y % 2
        else:
            ends = [int(end) for end in shape.split("-")]
            y = (ends[0] <= y) & (y <= ends[-1])
    elif not shape:
        X, y = load_set(name, SCALING.get(name, "standard"))
    elif kind == "genotypes":
        X, y, _ = genotypes(*map(int, shape.split("x")))
    else:
        m, n = map(int, shape.split("x"))
        if kind in ("dense", "weak"):
            shift = WEAK_SHIFT if kind == "weak" else 1.0
            data = make_wide_classification(m, n, shift=shift, random_state=0)
            X = data.data
        else:
            data = make_sparse_text(m, n, random_state=0)
            X = data.data.astype(np.float64)
            X = TfidfTransformer().fit_transform(X) if kind == "tf-idf" else X
        y = data.target
    return X, np.where(y == y.max(), 1.0, -1.0)


def with_ages(X: Any, rng: np.random.Generator | None = None) -> Any:
    """Return a sparse X with a last column of random ages."""
    ages = (rng or np.random.default_rng(0)).integers(18, 90, (X.shape[0], 1))
    return sparse.hstack((X, ages), format="csr")


def continuous_problem(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return standardised X and y for a real set, or "MxN": ten unit effects and unit noise."""
    if name in CONTINUOUS:
        with np.load(Path(os.environ["SK_L1SVM_DATA"], "regression", f"{name}.npz")) as stored:
            X, y = StandardScaler().fit_transform(stored["X"].astype(float)), stored["y"]
    else:
        X = (rng := np.random.default_rng(0)).normal(size=tuple(map(int, name.split("x"))))
        y = X[:, :10].sum(axis=1) + rng.normal(size=len(X))
    return X, (y - y.mean()) / y.std()


def mid_path(X: Any, y: np.ndarray) -> float:
    """Return the geometric mean of the two ends of the path's grid."""
    return float(np.sqrt(l1svm_path(X, y, 2).Cs.prod()))
