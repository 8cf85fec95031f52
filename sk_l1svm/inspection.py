"""What a fitted model selected, as a table."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ._arrays import Array
from ._estimator.base import LinearModel
from ._estimator.pipelines import coefficient_names, reported_step
from ._estimator.selector import Selector

__all__ = ["selected_features"]


def coefficient_table(model: LinearModel, names: Array) -> pd.DataFrame:
    """Return a row for each non-zero coefficient, given a name for every feature."""
    problems, columns, values = sparse.find(model._dense_coef())
    deviations = model._deviations
    sizes = values if deviations is None else values * deviations[columns]
    order = np.lexsort((columns, -np.abs(sizes), problems))
    problems, classes = problems[order], getattr(model, "classes_", None)
    table = pd.DataFrame(
        {
            "name": names[columns[order]],
            **({} if classes is None else {"class": classes[classes.size == 2 :][problems]}),
            "coefficient": values[order],
            "rank": 1 + np.arange(problems.size) - problems.searchsorted(problems),
        }
    )
    return table if deviations is None else table.assign(standardized_coefficient=sizes[order])


def selected_features(model: Any, feature_names: Any = None) -> pd.DataFrame:
    """Return a table of a model's non-zero coefficients, or of a selector's features; best first.

    Parameters
    ----------
    model : a model or a selector of this package, Pipeline or search object
        Fitted. Pipelines and searches such as `GridSearchCV` may be nested, as may wrappers of one
        model such as `SelectFromModel` and `RFE`. One that does not end in a model of ours
        must hold one of the selectors, and gives its table.
    feature_names : array of shape (n_features,) or None, default=None
        Names of the columns that `model` takes; a pipeline passes them through its steps. None
        stands for the names seen in `fit`, or else x0, x1 and so on.

    Returns
    -------
    DataFrame
        A row for each non-zero coefficient, with these columns:

        - ``name``: the feature, as it reaches the last step.
        - ``class``: the class that a positive coefficient favours. Of two, it is the second.
        - ``coefficient``: in the units that reach the last step, so after any scaling.
        - ``rank``: from 1 in each class, by absolute value; of equals, the first column leads.
        - ``standardized_coefficient``: only with ``standardize=True``. It is the coefficient times
          the feature's standard deviation, and sets the rank in place of the coefficient.

        For a `PanelSelection`, a row for each feature in the order chosen: ``name``, ``rank``,
        ``class`` and ``direction``. The class is the one that the feature marks best, and of two
        it is the second. The direction is 1 if the feature's mean is higher in that class than in
        the rest, and -1 if it is lower. The feature's weight in a model can have the other sign.
        If the final model is linear, its weights follow, in the units that reach the panel: as
        ``coefficient``, or with several classes as ``coefficient_<class>`` for each. A `Signature`
        has the whole formula, with the intercept.

        For a `StabilitySelection`, a row for each feature that meets its present target, and then
        one for each that is unpenalised: ``name``, ``frequency`` (at the grid's end),
        ``efp_score``, ``q_value``, ``rank``, ``class``, ``direction``, ``cluster``, ``is_lead``,
        and ``correlation`` with the lead. A finding is a cluster: its lead comes first, and its
        other members follow. With ``cluster_correlation=None`` the last three columns are left out.

        A regression's tables have no ``class``. Their ``direction`` is the sign of the feature's
        effect on y: that of its weight when it came in on the path.

    Examples
    --------
    >>> import pandas as pd
    >>> from sk_l1svm import L1SVC, selected_features
    >>> X = pd.DataFrame({"dose": [0, 1, 3, 4], "age": [3, 1, 2, 2]})
    >>> selected_features(L1SVC().fit(X, ["ill", "ill", "well", "well"]))
       name class  coefficient  rank
    0  dose  well          1.0     1
    """
    fitted = reported_step(model)
    names = coefficient_names(model, feature_names, fitted)
    return (
        fitted._table(names) if isinstance(fitted, Selector) else coefficient_table(fitted, names)
    )
