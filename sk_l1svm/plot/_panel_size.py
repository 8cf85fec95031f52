"""The test score against the size of the panel."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from .._arrays import Array
from .._estimator.pipelines import final_selector
from .._panel import PanelSelection
from ._display import Display, name_of_score, score_curve, standard_errors


class PanelSizeDisplay(Display):
    """The mean test score with its standard error, against the number of features in the panel.

    A dashed line marks the smallest panel that is within one standard error of the best, or else
    the size that `selection` chose.

    Parameters
    ----------
    cv_results : dict of ndarray
        The `cv_results_` of a `PanelSelection`.
    score_name : str, default="Score"
        The label of the vertical axis.
    size : int or None, default=None
        The size to mark as chosen.

    Attributes
    ----------
    figure_, axes_, ax_
        The figure, an array of its one Axes, and that Axes.
    line_ : Line2D
        The mean score.
    band_ : artist or None
        One standard error either side; None for a single split.

    Examples
    --------
    >>> from sk_l1svm import PanelSelection
    >>> from sk_l1svm.datasets import make_wide_classification
    >>> from sk_l1svm.plot import PanelSizeDisplay
    >>> data = make_wide_classification(60, 100, shift=0.5, random_state=0)
    >>> panel = PanelSelection(n_features_to_select=4, cv=3).fit(data.data, data.target)
    >>> PanelSizeDisplay.from_estimator(panel).line_.get_xdata().tolist()
    [1, 2, 3, 4]
    """

    def __init__(
        self, cv_results: Mapping[str, Array], *, score_name: str = "Score", size: int | None = None
    ) -> None:
        self.cv_results, self.score_name, self.size = cv_results, score_name, size

    @classmethod
    def from_estimator(cls, model: Any, *, score_name: str | None = None, ax: Any = None) -> Self:
        """Draw the curve of a panel that was fitted with `cv`, and return the display.

        Parameters
        ----------
        model : PanelSelection, or a Pipeline or search that holds one
        score_name : str or None, default=None
            None takes it from the panel's `scoring`.
        ax : Axes or None, default=None
        """
        panel = final_selector(model, PanelSelection)
        if not hasattr(panel, "cv_results_"):
            raise ValueError("This PanelSelection has no scores to draw; fit it with cv=5.")
        name = name_of_score(panel) if score_name is None else score_name
        size = None if panel.selection is None else panel.n_features_
        return cls(panel.cv_results_, score_name=name, size=size).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the curve, and return the display.

        Parameters
        ----------
        ax : Axes or None, default=None
            None makes a new figure.
        """
        (ax,) = self._panels(ax, 1, 5.8, 3.8)
        sizes, means = self.cv_results["n_features"], self.cv_results["mean_test_score"]
        self.line_, self.band_ = score_curve(ax, sizes, self.cv_results, "C0")
        if self.size is not None:
            ax.axvline(self.size, color="0.2", ls="--", lw=1, label=f"{self.size}: chosen")
        elif self.band_ is not None and not np.isnan(means).all():
            best = np.nanargmax(means)
            enough = sizes[np.argmax(means >= means[best] - standard_errors(self.cv_results)[best])]
            label = f"{enough}: within one standard error of the best"
            ax.axvline(enough, color="0.2", ls="--", lw=1, label=label)
        ax.set(xlabel="Features in the panel", ylabel=self.score_name)
        ax.locator_params(axis="x", integer=True)
        ax.legend(loc="best", fontsize="small")
        return self
