"""The coefficient path."""

from typing import Any, Self

import numpy as np

from .._arrays import Array
from .._checks import is_number, require
from .._estimator.pipelines import checked_names
from .._input.labels import as_labels, check_names
from .._path import L1SVMPath
from ._display import (
    Display,
    axis_of_c,
    chosen_problems,
    class_title,
    literal,
    name_lines,
    require_top,
    say_empty,
    title_height,
    width_of,
)


class CoefficientPathDisplay(Display):
    """Each coefficient against C, with the largest named; a panel for each row of `coef_`.

    Lines join the values on the grid. The exact path is a step function between them.

    Parameters
    ----------
    path : L1SVMPath
        The result of `l1svm_path` or `l1svr_path`.
    feature_names : array of shape (n_features,) or None, default=None
        None stands for the path's own names, or else x0, x1 and so on.

    Attributes
    ----------
    figure_, axes_, ax_
        The figure, an array of its panels, and the first of them.
    lines_ : list of dict
        For each panel, the line of each column that is ever selected.

    Examples
    --------
    >>> from sk_l1svm import l1svm_path
    >>> from sk_l1svm.plot import CoefficientPathDisplay
    >>> path = l1svm_path([[0, 3], [1, 1], [3, 2], [4, 2]], [0, 0, 1, 1], Cs=5)
    >>> list(CoefficientPathDisplay.from_path(path).lines_[0])
    [0]
    """

    def __init__(self, path: L1SVMPath, *, feature_names: Any = None) -> None:
        if not isinstance(path, L1SVMPath):
            raise TypeError(f"path must be a result of l1svm_path; got {type(path).__name__}.")
        self.path = path
        names = path.feature_names if feature_names is None else feature_names
        self.feature_names = checked_names(names, path.coefs.shape[-1])
        if feature_names is not None and path.feature_names is not None:
            check_names(as_labels(path.feature_names.tolist()), feature_names)

    @classmethod
    def from_path(cls, path: L1SVMPath, *, feature_names: Any = None, **options: Any) -> Self:
        """Draw a path, and return the display.

        Parameters
        ----------
        path, feature_names
            As for the class.
        **options
            Arguments of `plot`.
        """
        return cls(path, feature_names=feature_names).plot(**options)

    def plot(
        self, ax: Any = None, *, top: int = 8, C: float | None = None, class_label: Any = None
    ) -> Self:
        """Draw the path, and return the display.

        Parameters
        ----------
        ax : Axes, array of Axes or None, default=None
            One for each panel; None makes a new figure.
        top : int, default=8
            How many features to colour and name in each panel.
        C : float or None, default=None
            A value to mark, such as `L1SVCCV.C_`. The named features are the largest at the
            nearest point of the grid, or at its end if this is None.
        class_label : label or None, default=None
            Draw only this class's panel.
        """
        require_top(top)
        require("C", C, C is None or (is_number(C) and C > 0), "None or a positive number")
        path = self.path
        problems = chosen_problems(path.classes, class_label)
        by_problem = path.coefs.reshape(path.Cs.size, -1, self.feature_names.size)
        used = self.feature_names[by_problem.any(axis=(0, 1))]
        axes = self._panels(
            ax, len(problems), 4.6 + width_of(used), 3.6 + title_height(path.classes)
        )
        self.lines_ = []
        for panel, (row, label) in zip(axes, problems, strict=True):
            positions = axis_of_c(panel, path.Cs, C)
            point = -1 if C is None else np.abs(np.log(positions / min(C, positions[-1]))).argmin()
            coefs = by_problem[:, row]
            self.lines_.append(self._draw(panel, positions, coefs, np.abs(coefs[point]), top))
            panel.set(ylabel="Coefficient", title=class_title(path.classes, label))
            if C is not None:
                panel.legend(loc="best", fontsize="small")
        return self

    def _draw(self, ax: Any, Cs: Array, coefs: Array, sizes: Array, top: int) -> dict[int, Any]:
        columns = np.flatnonzero(coefs.any(axis=0))
        ax.axhline(0, color="0.2", lw=0.6)
        ax.update_datalim(np.column_stack([Cs, np.zeros(Cs.size)]))
        ax.margins(x=0)
        if not columns.size:
            say_empty(ax, "No feature is selected")
            return {}
        marker = "o" if Cs.size == 1 else None
        drawn = ax.plot(Cs, coefs[:, columns], color="0.78", lw=0.7, marker=marker)
        lines = dict(zip(columns.tolist(), drawn, strict=True))
        named = columns[np.argsort(-sizes[columns], kind="stable")[:top]]
        named = named[sizes[named] > 0]
        name_lines(ax, [lines[j] for j in named], [literal(self.feature_names[j]) for j in named])
        return lines
