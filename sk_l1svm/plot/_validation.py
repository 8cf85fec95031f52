"""A validation's ROC and calibration curves, or its predicted against its observed values."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.metrics import roc_curve

from .._arrays import Array
from .._checks import require
from .._validation.estimates import comparable_sets
from .._validation.validation import Validation
from ._display import Display, distinct_colours, literal

# The folds' ROC curves are averaged at these false positive rates.
RATES = np.linspace(0, 1, 1001)
# A calibration curve has a point for about so many samples, and between these numbers of points.
SAMPLES_PER_POINT, FEWEST_POINTS, MOST_POINTS = 25, 4, 10


def _name_of(label: Any) -> str:
    return literal(label) if isinstance(label, str) else f"Class {label}"


def _mean_roc_curve(is_own: Array, scores: Array, weights: Array, folds: Array) -> Array:
    """Return the true positive rates, averaged over the folds as the table's AUC is."""
    sets = comparable_sets(folds, is_own)
    curves = (roc_curve(is_own[s], scores[s], sample_weight=weights[s])[:2] for s in sets)
    found = [np.interp(RATES, false, true) for false, true in curves]
    return np.average(found, axis=0, weights=[weights[rows].sum() for rows in sets])


def _calibration_curve(is_own: Array, risks: Array, weights: Array, count: int) -> list[Array]:
    """Return the mean risk and the observed share in up to `count` bins.

    The bins share the samples and the expected cases, so that a rare class's high risks show too.
    """
    ordered = np.sort(risks)
    masses = np.cumsum(ordered + ordered.mean())
    edges = ordered[masses.searchsorted(masses[-1] * np.arange(1, count) / count)]
    bins = np.unique(edges.searchsorted(risks), return_inverse=True)[1]
    return [np.bincount(bins, weights * v) / np.bincount(bins, weights) for v in (risks, is_own)]


class ValidationDisplay(Display):
    """The ROC curve and, with probabilities, the calibration curve of a `Validation`.

    A dot marks the sensitivity and the specificity at the model's own cut-off. Several classes each
    get a curve against the rest. For a regression it shows each sample's held-out prediction, as a
    mean over its folds, against its observed value.

    Parameters
    ----------
    validation : Validation
    class_label : class or None, default=None
        The one class to draw. None draws all of several classes, and the second of two.

    Attributes
    ----------
    figure_, axes_, ax_
        The figure, an array of its Axes, and the first of them.
    lines_ : list of Line2D
        The ROC curves and then any calibration curves, or a regression's points.

    Examples
    --------
    >>> from sk_l1svm import PanelSelection, Validation
    >>> from sk_l1svm.datasets import make_wide_classification
    >>> from sk_l1svm.plot import ValidationDisplay
    >>> data = make_wide_classification(60, 100, shift=1.0, random_state=0)
    >>> validation = Validation.from_cv(PanelSelection(), data.data, data.target, random_state=0)
    >>> ValidationDisplay.from_validation(validation).ax_.get_ylabel()
    'Sensitivity'
    """

    def __init__(self, validation: Validation, *, class_label: Any = None) -> None:
        self.validation, self.class_label = validation, class_label

    @classmethod
    def from_validation(
        cls, validation: Validation, *, class_label: Any = None, ax: Any = None
    ) -> Self:
        """Draw a validation, and return the display.

        Parameters
        ----------
        validation : Validation
        class_label : class or None, default=None
        ax : Axes, two Axes if there are probabilities, or None, default=None
        """
        return cls(validation, class_label=class_label).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the curves, and return the display.

        Parameters
        ----------
        ax : Axes, two Axes if there are probabilities, or None, default=None
            None makes a new figure.
        """
        validation = self.validation
        require("validation", validation, isinstance(validation, Validation), "a Validation")
        rows = validation.predictions
        rows = rows.assign(sample_weight=rows.get("sample_weight", 1.0)).query("sample_weight > 0")
        present = [k for k in validation.classes.tolist() if (rows["truth"] == k).any()]
        valid = self.class_label is None or self.class_label in present
        require("class_label", self.class_label, valid, f"None or one of {present}")
        if not validation.classes.size:
            self._draw_values(self._panels(ax, 1, 4.2, 4.2)[0], rows)
            return self
        if len(present) < 2:
            raise ValueError("All the samples are of one class, so there is no curve to draw.")
        labels = present[len(present) == 2 :] if self.class_label is None else [self.class_label]
        axes = self._panels(ax, 1 + (f"probability_{labels[0]}" in rows), 4.2, 4.2)
        self.lines_: list[Any] = []
        for each, draw in zip(axes, (self._draw_roc, self._draw_calibration), strict=False):
            each.plot([0, 1], [0, 1], color="0.6", ls=":", lw=1)
            each.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal")
            draw(each, rows, dict(zip(labels, distinct_colours(len(labels)), strict=True)))
            each.legend(loc="lower right", fontsize="small", frameon=False)
        return self

    def _told(self, metric: str) -> str:
        estimate, low, high = self.validation.table.loc[metric]
        return f"{estimate:.2f} (95% CI {low:.2f} to {high:.2f})".replace("-", "−")

    def _draw_roc(self, ax: Any, rows: pd.DataFrame, colours: dict[Any, Any]) -> None:
        weights, folds = rows["sample_weight"].to_numpy(), rows["fold"].to_numpy()
        for label, colour in colours.items():
            if "score" in rows:
                scores = rows["score"] * (1 if label == self.validation.classes[1] else -1)
            else:
                scores = rows.get(f"probability_{label}", rows.get(f"score_{label}"))
            is_own = (rows["truth"] == label).to_numpy()
            found = _mean_roc_curve(is_own, scores.to_numpy(), weights, folds)
            curve = np.append(0.0, RATES), np.append(0.0, found)
            self.lines_ += ax.plot(*curve, color=colour, label=_name_of(label))
            is_called = (rows["prediction"] == label).to_numpy()
            rates = (np.average(is_called, weights=weights * side) for side in (~is_own, is_own))
            ax.plot(*rates, "o", color=colour, ms=5)
        mean = "Mean " * (self.validation.classes.size > 2)
        ax.set(xlabel="1 − specificity", ylabel="Sensitivity")
        ax.set_title(f"{mean}AUC {self._told('roc_auc')}", fontsize="medium")

    def _draw_calibration(self, ax: Any, rows: pd.DataFrame, colours: dict[Any, Any]) -> None:
        count = np.clip(rows["sample"].nunique() // SAMPLES_PER_POINT, FEWEST_POINTS, MOST_POINTS)
        for label, colour in colours.items():
            columns = rows["truth"] == label, rows[f"probability_{label}"], rows["sample_weight"]
            is_own, risks, weights = (each.to_numpy() for each in columns)
            curve = _calibration_curve(is_own, risks, weights, int(count))
            self.lines_ += ax.plot(*curve, "o-", color=colour, ms=4, label=_name_of(label))
        ax.set(xlabel="Predicted probability", ylabel="Observed share")
        if "calibration_slope" in self.validation.table.index:
            ax.set_title(f"Slope {self._told('calibration_slope')}", fontsize="medium")

    def _draw_values(self, ax: Any, rows: pd.DataFrame) -> None:
        means = rows.groupby(["sample", "truth"], sort=False, dropna=False)["prediction"].mean()
        observed, predicted = means.index.get_level_values("truth"), means.to_numpy()
        self.lines_ = ax.plot(observed, predicted, "o", ms=3.5, mew=0, alpha=0.6)
        limits = np.r_[ax.get_xlim(), ax.get_ylim()]
        ends = limits.min(), limits.max()
        ax.plot(ends, ends, color="0.6", ls=":", lw=1)
        ax.set(xlabel="Observed", ylabel="Predicted", xlim=ends, ylim=ends, aspect="equal")
        if "r2" in self.validation.table.index:
            ax.set_title(f"R² {self._told('r2')}", fontsize="medium")
