"""Independent checks of a fitted model, which use nothing of the package."""

import clarabel as conic
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

EPS = np.finfo(float).eps


def dense(X):
    return np.asarray(X.toarray() if sparse.issparse(X) else X, dtype=float)


def signs(y, positive=None):
    y = np.asarray(y)
    return np.where(y == (np.unique(y)[-1] if positive is None else positive), 1.0, -1.0)


def terms(X, weights=None, factors=1.0, l1_ratio=1.0, standardize=False):
    """Return what multiplies each |w| and each w²/2; the first is infinite for one left out."""
    X, scale = dense(X), np.ones(X.shape[1])
    if standardize:
        weights = np.ones(len(X)) if weights is None else weights
        X = X - X[weights.argmax()]
        scale = np.average((X - np.average(X, 0, weights)) ** 2, 0, weights) ** 0.5
    is_out = (scale == 0) | (factors == np.inf)
    factors = np.where(is_out, 0.0, factors)
    return np.where(is_out, np.inf, l1_ratio * factors * scale), (1 - l1_ratio) * factors * scale**2


def spread(y, weights):
    """Return what divides a regression's squared penalty, as the docstring of `L1SVR` has it."""

    def median(values, weights):
        return min(v for v in values if weights[values <= v].sum() >= (0.5 - 1e-12) * weights.sum())

    y, weights = y[weights > 0], weights[weights > 0]
    apart = y - (middle := median(y, weights))
    if not apart.any():
        return abs(middle) or 1.0
    most = 20 * median(np.abs(apart[apart != 0]), weights[apart != 0])
    apart = apart.clip(-most, most)
    return np.average((apart - np.average(apart, weights=weights)) ** 2, weights=weights) ** 0.5


def objective(X, labels, w, b, costs, penalty=1.0, ridge=0.0, allowed=0):
    """Recompute the objective; a hard margin must be met, to 1e-9, and the signs exactly."""
    costs = np.broadcast_to(costs, labels.shape)
    hinge = np.maximum(0, 1 - labels * (X @ w + b))[costs > 0]
    norm = np.sum(np.where(w == 0, 0.0, penalty) * np.abs(w) + ridge * w**2 / 2)
    if (w * allowed < 0).any():
        return np.inf
    if np.isinf(costs).any():
        return norm if hinge.max() <= 1e-9 else np.inf
    return norm + costs[costs > 0] @ hinge


def lower_bound(X, labels, alpha, costs, penalty=1.0, intercept=True, ridge=0.0, allowed=0):
    """Return the bound that the duals prove, or -inf if they are not feasible to rounding."""
    signed, rounding = labels * alpha, 32 * EPS * alpha
    products = X.T @ signed
    pulls = np.abs(products) * (products * allowed >= 0) - abs(X).T @ rounding
    excess = np.maximum(pulls - penalty * (1 + 1e-12), 0.0)
    ridge = np.broadcast_to(ridge, excess.shape)
    feasible = (
        (alpha >= 0).all()
        and (alpha <= costs * (1 + 4 * EPS)).all()
        and (not intercept or abs(signed.sum()) <= rounding.sum())
        and not excess[ridge == 0].any()
    )
    return (
        alpha.sum() - np.sum(excess[ridge > 0] ** 2 / ridge[ridge > 0]) / 2 if feasible else -np.inf
    )


def proven_gap(model, X, y, costs=None, penalty=1.0, problem=0, ridge=0.0, allowed=0):
    """Recheck the gap of one of the model's problems from coef_, intercept_ and duals_."""
    labels = signs(y, model.classes_[problem if len(model.classes_) > 2 else 1])
    costs = model.C if costs is None else costs
    w, b, alpha = model.coef_[problem], model.intercept_[problem], model.duals_[problem]
    upper = objective(X, labels, w, b, costs, penalty, ridge, allowed)
    lower = lower_bound(X, labels, alpha, costs, penalty, model.fit_intercept, ridge, allowed)
    if not np.isfinite(upper - lower):
        return np.inf
    return (upper - lower) / upper if upper else 0.0


def _program(X, labels, costs, penalty, intercept, allowed):
    """Return c and A of ``min c·x, A x >= 1``, and which of [w⁺, w⁻, b, slack] may leave zero."""
    costs = np.broadcast_to(costs, labels.shape)
    kept = np.flatnonzero(costs > 0)
    signed = sparse.diags_array(labels[kept]) @ sparse.csr_array(X)[kept]
    (m, n), hard = signed.shape, np.isinf(costs).any()
    penalty, is_in = np.broadcast_to(penalty, n), np.broadcast_to(penalty < np.inf, n)
    used = np.r_[is_in & (allowed >= 0), is_in & (allowed <= 0), intercept, np.full(m, not hard)]
    A = sparse.hstack([signed, -signed, labels[kept, None], sparse.identity(m)], format="csc")
    return np.where(used, np.r_[penalty, penalty, 0.0, costs[kept]], 0.0), A, used


def _least_margins(least, labels, costs):
    return np.broadcast_to(least, labels.shape)[np.broadcast_to(costs, labels.shape) > 0]


def _model(x, n):
    return x[:n].clip(min=0) - x[n : 2 * n].clip(min=0), x[2 * n]


def highs(X, labels, costs, penalty=1.0, intercept=True, allowed=0, least=1.0):
    """Return HiGHS's (w, b); None if it finds the hard margin infeasible or gives up."""
    c, A, used = _program(X, labels, costs, penalty, intercept, allowed)
    n, bounds = X.shape[1], np.c_[0 * c, np.where(used, np.inf, 0.0)]
    bounds[2 * n, 0] = -bounds[2 * n, 1]
    result = linprog(
        c,
        A_ub=-A,
        b_ub=-_least_margins(least, labels, costs),
        bounds=bounds,
        method="highs-ds",
        options={
            "presolve": False,
            "maxiter": 1000 * A.shape[0],  # With costs near its tolerance, it can cycle for ever.
            "primal_feasibility_tolerance": 1e-10,
            "dual_feasibility_tolerance": 1e-10,
        },
    )
    assert result.status != 1 or np.isfinite(costs).all(), "a limit does not show infeasibility"
    return _model(result.x * used, n) if result.status == 0 else None


def highs_optimum(X, labels, costs, penalty=1.0, intercept=True):
    return objective(X, labels, *highs(X, labels, costs, penalty, intercept), costs, penalty)


def clarabel(X, labels, costs, penalty, ridge, intercept=True, allowed=0, least=1.0):
    """Return Clarabel's (w, b) for the elastic net, or None if it has none."""
    c, A, used = _program(X, labels, costs, penalty, intercept, allowed)
    (m, size), n = A.shape, X.shape[1]
    if not used.any():
        return np.zeros(n), 0.0
    ridge = np.broadcast_to(ridge, n)
    P = sparse.diags(np.r_[ridge, ridge, np.zeros(1 + m)][used], format="csc")
    limits = sparse.vstack(
        [A, sparse.identity(size, format="csr")[used & (np.arange(size) != 2 * n)]]
    )
    settings = conic.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    cones = [conic.NonnegativeConeT(limits.shape[0])]
    sides = -np.pad(_least_margins(least, labels, costs), (0, limits.shape[0] - m))
    found = conic.DefaultSolver(
        P, c[used], -limits.tocsc()[:, used], sides, cones, settings
    ).solve()
    x = np.zeros(size)
    x[used] = found.x
    return _model(x, n) if "Solved" in str(found.status) else None


def regression(X, y, costs, quantile, epsilon, penalty=1.0, ridge=0.0, intercept=True, allowed=0):
    """Return the oracle's (w, b), or None. Each sample is two rows, one for each side."""
    costs, centre = np.broadcast_to(costs, y.shape), np.median(y) * intercept
    unit = np.abs(y - centre).mean() or 1.0
    sides, both = np.repeat([1.0, -1.0], y.size), sparse.vstack([sparse.csr_array(X)] * 2)
    data = both, sides, np.r_[2 * quantile * costs, 2 * (1 - quantile) * costs], penalty
    rest = intercept, allowed, (sides * np.tile(y - centre, 2) - epsilon) / unit
    found = clarabel(*data, unit * ridge, *rest) if np.any(ridge) else highs(*data, *rest)
    return None if found is None else (unit * found[0], unit * found[1] + centre)


def regression_objective(X, y, costs, quantile, epsilon, w, b, penalty=1.0, ridge=0.0, allowed=0):
    """Return the objective, and how much of it the rounding of the residuals may have made."""
    costs, residuals = np.broadcast_to(costs, y.shape), y - X @ w - b
    sizes = np.abs(y) + abs(X) @ np.abs(w) + abs(b)
    over, under = ((side - epsilon).clip(min=0)[costs > 0] for side in (residuals, -residuals))
    norm = np.sum(np.where(w == 0, 0.0, penalty) * np.abs(w) + ridge * w**2 / 2)
    if (w * allowed < 0).any():
        return np.inf, 0.0
    if np.isinf(costs).any():
        return norm if (over + under).max() <= 1e-11 * sizes.max() else np.inf, 1e-12 * norm
    losses = 2 * costs[costs > 0] * (quantile * over + (1 - quantile) * under)
    return norm + losses.sum(), losses[over + under <= 1e-13 * sizes.max()].sum()


def regression_bound(
    X, y, costs, quantile, epsilon, u, penalty=1.0, ridge=0.0, intercept=True, allowed=0
):
    """Return the bound that the signed duals prove, or -inf if they are not feasible."""
    limits = 2 * costs * np.where(u > 0, quantile, 1 - quantile)
    bound = lower_bound(X, np.sign(u), np.abs(u), limits, penalty, intercept, ridge, allowed)
    rounding = 32 * EPS * np.abs(u) @ (np.abs(y) + 1)
    return bound - (1 + epsilon) * np.abs(u).sum() + u @ y + rounding


def regression_gap(model, X, y, weights=1.0):
    """Recheck the gap of a fitted regression with a plain penalty from its attributes."""
    loss = y, model.C_ * weights, model.quantile, model.epsilon
    upper = regression_objective(X, *loss, model.coef_, model.intercept_)[0]
    return 1 - regression_bound(X, *loss, model.duals_, intercept=model.fit_intercept) / upper
