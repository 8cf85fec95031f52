"""A fitted model that can leave its study."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.metaestimators import available_if

from .._arrays import Array
from .._checks import warn_caller
from .._estimator.formula import Formula, formula_of
from .._estimator.pipelines import coefficient_names, steps_of
from .._fitting.classification import winners
from .._input.by_name import listed
from .._selection.probabilities import probabilities
from . import file
from .cohort import scores_of


def _has_classes(signature: "Signature") -> bool:
    if not signature.classes.size:
        raise AttributeError("This signature is a regression; call predict.")
    return True


def _has_probabilities(signature: "Signature") -> bool:
    if not signature.slopes.size:
        raise AttributeError(
            "This signature's model had no probabilities. Fit L1SVCCV or PanelSelection with "
            "probability=True."
        )
    return True


@dataclass(frozen=True, eq=False, repr=False)
class Signature:
    """A fitted linear model as a formula in named features, to publish and to apply elsewhere.

    Make one with `from_estimator` or `from_csv`. A sample's score for a class is the intercept plus
    the sum of each feature's value times its weight. Below, n counts the features that have weight,
    and k is 1 for two classes or a regression, else the number of classes.

    Attributes
    ----------
    features : ndarray of shape (n,)
        Their names, as text.
    coef : ndarray of shape (k, n)
        The weights, in the units of the columns that the model took, before any scaler.
    intercept : ndarray of shape (k,)
    means, deviations : ndarray of shape (n,)
        Those of the training cohort, weighted by `sample_weight`; NaN if the model kept none.
    classes : ndarray of shape (n_classes,)
        Of two, a positive score favours the second. A regression has none, and predicts its score.
    unseen : ndarray of shape (n_classes,)
        True for a class that had no weight in training, and so is never predicted.
    slopes : ndarray
        The factors on scores above and below zero that give the probabilities. Two classes have
        one for both, and a model without probabilities has none.
    n_columns : int
        How many columns the model took.
    shifts : ndarray of shape (k,)
        What is added to a slope times a score, to give a class's log odds. They are zero if the
        model predicts the most probable class, and else undo its class weights.

    Examples
    --------
    >>> import pandas as pd
    >>> from sk_l1svm import L1SVC, Signature
    >>> X = pd.DataFrame({"dose": [0, 1, 3, 4], "age": [3, 1, 2, 2]})
    >>> signature = Signature.from_estimator(L1SVC().fit(X, ["ill", "ill", "well", "well"]))
    >>> signature.table.round(2)
       name class  coefficient  mean  deviation
    0  dose  well          1.0   2.0       1.58
    >>> signature.predict(pd.DataFrame({"site": ["A", "B"], "dose": [0.5, 3.5]})).tolist()
    ['ill', 'well']
    """

    features: Array
    coef: Array
    intercept: Array
    means: Array
    deviations: Array
    classes: Array
    unseen: Array
    slopes: Array
    n_columns: int
    shifts: Array

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles of format 5 have no shifts."""
        vars(self).update({"shifts": np.zeros(state["intercept"].size)} | state)

    @classmethod
    def from_estimator(cls, model: Any, feature_names: Any = None) -> Self:
        """Return the signature of a fitted model, whose scores it gives to rounding.

        Parameters
        ----------
        model : a model or a panel of this package, Pipeline or search object
            A pipeline's selectors, `StandardScaler`, `RobustScaler`, `MinMaxScaler` and
            `MaxAbsScaler` are folded into the weights. Behind one of our selectors, or as a panel's
            `final_estimator`, any linear model will do.
        feature_names : array of shape (n_features,) or None, default=None
            Names of the columns that `model` takes. None stands for the names seen in `fit`, or
            else x0, x1 and so on.

        Returns
        -------
        Signature

        Raises
        ------
        TypeError
            If a step is none of those; the message names it.
        """
        formula, steps = formula_of(model), [step for step, _ in steps_of(model)]
        names = pd.Index(map(str, coefficient_names(model, feature_names, steps[0])), dtype=object)
        used = names[formula.features]
        if (is_repeated := names.duplicated(keep=False)[formula.features]).any():
            raise ValueError(
                f"Several columns are named {listed(used[is_repeated].unique())}, so a signature "
                "could not tell them apart. Give each a name of its own."
            )
        if not used.size:
            warn_caller("The model uses no feature, so its signature gives all samples one score.")
        if hasattr(steps[-1], "predict_proba") and not formula.slopes.size:
            warn_caller(
                f"The probabilities of {type(steps[-1]).__name__} are not the sigmoid or the "
                "softmax of its scores, so the signature has none."
            )
        return cls(*formula._replace(features=used.to_numpy()))

    @classmethod
    def from_csv(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file that `to_csv` wrote, even if a spreadsheet has saved it since.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        Signature

        Raises
        ------
        ValueError
            If the file is damaged; the message gives the line.
        """
        return cls(*file.read(Path(path).expanduser()))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the whole signature as one plain table; if that fails, any old file stays whole.

        Parameters
        ----------
        path : str or path
        """
        file.write(self._formula, Path(path).expanduser())

    @property
    def table(self) -> pd.DataFrame:
        """A row for each weight: ``name``, ``class``, ``coefficient``, ``mean``, ``deviation``.

        Within a class, the largest weight times deviation comes first.
        """
        problems, columns = self.coef.nonzero()
        sizes = np.abs(self.coef * np.nan_to_num(self.deviations, nan=1.0))[problems, columns]
        order = np.lexsort((self.features[columns].astype(str), -sizes, problems))
        problems, columns = problems[order], columns[order]
        favoured = self.classes[-len(self.coef) :]
        return pd.DataFrame(
            {
                "name": self.features[columns],
                **({"class": favoured[problems]} if favoured.size else {}),
                "coefficient": self.coef[problems, columns],
                "mean": self.means[columns],
                "deviation": self.deviations[columns],
            }
        )

    def predict(self, X: Any, *, missing: str = "raise", rescale: bool = False) -> Array:
        """Return each sample's class or value, and warn if they lie far from the training cohort.

        Parameters
        ----------
        X : table, AnnData, xarray, or a Series or dict for one sample
            The features are found by name, in any order; other columns may hold anything. If the
            model was fitted without names, X may also be an array with all its columns.
        missing : {"raise", "mean"}, default="raise"
            What to do if X lacks a feature, or has NaN in one. "mean" fills in the training mean,
            and warns with those features' share of the model's weight.
        rescale : bool, default=False
            Whether to give each feature the training cohort's mean and deviation first, as a cohort
            from another platform needs. X must then be that whole cohort, of ten samples or more,
            with about the training cohort's mix of outcomes.

        Returns
        -------
        ndarray of shape (m,)
        """
        scores = scores_of(self._formula, X, missing, rescale)
        return self.classes[winners(scores, self.unseen)] if self.classes.size else scores[:, 0]

    @available_if(_has_classes)
    def decision_function(self, X: Any, *, missing: str = "raise", rescale: bool = False) -> Array:
        """Return the scores, shape (m,) for two classes and else (m, n_classes); see `predict`."""
        scores = scores_of(self._formula, X, missing, rescale)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any, *, missing: str = "raise", rescale: bool = False) -> Array:
        """Return each class's probability, shape (m, n_classes); see `predict`."""
        scores = scores_of(self._formula, X, missing, rescale)
        return probabilities(scores, self.slopes, self.shifts, self.unseen)

    def __repr__(self) -> str:
        outcome = f"the classes {listed(self.classes)}" if self.classes.size else "a regression"
        return f"<Signature of {self.features.size} features for {outcome}>"

    @property
    def _formula(self) -> Formula:
        return Formula(*(getattr(self, name) for name in Formula._fields))
