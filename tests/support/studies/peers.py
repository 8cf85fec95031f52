"""The yardsticks: ℓ1 logistic regression and the lasso, each tuned on the study's own folds."""

import warnings
from inspect import signature

import numpy as np
from scipy.special import expit
from sklearn.linear_model import Lasso, LogisticRegression

# The penalty falls by this factor from one point to the next.
STEP = 1.7
# While only features in far larger units can come in and the loss stands still, steps are long.
LONG_STEP, STILL = 8.0, 1e-3
# A path goes on for at least the first factor past the point at which features in small units can
# come in. It ends once the held-out loss has risen twice, or at the second factor.
LEAST_REACH, MOST_REACH = 3.0, 300.0
# An unpenalised covariate is one that is this many times cheaper than any feature.
CHEAP = 100.0
# scikit-learn has moved from one way of asking for this penalty to another.
HAS_RATIO = signature(LogisticRegression).parameters["l1_ratio"].default is not None
L1 = {"l1_ratio": 1} if HAS_RATIO else {"penalty": "l1"}


class Peer:
    """Its scores are ``X @ coef.T + intercept``, with a column for each problem."""

    def __init__(self, standardize=True, covariates=0):
        self.standardize, self.covariates = standardize, covariates

    def fit(self, data, splits, columns=None):
        """Tune on the `splits`. With `columns`, use only those."""
        X, y, _, weights = data
        self.weights = np.ones(y.size) if weights is None else weights
        self.deviations = X.std(axis=0)
        is_used = self.deviations > 0
        if columns is not None:
            is_used &= np.isin(np.arange(is_used.size), columns)
        scale = self.deviations.copy() if self.standardize else np.ones(is_used.size)
        sizes = (self.deviations / np.where(is_used, scale, 1))[self.covariates :]
        sizes = (
            sizes[is_used[self.covariates :]] if is_used[self.covariates :].any() else np.ones(1)
        )
        scale[: self.covariates] = self.deviations[: self.covariates] / (CHEAP * sizes.max())
        Z = (X - X.mean(axis=0))[:, is_used] / scale[is_used]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The smallest penalties may not converge.
            coef, intercept = self._tuned(Z, y, splits, sizes)
        self.coef = np.zeros((len(coef), is_used.size))
        self.coef[:, is_used] = coef / scale[is_used]
        self.intercept = intercept - self.coef @ X.mean(axis=0)
        return self

    def _tuned(self, Z, y, splits, sizes):
        genes = Z[:, self.covariates :]
        is_small = genes.std(axis=0) <= STEP * np.quantile(sizes, 0.1)
        penalty, last = (self._first_penalty(each, y) for each in (genes, genes[:, is_small]))
        rows, losses, found = np.concatenate([test for _, test in splits]), [], []
        while not losses or penalty > last / MOST_REACH:
            models = [self._solve(Z, y, train, penalty) for train, _ in splits]
            scores = [Z[test] @ w.T + b for (w, b), (_, test) in zip(models, splits, strict=True)]
            loss, offset = self._held_out_loss(np.vstack(scores), y[rows], self.weights[rows])
            losses.append(loss)
            found.append((penalty, offset))
            if penalty < last / LEAST_REACH and np.argmin(losses) < len(losses) - 2:
                break
            is_still = len(losses) > 1 and abs(losses[-2] - loss) < STILL * loss
            penalty /= LONG_STEP if is_still and penalty > LONG_STEP * last else STEP
        penalty, offset = found[np.argmin(losses)]
        coef, intercept = self._solve(Z, y, np.arange(y.size), penalty)
        return coef, intercept + offset

    def _first_penalty(self, Z, y):
        targets = self._targets(y)
        pulls = (self.weights[:, None] * (targets - targets.mean(axis=0))).T @ Z
        return np.abs(pulls).max(initial=0.0) / self.weights.sum() or 1.0

    def panel(self, data, splits, size):
        """Return it tuned again on its covariates and largest weights, `size` in all."""
        sizes = np.abs(self.coef).max(axis=0) * self.deviations
        sizes[: self.covariates] = np.inf
        columns = np.argsort(-sizes, kind="stable")[: min(size, max(np.count_nonzero(sizes), 1))]
        other = object.__new__(type(self))
        vars(other).update(vars(self), standardize=True)
        return other.fit(data, splits, columns)

    def scores(self, X):
        return X @ self.coef.T + self.intercept


class Logistic(Peer):
    """One class against the rest, tuned by log loss. `factors` on the classes set its cut-off."""

    factors = 1.0

    def _targets(self, y):
        is_own = y[:, None] == np.arange(y.max() + 1)
        return 1.0 * is_own[:, int(y.max() == 1) :]

    def _solve(self, Z, y, rows, penalty):
        weights, own = self.weights[rows], Z[rows]
        options = {"solver": "liblinear", "intercept_scaling": 1000.0, "random_state": 0}
        model = LogisticRegression(C=1 / (penalty * weights.sum()), tol=1e-3, **options, **L1)
        coef, intercepts = [], []
        for target in self._targets(y)[rows].T:
            is_posed = np.ptp(target) > 0
            coef.append(model.fit(own, target, weights).coef_[0] if is_posed else 0 * own[0])
            intercepts.append(model.intercept_[0] if is_posed else -np.log(rows.size))
        return np.array(coef), np.array(intercepts)

    def _held_out_loss(self, scores, y, weights):
        own = self._probabilities(scores)[np.arange(y.size), y]
        return -weights @ np.log(own.clip(min=1e-15)), 0.0

    @staticmethod
    def _probabilities(scores):
        found = expit(np.c_[-scores, scores] if scores.shape[1] == 1 else scores) + 1e-300
        return found / found.sum(axis=1, keepdims=True)

    def decision_function(self, X):
        return self.scores(X).squeeze()

    def predict_proba(self, X):
        return self._probabilities(self.scores(X))

    def predict(self, X):
        return (self.predict_proba(X) * self.factors).argmax(axis=1)


class ShiftedLasso(Peer):
    """It is moved to the study's quantile by its held-out residuals, and tuned by that loss."""

    def __init__(self, losses, best_constant, **options):
        super().__init__(**options)
        self._losses, self._best_constant = losses, best_constant

    def _targets(self, y):
        return y[:, None]

    def _solve(self, Z, y, rows, penalty):
        model = Lasso(penalty, tol=1e-3, max_iter=300).fit(Z[rows], y[rows], self.weights[rows])
        return model.coef_[None], np.array([model.intercept_])

    def _held_out_loss(self, scores, y, weights):
        offset = self._best_constant(residuals := y - scores[:, 0])
        return weights @ self._losses(residuals - offset), offset

    def predict(self, X):
        return self.scores(X)[:, 0]
