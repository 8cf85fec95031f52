"""The estimators that choose C by cross-validation."""

from dataclasses import dataclass
from typing import Any

from ._arrays import Array
from ._estimator.base import LinearClassifier, LinearRegressor
from ._estimator.intervals import Intervals
from ._estimator.probabilities import Probabilities
from ._estimator.search import Search
from ._fitting.settings import SharedParameters
from ._svc import L1SVC
from ._svr import L1SVR


@dataclass(kw_only=True, repr=False, eq=False)
class L1SVCCV(SharedParameters, Probabilities, LinearClassifier, Search):
    """`L1SVC` with its C and its intercept chosen by cross-validation.

    Each fold follows the path of ``L1SVC(class_weight="balanced_sides")``, so a rare class gets its
    features as early as a common one. At each C, a slope and a term for each class turn the
    held-out scores into probabilities, and the C with the least log loss is fitted on all the data.
    Its intercept is then moved, so that it predicts the most probable class.

    Parameters
    ----------
    Cs : int or list of float, default=30
        The values to try, or how many to spread over the range in which the model changes.
    cv : int, splitter, iterable of splits or None, default=None
        An int is that many stratified folds, which keep `groups` whole. None is five, or fewer if
        there are fewer groups. A split with a fold that has no weight is left out, with a warning.
    scoring : str, callable or None, default=None
        A scorer or its name. It judges each fold's models with their moved intercepts, and uses
        the test rows' `sample_weight`. None is "neg_log_loss" with the intercepts moved by the
        classes' shares alone, which is harder on a model that overfits a rare class. If a test
        fold lacks a class, the predictions of all folds are pooled and scored once. The "roc_auc"
        names need no probabilities, and average over the folds and classes that have an area.
    selection : {"best", "1se"}, default="best"
        "1se" counts every C within one standard error of the best mean score as equally good. Of
        equally good values, the one whose models have the fewest features wins.
    search : {"fast", "exact"}, default="fast"
        The folds only choose C, so "fast" solves them approximately. If `Cs` is a count, the
        features' scales then set the values, and the grid ends once the score has clearly fallen.
        The last fit is exact either way. On up to 200 samples both searches are the exact one.
    probability : bool, default=False
        Whether to offer `predict_proba` and `predict_log_proba`. They give true risks under any
        `class_weight`, and take no extra time.
    class_weight : dict, "balanced", "balanced_sides" or None, default=None
        Sets the cut-off: the class with the highest probability times its weight is predicted.
        Either name divides by the classes' sizes, which suits balanced accuracy. A class with a
        weight of zero is left out.
    fit_intercept : bool, default=True
        With False there is no intercept to move, so `class_weight` acts as in `L1SVC`, and the
        predicted class need not be the most probable one.
    l1_ratio : float or list of float, default=1.0
        As in `L1SVC`. Each in a list is tried on the same folds, with a grid of its own.
    standardize : bool, default=False
        As in `L1SVC`; each fold is scaled by its own training rows.
    penalty_factor, signs, method, linear_solver, sketch, sketch_size
        As in `L1SVC`.
    cg_tol, working_set, tol, max_iter, random_state
        As in `L1SVC`.
    n_jobs : int or None, default=None
        Exact folds to run in parallel. Approximate ones run eight at a time in one thread, so this
        is then the number of threads for further folds and for classes. On over 500 samples they
        share the cores even without it.
    verbose : int, default=0
        1 shows bars that count the fits, 2 also the last fit's iterations and stages.

    Attributes
    ----------
    C_, l1_ratio_ : float
        The chosen values.
    Cs_ : ndarray of shape (n_Cs,)
        The values that were reached with the chosen ratio, ascending.
    cv_results_ : dict of ndarray
        An entry for each ratio and C: "C", "l1_ratio", "split0_test_score" and so on,
        "mean_test_score", "std_test_score", "rank_test_score", "mean_n_features"; the
        "standard_error" that "1se" uses; and "max_dual_gap", the worst proven gap of any fold,
        which is NaN if the folds are approximate.
    offset_ : ndarray of shape (k,)
        What the folds added to the exact model's intercept. `intercept_` includes it, while
        `objective_`, `dual_gap_` and `duals_` are those of the model without it.
    coef_, intercept_, classes_, n_features_in_, feature_names_in_, n_iter_, n_passes_
        As in `L1SVC`, for the last fit.
    objective_, dual_gap_, duals_, history_, stages_
        As in `L1SVC`, for the last fit.

    Examples
    --------
    >>> from sk_l1svm import L1SVCCV
    >>> from sk_l1svm.datasets import make_wide_classification
    >>> data = make_wide_classification(60, 300, n_informative=3, shift=2.0, random_state=0)
    >>> model = L1SVCCV(Cs=10, selection="1se").fit(data.data, data.target)
    >>> set(model.coef_[0].nonzero()[0]) <= set(data.support)
    True
    """

    _single = L1SVC
    _default_scoring = "neg_log_loss"

    probability: bool = False

    def _decision_values(self, X: Any) -> Array:
        return self.decision_function(X)


@dataclass(repr=False, eq=False)
class L1SVRCV(SharedParameters, LinearRegressor, Intervals, Search):
    """`L1SVR` with C chosen by cross-validation, along one path for each fold.

    The objective is that of `L1SVR`. Of equally good values of C, the one whose models have the
    fewest features wins, and the model is then fitted on all the data. For a `quantile` other than
    the median, that quantile of the held-out residuals is added to the intercept, so that it holds
    for new samples. The same residuals give `predict_interval` its width.

    Parameters
    ----------
    Cs : int or list of float, default=30
        The values to try, or how many to spread over the range in which the model changes.
    cv : int, splitter, iterable of splits or None, default=None
        An int is that many folds. They keep `groups` whole, and without groups each gets its share
        of low and high values of y. None is five, or fewer if there are fewer groups.
    scoring : str, callable or None, default=None
        A scorer or its name. None is minus the model's own mean loss on the test rows, which for
        the median is their absolute error. Scores use the test rows' `sample_weight`. If a test
        fold has only one sample, the predictions of all folds are pooled and scored once.
    quantile, epsilon, fit_intercept, penalty_factor, signs
        As in `L1SVR`.
    selection, search, l1_ratio, standardize, n_jobs, verbose
        As in `L1SVCCV`.
    method, linear_solver, sketch, sketch_size, cg_tol, working_set, tol, max_iter, random_state
        As in `L1SVC`.

    Attributes
    ----------
    C_, l1_ratio_, Cs_, cv_results_
        As in `L1SVCCV`.
    offset_ : float
        As in `L1SVCCV`. It is zero for the median, and with ``fit_intercept=False``.
    coef_, intercept_, n_features_in_, feature_names_in_, n_iter_, n_passes_
        As in `L1SVR`, for the last fit.
    objective_, dual_gap_, duals_, history_, stages_
        As in `L1SVR`, for the last fit.

    Examples
    --------
    >>> import numpy as np
    >>> from sk_l1svm import L1SVRCV
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(80, 500))
    >>> y = 3 * X[:, 0] - 2 * X[:, 1] + 0.5 * rng.standard_t(2, 80)
    >>> L1SVRCV().fit(X, y).coef_[:3].round().tolist()
    [3.0, -2.0, 0.0]
    """

    _single = L1SVR
    _default_scoring = None
