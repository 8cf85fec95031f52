"""A new cohort's values of a signature's features: finding, filling, checking and rescaling."""

from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Array, Matrix
from .._checks import require_choice, require_flag, warn_input
from .._data.moments import column_moments, deviations
from .._estimator.formula import Formula
from .._input.by_name import ABSENT, columns_at, is_finite, lack_of, listed, places_of
from .._input.containers import read_features
from .._input.labels import as_labels, is_default, labels_of, numbered_names, row_name
from .._linalg.blocks import as_block

# With fewer samples, a cohort's own mean is off by over a third of a deviation.
FEWEST_SAMPLES = 10
# Another mix of classes can move a feature's mean by the first number of training deviations. A
# feature is far if its mean has moved by that and by the second number of standard errors.
CLASS_MIX, STANDARD_ERRORS = 1.5, 4.5
# The far features must move the score by the first number of deviations, in the mean over the
# model's weight, and by the second for a single sample, in which a rare feature is always far.
LEAST_MOVE, LEAST_MOVE_OF_ONE = 0.25, 4.0
# A cohort's deviation is unlike the training one if it is over or under it by this factor.
UNLIKE_SPREAD = 5.0


def _shares(formula: Formula) -> Array:
    """Return each feature's share of the model's weight, in units of its training deviation."""
    sizes = np.abs(formula.coef).sum(axis=0) * formula.deviations
    return sizes / (sizes.sum() or 1.0)


def _described(formula: Formula, chosen: Array) -> str:
    """Name some features, the weightiest first, and give their share of the model's weight."""
    shares = _shares(formula)[chosen]
    names = formula.features[chosen][np.argsort(-shares, kind="stable")]
    return f"{listed(names)} ({100 * shares.sum():.3g}% of the model's weight)"


def _require_moments(formula: Formula, option: str) -> None:
    if np.isnan(formula.means + formula.deviations).any():
        raise ValueError(
            f"{option} needs the features' training means and deviations, and this signature has "
            "none, as models from releases before 0.5 did not keep them. Refit the model, and "
            "make the signature again."
        )


def _places(names: Array, X: Any) -> tuple[Array, str]:
    """Return where each feature is in X, and a hint in case only one of the two has names."""
    labels = labels_of(X, 1)
    if labels is not None and not is_default(labels):
        is_unnamed = all(name[:1] == "x" and name[1:].isdigit() for name in names)
        hint = (
            " If the model was fitted without column names, give them to "
            "Signature.from_estimator as feature_names."
        )
        return places_of(names, labels), hint * is_unnamed
    width = read_features(X).source.shape[1] if labels is None else labels.size
    places = places_of(names, as_labels(numbered_names("x", width)))
    if labels is not None:
        places = np.maximum(places, places_of(names, labels))
    return places, " X has no column names, so its features are x0, x1 and so on."


def _with_gaps(formula: Formula, X: Any, missing: str) -> Matrix:
    """Return the features' columns as float64, with NaN where `missing` allows a gap."""
    names = formula.features
    places, hint = _places(names, X)
    is_absent = places == ABSENT
    cure = "With missing='mean', each gap is filled with the training mean."
    if is_absent.any() and is_absent.all():
        raise ValueError(f"{lack_of(names, X)} It has none of the signature's features.{hint}")
    if is_absent.any() and missing == "raise":
        raise ValueError(f"{lack_of(names[is_absent], X)} {cure}")
    found = columns_at(X, places[~is_absent]).astype(np.float64, copy=False)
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


def _warn_of_gaps(formula: Formula, is_gap: Array) -> None:
    is_absent, parts = np.asarray(is_gap.all(axis=0)), []
    if is_absent.any():
        parts.append(f"no value of {_described(formula, is_absent)}")
    if (is_partial := is_gap.any(axis=0) & ~is_absent).any():
        count = np.count_nonzero(is_gap[:, is_partial].any(axis=1))
        parts.append(
            f"NaN in {_described(formula, is_partial)} for {count} of {len(is_gap)} samples"
        )
    warn_input(
        f"X has {', and '.join(parts)}. Each gap was filled with the training mean, which moves "
        "the sample's score towards that of an average training sample."
    )


def _cohort_moments(values: Matrix, is_gap: Array | None) -> tuple[Array, Array, Array]:
    """Return each feature's number of values, their mean and their deviation."""
    m, n = values.shape
    moments = column_moments(values, np.ones((1, m)))
    counts = np.full(n, m) if is_gap is None else m - is_gap.sum(axis=0)
    for column in np.flatnonzero(counts < m):
        known = values[~np.isnan(values[:, column]), column][:, None]
        own = column_moments(known, np.ones((1, len(known))))
        moments.means[:, column], moments.variances[:, column] = own.means[0], own.variances[0]
    return counts, moments.means[0], deviations(moments, m)[0]


def _warn_if_far(formula: Formula, counts: Array, means: Array, spreads: Array) -> None:
    is_known, shares = (counts > 0) & (formula.deviations > 0), _shares(formula)
    if not is_known.any():
        return
    units = np.where(is_known, formula.deviations, np.inf)
    shifts, ratios = np.abs(means - formula.means) / units, spreads / units
    is_far = is_known & (shifts > CLASS_MIX + STANDARD_ERRORS / np.sqrt(counts.clip(min=1)))
    is_unlike = (counts >= FEWEST_SAMPLES) & (ratios > 0)
    is_unlike &= (ratios > UNLIKE_SPREAD) | (ratios < 1 / UNLIKE_SPREAD)
    if shares[is_far] @ shifts[is_far] > LEAST_MOVE + LEAST_MOVE_OF_ONE / counts.max():
        how = f"the means of {_described(formula, is_far)} are off by up to "
        how += f"{shifts[is_far].max():.3g} training deviations"
    elif shares[is_unlike].sum() > 0.5:
        how = f"the deviations of {_described(formula, is_unlike)} are about "
        how += f"{np.median(ratios[is_unlike]):.2g} times the training ones"
    else:
        return
    warn_input(
        f"These samples lie far from the training cohort: {how}. The predictions may all be "
        "wrong. Check that X was prepared in the same way, as with logarithms. If it comes from "
        f"another platform, and has {FEWEST_SAMPLES} samples or more with a like mix of outcomes, "
        "rescale=True matches each feature's mean and deviation to the training cohort's."
    )


def _rescaling(formula: Formula, counts: Array, spreads: Array) -> Array:
    """Return the factor that gives each feature its training deviation."""
    if (is_short := (counts > 0) & (counts < FEWEST_SAMPLES)).any():
        which = f"only {counts[is_short].max()} values of {listed(formula.features[is_short])}"
        raise ValueError(
            f"rescale=True needs at least {FEWEST_SAMPLES} samples, to find the cohort's own mean "
            f"and deviation, but X is too small: it has {which}. Pass the whole cohort at once."
        )
    if (is_constant := (counts > 0) & (spreads == 0) & (formula.deviations > 0)).any():
        warn_input(
            f"X is constant in {_described(formula, is_constant)}, so rescale=True gives every "
            "sample the training mean there."
        )
    return formula.deviations / np.where(spreads > 0, spreads, np.inf)


def scores_of(formula: Formula, X: Any, missing: str, rescale: bool) -> Array:
    """Return a score for each sample and each row of the weights."""
    require_choice("missing", missing, ("raise", "mean"))
    require_flag("rescale", rescale)
    if rescale:
        _require_moments(formula, "rescale=True")
    values = _with_gaps(formula, X.to_frame().T if isinstance(X, pd.Series) else X, missing)
    if not formula.features.size:
        return np.tile(formula.intercept, (values.shape[0], 1))
    is_gap = None if is_finite(values) else np.isnan(values)
    counts, means, spreads = _cohort_moments(values, is_gap)
    if is_gap is not None:
        _require_moments(formula, "missing='mean'")
        _warn_of_gaps(formula, is_gap)
        values = np.where(is_gap, means if rescale else formula.means, values)
    coef, intercept = formula.coef, formula.intercept
    if rescale:
        coef = coef * _rescaling(formula, counts, spreads)
        intercept = intercept + formula.coef @ formula.means - coef @ means
    else:
        _warn_if_far(formula, counts, means, spreads)
    return as_block(values).matmul(coef.T) + intercept
