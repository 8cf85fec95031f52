"""From selection frequencies to expected false positives: integrated path stability selection.

The bound is that of Melikechi and Miller for ``max(2π - 1, 0)²``. Here B is the number of pairs of
halves, n the number of candidates, and q the mean number of them that a half selects.
"""

import numpy as np

from ..._arrays import Array
from ..._fitting.task import Task

# The grid ends before the bound's integral passes this.
CUTOFF = 0.05
# Many classes share this many cutoffs. With fewer, their paths are so short that noise passes.
SHARED_CUTOFFS = 5.0
# The integrand at the end of a grid is about this many times its mean.
END_OVER_MEAN = 3.0
# An elastic net picks nearly by correlation, so the same noise comes up in half after half, more
# often than the bound allows. This many times the bound holds on independent noise, at any ratio.
NET_MARGIN = 4.0
# In a large study the models are small beside their halves, and do the same. The adjusted list has
# up to this margin for that, once a model has fewer features than this share of its samples.
LARGE_STUDY_MARGIN, SATURATED_SHARE = 2.0, 0.5
# The bound falls as 1/B, which it could only if each pair were new data. They are all cut from
# the same samples, so pairs beyond this many lower the seed's noise and leave the bound as it is.
MOST_PAIRS = 50


def _integrand(q: Array, n: int, B: int, width: Array | float = 1.0) -> Array:
    B = min(B, MOST_PAIRS)
    return width * q**2 / (B * n) + width**3 * (B - 1) * q**4 / (B * n**3.0)


def most_selected(n: int, B: int, families: int) -> int:
    """Return about the q at which the grid will be cut off, so that none further is fitted.

    The bounds of several families add up, and with a whole cutoff each, many classes would leave
    no feature a score under one. So they share `SHARED_CUTOFFS` among them.
    """
    bounds = max(families / SHARED_CUTOFFS, 1) * _integrand(np.arange(1.0, n + 1), n, B)
    return int(np.count_nonzero(bounds < END_OVER_MEAN * CUTOFF))


def usable_points(q: Array, n: int, B: int) -> int:
    """Return how many points, from the sparse end, come before the cutoff; at least one."""
    return max(int(np.count_nonzero(_integrand(q, n, B).cumsum() <= CUTOFF * q.size)), 1)


def is_cut_off(q: Array, n: int, B: int) -> bool:
    """Say whether the halves select so many features that even the first point is too late."""
    return bool(_integrand(q, n, B)[0] > CUTOFF * q.size)


def margin(task: Task, is_adjusted: bool, q: float) -> float:
    """Return the factor on the bound, given the size `q` of a half's last model."""
    if not task.penalty.is_linear:
        return NET_MARGIN
    room = SATURATED_SHARE * (task.n_samples / 2) / max(q, 1.0)
    return float(np.clip(room, 1.0, LARGE_STUDY_MARGIN)) if is_adjusted else 1.0


def efp_scores(
    frequencies: Array, q: Array, n: int, B: int, margin: float = 1.0, widths: Array | float = 1.0
) -> Array:
    """Return each column's score, given the frequencies, shape (points, columns), of candidates.

    A cluster gives noise as many chances as its width says; a feature alone has a width of one.
    """
    bound = margin * _integrand(q[:, None], n, B, widths).sum(axis=0)
    stability = sum(np.maximum(2 * row - 1, 0.0) ** 2 for row in frequencies)
    scores = np.full(frequencies.shape[1], float(n))
    return np.divide(bound, stability, out=scores, where=n * stability > bound)


def q_values(scores: Array, n: int) -> Array:
    """Return the least ``t / #{score <= t}`` over t at or above each score; 1 if that is more."""
    values, stable = np.ones(scores.size), np.flatnonzero(scores < n)
    ordered = np.sort(scores[stable])
    rates = ordered / ordered.searchsorted(ordered, side="right")
    least = np.minimum.accumulate(rates[::-1])[::-1]
    values[stable] = np.minimum(least[ordered.searchsorted(scores[stable])], 1.0)
    return values
