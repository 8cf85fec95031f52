"""What a fitted model selected, as a table."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ._arrays import Array
from ._pipelines import coefficient_names, reported_step
from ._stability import StabilitySelection

__all__ = ["selected_features"]


def _stable_features(selector: StabilitySelection, names: Array) -> pd.DataFrame:
    columns = selector.get_support(indices=True)
    columns = columns[selector.efp_scores_[columns].argsort(kind="stable")]
    return pd.DataFrame(
        {
            "name": names[columns],
            "frequency": selector.frequencies_[-1, columns],
            "efp_score": selector.efp_scores_[columns],
            "q_value": selector.q_values_[columns],
            "rank": 1 + np.arange(columns.size),
        }
    )


def selected_features(model: Any, feature_names: Any = None) -> pd.DataFrame:
    """Return a table of a model's non-zero coefficients, or of a selector's features; best first.

    Parameters
    ----------
    model : L1SVC, L1SVCCV, StabilitySelection, Pipeline or search object
        Fitted. Pipelines and searches such as `GridSearchCV` may be nested. One that does not end
        in `L1SVC` or `L1SVCCV` must hold a `StabilitySelection`, and gives its table.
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

        For a selector, a row for each feature that meets its present target, and then one for each
        that is unpenalised: ``name``, ``frequency`` (at the grid's end), ``efp_score``,
        ``q_value`` and ``rank``.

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
    if isinstance(fitted, StabilitySelection):
        return _stable_features(fitted, names)
    problems, columns, values = sparse.find(fitted.coef_)
    order = np.lexsort((columns, -np.abs(values), problems))
    problems, columns, values = problems[order], columns[order], values[order]
    return pd.DataFrame(
        {
            "name": names[columns],
            "class": fitted.classes_[-fitted.coef_.shape[0] :][problems],
            "coefficient": values,
            "rank": 1 + np.arange(problems.size) - problems.searchsorted(problems),
        }
    )
