"""What the displays share: importing matplotlib, laying out panels, and an axis of C."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from colorsys import hsv_to_rgb
from numbers import Integral
from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import is_number, require

# More panels than this in a row are too wide for a page.
PANELS_PER_ROW = 3
# Longer names would leave the data no room. They keep this many characters of their start, and
# otherwise their end, which is what tells two taxa or pathways apart.
LONGEST_NAME, KEPT_START = 64, 8
# The width of an average character of a name, in inches.
CHARACTER_WIDTH = 0.07
# Characters in a line of a title that fit over the narrowest panel, and its height in inches.
TITLE_WIDTH, TITLE_LINE = 28, 0.2
# More values of C than this would collide on one axis.
MOST_TICKS = 6
# Round values spread about evenly over one power of ten, from fine to coarse.
TICK_STEPS = ((1, 1.5, 2, 3, 4, 5, 7), (1, 2, 5), (1, 3), (1,))
# The default colour cycle without its grey, which is for the features that have no label.
COLOURS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C8", "C9")


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError("Plotting needs matplotlib: pip install 'sk-l1svm[plot]'.") from error
    return matplotlib.pyplot


class Display:
    """Holds the figure and the axes of the last call to `plot`."""

    def _panels(self, ax: Any, count: int, width: float, height: float) -> Array:
        """Return `count` Axes: the caller's, or new ones of the given size in inches."""
        plt = pyplot()
        if ax is None:
            rows = math.ceil(count / PANELS_PER_ROW)
            columns = math.ceil(count / rows)
            figure = plt.figure(figsize=(columns * width, rows * height), layout="constrained")
            ax = [figure.add_subplot(rows, columns, 1 + index) for index in range(count)]
        axes = np.ravel(ax)
        valid = axes.size == count and all(isinstance(each, plt.Axes) for each in axes)
        require("ax", ax, valid, f"None or {count} matplotlib Axes, one for each panel")
        self.axes_, self.ax_, self.figure_ = axes, axes[0], axes[0].figure
        return axes


def require_top(top: int) -> None:
    require("top", top, is_number(top, Integral) and top >= 1, "a positive int")


def chosen_problems(classes: Array | None, class_label: Any) -> list[tuple[int, Any]]:
    """Return each problem to draw, as its row of the coefficients and the class that it favours."""
    if classes is None:
        require("class_label", class_label, class_label is None, "None for a regression")
        return [(0, None)]
    labels = np.asarray(classes).tolist()
    favoured = labels[1:] if len(labels) == 2 else labels
    valid = class_label is None or class_label in favoured
    require("class_label", class_label, valid, f"None or one of {favoured}")
    return [(row, each) for row, each in enumerate(favoured) if class_label in (None, each)]


def class_title(classes: Array | None, label: Any) -> str:
    if classes is None:
        return ""
    other = classes[0] if len(classes) == 2 else "the rest"
    prefix = "" if isinstance(label, str) else "Class "
    # A no-break space keeps each sign with its name.
    sides = f"{prefix}{_shortened(label)}\xa0(+)", f"vs\xa0{_shortened(other)}\xa0(\N{MINUS SIGN})"
    if len(" ".join(sides)) > TITLE_WIDTH:
        title = "\n".join(textwrap.fill(side, TITLE_WIDTH) for side in sides)
    else:
        title = " ".join(sides)
    return title.replace("\xa0", " ").replace("$", r"\$")


def _shortened(name: Any) -> str:
    text, kept_end = str(name), LONGEST_NAME - KEPT_START - 1
    return text if len(text) <= LONGEST_NAME else f"{text[:KEPT_START]}…{text[-kept_end:]}"


def title_height(classes: Array | None) -> float:
    """Return the inches that the longest title takes beyond its first line."""
    titles = (class_title(classes, label) for _, label in chosen_problems(classes, None))
    return TITLE_LINE * max(title.count("\n") for title in titles)


def literal(name: Any) -> str:
    """Return a name of readable length, in which matplotlib sees no mathematics."""
    return _shortened(name).replace("$", r"\$")


def width_of(names: Iterable[Any]) -> float:
    """Return about how many inches the longest name takes."""
    return CHARACTER_WIDTH * max((len(literal(name)) for name in names), default=0)


def distinct_colours(count: int) -> list[Any]:
    """Return so many colours, no two alike and none grey, all dark enough for text."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    # Hues are spread evenly, and neighbours differ in brightness too.
    return [hsv_to_rgb(index / count, 0.9, (0.8, 0.5)[index % 2]) for index in range(count)]


def name_lines(
    ax: Any, lines: Sequence[Any], labels: Sequence[str], colours: Sequence[Any] | None = None
) -> None:
    """Colour the lines, each differently by default, and label them to the right of the panel."""
    colours = distinct_colours(len(lines)) if colours is None else colours
    ends = [line.get_xydata()[-1] for line in lines]
    # Evenly spaced labels, in the order of the lines' ends, can neither overlap nor cross.
    for place, index in enumerate(sorted(range(len(lines)), key=lambda each: -ends[each][1])):
        colour = colours[index]
        lines[index].set(color=colour, linewidth=1.6, zorder=3)
        ax.annotate(
            labels[index],
            tuple(ends[index]),
            (1.08, 1 - (place + 0.5) / len(lines)),
            textcoords="axes fraction",
            annotation_clip=False,
            arrowprops={"arrowstyle": "-", "color": colour, "lw": 0.6, "relpos": (0, 0.5)},
            color=colour,
            fontsize="small",
            va="center",
        )


def say_empty(ax: Any, message: str) -> None:
    ax.text(0.5, 0.6, message, transform=ax.transAxes, ha="center", color="0.4")


def standard_errors(cv_results: Mapping[str, Array]) -> Array:
    """Return the standard error of each mean test score, from two splits or more."""
    if "standard_error" in cv_results:  # Old pickles lack it.
        return np.asarray(cv_results["standard_error"])
    splits = np.array([cv_results[key] for key in cv_results if key.startswith("split")])
    deviations = cv_results.get("std_test_score", splits.std(axis=0))
    return deviations / np.sqrt(len(splits) - 1)


def score_curve(
    ax: Any, positions: Array, cv_results: Mapping[str, Array], colour: str
) -> tuple[Any, Any]:
    """Draw the mean test score; return its line, and the band of its standard error or None."""
    means = cv_results["mean_test_score"]
    if "split1_test_score" not in cv_results:
        return ax.plot(positions, means, ".-", color=colour, label="Mean over folds")[0], None
    (line,) = ax.plot(positions, means, ".-", color=colour, label="Mean ± standard error")
    error = standard_errors(cv_results)
    band = ax.fill_between(positions, means - error, means + error, color=colour, alpha=0.2, lw=0)
    return line, band


def name_of_score(estimator: Any) -> str:
    """Return an axis label for a fitted estimator's `scoring`."""
    name = "score" if callable(estimator.scoring) else estimator._scoring_name
    name = (name or "minus the mean loss").replace("neg_log_loss", "minus the log loss")
    return name.replace("_", " ").capitalize().replace("Roc auc", "ROC AUC")


def axis_of_c(ax: Any, Cs: Array, chosen: float | None) -> Array:
    """Make the x axis one of C, mark the chosen value, and return where each of `Cs` lies.

    A hard margin lies a little past the finite values.
    """
    values = np.append(Cs, [] if chosen is None else chosen)
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.ones(1)
    low, high = finite.min(), finite.max()
    hard = high * max(2.0, (high / low) ** (1 / MOST_TICKS))
    ticks = {tick: f"{tick:.4g}" for tick in _round_values(low, high)}
    if not np.isfinite(values).any():
        ticks = {}
    if np.isinf(values).any():
        ticks[hard] = "∞"
    ax.set(xscale="log", xlabel="C")
    ax.set_xticks(list(ticks), list(ticks.values()))
    ax.set_xticks([], minor=True)
    if chosen is not None:
        ax.axvline(min(chosen, hard), color="0.2", ls="--", lw=1, label=f"C = {chosen:.3g}")
    return np.minimum(Cs, hard)


def _round_values(low: float, high: float) -> Array:
    """Return a few round values in a range, which for C is often under one power of ten."""
    powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for steps in TICK_STEPS:
        ticks = np.outer(powers, steps).ravel()
        ticks = ticks[(low <= ticks) & (ticks <= high)]
        if ticks.size <= MOST_TICKS:
            return ticks if ticks.size > 1 else np.unique([low, high])
    return ticks[:: math.ceil(ticks.size / MOST_TICKS)]
