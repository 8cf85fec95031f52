"""A fitted model as one linear formula in the columns that it takes, whatever wraps it."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import logit
from sklearn.feature_selection import SelectorMixin
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler, RobustScaler, StandardScaler
from sklearn.utils.validation import check_is_fitted

from .._arrays import Array
from .._fitting.classification import winners
from .._selection.intervals import NO_WIDTHS
from .._selection.panel.refit import as_input
from .._selection.probabilities import log_probabilities
from .base import Estimator, LinearModel
from .pipelines import steps_of
from .probabilities import Probabilities

# Another library's model must agree with its own coefficients on this many made-up samples, to
# this share of its largest prediction.
PROBES, AGREEMENT = 20, 1e-5
NO_SLOPES = np.empty(0)


class NotLinearError(TypeError):
    """A step of the model is no part of a linear formula."""


@dataclass(frozen=True, eq=False, repr=False)
class Formula:
    """The scores ``X[:, features] @ coef.T + intercept``; `Signature` explains the fields."""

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
    cutoff: float = 0.0
    half_widths: Array = field(default_factory=NO_WIDTHS.copy)
    is_positional: bool = False

    def _predicted(self, scores: Array) -> Array:
        """Return each sample's class or value, given its scores."""
        if not self.classes.size:
            return scores[:, 0]
        return self.classes[winners(scores - self.cutoff, self.unseen)]


def look_numbered(names: Array) -> bool:
    """Guess `is_positional` for a stored signature that does not say: are all names like x7?"""
    return all(name[:1] == "x" and name[1:].isdigit() for name in names)


def _refusal(step: Any, why: str) -> NotLinearError:
    cure = "Apply any other step to both cohorts yourself, and fit without it."
    if hasattr(step, "predict") or isinstance(step, SelectorMixin):
        cure = (
            "It must end in an unwrapped linear model, such as ours, LogisticRegression or Ridge."
        )
    return NotLinearError(
        f"The step {type(step).__name__} {why}, so the model is no weighted sum of its input. A "
        "signature can hold selectors, thresholds, StandardScaler, RobustScaler, MinMaxScaler and "
        f"MaxAbsScaler. {cure}"
    )


def _as_input(model: Any, values: Array) -> Any:
    return as_input(values, getattr(model, "feature_names_in_", None))


def _acts_as_formula(model: Any, formula: Formula) -> Formula | None:
    """Try another library's model out; add a slope if its probabilities are the usual ones."""
    values = np.zeros((PROBES, formula.n_columns))
    sizes = np.abs(formula.coef).max(axis=0) / (1 + np.abs(formula.intercept).max())
    values[:, formula.features] = np.random.default_rng(0).normal(size=(PROBES, sizes.size)) / sizes
    if formula.features.size:  # Half of the samples lie where the probabilities are not extreme.
        centre = np.linalg.lstsq(formula.coef, -formula.intercept, rcond=None)[0]
        values[::2] /= 1 + np.abs(formula.intercept).max()
        values[::2, formula.features] += centre
    if not formula.classes.size:
        # A model that centres X, as PLSRegression does, leaves that out of its intercept.
        origin, *others = np.ravel(
            model.predict(_as_input(model, np.vstack((0 * values[0], values))))
        )
        sums = values[:, formula.features] @ formula.coef[0]
        is_linear = np.abs(others - origin - sums).max() <= AGREEMENT * np.abs([others, sums]).max()
        return replace(formula, intercept=np.array([float(origin)])) if is_linear else None
    scores = values[:, formula.features] @ formula.coef.T + formula.intercept
    X = _as_input(model, values)
    if len(formula.coef) != (formula.classes.size if formula.classes.size > 2 else 1):
        return None
    if not np.array_equal(model.predict(X), formula._predicted(scores)):
        return None
    slopes = np.ones(min(len(formula.coef), 2))
    usual = np.exp(log_probabilities(scores, slopes, formula.shifts, formula.unseen))
    has_usual = hasattr(model, "predict_proba") and np.allclose(model.predict_proba(X), usual)
    return replace(formula, slopes=slopes) if has_usual else formula


def _with_calibration_of(model: Any, formula: Formula) -> Formula:
    """Take what the folds gave a search, or a panel, whose final model may lack some classes."""
    if getattr(model, "_widths", None) is not None:
        return replace(formula, half_widths=model._widths.copy())
    if not (hasattr(model, "predict_proba") and hasattr(model, "_slopes")):
        return formula
    if not hasattr(model, "decision_function"):  # Something other than its scores was calibrated.
        return replace(formula, slopes=NO_SLOPES)
    seen = model.classes_.searchsorted(formula.classes)
    shifts = np.append(0.0, model._shifts)[-model.classes_.size :][seen]
    shifts = np.diff(shifts) if shifts.size == 2 else shifts
    return replace(formula, slopes=model._slopes[: shifts.size].copy(), shifts=shifts)


def _of_last_step(model: Any) -> Formula:
    check_is_fitted(model)
    if not (hasattr(model, "coef_") and hasattr(model, "intercept_")):
        raise _refusal(model, "has no coefficients")
    coef = np.atleast_2d(model.coef_.toarray() if sparse.issparse(model.coef_) else model.coef_)
    used, classes = np.flatnonzero(coef.any(axis=0)), getattr(model, "classes_", np.empty(0))
    unknown, intercept = np.full(used.size, np.nan), np.zeros(len(coef)) + model.intercept_
    unseen = getattr(model, "_unseen", np.zeros(classes.size, bool)).copy()
    terms = used, coef[:, used].astype(float), intercept, unknown, unknown, classes.copy(), unseen
    formula = Formula(*terms, NO_SLOPES, coef.shape[1], np.zeros(len(coef)))
    if isinstance(model, LinearModel):
        return _with_calibration_of(model, formula)
    if (found := _acts_as_formula(model, formula)) is None:
        raise _refusal(model, "does not predict by its coefficients alone")
    return found


def _scaling_of(step: Any) -> tuple[Array, Array]:
    """Return the centre and the unit of each column, which the step maps to zero and one."""
    if getattr(step, "clip", False):
        raise _refusal(step, "clips its output")
    if isinstance(step, StandardScaler):
        centre, unit = step.mean_ if step.with_mean else None, step.scale_
    elif isinstance(step, RobustScaler):
        centre, unit = step.center_, step.scale_
    elif isinstance(step, MinMaxScaler):
        centre, unit = -step.min_ / step.scale_, 1 / step.scale_
    elif isinstance(step, MaxAbsScaler):
        centre, unit = None, step.scale_
    else:
        raise _refusal(step, "is neither a scaler nor a selector")
    ones = np.ones(step.n_features_in_)
    return ones * (0 if centre is None else centre), ones * (1 if unit is None else unit)


def _with_cutoff_of(step: Any, formula: Formula) -> Formula:
    """Turn a wrapper's threshold, on either class's probability or score, into one on our score."""
    is_on_risk = step.response_method != "decision_function" and hasattr(step, "predict_proba")
    if is_on_risk and not formula.slopes.size:
        raise _refusal(step, "cuts probabilities that are not the sigmoid of the scores")
    threshold = (
        step.threshold if isinstance(step, FixedThresholdClassifier) else step.best_threshold_
    )
    threshold = (0.5 if is_on_risk else 0.0) if isinstance(threshold, str) else float(threshold)
    cutoffs = np.array([1, -1]) * (logit(threshold) if is_on_risk else threshold)
    if is_on_risk:
        cutoffs = (cutoffs - formula.shifts) / formula.slopes[0]
    if formula.classes.size != 2 or not np.isfinite(cutoffs).all():
        raise _refusal(step, f"has a threshold of {threshold:g}, which does not part two classes")
    # Which class the threshold is for may lie in a scorer. A sample between the two cut-offs tells.
    sample, coef = np.zeros((1, formula.n_columns)), formula.coef[0]
    sample[0, formula.features] = coef * (cutoffs.mean() - formula.intercept) / (coef @ coef or 1.0)
    with warnings.catch_warnings(action="ignore"):  # It may lie far from the training cohort.
        answer = step.predict(_as_input(step, sample))
    scores = sample[:, formula.features] @ formula.coef.T + formula.intercept
    first, second = (replace(formula, cutoff=float(each)) for each in cutoffs)
    return first if np.array_equal(first._predicted(scores), answer) else second


def _before(step: Any, formula: Formula) -> Formula:
    """Return the formula in the columns that `step` takes, given that in the ones it gives."""
    if isinstance(step, FixedThresholdClassifier | TunedThresholdClassifierCV):
        return _with_cutoff_of(step, formula)
    if isinstance(step, SelectorMixin):
        is_kept = step.get_support()
        return replace(
            formula, features=np.flatnonzero(is_kept)[formula.features], n_columns=is_kept.size
        )
    centre, unit = (each[formula.features] for each in _scaling_of(step))
    coef = formula.coef / unit
    return replace(
        formula,
        coef=coef,
        intercept=formula.intercept - coef @ centre,
        means=formula.means * unit + centre,
        deviations=formula.deviations * unit,
    )


def _with_moments_of(step: Any, formula: Formula) -> Formula:
    """Take the training means and deviations from a step that has kept those of its input."""
    if (kept := getattr(step, "_moments", None)) is None:
        return formula
    if not np.isin(formula.features, kept["features"]).all():
        return formula
    places = kept["features"].searchsorted(formula.features)
    return replace(formula, means=kept["means"][places], deviations=kept["deviations"][places])


def formula_of(model: Any) -> Formula:
    """Fold a fitted model's scalers and selectors into its weights, or raise `NotLinearError`."""
    steps = [step for step, _ in steps_of(model)]
    if not any(isinstance(step, Estimator) for step in steps):
        raise TypeError(
            "Expected a model or a panel of this package, or a Pipeline or search that holds one; "
            f"found {type(steps[-1]).__name__}."
        )
    formula = _with_moments_of(steps[-1], _of_last_step(steps[-1]))
    for step in reversed(steps[:-1]):
        formula = _with_moments_of(step, _before(step, formula))
        if isinstance(step, Probabilities) and [*steps_of(step)][-1][0] is steps[-1]:
            formula = _with_calibration_of(step, formula)
    return formula
