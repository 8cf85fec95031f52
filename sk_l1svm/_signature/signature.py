"""A fitted model that can leave its study."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import ClassifierTags, RegressorTags, Tags, TargetTags
from sklearn.utils.metaestimators import available_if

from .._arrays import Array
from .._checks import is_between, require, warn_caller
from .._estimator.base import checked_for_score
from .._estimator.formula import NO_SLOPES, Formula, formula_of, look_numbered
from .._estimator.pipelines import coefficient_names, steps_of
from .._input.by_name import listed
from .._input.labels import as_labels, numbered_names
from .._input.targets import encode_labels, vector_of
from .._selection.intervals import NO_WIDTHS, intervals
from .._selection.probabilities import probabilities
from . import reading, writing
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


def _has_intervals(signature: "Signature") -> bool:
    if not signature.half_widths.size:
        raise AttributeError(
            "This signature's model had no prediction intervals. Fit L1SVRCV, or a panel of an "
            "L1SVR with cv=5."
        )
    return True


@dataclass(frozen=True, eq=False, repr=False)
class Signature(Formula):
    """A fitted linear model as a formula in named features, to publish and to apply elsewhere.

    Make one with `from_estimator`, `from_weights` or `from_csv`. A sample's score for a class is
    the intercept plus the sum of each feature's value times its weight. Below, n counts those
    that have weight, and k is 1 for two classes or a regression, else the number of classes.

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
        Of two, a higher score favours the second. A regression has none, and predicts its score.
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
    cutoff : float
        Of two classes, the second is predicted if the score is over this. It is zero unless the
        model was wrapped in a threshold.
    half_widths : ndarray of shape (n_coverages, 2)
        Rows of a coverage and the half-width of its prediction interval, if the model had those.
    is_positional : bool
        Whether the model's columns were x0, x1 and so on, so that X may be a plain array.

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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles of format 5 end at `n_columns`."""
        lacking = {"shifts": np.zeros(state["intercept"].size), "half_widths": NO_WIDTHS.copy()}
        guessed = {"cutoff": 0.0, "is_positional": look_numbered(state["features"])}
        vars(self).update(lacking | guessed | state)

    @classmethod
    def from_estimator(cls, model: Any, feature_names: Any = None) -> Self:
        """Return the signature of a fitted model, whose scores it gives to rounding.

        Parameters
        ----------
        model : a model or a panel of this package, Pipeline or search object
            A pipeline's selectors, `StandardScaler`, `RobustScaler`, `MinMaxScaler` and
            `MaxAbsScaler` are folded into the weights. Behind one of our selectors, or as a panel's
            `final_estimator`, any linear model will do. `FixedThresholdClassifier` and
            `TunedThresholdClassifierCV` set the `cutoff`.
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
        # A threshold around a fitted model need not have been fitted itself.
        first = next(step for step in steps if hasattr(step, "n_features_in_"))
        names = pd.Index(map(str, coefficient_names(model, feature_names, first)), dtype=object)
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
        is_positional = np.array_equal(names, numbered_names("x", names.size))
        return cls(**vars(replace(formula, features=used.to_numpy(), is_positional=is_positional)))

    @classmethod
    def from_weights(cls, weights: Any, intercept: float = 0.0, classes: Any = None) -> Self:
        """Return the signature of a published table of names and weights.

        It knows no training cohort, and so cannot fill gaps, rescale, or notice a far cohort.

        Parameters
        ----------
        weights : dict or Series
            Each feature's weight, by its name.
        intercept : float, default=0.0
            If the source gives a cut-off for the sum, this is minus that cut-off.
        classes : pair of labels or None, default=None
            The class of a negative score, and that of a positive one. The signature keeps them in
            sorted order, and turns every sign round if that swaps them. None is a regression.

        Returns
        -------
        Signature

        Examples
        --------
        >>> from sk_l1svm import Signature
        >>> signature = Signature.from_weights({"ESR1": -0.5, "MKI67": 1}, -2, ["free", "relapse"])
        >>> signature.predict({"ESR1": 4.0, "MKI67": 5.0}).tolist()
        ['relapse']
        """
        if not (isinstance(weights, Mapping | pd.Series) and len(weights)):
            raise ValueError(
                "weights must be a dict or a Series by name, and not empty. From a table, pass "
                "table.set_index(column_of_names)[column_of_weights]."
            )
        given, values = zip(*weights.items(), strict=True)
        names = pd.Index(map(str, given), dtype=object)
        coef = vector_of("weights", values, names.size, "feature")
        for is_bad, what in (
            (pd.isna(as_labels(list(given))), "has no name"),
            (names.duplicated(), "is listed twice"),
            (~np.isfinite(coef), "has no finite weight"),
        ):
            if is_bad.any():
                raise ValueError(f"In weights, {listed(names[is_bad])} {what}.")
        intercept = np.ravel(intercept).item() if np.size(intercept) == 1 else intercept
        require("intercept", intercept, is_between(intercept, -np.inf, np.inf), "a finite number")
        labels, sign = np.empty(0), 1.0
        if classes is not None:
            valid = np.shape(classes) == (2,) and len(set(classes)) == 2
            require("classes", classes, valid, "None or two different labels")
            labels, places = encode_labels(classes, (2, 0))
            sign = 1.0 if places[1] else -1.0
        used, unknown = np.flatnonzero(coef), np.full(np.count_nonzero(coef), np.nan)
        terms = names[used].to_numpy(), sign * coef[None, used], np.array([sign * intercept + 0.0])
        outcome = labels, np.zeros(labels.size, bool), NO_SLOPES
        return cls(*terms, unknown, unknown.copy(), *outcome, names.size, np.zeros(1))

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
            If the file is damaged, its numbers were rounded, or it is over 50 MB.
        """
        return cls(**vars(reading.read(Path(path).expanduser())))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the whole signature as one plain table; if that fails, any old file stays whole.

        Parameters
        ----------
        path : str or path
        """
        writing.write(self, Path(path).expanduser())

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
        return self._predicted(scores_of(self, X, missing, rescale))

    @available_if(_has_intervals)
    def predict_interval(
        self, X: Any, coverage: float = 0.9, *, missing: str = "raise", rescale: bool = False
    ) -> Array:
        """Return the ends of an interval that holds so many new samples, shape (m, 2).

        It is that of `L1SVRCV.predict_interval`; see `predict` for the other arguments.
        """
        return intervals(
            self.predict(X, missing=missing, rescale=rescale), self.half_widths, coverage
        )

    @available_if(_has_classes)
    def decision_function(self, X: Any, *, missing: str = "raise", rescale: bool = False) -> Array:
        """Return the scores, shape (m,) for two classes and else (m, n_classes); see `predict`."""
        scores = scores_of(self, X, missing, rescale)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any, *, missing: str = "raise", rescale: bool = False) -> Array:
        """Return each class's probability, shape (m, n_classes); see `predict`."""
        scores = scores_of(self, X, missing, rescale)
        return probabilities(scores, self.slopes, self.shifts, self.unseen)

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        missing: str = "raise",
        rescale: bool = False,
    ) -> float:
        """Return the accuracy of `predict` on X, or for a regression its R²."""
        metric = accuracy_score if self.classes.size else r2_score
        y = checked_for_score(X, y, sample_weight)
        predicted = self.predict(X, missing=missing, rescale=rescale)
        return float(metric(y, predicted, sample_weight=sample_weight))

    # These let scikit-learn's scorers and displays take a signature for a fitted estimator.

    def fit(self, X: Any, y: Any = None) -> NoReturn:
        """Raise a TypeError, as a signature is fixed. scikit-learn only asks that this exists."""
        raise TypeError("A signature is fixed. To fit its features anew, use L1SVC or L1SVR.")

    @property
    def classes_(self) -> Array:
        """The `classes`, under scikit-learn's name."""
        _has_classes(self)
        return self.classes

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __sklearn_tags__(self) -> Tags:
        if self.classes.size:
            return Tags("classifier", TargetTags(required=True), classifier_tags=ClassifierTags())
        return Tags("regressor", TargetTags(required=True), regressor_tags=RegressorTags())

    def __repr__(self) -> str:
        outcome = f"the classes {listed(self.classes)}" if self.classes.size else "a regression"
        return f"<Signature of {self.features.size} features for {outcome}>"
