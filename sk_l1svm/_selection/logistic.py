"""Newton's method for many small logistic regressions at once, each with one positive slope.

The probability of class k goes with ``exp(slope * score_k + term_k)``.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._linalg.products import spans

# Scores that say nothing, or mislead, move the log odds by about this much, so their order stays.
LEAST_SLOPE = 1e-3
# The last step is the one that promises less than this for each sample; its error is far smaller.
SETTLED = 1e-9
# Convergence takes about six steps, of which hardly any is halved.
MOST_STEPS, MOST_HALVINGS = 60, 30
# Candidates are fitted together while their scores have up to this many entries: 8 MB.
BATCH_ENTRIES = 1 << 20


class SoftmaxFit(NamedTuple):
    slopes: Array
    terms: Array
    excess: Array
    """How many standard errors lie between a class's mean probability and its share, at most."""


def fit_softmax(
    scores: Array, targets: Array, prior: float, terms: Array | None = None
) -> SoftmaxFit:
    """Minimise the log loss of each candidate's `scores`, shape (candidates, classes, rows).

    `targets`, shape (classes, rows), sum to each row's weight. `prior` is the curvature of a ridge
    that pulls the terms towards the logarithms of the classes' shares. If the `terms` are given,
    only the slopes are fitted.
    """
    batches = spans(len(scores), max(BATCH_ENTRIES // targets.size, 1))
    fits = [_Regressions(scores[each], targets, prior, terms).solve() for each in batches]
    return SoftmaxFit(*map(np.concatenate, zip(*fits, strict=True)))


class _Regressions:
    """A *point* has a row for each candidate: its slope, and then its terms."""

    def __init__(self, scores: Array, targets: Array, prior: float, terms: Array | None) -> None:
        count, classes, _ = scores.shape
        # Only differences count. Scores that all classes share then become exact zeros.
        self._scores = scores = np.subtract(scores, scores[:, :1], order="C")
        self._weights, self._fits_terms = targets.sum(axis=0), terms is None
        totals = targets.sum(axis=1)
        self._total = totals.sum()
        # The loss is linear in the point, but for the softmax's normaliser.
        self._linear = np.empty((count, 1 + classes))
        self._linear[:, 0] = scores.reshape(count, -1) @ targets.ravel()
        self._linear[:, 1:] = totals
        self._ridge = np.zeros((1 + classes, 1 + classes))
        self._ridge[1:, 1:] = prior * (np.eye(classes) - 1 / classes)
        sizes = np.sqrt((scores**2).sum(axis=1) @ self._weights / self._total)
        self._start = np.empty((count, 1 + classes))
        self._start[:, 0] = np.where(sizes > 0, LEAST_SLOPE / np.maximum(sizes, 1.0), 1.0)
        self._start[:, 1:] = np.log(totals / self._total) if terms is None else terms

    def solve(self) -> SoftmaxFit:
        point, least = self._start, self._start[:, 0]
        losses, found = self._evaluate(point)
        for _ in range(MOST_STEPS):
            gradient, hessian = self._derivatives(point, found)
            step = self._newton_step(gradient, hessian, point[:, 0] <= least)
            is_last = (step * gradient).sum(axis=1).max() <= SETTLED * self._total
            for _ in range(MOST_HALVINGS):
                tried = point - step
                np.maximum(tried[:, 0], least, out=tried[:, 0])
                if is_last:
                    break
                new_losses, found = self._evaluate(tried)
                if not (is_worse := new_losses > losses + SETTLED * self._total).any():
                    break
                step[is_worse] /= 2
            point = tried
            if is_last:
                break
            losses = new_losses
        excess = (np.abs(gradient[:, 1:]) / hessian.diagonal(0, 1, 2)[:, 1:] ** 0.5).max(axis=1)
        return SoftmaxFit(point[:, 0], point[:, 1:], excess)

    def _evaluate(self, point: Array) -> tuple[Array, Array]:
        """Return each candidate's loss, and its probabilities."""
        logits = point[:, :1, None] * self._scores + point[:, 1:, None]
        logits -= (highest := logits.max(axis=1, keepdims=True))
        found = np.exp(logits, out=logits)
        found /= (sums := found.sum(axis=1, keepdims=True))
        moves = point - self._start
        rest = (moves @ self._ridge * moves / 2 - self._linear * point).sum(axis=1)
        return (highest + np.log(sums))[:, 0] @ self._weights + rest, found

    def _derivatives(self, point: Array, found: Array) -> tuple[Array, Array]:
        count, size = point.shape
        means = np.einsum("ckm,ckm->cm", found, self._scores)
        apart, weighted = self._scores - means[:, None], found * self._weights
        totals, mixed = found @ self._weights, weighted * apart
        gradient = (point - self._start) @ self._ridge - self._linear
        gradient[:, 0] += means @ self._weights
        gradient[:, 1:] += totals
        hessian = np.empty((count, size, size))
        hessian[:, 0, 0] = np.einsum("ckm,ckm->c", mixed, apart)
        hessian[:, 0, 1:] = hessian[:, 1:, 0] = mixed.sum(axis=2)
        hessian[:, 1:, 1:] = totals[:, None] * np.eye(size - 1) - weighted @ found.swapaxes(1, 2)
        return gradient, hessian + self._ridge

    def _newton_step(self, gradient: Array, hessian: Array, is_least: Array) -> Array:
        """The first term stays put, as only differences count; so does a slope that would fall."""
        is_free = np.full(gradient.shape, self._fits_terms)
        is_free[:, 0], is_free[:, 1] = ~is_least | (gradient[:, 0] < 0), False
        system, places = hessian * (is_free[:, None] & is_free[..., None]), range(len(hessian[0]))
        # Scores that are the same in all rows would leave it singular.
        diagonal = system[:, places, places]
        system[:, places, places] = np.where(diagonal > 0, (1 + SETTLED) * diagonal, 1.0)
        return np.linalg.solve(system, (gradient * is_free)[..., None])[..., 0]
