"""The solvers that L1SVC is timed against. Labels are ±1; exact peers return (w, b) or None.

None means that the time limit came first.
"""

import time
import warnings
from typing import Any

import highspy
import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import LinearSVC

Fit = tuple[np.ndarray, float] | None

WHOLE_LP_SOLVERS = ("simplex", "ipx", "hipo")
# HiGHS's code for its primal simplex method, which suits a model that gains columns.
PRIMAL_SIMPLEX = 4
# Columns added in a round, as a share of the rows but at least 20. No one share is always best.
BATCH_SHARES = (1 / 16, 1 / 8, 1 / 3)
PRICING_TOLERANCE = 1e-7


def objective(X: Any, y: np.ndarray, C: float, w: np.ndarray, b: float) -> float:
    return float(np.abs(w).sum() + C * np.maximum(0, 1 - y * (X @ w + b)).sum())


def _entries(columns: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the starts, rows and values of the columns, making no sparse object of dense ones."""
    if sparse.issparse(columns):
        columns = columns.tocsc()
        return columns.indptr[:-1], columns.indices, columns.data
    m, count = columns.shape
    return m * np.arange(count), np.tile(np.arange(m, dtype=np.int32), count), columns.ravel("F")


def _add_columns(
    model: highspy.Highs, entries: Any, cost: float, lower: float = 0.0, upper: Any = np.inf
) -> None:
    starts, rows, values = entries
    sides = (np.full(starts.size, side) for side in (cost, lower, upper))
    model.addCols(starts.size, *sides, values.size, starts, rows, values)


def _signed(X: Any, y: np.ndarray, signs: np.ndarray) -> Any:
    """Return the entries of ``diag(y) @ X @ diag(signs)``."""
    starts, rows, values = _entries(X)
    return starts, rows, values * y[rows] * np.repeat(signs, np.diff(starts, append=rows.size))


def _model(lower: np.ndarray, upper: np.ndarray, limit: float, solver: str) -> highspy.Highs:
    """Return a model that has rows with these limits, and no columns."""
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("presolve", "off")
    model.setOptionValue("time_limit", float(limit))
    if model.setOptionValue("solver", solver) != highspy.HighsStatus.kOk:
        raise RuntimeError(f"HiGHS has no solver {solver!r}; install the `bench` extra.")
    none = np.empty(0, dtype=np.int32)
    model.addRows(lower.size, lower, upper, 0, none, none, np.empty(0))
    return model


def _model_without_features(y: np.ndarray, C: float, limit: float, solver: str) -> highspy.Highs:
    """Return the rows, with the slack columns and then the intercept."""
    ones, rows = np.ones(y.size), np.arange(y.size, dtype=np.int32)
    model = _model(ones, np.inf * ones, limit, solver)
    _add_columns(model, (rows, rows, ones), C)
    _add_columns(model, (rows[:1], rows, y), 0.0, -np.inf)
    return model


def _solved(model: highspy.Highs) -> bool:
    model.run()
    return model.getModelStatus() == highspy.HighsModelStatus.kOptimal


def whole_lp(X: Any, y: np.ndarray, C: float, solver: str, limit: float) -> Fit:
    """Give HiGHS the whole LP."""
    m, n = X.shape
    model = _model_without_features(y, C, limit, solver)
    starts, rows, values = _signed(X, y, np.ones(n))
    _add_columns(model, (starts, rows, values), 1.0)
    _add_columns(model, (starts, rows, -values), 1.0)
    if not _solved(model):
        return None
    x = np.array(model.getSolution().col_value)
    return x[m + 1 : m + 1 + n] - x[m + 1 + n :], x[m]


def dual_lp(X: Any, y: np.ndarray, C: float, solver: str, limit: float) -> Fit:
    """Give HiGHS the dual LP, whose n + 1 rows are few when X is dense and tall."""
    bounds = np.append(np.ones(X.shape[1]), 0.0)
    model = _model(-bounds, bounds, limit, solver)
    _add_columns(model, _entries(np.vstack((X.T * y, y))), -1.0, 0.0, C)
    if not _solved(model):
        return None
    weights = -np.array(model.getSolution().row_dual)
    return weights[:-1], weights[-1]


def column_generation(X: Any, y: np.ndarray, C: float, share: float, limit: float) -> Fit:
    """Keep one HiGHS model warm, and add the most violated signed columns each round."""
    model = _model_without_features(y, C, limit, "simplex")
    return _generate_columns(model, X, y, y - y.mean(), share, limit)


def median_by_column_generation(X: Any, y: np.ndarray, C: float, share: float, limit: float) -> Fit:
    """The same for median regression, whose rows are equations with a slack on either side."""
    ones, rows = np.ones(y.size), np.arange(y.size, dtype=np.int32)
    model = _model(y, y, limit, "simplex")
    for side in (ones, -ones):
        _add_columns(model, (rows, rows, side), C)
    _add_columns(model, (rows[:1], rows, ones), 0.0, -np.inf)
    first = np.sign(y - np.median(y))
    return _generate_columns(model, X, ones, first - first.mean(), share, limit)


def _generate_columns(
    model: highspy.Highs, X: Any, y: np.ndarray, first: np.ndarray, share: float, limit: float
) -> Fit:
    """The model's last column is the intercept; y multiplies the rows, and `first` screens."""
    (m, n), fixed = X.shape, model.getNumCol()
    deadline = time.perf_counter() + limit
    X = sparse.csc_array(X) if sparse.issparse(X) else X
    model.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
    batch = max(20, int(share * m))
    added, signs = np.empty(0, dtype=int), np.empty(0)
    products, floor = X.T @ first, 0.0
    while True:
        scores = np.abs(products)
        scores[added[signs * products[added] > 0]] = 0.0
        new = np.flatnonzero(scores > floor)
        if not new.size:
            break
        if new.size > batch:
            new = new[np.argpartition(scores[new], -batch)[-batch:]]
        added, signs = np.r_[added, new], np.r_[signs, np.sign(products[new])]
        _add_columns(model, _signed(X[:, new], y, signs[-new.size :]), 1.0)
        if not _solved(model) or time.perf_counter() > deadline:
            return None
        products = X.T @ (y * np.array(model.getSolution().row_dual))
        floor = 1 + PRICING_TOLERANCE
    x = np.array(model.getSolution().col_value)
    return np.bincount(added, signs * x[fixed:], n), x[fixed - 1]


def linear_svc(X: Any, y: np.ndarray, C: float) -> LinearSVC:
    """Fit the inexact tool at its defaults, whether or not it converges."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return LinearSVC(penalty="l1", C=C, random_state=0).fit(X, y)
