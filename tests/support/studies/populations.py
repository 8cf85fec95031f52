"""Random populations, from which a study and any number of new samples can be drawn."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# The shares of studies with so many samples.
SIZES = {(40, 200): 0.78, (201, 500): 0.2, (500, 3000): 0.02}


class Sample(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    groups: np.ndarray | None
    weights: np.ndarray | None

    def take(self, rows):
        return Sample(*(None if part is None else part[rows] for part in self))


@dataclass(frozen=True)
class Population:
    """Each class has its own `means`. The first columns are unpenalised `covariates`."""

    counts: np.ndarray
    """The study's patients, by class."""
    means: np.ndarray
    loadings: np.ndarray
    kind: str
    units: np.ndarray
    covariates: int
    replicates: int
    is_weighted: bool

    @property
    def is_marker(self):
        return np.ptp(self.means, axis=0) > 0

    def draw(self, rng, times=1, replicates=1):
        """Return `times` as many patients as the study has, in a random order."""
        y = np.arange(self.counts.size).repeat(self.counts * times)
        X = self.means[y] + rng.normal(size=(y.size, self.means.shape[1]))
        X += rng.normal(size=(y.size, len(self.loadings))) @ self.loadings
        patients = rng.permutation(np.arange(y.size).repeat(replicates))
        X = X[patients]
        if self.replicates > 1:
            X += 0.2 * rng.normal(size=X.shape)
        genes = X[:, self.covariates :]
        if self.kind != "normal":
            genes[:] = genes > 1.2 if self.kind == "binary" else np.rint(genes).clip(min=0)
        weights = rng.integers(1, 4, y.size)[patients] * 1.0 if self.is_weighted else None
        return Sample(X * self.units, y[patients], patients if replicates > 1 else None, weights)

    def __str__(self):
        shape = f"{self.counts.sum() * self.replicates} × {self.means.shape[1]} {self.kind}"
        return (
            f"{shape}, patients {self.counts.tolist()} × {self.replicates}, "
            f"{self.is_marker.sum()} markers up to {np.abs(self.means).max():.1f}, "
            f"units over {self.units.max() / self.units.min():.0g}, {self.covariates} covariates"
        )


def _log_uniform(rng, low, high):
    return int(np.exp(rng.uniform(np.log(low), np.log(max(high, low) + 1))))


def _counts(rng, patients):
    most = min(rng.choice([2, 5, 20], p=[0.62, 0.28, 0.1]), patients // 8)
    classes = 2 if most < 3 else _log_uniform(rng, 3, most)
    shares = [np.ones(classes), rng.uniform(1, 3, classes), np.r_[0.08, np.ones(classes - 1)]]
    chosen = rng.permutation(shares[rng.integers(3)])
    return np.ceil(patients * chosen / chosen.sum()).astype(int).clip(min=4)


def _units(rng, n):
    """All alike; spread widely; one large group in other units; or a single huge column."""
    kind = rng.choice(4, p=[0.55, 0.15, 0.15, 0.15])
    larger = [
        np.zeros(n),
        rng.normal(size=n),
        2.0 * (rng.random(n) < 0.8),
        7.0 * np.eye(1, n, n - 1)[0],
    ]
    return 10.0 ** larger[kind]


def random_population(rng):
    m = _log_uniform(rng, *list(SIZES)[rng.choice(len(SIZES), p=list(SIZES.values()))])
    replicates = int(rng.integers(2, 5)) if m >= 80 and rng.random() < 0.25 else 1
    counts = _counts(rng, m // replicates)
    is_wide = rng.random() < (0.7 if m <= 500 else 0.3)
    n = (
        _log_uniform(rng, m, max(1.2 * m, 600))
        if is_wide
        else _log_uniform(rng, 6, min(m // 3, 200))
    )
    covariates = int(rng.integers(1, 4)) if rng.random() < 0.2 else 0
    means = np.zeros((counts.size, covariates + n))
    if rng.random() > 0.15:
        count, shift = _log_uniform(rng, 1, min(100, n // 3)), rng.uniform(0.5, 2.5)
        for row in means[int(counts.size == 2) :]:
            row[covariates + rng.choice(n, count, replace=False)] = shift * rng.choice(
                [-1, 1], count
            )
        means[:, :covariates] = rng.normal(0, 0.5, (counts.size, covariates))
    loadings = rng.normal(0, 0.5, (3 * (rng.random() < 0.3), covariates + n))
    kind = rng.choice(["normal", "binary", "counts"], p=[0.6, 0.2, 0.2]).item()
    units = _units(rng, covariates + n)
    return Population(
        counts, means, loadings, kind, units, covariates, replicates, rng.random() < 0.15
    )
