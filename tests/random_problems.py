"""Random problems with the features that trouble LP solvers, and a verdict on a fit of one."""

import warnings
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sk_l1svm import L1SVC, NotSeparableError
from sk_l1svm.formulation import finish, rough
from sk_l1svm.formulation.vertex import few_rows
from tests import oracle

ENTRIES = ("normal", "binary", "small integers", "low rank", "sparse counts", "heavy tails")
TWISTS = (
    "repeated columns",
    "repeated rows",
    "constant columns",
    "column scales",
    "offsets",
    "scale",
)
WEIGHTS = ("none", "whole", "real", "extreme")
PENALTIES = ("none", "real", "some zero", "extreme")


@dataclass(frozen=True)
class Case:
    X: np.ndarray
    labels: np.ndarray
    C: float
    weights: np.ndarray
    penalty: np.ndarray
    intercept: bool

    @property
    def costs(self):
        return np.where(self.weights > 0, self.C, 0.0) * self.weights

    def fit(self, store=np.asarray, **options):
        model = L1SVC(self.C, fit_intercept=self.intercept, penalty_factor=self.penalty, **options)
        return model.fit(store(self.X), self.labels, self.weights)


def _entries(kind, m, n, rng):
    if kind == "binary":
        return 1.0 * (rng.random((m, n)) < rng.uniform(0.05, 0.5))
    if kind == "small integers":
        return 1.0 * rng.integers(-1, 3, (m, n))
    if kind == "low rank":
        rank = rng.integers(1, 6)
        return rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n))
    if kind == "sparse counts":
        return 1.0 * rng.poisson(2 / np.arange(1, n + 1) ** 0.7, (m, n))
    return rng.normal(size=(m, n)) if kind == "normal" else rng.standard_t(1.5, (m, n))


def _twisted(X, twist, rng):
    m, n = X.shape
    if twist == "repeated columns":
        return X[:, rng.integers(0, n, n)] * rng.choice([1, 1, -1], n)
    if twist == "repeated rows":
        return X[rng.integers(0, m, m)]
    if twist == "constant columns":
        return np.where(rng.random(n) < 0.3, rng.integers(0, 3, n), X)
    if twist == "column scales":
        return X * 10.0 ** rng.integers(-4, 5, n)
    if twist == "offsets":
        return X + np.abs(X).max(axis=0) * rng.integers(-1000, 1000, n)
    return X * 10.0 ** rng.integers(-4, 5)


def make_case(seed, m, n, entries, twists, weighting, penalising, C, intercept):
    rng = np.random.default_rng(seed)
    X = _entries(entries, m, n, rng)
    signal = X[:, :3].sum(axis=1) + rng.choice([0.01, 1, 100]) * rng.normal(size=m)
    labels = np.where(signal > np.quantile(signal, rng.choice([0.5, 0.5, 0.7, 0.9])), 1.0, -1.0)
    for twist in twists:
        X = _twisted(X, twist, rng)
    weights = {
        "none": np.ones(m),
        "whole": 1.0 * rng.integers(0, 4, m),
        "real": rng.uniform(0.1, 3, m),
        "extreme": 10.0 ** rng.uniform(-4, 4, m),
    }[weighting]
    weights[[labels.argmin(), labels.argmax()]] = 1.0
    penalty = {
        "none": np.ones(n),
        "real": rng.uniform(0.2, 5, n),
        "some zero": 1.0 * (rng.random(n) > min(0.3, 3 / n)),
        "extreme": 10.0 ** rng.uniform(-3, 3, n),
    }[penalising]
    return Case(X, labels, C, weights, penalty, intercept)


def random_case(seed):
    rng = np.random.default_rng([seed, 1])
    m, n = (int(np.exp(rng.uniform(low, high))) for low, high in ((0.7, 5.0), (0, 7.0)))
    return make_case(
        seed,
        m,
        n,
        rng.choice(ENTRIES),
        [twist for twist in TWISTS if rng.random() < 0.2],
        rng.choice(WEIGHTS, p=[0.5, 0.2, 0.15, 0.15]),
        rng.choice(PENALTIES, p=[0.55, 0.15, 0.15, 0.15]),
        rng.choice([np.inf, 1.0, 10.0 ** rng.integers(-3, 5), 10 ** rng.uniform(-2, 1)]),
        rng.random() < 0.8,
    )


@contextmanager
def route(seed):
    """Send a small problem the way that a larger one would go.

    Left alone it is pivoted after one iteration. Else it follows the central path: on all rows, or
    on a set of rows from a rough solution or a cold start, with the vertex found on few rows.
    """
    with ExitStack() as stack:
        if seed % 3:
            stack.enter_context(patch.object(finish, "SHORTCUT_PIVOTS", 0))
        if seed % 3 == 2:
            stack.enter_context(patch.multiple(rough, FEWEST_ROWS=0, TALL=3 if seed % 2 else 0))
            stack.enter_context(
                patch.multiple(few_rows, MANY_ROWS=0, SPARE_ROWS=2, LARGEST_SHARE=1)
            )
        yield


def verdict(case, store=np.asarray, **options):
    """Return "certified", "not separable", "warned", or "wrong: " and why."""
    X, labels, costs, penalty = case.X, case.labels, case.costs, case.penalty
    theirs = oracle.highs(X, labels, costs, penalty, case.intercept)
    best = np.inf if theirs is None else oracle.objective(X, labels, *theirs, costs, penalty)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            model = case.fit(store, **options)
    except ConvergenceWarning:
        return "warned"
    except NotSeparableError:
        return "not separable" if best == np.inf else "wrong: HiGHS separates it"
    w, b = model.coef_[0], model.intercept_[0]
    ours = oracle.objective(X, labels, w, b, costs, penalty)
    if not ours <= best * (1 + 1e-7):
        return f"wrong: objective {ours!r} against {best!r}"
    if not (gap := oracle.proven_gap(model, X, labels, costs, penalty)) <= 2 * model.tol:
        return f"wrong: the gap is {gap:.1e}"
    if np.count_nonzero(w) > np.count_nonzero(case.weights):
        return "wrong: not a vertex"
    order = np.random.default_rng(0).permutation(labels.size)
    shuffled = Case(X[order], labels[order], case.C, case.weights[order], penalty, case.intercept)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        other = shuffled.fit(sparse.csr_array if store is np.asarray else np.asarray, **options)
    if caught:
        return "warned"
    return "certified" if same_model(model, other, X) else "wrong: row order or storage matters"


def same_model(one, other, X):
    """Say whether two models have one support, and scores that agree to six digits."""
    scores = X @ one.coef_[0] + one.intercept_[0], X @ other.coef_[0] + other.intercept_[0]
    same_support = np.array_equal(one.coef_ != 0, other.coef_ != 0)
    return same_support and np.abs(scores[0] - scores[1]).max() <= 1e-6 * (1 + np.abs(scores).max())
