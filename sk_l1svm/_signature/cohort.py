"""A new cohort's values of a signature's features: finding, filling, checking and rescaling."""

from typing import Any

import numpy as np

from .._arrays import Array, Matrix
from .._checks import require_choice, require_flag, warn_input
from .._estimator.advice.drift import FEWEST_SAMPLES, Cohort, Training
from .._estimator.formula import Formula
from .._input.by_name import (
    ABSENT,
    as_samples,
    columns_at,
    is_finite,
    lack_of,
    listed,
    places_of,
    require_calls,
    why_absent,
)
from .._input.containers import read_features
from .._input.labels import as_labels, is_default, labels_of, numbered_names, row_name
from .._linalg.blocks import as_block


def _require_moments(formula: Formula, option: str) -> None:
    if np.isnan(formula.means + formula.deviations).any():
        raise ValueError(
            f"{option} needs the features' training means and deviations, and this signature has "
            "none. If it comes from weights alone, fill in or scale X yourself. If it comes from "
            "an old model, refit that, and make the signature again."
        )


def _places(formula: Formula, X: Any) -> tuple[Array, str]:
    """Return where each feature is in X, and a hint in case only one of the two has names."""
    names, labels = formula.features, labels_of(X, 1)
    is_unnamed = formula.is_positional or not names.size
    if labels is not None and not (is_unnamed and is_default(labels)):
        hint = (
            " If the model was fitted without column names, give them to "
            "Signature.from_estimator as feature_names."
        )
        return places_of(names, labels), hint * is_unnamed
    width = read_features(X).source.shape[1] if labels is None else labels.size
    if formula.is_positional and width != formula.n_columns:
        raise ValueError(
            f"X has {width} columns, but the model was fitted on {formula.n_columns}. As neither "
            "has column names, the features can only be found by position."
        )
    hint = " X has no column names; pass it as a DataFrame that has them."
    return places_of(names, as_labels(numbered_names("x", width if is_unnamed else 0))), hint


def _with_gaps(formula: Formula, X: Any, missing: str) -> Matrix:
    """Return the features' columns as float64, with NaN where `missing` allows a gap."""
    names = formula.features
    places, hint = _places(formula, X)
    is_absent = places == ABSENT
    cure = "With missing='mean', each gap is filled with the training mean."
    if is_absent.any() and is_absent.all():
        raise ValueError(lack_of(names, X, f"It has none of the signature's features.{hint}"))
    if is_absent.any() and missing == "raise":
        raise ValueError(lack_of(names[is_absent], X, cure))
    if is_absent.any() and why_absent(names[is_absent], X):
        warn_input(lack_of(names[is_absent], X))
    found = columns_at(X, places[~is_absent]).astype(np.float64, copy=False)
    require_calls(X, places[~is_absent], found)
    if not is_absent.any() and is_finite(found):
        return found
    values = np.full((found.shape[0], names.size), np.nan)
    values[:, ~is_absent] = as_block(found).dense_rows(slice(None))
    for is_bad, what, advice in (
        (np.isinf(values), "infinity", "Replace it, or set it to NaN."),
        (np.isnan(values) & (missing == "raise"), "NaN", cure),
    ):
        if is_bad.any():
            where = row_name(X, int(is_bad.any(axis=1).argmax()))
            raise ValueError(
                f"X has {what} in {listed(names[is_bad.any(axis=0)])}, first in {where}. {advice}"
            )
    return values


def _warn_of_gaps(training: Training, is_gap: Array) -> None:
    is_absent, parts = np.asarray(is_gap.all(axis=0)), []
    if is_absent.any():
        parts.append(f"no value of {training.described(is_absent)}")
    if (is_partial := is_gap.any(axis=0) & ~is_absent).any():
        count = np.count_nonzero(is_gap[:, is_partial].any(axis=1))
        parts.append(
            f"NaN in {training.described(is_partial)} for {count} of {len(is_gap)} samples"
        )
    warn_input(
        f"X has {', and '.join(parts)}. Each gap was filled with the training mean, which moves "
        "the sample's score towards that of an average training sample."
    )


def _rescaling(training: Training, cohort: Cohort) -> Array:
    """Return the factor that gives each feature its training deviation."""
    counts, spreads = cohort.counts, cohort.deviations
    if (is_short := (counts > 0) & (counts < FEWEST_SAMPLES)).any():
        which = f"only {counts[is_short].max()} values of {listed(training.names[is_short])}"
        raise ValueError(
            f"rescale=True needs at least {FEWEST_SAMPLES} samples, to find the cohort's own mean "
            f"and deviation, but X is too small: it has {which}. Pass the whole cohort at once."
        )
    if (is_constant := (counts > 0) & (spreads == 0) & (training.deviations > 0)).any():
        warn_input(
            f"X is constant in {training.described(is_constant)}, so rescale=True gives every "
            "sample the training mean there."
        )
    return training.deviations / np.where(spreads > 0, spreads, np.inf)


def scores_of(formula: Formula, X: Any, missing: str, rescale: bool) -> Array:
    """Return a score for each sample and each row of the weights."""
    require_choice("missing", missing, ("raise", "mean"))
    require_flag("rescale", rescale)
    if rescale:
        _require_moments(formula, "rescale=True")
    values = _with_gaps(formula, as_samples(X), missing)
    if not formula.features.size:
        return np.tile(formula.intercept, (values.shape[0], 1))
    is_gap = None if is_finite(values) else np.isnan(values)
    cohort = Cohort.of(values, is_gap)
    training = Training(formula.features, formula.coef, formula.means, formula.deviations)
    if is_gap is not None:
        _require_moments(formula, "missing='mean'")
        _warn_of_gaps(training, is_gap)
        values = np.where(is_gap, cohort.means if rescale else formula.means, values)
    coef, intercept = formula.coef, formula.intercept
    if rescale:
        coef = coef * _rescaling(training, cohort)
        intercept = intercept + formula.coef @ formula.means - coef @ cohort.means
    else:
        training.warn_if_far(cohort, "rescale=True")
    return as_block(values).matmul(coef.T) + intercept
