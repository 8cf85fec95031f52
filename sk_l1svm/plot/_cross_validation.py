"""The cross-validation curve."""

from collections.abc import Mapping
from typing import Any, Self

from .._arrays import Array
from .._estimator.pipelines import final_model
from .._estimator.search import Search
from ._display import Display, axis_of_c, name_of_score, score_curve

SCORE_COLOUR, COUNT_COLOUR = "C0", "C1"


class CrossValidationDisplay(Display):
    """The mean test score with its standard error, and the number of features, against C.

    Parameters
    ----------
    cv_results : dict of ndarray
        The `cv_results_` of an `L1SVCCV` or `L1SVRCV`, for one value of `l1_ratio`.
    C : float or None, default=None
        The value to mark as chosen.
    score_name : str, default="Score"
        The label of the left axis.

    Attributes
    ----------
    figure_, axes_, ax_
        The figure, an array of its one panel, and that panel.
    count_ax_ : Axes
        The right axis, of feature counts.
    line_, count_line_ : Line2D
        The mean score, and the mean number of features in the folds' models.
    band_ : artist or None
        One standard error either side, as ``selection="1se"`` uses; None for a single split.

    Examples
    --------
    >>> from sk_l1svm import L1SVCCV
    >>> from sk_l1svm.datasets import make_wide_classification
    >>> from sk_l1svm.plot import CrossValidationDisplay
    >>> data = make_wide_classification(40, 100, random_state=0)
    >>> model = L1SVCCV(Cs=5).fit(data.data, data.target)
    >>> CrossValidationDisplay.from_estimator(model).ax_.get_ylabel()
    'Minus the log loss'
    """

    def __init__(
        self, cv_results: Mapping[str, Array], *, C: float | None = None, score_name: str = "Score"
    ) -> None:
        self.cv_results, self.C, self.score_name = cv_results, C, score_name

    @classmethod
    def from_estimator(cls, model: Any, *, score_name: str | None = None, ax: Any = None) -> Self:
        """Draw the curve of a fitted model, at its chosen `l1_ratio`, and return the display.

        Parameters
        ----------
        model : L1SVCCV, L1SVRCV, or a Pipeline or search that ends in one
        score_name : str or None, default=None
            None takes it from the model's `scoring`.
        ax : Axes or None, default=None
        """
        fitted = final_model(model)
        if not isinstance(fitted, Search):
            name = type(fitted).__name__
            raise TypeError(f"An {name} has no cross-validation curve; fit an {name}CV instead.")
        if score_name is None:
            score_name = name_of_score(fitted)
        chosen = fitted.cv_results_["l1_ratio"] == fitted.l1_ratio_
        results = {key: values[chosen] for key, values in fitted.cv_results_.items()}
        return cls(results, C=fitted.C_, score_name=score_name).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the curve, and return the display.

        Parameters
        ----------
        ax : Axes or None, default=None
            None makes a new figure.
        """
        (ax,) = self._panels(ax, 1, 5.8, 3.8)
        results = self.cv_results
        Cs = axis_of_c(ax, results["C"], self.C)
        self.line_, self.band_ = score_curve(ax, Cs, results, SCORE_COLOUR)
        ax.set_ylabel(self.score_name, color=SCORE_COLOUR)

        self.count_ax_ = counts = ax.twinx()
        (self.count_line_,) = counts.plot(Cs, results["mean_n_features"], ".-", color=COUNT_COLOUR)
        counts.set_ylabel("Features selected (mean)", color=COUNT_COLOUR)
        counts.set_ylim(bottom=0)
        counts.locator_params(axis="y", integer=True)
        above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
        ax.legend(ncols=2, frameon=False, fontsize="small", **above)
        return self
