"""The largest coefficients."""

from typing import Any, Self

import numpy as np
import pandas as pd

from .._estimator.pipelines import coefficient_names, final_model
from ..inspection import coefficient_table
from ._display import (
    Display,
    chosen_problems,
    class_title,
    literal,
    require_top,
    say_empty,
    title_height,
    width_of,
)

POSITIVE_COLOUR, NEGATIVE_COLOUR = "C3", "C0"
# Inches for each bar: enough for one line of small text.
BAR_HEIGHT = 0.21


class TopCoefficientsDisplay(Display):
    """The largest coefficients as named bars; a panel for each row of `coef_`.

    With ``standardize=True``, a bar is the coefficient times its feature's standard deviation.

    Parameters
    ----------
    table : DataFrame
        The result of `selected_features`.
    classes : array of shape (n_classes,) or None
        The model's `classes_`, or None for a regression.

    Attributes
    ----------
    figure_, axes_, ax_
        The figure, an array of its panels, and the first of them.
    bars_ : list of BarContainer
        The bars of each panel, the largest first.

    Examples
    --------
    >>> from sk_l1svm import L1SVC
    >>> from sk_l1svm.plot import TopCoefficientsDisplay
    >>> model = L1SVC().fit([[0, 3], [1, 1], [3, 2], [4, 2]], [0, 0, 1, 1])
    >>> display = TopCoefficientsDisplay.from_estimator(model, feature_names=["dose", "age"])
    >>> [label.get_text() for label in display.ax_.get_yticklabels()]
    ['dose']
    """

    def __init__(self, table: pd.DataFrame, *, classes: Any) -> None:
        self.table, self.classes = table, None if classes is None else np.asarray(classes)

    @classmethod
    def from_estimator(cls, model: Any, *, feature_names: Any = None, **options: Any) -> Self:
        """Draw the coefficients of a fitted model, and return the display.

        Parameters
        ----------
        model, feature_names
            As for `selected_features`.
        **options
            Arguments of `plot`.
        """
        fitted = final_model(model)
        table = coefficient_table(fitted, coefficient_names(model, feature_names, fitted))
        return cls(table, classes=getattr(fitted, "classes_", None)).plot(**options)

    def plot(self, ax: Any = None, *, top: int = 15, class_label: Any = None) -> Self:
        """Draw the bars, and return the display.

        Parameters
        ----------
        ax : Axes, array of Axes or None, default=None
            One for each panel; None makes a new figure.
        top : int, default=15
            Most bars in each panel.
        class_label : label or None, default=None
            Draw only this class's panel.
        """
        require_top(top)
        labels = [label for _, label in chosen_problems(self.classes, class_label)]
        ranked = self.table.sort_values("rank")
        tables = [ranked if label is None else ranked[ranked["class"] == label] for label in labels]
        slots = max(1, min(top, max(map(len, tables))))
        width = max(width_of(table["name"].head(top)) for table in tables)
        height = 1.2 + BAR_HEIGHT * slots + title_height(self.classes)
        axes = self._panels(ax, len(labels), 3.8 + width, height)
        column = (
            "standardized_coefficient"
            if "standardized_coefficient" in self.table
            else "coefficient"
        )
        quantity = "Coefficient" if column == "coefficient" else "Coefficient × SD"
        self.bars_ = []
        for panel, label, table in zip(axes, labels, tables, strict=True):
            shown = table.head(top)
            values, places = shown[column].to_numpy(), np.arange(len(shown))
            colours = np.where(values > 0, POSITIVE_COLOUR, NEGATIVE_COLOUR)
            self.bars_.append(panel.barh(places, values, color=colours.tolist() or None))
            panel.set_yticks(places, [literal(name) for name in shown["name"]], fontsize="small")
            panel.locator_params(axis="x", nbins=5)
            if table.empty:
                say_empty(panel, "No feature is selected")
                panel.set_xticks([])
            else:
                panel.axvline(0, color="0.2", lw=0.6)
            share = "all" if len(shown) == len(table) else f"largest {len(shown)} of"
            panel.set(
                ylim=(slots - 0.4, -0.6),
                xlabel=f"{quantity} ({share} {len(table)} selected)" if len(table) else "",
                title=class_title(self.classes, label),
            )
        return self
