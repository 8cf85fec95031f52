"""From a calibrated model's scores to its probabilities.

A class's probability goes with ``exp(slope * score + shift)``; the first of two classes has neither
score nor shift. Several classes have a slope for scores above zero and one for those below. Those
two differ only in stored models that have no shifts.
"""

import numpy as np

from .._arrays import Array
from .._fitting.classification import winners


def log_probabilities(values: Array, slopes: Array, shifts: Array, unseen: Array) -> Array:
    """Return a column for each class, given the scores, with one for each problem."""
    logits = values * np.where(values > 0, slopes[0], slopes[-1]) + shifts
    if logits.shape[-1] == 1:
        logits = np.concatenate((np.zeros_like(logits), logits), axis=-1)
    logits[..., unseen] = -np.inf
    logits -= logits.max(axis=-1, keepdims=True)
    return logits - np.log(np.exp(logits).sum(axis=-1, keepdims=True))


def probabilities(
    values: Array, slopes: Array, shifts: Array, unseen: Array, as_logs: bool = False
) -> Array:
    """Return them for a caller: if rounding makes two equal, the right one leads by one float."""
    logs = log_probabilities(values, slopes, shifts, unseen)
    figures = logs if as_logs else np.exp(logs)
    chosen = winners(values + shifts / slopes[0], unseen)
    rows = np.flatnonzero(figures.argmax(axis=1) != chosen)
    figures[rows, chosen[rows]] = np.nextafter(figures[rows].max(axis=1), np.inf)
    return figures
