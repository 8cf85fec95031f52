"""The regressor for one value of C."""

from dataclasses import dataclass

from ._estimator.base import LinearRegressor
from ._estimator.single import SingleFit
from ._fitting.settings import SharedParameters


@dataclass(repr=False, eq=False)
class L1SVR(SharedParameters, LinearRegressor, SingleFit):
    """The exact ℓ1-regularised linear support vector regression, for a median or any quantile.

    With residuals ``e_i = y_i - x_i·w - b``, it minimises the penalty of `L1SVC` plus::

        C Σ_i sample_weight_i · 2 [q max(0, e_i - ε) + (1 - q) max(0, -e_i - ε)]

    By default that is the absolute error, which an outlier in y moves no more than any other
    sample does. The fit's zeros are exact, it depends on no solver option, and `duals_` proves
    that it is the optimum. ``QuantileRegressor(alpha=a)`` is ``C = 1 / (2 a Σ sample_weight)``.

    Parameters
    ----------
    C : float, default=1.0
        Cost of a unit of loss; smaller selects fewer features. With ``np.inf`` every sample must
        lie within `epsilon` of its prediction, which for an `epsilon` of zero is basis pursuit.
    quantile : float, default=0.5
        q, in (0, 1): the share of samples that are to lie under their predictions. That holds for
        the training samples, and in `L1SVRCV` for new ones.
    epsilon : float, default=0.0
        ε, in the units of y: a residual up to this size costs nothing.
    l1_ratio : float, default=1.0
        As in `L1SVC`, but the squared penalty is divided by y's standard deviation, so that the
        model follows the units of y. For that, a value counts as lying at most 20 times as far
        from the median as the others typically do.
    signs : {-1, 0, 1}, array of shape (n_features,), dict or None, default=None
        For all features, for each or by name: 1 keeps a weight from being negative, -1 from being
        positive, and 0 leaves it free.
    fit_intercept, penalty_factor, standardize, max_features, method, linear_solver, sketch
        As in `L1SVC`.
    sketch_size, cg_tol, working_set, tol, max_iter, warm_start, random_state, verbose
        As in `L1SVC`.
    n_jobs : int or None, default=None
        Checked as in `L1SVC`, but a regression is a single problem, and so runs as one job.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
    intercept_ : float
    objective_, dual_gap_ : float
        The objective of the returned model, and its proven relative gap. A residual that is only
        the rounding of its prediction counts as zero.
    duals_ : ndarray of shape (n_samples,)
        The signed duals u. For ``l1_ratio=1``, no model has an objective under
        ``y @ u - epsilon * abs(u).sum()``.
    C_, n_features_in_, feature_names_in_, n_iter_, n_passes_, history_, stages_
        As in `L1SVC`.

    Examples
    --------
    >>> from sk_l1svm import L1SVR
    >>> X = [[0, 3], [1, 1], [2, 4], [3, 2], [4, 2], [5, 0], [6, 3]]
    >>> model = L1SVR().fit(X, [1, 3, 5, 700, 9, 11, 13])  # One target is far off.
    >>> model.coef_.round(9), round(model.intercept_, 9)
    (array([2., 0.]), 1.0)
    """
