"""Random regressions on the designs of `random_problems`, and a verdict on a fit of one."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sk_l1svm import L1SVR, NotSeparableError
from tests.support import oracle
from tests.support.random_problems import (
    Case,
    random_case,
    shuffled_refit,
    strict_fit,
    with_options,
)

OUTCOMES = ("normal", "heavy tails", "whole numbers", "mostly zero", "exact", "constant")


@dataclass(frozen=True)
class RegressionCase(Case):
    """`labels` holds y."""

    quantile: float = 0.5
    epsilon: float = 0.0

    def model(self, **options):
        return L1SVR(quantile=self.quantile, epsilon=self.epsilon, **options)


def random_regression(seed, times_the_rows=1):
    case = with_options(random_case(seed, times_the_rows), seed)
    rng = np.random.default_rng([seed, 3])
    columns = case.X[:, :3] - case.X[:, :3].mean(axis=0)
    signal = (columns / np.where(columns.std(axis=0) > 0, columns.std(axis=0), np.inf)).sum(axis=1)
    signal, m = signal * (np.abs(signal) > 1e-9), len(case.X)
    noisy = signal + rng.choice([0.01, 1, 10]) * rng.normal(size=m)
    y = {
        "normal": noisy,
        "heavy tails": signal + rng.standard_t(1.2, m),
        "whole numbers": noisy.round(),
        "mostly zero": noisy.clip(min=0.5) - 0.5,
        "exact": signal.round(3) if m > case.X.shape[1] else signal,
        "constant": np.ones(m),
    }[rng.choice(OUTCOMES, p=[0.35, 0.2, 0.2, 0.12, 0.1, 0.03])]
    unit = rng.choice([1.0, 10 ** rng.uniform(-3, 3)])
    terms = {
        "labels": unit * (y + rng.choice([0, 0, 3, -100])),
        "quantile": float(rng.choice([0.5, 0.5, 0.9, 0.25, 0.01, rng.uniform(0.05, 0.95)])),
        "epsilon": unit * float(rng.choice([0, 0, 0, 0.1, 1, rng.uniform(0, 3)])),
    }
    return RegressionCase(**vars(case) | terms)


def with_wild_targets(case, seed):
    """In an eighth of the cases, put a code for a missing value in place of a few targets."""
    rng, y = np.random.default_rng([seed, 5]), case.labels
    if rng.random() > 1 / 8:
        return case
    is_wild = rng.permutation(y.size) <= y.size // 50
    return replace(case, labels=np.where(is_wild, rng.choice([99999, -9999, 1e7]), y))


def _best(case, C, penalty, ridge, duals=0.0):
    """Return the objective of the oracle's model: HiGHS's, or for an elastic net Clarabel's.

    At an infinite C it may miss a target by its tolerance, and pays for that at the `duals`' price.
    """
    loss = case.labels, case.costs(C), case.quantile, case.epsilon
    found = oracle.regression(case.X, *loss, penalty, ridge, case.intercept, case.signs)
    if found is None:
        return np.inf
    misses = (np.abs(case.labels - case.X @ found[0] - found[1]) - case.epsilon).clip(min=0)
    paid = np.sum(np.abs(duals) * misses) * np.isinf(C)
    return paid + oracle.regression_objective(case.X, *loss, *found, penalty, ridge, case.signs)[0]


def verdict(case, store=np.asarray, **options):
    """Return "certified", "not separable", "warned", or "wrong: " and why."""
    X, y, signs = case.X, case.labels, case.signs
    penalty, ridge = oracle.terms(X, case.weights, case.penalty, case.l1_ratio, case.standardize)
    ridge = ridge / oracle.spread(y, case.weights)
    try:
        model = strict_fit(case, store, **options)
    except ConvergenceWarning:
        return "warned"
    except NotSeparableError:
        is_right = _best(case, case.C, penalty, 0 * ridge) == np.inf
        return "not separable" if is_right else "wrong: HiGHS fits it"
    w, loss = model.coef_, (y, case.costs(model.C_), case.quantile, case.epsilon)
    ours, rounding = oracle.regression_objective(
        X, *loss, w, model.intercept_, penalty, ridge, signs
    )
    best = _best(case, model.C_, penalty, ridge, model.duals_)
    if not ours - rounding <= best * (1 + 1e-7):
        return f"wrong: objective {ours!r} against {best!r}"
    lower = oracle.regression_bound(X, *loss, model.duals_, penalty, ridge, case.intercept, signs)
    lower = max(lower, 0.0) if lower > -np.inf else lower  # No objective is negative.
    if not ours - rounding - lower <= 2 * model.tol * ours < np.inf:
        return f"wrong: the objective {ours!r} has the bound {lower!r}"
    if case.l1_ratio == 1 and np.count_nonzero(w) > np.count_nonzero(case.weights):
        return "wrong: not a vertex"
    if case.max_features is not None and np.count_nonzero(w) > case.max_features:
        return "wrong: too many features"
    if (other := shuffled_refit(case, store, **options)) is None:
        return "warned"
    scores = model.predict(X), other.predict(X)
    is_same = np.array_equal(w != 0, other.coef_ != 0)
    is_same &= np.abs(scores[0] - scores[1]).max() <= 1e-6 * np.abs([y, *scores]).max()
    return "certified" if is_same else "wrong: row order or storage matters"
