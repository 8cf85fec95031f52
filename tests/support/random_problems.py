"""Random problems with the features that trouble LP solvers, and a verdict on a fit of one."""

import warnings
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sk_l1svm import L1SVC, NotSeparableError
from sk_l1svm._exact.simplex import aggregation
from sk_l1svm._solve import tuning
from tests.support import oracle
from tests.support.routes import switched_off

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
ADVICE = "The unpenalised|The path's first|No feature was selected|With max_features|The model fits"
MODEL_OPTIONS = ("l1_ratio", "signs", "standardize", "max_features")


@dataclass(frozen=True)
class Case:
    X: np.ndarray
    labels: np.ndarray
    C: float
    weights: np.ndarray
    penalty: np.ndarray
    intercept: bool
    l1_ratio: float = 1.0
    signs: np.ndarray | int = 0
    standardize: bool = False
    max_features: int | None = None
    warm_from: float | None = None
    """If given, the second fit starts from the model at this multiple of C."""

    def costs(self, C):
        return np.where(self.weights > 0, C, 0.0) * self.weights

    def model(self, **options):
        return L1SVC(**options)

    def fit(self, store=np.asarray, warm=False, **options):
        own = {name: getattr(self, name) for name in MODEL_OPTIONS}
        model = self.model(
            fit_intercept=self.intercept, penalty_factor=self.penalty, **own, **options
        )
        data = store(self.X), self.labels, self.weights
        if warm:
            model.set_params(C=self.warm_from * min(self.C, 1e3), warm_start=True).fit(*data)
        return model.set_params(C=self.C).fit(*data)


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


def random_case(seed, times_the_rows=1):
    rng = np.random.default_rng([seed, 1])
    m, n = (int(np.exp(rng.uniform(low, high))) for low, high in ((0.7, 5.0), (0, 7.0)))
    return make_case(
        seed,
        m * times_the_rows,
        n,
        rng.choice(ENTRIES),
        [twist for twist in TWISTS if rng.random() < 0.2],
        rng.choice(WEIGHTS, p=[0.5, 0.2, 0.15, 0.15]),
        rng.choice(PENALTIES, p=[0.55, 0.15, 0.15, 0.15]),
        rng.choice([np.inf, 1.0, 10.0 ** rng.integers(-3, 5), 10 ** rng.uniform(-2, 1)]),
        rng.random() < 0.8,
    )


def with_options(case, seed):
    """Draw the model's options too; about a fifth of the cases keep them all at their defaults."""
    rng, n = np.random.default_rng([seed, 2]), case.X.shape[1]
    ratio = rng.choice([0.002, 0.05, 0.5, 0.9, 0.999, rng.uniform(0.01, 1)])
    drawn = {
        "l1_ratio": (0.45, float(ratio)),
        "signs": (0.3, [1, -1, rng.integers(-1, 2, n), rng.integers(-1, 2, n)][rng.integers(4)]),
        "penalty": (0.15, np.where(rng.random(n) < rng.random(), np.inf, case.penalty)),
        "standardize": (0.25, True),
        "max_features": (0.1, int(np.sum(case.penalty == 0) + rng.integers(0, 12))),
        "warm_from": (0.3, float(rng.choice([0.3, 0.8, 1.2]))),
    }
    return replace(case, **{name: v for name, (share, v) in drawn.items() if rng.random() < share})


def with_dense_column(case, seed):
    """In a third of the cases whose X is mostly zero, make its last column one of ages."""
    rng, X = np.random.default_rng([seed, 4]), case.X
    if 2 * np.count_nonzero(X) > X.size or rng.random() > 1 / 3:
        return case
    return replace(case, X=np.c_[X[:, :-1], rng.integers(18, 90, len(X))])


@contextmanager
def route(seed):
    """Send a small problem the way that a larger one would go.

    Left alone it is pivoted after one iteration. Else it follows the central path: on all rows, or
    with shrinking from a warm or a cold start, and with crossover on aggregated rows.
    """
    with ExitStack() as stack:
        if seed % 3:
            stack.enter_context(switched_off("may_cross_over_at_once"))
        if seed % 3 == 2:
            thresholds = {"LARGE_PROBLEM_ROWS": 0, "CHEAP_PIVOT_ROWS": 0}
            thresholds["ASCENT_FEATURES"] = 0
            thresholds["DESCENT_ROWS_PER_COLUMN"] = 3 if seed % 2 else 0
            stack.enter_context(patch.multiple(tuning, **thresholds))
            stack.enter_context(patch.object(aggregation, "SPARE_ROWS", 2))
        yield


def _best(case, C, penalty, ridge):
    """Return the objective of the oracle's model: HiGHS's, or for an elastic net Clarabel's."""
    data, rest = (case.X, case.labels, case.costs(C), penalty), (case.intercept, case.signs)
    found = oracle.clarabel(*data, ridge, *rest) if ridge.any() else oracle.highs(*data, *rest)
    if found is None:
        return np.inf
    return oracle.objective(*data[:2], *found, *data[2:], ridge, case.signs)


def strict_fit(case, *arguments, **options):
    """Fit, and raise any warning but the advice that a random problem may rightly get."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ADVICE)
        return case.fit(*arguments, **options)


def shuffled_refit(case, store, **options):
    """Fit shuffled rows in the other storage; return None if that gives a ConvergenceWarning."""
    order = np.random.default_rng(0).permutation(case.labels.size)
    rows = {name: getattr(case, name)[order] for name in ("X", "labels", "weights")}
    other_store = sparse.csr_array if store is np.asarray else np.asarray
    try:
        return strict_fit(replace(case, **rows), other_store, case.warm_from is not None, **options)
    except ConvergenceWarning:
        return None


def verdict(case, store=np.asarray, **options):
    """Return "certified", "not separable", "warned", or "wrong: " and why."""
    X, labels, signs = case.X, case.labels, case.signs
    penalty, ridge = oracle.terms(X, case.weights, case.penalty, case.l1_ratio, case.standardize)
    try:
        model = strict_fit(case, store, **options)
    except ConvergenceWarning:
        return "warned"
    except NotSeparableError:
        is_right = _best(case, case.C, penalty, 0 * ridge) == np.inf
        return "not separable" if is_right else "wrong: HiGHS separates it"
    w, b, costs = model.coef_[0], model.intercept_[0], case.costs(model.C_)
    ours = oracle.objective(X, labels, w, b, costs, penalty, ridge, signs)
    if not ours <= (best := _best(case, model.C_, penalty, ridge)) * (1 + 1e-7):
        return f"wrong: objective {ours!r} against {best!r}"
    gap = oracle.proven_gap(model, X, labels, costs, penalty, 0, ridge, signs)
    if not gap <= 2 * model.tol:
        return f"wrong: the gap is {gap:.1e}"
    if case.l1_ratio == 1 and np.count_nonzero(w) > np.count_nonzero(case.weights):
        return "wrong: not a vertex"
    if case.max_features is not None and np.count_nonzero(w) > case.max_features:
        return "wrong: too many features"
    if (other := shuffled_refit(case, store, **options)) is None:
        return "warned"
    return "certified" if same_model(model, other, X) else "wrong: row order or storage matters"


def same_model(one, other, X):
    """Say whether two models have one support, and scores that agree to six digits."""
    scores = X @ one.coef_[0] + one.intercept_[0], X @ other.coef_[0] + other.intercept_[0]
    same_support = np.array_equal(one.coef_ != 0, other.coef_ != 0)
    return same_support and np.abs(scores[0] - scores[1]).max() <= 1e-6 * (1 + np.abs(scores).max())
