"""The solver's convergence."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from .._arrays import EPS, Array
from .._estimator.pipelines import final_model
from ._display import Display, chosen_problems, distinct_colours, literal, say_empty

# The legend has a column for every so many classes.
LEGEND_ROWS = 20


class ConvergenceDisplay(Display):
    """Two panels: the relative gap and the inner iterations, at each outer iteration.

    Each row of `coef_` has a line, and a star at the proven gap of the returned model. A steep last
    drop is the step to an exact vertex. A warm start that needed no iteration has the star alone.
    Gaps under machine precision are drawn at it.

    Parameters
    ----------
    history, dual_gap, classes
        The model's `history_`, `dual_gap_` as an array, and `classes_` or None.
    tol : float or None, default=None
        A gap to mark.

    Attributes
    ----------
    figure_, axes_, ax_
        The figure, an array of its two panels, and the first of them.
    lines_, stars_, inner_lines_ : list of Line2D
        For each class drawn: the iterates' gaps, the returned model's, and the inner iterations.

    Examples
    --------
    >>> from sk_l1svm import L1SVC
    >>> from sk_l1svm.datasets import make_wide_classification
    >>> from sk_l1svm.plot import ConvergenceDisplay
    >>> data = make_wide_classification(40, 300, random_state=0)
    >>> model = L1SVC().fit(data.data, data.target)
    >>> len(ConvergenceDisplay.from_estimator(model).lines_[0].get_xdata()) == model.n_iter_
    True
    """

    def __init__(
        self,
        history: Mapping[str, Array],
        *,
        dual_gap: Array,
        classes: Array | None,
        tol: float | None = None,
    ) -> None:
        self.history, self.dual_gap, self.classes, self.tol = history, dual_gap, classes, tol

    @classmethod
    def from_estimator(cls, model: Any, **options: Any) -> Self:
        """Draw the last fit of a model, and return the display.

        Parameters
        ----------
        model : a model of this package, or a Pipeline or search that ends in one
        **options
            Arguments of `plot`.
        """
        fitted = final_model(model)
        gaps, classes = np.atleast_1d(fitted.dual_gap_), getattr(fitted, "classes_", None)
        display = cls(fitted.history_, dual_gap=gaps, classes=classes, tol=fitted.tol)
        return display.plot(**options)

    def plot(self, ax: Any = None, *, class_label: Any = None) -> Self:
        """Draw both panels, and return the display.

        Parameters
        ----------
        ax : array of two Axes or None, default=None
            None makes a new figure.
        class_label : label or None, default=None
            Draw only this class.
        """
        problems = chosen_problems(self.classes, class_label)
        gaps, inner = self._panels(ax, 2, 4.8, 3.6)
        self.lines_: list[Any] = []
        self.stars_: list[Any] = []
        self.inner_lines_: list[Any] = []
        for colour, (row, label) in zip(distinct_colours(len(problems)), problems, strict=True):
            style = {"color": colour, "marker": "."}
            self._draw(gaps, inner, row, f"Class {literal(label)}", style)

        gaps.plot([], [], "*", color="0.3", ms=9, label="Returned model")
        if self.tol is not None:
            gaps.axhline(self.tol, color="0.2", ls="--", lw=1, label=f"tol = {self.tol:g}")
        gaps.legend(loc="best", fontsize="small")
        gaps.set(yscale="log", ylabel="Relative duality gap")
        if len(self.dual_gap) > 1:
            columns = 1 + (len(problems) - 1) // LEGEND_ROWS
            inner.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", ncols=columns)
        longest = max(len(line.get_xdata()) for line in self.lines_)
        if not longest:
            say_empty(inner, "No interior point iteration was needed")
        inner.set(ylabel="Inner iterations (most in one solve)")
        inner.set_ylim(0, max(2, inner.get_ylim()[1]))
        inner.locator_params(axis="y", integer=True)
        for panel in (gaps, inner):
            panel.set(xlabel="Outer iteration", xlim=(-0.5, longest + 1))
            panel.locator_params(axis="x", integer=True)
        return self

    def _draw(self, gaps: Any, inner: Any, row: int, label: str, style: dict[str, str]) -> None:
        rows = self.history["problem"] == row
        iterations, counts = (self.history[key][rows] for key in ("iteration", "inner_iterations"))
        self.lines_ += gaps.plot(iterations, np.maximum(self.history["gap"][rows], EPS), **style)
        last = iterations.max(initial=0), np.maximum(self.dual_gap[row], EPS)
        self.stars_ += gaps.plot(*last, "*", color=style["color"], ms=10)
        self.inner_lines_ += inner.plot(iterations, counts, label=label, **style)
