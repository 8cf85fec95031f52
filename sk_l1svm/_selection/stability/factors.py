"""Adjusting the features for the factors that they share, without looking at the labels.

A shared factor, such as a batch or a tissue's make-up, shows as a large singular value of the
standardised X. Capping the leading singular values (after the trim transform of Ćevid, Bühlmann and
Meinshausen) leaves the features far less correlated. Only a few are capped: each direction that is
trimmed leaks a little of a true feature into the others, and a large study would find that.

The leading principal components then join the features, so that a label which follows a factor is
explained by it, and not by stand-ins for it.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh, qr

from ..._arrays import EPS, Array
from ..._data.strips import strips
from ..._data.transformed import TransformedSource
from ..._fitting.task import Task
from ..._linalg.threads import own_threads
from .candidates import Candidates

# A component's penalty beside a feature's: it must come in before the features that follow it.
COMPONENT_PENALTY = 0.4
# One direction is trimmed for so many candidates, which bounds the leak; and at most so many.
CANDIDATES_PER_DIRECTION, MOST_DIRECTIONS = 100, 100
# The search follows twice as many directions as it needs and this many more, for so many rounds.
EXTRA_DIRECTIONS, ROUNDS = 10, 3


class _Standardised:
    """The candidates, centred and scaled so that their products are their correlations: Z."""

    def __init__(self, candidates: Candidates) -> None:
        self._source, self._roots = candidates.source, np.sqrt(candidates.shares)[:, None]
        self._inverses = np.zeros((candidates.scale.size, 1))
        self._inverses[candidates.indices, 0] = 1 / candidates.scale[candidates.indices]

    def _centred(self, matrix: Array) -> Array:
        return matrix - self._roots * (self._roots.T @ matrix)

    def sketch(self, width: int) -> Array:
        """Return sums of Z's columns with random signs, which no order of the rows changes."""
        n, total = self._inverses.size, np.zeros((self._roots.size, width))
        signed = self._inverses * np.random.default_rng(0).choice([-1.0, 1.0], (n, 1))
        places = (self._inverses > 0).cumsum()[:, None] % width
        for strip in strips(self._source):
            own = strip.columns
            strip.add_times(total, signed[own] * (places[own] == np.arange(width)))
        return self._centred(self._roots * total)

    def gram_times(self, basis: Array) -> Array:
        """Return ``Z Zᵀ basis``."""
        weighted, total = self._roots * self._centred(basis), np.zeros(basis.shape)
        for strip in strips(self._source):
            inverses = self._inverses[strip.columns]
            strip.add_times(total, strip.transposed_times(weighted) * inverses * inverses)
        return self._centred(self._roots * total)

    def squares_along(self, vectors: Array, factors: Array) -> Array:
        """Return for each column of Z the sum of its squared products with these, times factors."""
        weighted = self._roots * self._centred(vectors)
        products = (
            strip.transposed_times(weighted) * self._inverses[strip.columns]
            for strip in strips(self._source)
        )
        return np.concatenate([each**2 @ factors for each in products])


def _spectrum(Z: _Standardised, m: int, width: int) -> tuple[Array, Array]:
    """Return up to `width` leading singular values that are not zero, and their left vectors.

    They come from subspace iteration, or from all of ``Z Zᵀ`` if that is as cheap.
    """
    if m <= 2 * width:
        basis = np.eye(m)
    else:
        basis = qr(Z.sketch(width), mode="economic")[0]
        for _ in range(ROUNDS - 1):
            basis = qr(Z.gram_times(basis), mode="economic")[0]
    squares, mixtures = eigh(basis.T @ Z.gram_times(basis))
    rank = int(np.count_nonzero(squares > m * EPS * max(squares.sum(), 1.0)))
    return np.sqrt(squares[::-1][:rank]), basis @ mixtures[:, ::-1][:, :rank]


def adjusted(task: Task, candidates: Candidates, n_factors: int) -> tuple[Task, Candidates]:
    """Return the task on adjusted, standardised features, with the components as last columns."""
    (m, n), indices, shares = task.source.shape, candidates.indices, candidates.shares
    count = max(min(indices.size // CANDIDATES_PER_DIRECTION, MOST_DIRECTIONS), n_factors)
    Z = _Standardised(candidates)
    with own_threads():
        values, vectors = _spectrum(Z, m, min(2 * count + EXTRA_DIRECTIONS, indices.size))
        if n_factors > values.size:
            raise ValueError(
                f"n_factors must be None or an int of at most {values.size}, the rank of the "
                f"centred candidates (n_samples={m}, n_features={indices.size}); got {n_factors}."
            )
        count = min(count, values.size // 2)
        leading, kept = vectors[:, :count], values[count] / values[:count]
        lost = Z.squares_along(leading, 1 - kept**2)[indices]
    scale = np.ones(n)
    scale[indices] = np.sqrt(np.maximum(1 - lost, EPS)) * candidates.scale[indices]

    # So far each row was multiplied by the root of its share. The products now take X as it is.
    roots = np.sqrt(shares)[:, None]
    inverses = np.divide(1.0, roots, out=np.zeros((m, 1)), where=roots > 0)
    left = np.column_stack((np.ones(m), leading * (1 - kept) * inverses))
    right = np.column_stack((shares, leading * roots))
    components, covariates = vectors[:, :n_factors] * inverses, task.design.unpenalised
    source = TransformedSource(task.source, left, right, scale, components, covariates)

    penalty = np.full(n + n_factors, np.inf)
    penalty[indices] = 1.0 if task.penalty_factor is None else task.penalty_factor[indices]
    penalty[covariates], penalty[n:] = 0.0, COMPONENT_PENALTY * np.median(penalty[indices])
    signs = None if task.signs is None else np.pad(task.signs, (0, n_factors))
    task = replace(task, source=source, penalty_factor=penalty, signs=signs, scale=None)
    return task, Candidates(source, indices, shares, np.ones(penalty.size))
