"""The stability paths."""

from typing import Any, Self

import numpy as np
import pandas as pd

from .._estimator.pipelines import coefficient_names, final_selector
from .._fitting.task import UNKNOWN
from .._stability import StabilitySelection
from ._display import (
    Display,
    axis_of_c,
    distinct_colours,
    literal,
    name_lines,
    require_top,
    width_of,
)

# Of the features that were not selected, only this many are drawn: the rest lie flat under them.
MOST_LINES = 300


class StabilityPathDisplay(Display):
    """Each cluster's selection frequency against C, with the selected ones named.

    A cluster is one line, named by its lead and its size. To be selected it must reach the dotted
    line, and also pass its tests on the other halves, so a high line can be left out. With several
    classes, each has a colour, and the best clusters of every class are named.

    Parameters
    ----------
    selector : StabilitySelection
        Fitted.
    feature_names : array of shape (n_features,) or None, default=None
        None stands for the names seen in `fit`, or else x0, x1 and so on.

    Attributes
    ----------
    figure_, axes_, ax_
        The figure, an array of its one panel, and that panel.
    lines_ : dict
        The line of each column that is drawn; unpenalised features have none. A cluster's line
        is under its lead.

    Examples
    --------
    >>> from sk_l1svm import StabilitySelection
    >>> from sk_l1svm.datasets import make_wide_classification
    >>> from sk_l1svm.plot import StabilityPathDisplay
    >>> data = make_wide_classification(80, 500, n_informative=3, shift=1.5, random_state=0)
    >>> selector = StabilitySelection(target_fdr=0.05, random_state=0).fit(data.data, data.target)
    >>> StabilityPathDisplay.from_estimator(selector).ax_.get_title()
    '2 clusters selected at target_fdr=0.05'
    """

    def __init__(self, selector: StabilitySelection, *, feature_names: Any = None) -> None:
        self.selector = final_selector(selector, StabilitySelection)
        self.feature_names = coefficient_names(selector, feature_names, self.selector)

    @classmethod
    def from_estimator(cls, model: Any, *, feature_names: Any = None, **options: Any) -> Self:
        """Draw the paths of a fitted selector, and return the display.

        Parameters
        ----------
        model : StabilitySelection, or a Pipeline or search that holds one
        feature_names
            As for `selected_features`.
        **options
            Arguments of `plot`.
        """
        return cls(model, feature_names=feature_names).plot(**options)

    def plot(self, ax: Any = None, *, top: int = 15) -> Self:
        """Draw the paths at the selector's present target, and return the display.

        Parameters
        ----------
        ax : Axes or None, default=None
            None makes a new figure.
        top : int, default=15
            Most selected clusters to name; the others are drawn dark.
        """
        require_top(top)
        selector = self.selector
        scores, frequencies = selector.efp_scores_, selector.frequencies_
        drawn = np.flatnonzero(frequencies[-1] * ~np.isnan(scores))
        drawn = np.setdiff1d(drawn, selector._followers())
        drawn = drawn[np.lexsort((-frequencies[-1, drawn], scores[drawn]))]
        chosen = drawn[selector.get_support()[drawn]]
        drawn, marked = drawn[: chosen.size + MOST_LINES], selector._marks[0]
        n_classes = len(getattr(selector, "classes_", ()))
        has_classes = n_classes > 2 and (marked[chosen] != UNKNOWN).all()
        turns = pd.Series(chosen).groupby(marked[chosen]).cumcount().to_numpy()
        named = chosen[np.sort(turns.argsort(kind="stable")[:top])]
        labels = [self._label(column, has_classes) for column in named]
        palette = distinct_colours(n_classes)
        colours = [palette[k] for k in marked[named]] if has_classes else None
        (ax,) = self._panels(ax, 1, 4.8 + width_of(labels), max(3.8, 1 + 0.18 * named.size))
        Cs = axis_of_c(ax, selector.Cs_, None)
        style = {"color": "0.78", "lw": 0.7, "marker": "o" if Cs.size == 1 else None}
        lines = ax.plot(Cs, frequencies[:, drawn], **style) if drawn.size else []
        self.lines_ = dict(zip(drawn.tolist(), lines, strict=True))
        for line in lines[: chosen.size]:
            line.set(color="0.3", zorder=2.5)
        name_lines(ax, [self.lines_[column] for column in named], labels, colours)
        ax.axhline(selector._least_frequency, color="0.2", lw=0.8, ls=":")
        ax.margins(x=0)
        name, target, _ = selector._target()
        unit = "" if selector._clusters is None else " cluster" + "s" * (chosen.size != 1)
        count = f"{chosen.size}{unit}" if chosen.size else "None"
        title = f"{count} selected at {name}={target:g}"
        if unnamed := chosen.size - named.size:
            title += f"\n{unnamed} of them unnamed, in dark grey"
        ax.set(ylim=(0, 1.02), ylabel="Share of halves that select it", title=title)
        return self

    def _label(self, column: int, with_class: bool) -> str:
        selector = self.selector
        label = literal(self.feature_names[column])
        if (size := np.count_nonzero(selector._stored_clusters().leads == column)) > 1:
            label += f" (cluster of {size})"
        label += f"  q={selector.q_values_[column]:.2g}"
        if not with_class:
            return label
        marked, direction = selector._marks[:, column]
        return (
            f"{label}  {'high' if direction > 0 else 'low'} in {literal(selector.classes_[marked])}"
        )
