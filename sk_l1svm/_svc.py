"""The classifier for one value of C."""

from dataclasses import dataclass

from ._estimator.base import LinearClassifier
from ._estimator.single import SingleFit
from ._fitting.settings import SharedParameters


@dataclass(repr=False, eq=False)
class L1SVC(SharedParameters, LinearClassifier, SingleFit):
    """The exact ℓ1-regularised linear support vector classifier.

    With labels ``y_i = ±1`` and costs ``c_i = C · sample_weight_i · class_weight(y_i)``::

        minimise  Σ_j p_j (r |s_j w_j| + (1 - r)/2 (s_j w_j)²) + Σ_i c_i max(0, 1 - y_i (x_i·w + b))

    By default r is one, and this is a linear program. The fit's zeros are exact, it depends on no
    solver option, and `duals_` proves its accuracy. More than two classes are fitted one against
    the rest.

    Parameters
    ----------
    C : float, default=1.0
        Cost of a unit of hinge loss; smaller selects fewer features. ``np.inf`` is a hard margin.
    fit_intercept : bool, default=True
        Whether to fit b, which is never penalised.
    class_weight : dict, "balanced", "balanced_sides" or None, default=None
        Factor on each class's costs. "balanced" gives every class the same total weight. With
        "balanced_sides", each class weighs as much as all the rest in its own problem, which for
        two classes is the same.
    penalty_factor : float, array of shape (n_features,), dict or None, default=None
        The non-negative p_j, all one by default. Zero leaves a feature unpenalised, and ``np.inf``
        leaves it out. A dict, such as ``{"age": 0}``, sets it for the features that it names.
    l1_ratio : float, default=1.0
        r, in (0, 1]. Under one it is the elastic net, which takes in correlated features together
        and can keep more features than there are samples.
    signs : {-1, 0, 1}, array of shape (n_features,), dict or None, default=None
        For all features, for each or by name, in every row of `coef_`: 1 keeps a weight from being
        negative, -1 from being positive, and 0 leaves it free. Of two classes, a positive weight
        favours ``classes_[1]``, the later in sorted order. With the labels "case" and "control"
        that is "control", so markers that raise the risk need ``signs=-1``.
    standardize : bool, default=False
        Whether s_j is the feature's standard deviation, weighted by `sample_weight`, and not one.
        X is not copied, `coef_` stays in its units, and a constant feature gets zero. So does one
        whose variance underflows, as it does for entries under about 1e-160.
    max_features : int or None, default=None
        Lower C, if need be, to just before the path first has more features than this. They are
        counted over all classes, unpenalised ones included. The search never goes above `C`, and
        on over 500 samples, or with an elastic net, it ends within 0.5% of that point.
        With unequal or many classes this makes a poor panel, and `PanelSelection` a good one.
    method : {"predictor_corrector", "long_step"}, default="predictor_corrector"
        The interior point step rule. "long_step" is the paper's Algorithm 2.
    linear_solver : str, default="auto"
        How each iteration's normal equations are solved: "cg", "minres", "chebyshev", "richardson",
        "steepest_descent", or "direct", which uses no sketch. While this and the next three are all
        "auto", each iteration takes whichever way is quickest. A value that you name is obeyed in
        every iteration, and "auto" then means "cg" and the "hybrid" sketch.
    sketch : str or None, default="auto"
        The preconditioner's sketch: "hybrid", "sparse", "gaussian", "rademacher", "countsketch" or
        "srht". None is no preconditioner.
    sketch_size : int, float or "auto", default="auto"
        Columns of the sketch (int), or a multiple of the number of samples (float). On tall data
        the sketch mixes the samples, if its size lies between the two dimensions of X.
    cg_tol : float or "auto", default="auto"
        Relative residual at which the inner solver stops. It changes the time, not the model.
    working_set : bool, default=True
        Whether to iterate on a changing few of the features, and to finish as soon as a vertex is
        in reach. False runs the method on the whole linear program, all the way to `tol`.
    tol : float, default=1e-8
        The relative duality gap that must be proven, or else the fit warns.
    max_iter : int, default=200
        Most interior point iterations for each problem.
    warm_start : bool, default=False
        Whether `fit` starts from the previous model, when the features and classes are the same.
    n_jobs : int or None, default=None
        Classes to fit in parallel.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the sketches. It changes `history_`, not the model.
    verbose : int, default=0
        1 shows a progress bar and prints each stage, with why it was taken; 2 prints a table of the
        iterations in place of the bar. Neither changes the route.

    Attributes
    ----------
    coef_ : ndarray of shape (k, n_features)
        The weights w; k is 1 for two classes, else the number of classes.
    intercept_ : ndarray of shape (k,)
    C_ : float
        The C used: less than `C` if `max_features` stopped the path.
    classes_ : ndarray of shape (n_classes,)
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Set when X has string column names.
    n_iter_ : int
        Interior point iterations, the most over the k problems; 0 if a warm start needed none. A
        model that costs nothing counts as one.
    n_passes_ : int
        How often X was read in search of features. Several classes can share a pass.
    objective_ : ndarray of shape (k,)
        The objective of the returned model.
    dual_gap_ : ndarray of shape (k,)
        Its proven relative gap; for ``l1_ratio=1``, ``1 - duals_.sum(axis=1) / objective_``.
    duals_ : ndarray of shape (k, n_samples)
        The dual variables α, with which the gap can be rechecked.
    history_ : dict of ndarray
        A row for each iteration: "problem", "iteration", "mu", "gap", "primal_residual",
        "dual_residual", "step", "inner_iterations", "sketch_size", "n_columns", "n_rows" and
        "linear_solver". The last names what solved the normal equations, such as "direct" or "cg";
        where it is "direct", no sketch was drawn, whatever "sketch_size" holds.
        A problem's last "gap" is that of the vertex, if one was reached from that iteration.
    stages_ : dict of ndarray
        How each problem was solved, with a row for each stage: "problem", "stage", "reason",
        "iterations", "pivots", "passes" and "gap". For an elastic net, "pivots" counts the steps
        of its active-set method. "gap" is NaN if the stage measured none, and problems that share
        a pass each count it.

    Examples
    --------
    >>> from sk_l1svm import L1SVC
    >>> X = [[0.0, 3.0, 1.0], [1.0, 1.0, 0.0], [3.0, 2.0, 1.0], [4.0, 2.0, 0.0]]
    >>> model = L1SVC().fit(X, ["low", "low", "high", "high"])
    >>> model.coef_.round(9), model.intercept_.round(9)
    (array([[-1.,  0.,  0.]]), array([2.]))
    >>> model.predict([[5.0, 0.0, 0.0]]).tolist()
    ['high']
    """
