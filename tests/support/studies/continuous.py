"""A random study whose outcome is continuous."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.stats import norm
from sklearn.feature_selection import f_regression
from sklearn.model_selection import GroupKFold

from sk_l1svm import L1SVR, L1SVRCV
from tests.support.studies.peers import ShiftedLasso
from tests.support.studies.populations import Population, random_population
from tests.support.studies.study import Study

NOISES = ("normal", "heavy tails", "unequal", "outliers", "whole numbers", "mostly zero")


@dataclass(frozen=True)
class ContinuousPopulation(Population):
    """One class, whose y is the `effects` times its features, plus noise, in some `unit`."""

    effects: np.ndarray
    noise: str
    unit: float

    @property
    def is_marker(self):
        return self.effects != 0

    def draw(self, rng, times=1, replicates=1):
        sample = super().draw(rng, times, replicates)
        patients = np.arange(sample.y.size) if sample.groups is None else sample.groups
        X = pd.DataFrame(sample.X / self.units).groupby(patients).mean().to_numpy()
        noise = (
            rng.standard_t(2.5, len(X)) if self.noise == "heavy tails" else rng.normal(size=len(X))
        )
        if self.noise == "unequal":
            noise *= np.exp(rng.normal(size=len(X)) / 2)
        if self.noise == "outliers":
            noise *= np.where(rng.random(len(X)) < 0.1, 10, 1)
        y = X @ self.effects + noise
        y = {"whole numbers": y.round(), "mostly zero": y.clip(min=0.5)}.get(self.noise, y)
        return sample._replace(y=self.unit * (y[patients] + 20))

    def __str__(self):
        return f"{super().__str__()}; effects up to {np.abs(self.effects).max():.1f}, {self.noise}"


class ContinuousStudy(Study):
    """Scores are minus the model's loss, over that of the best constant on new data."""

    OUTCOME, SKILL, CHANCE = "continuous", "score", -1.0
    GROUPED, TEST = GroupKFold, staticmethod(f_regression)

    def _population(self, rng):
        base = random_population(rng)
        markers = np.flatnonzero(base.is_marker)[: rng.integers(1, 12)]
        effects = np.zeros(base.means.shape[1])
        effects[markers] = rng.uniform(0.3, 2) * rng.choice([-1, 1], markers.size)
        base = replace(base, counts=base.counts.sum(keepdims=True), means=0 * base.means[:1])
        terms = {"effects": effects, "noise": rng.choice(NOISES).item()}
        return ContinuousPopulation(**vars(base), **terms, unit=10.0 ** rng.choice([0, 0, -6, 6]))

    def _draw_options(self):
        """A quantile says what is to be predicted, and so is drawn for default calls too."""
        self.quantile, self.epsilon = self._pick(0.5, 0.5, 0.5, 0.1, 0.25, 0.9), 0.0
        if not self.is_default:
            spread = np.subtract(*np.quantile(self.data.y, (0.9, 0.1)))
            self.epsilon = self._pick(0.0, 0.05) * spread
        self.options |= {"quantile": self.quantile, "epsilon": self.epsilon}

    @property
    def inefficiency(self):
        """How many times the median's variance a fit of the quantile has, with normal noise."""
        density = norm.pdf(norm.ppf(self.quantile)) / norm.pdf(0)
        return 4 * self.quantile * (1 - self.quantile) / density**2

    def _kinds(self):
        return [*super()._kinds(), self.source.noise] + ["a quantile"] * (self.quantile != 0.5)

    def _search(self):
        return L1SVRCV(**self.folds, **self.options)

    def _strata(self, count):
        y = self.data.y
        return y.argsort(kind="stable").argsort() * min(10, y.size // count) // y.size

    def _selectors_estimator(self):
        return L1SVR(**self.options | {"standardize": True})

    def _panel_options(self):
        return {}

    def _peer(self, standardize):
        options = {"standardize": standardize, "covariates": self.source.covariates}
        return ShiftedLasso(self._losses, self._best_constant, **options)

    def _name_of_score(self, model):
        return "score"

    def _losses(self, residuals):
        slopes = 2 * np.where(residuals > 0, self.quantile, 1 - self.quantile)
        return slopes * (np.abs(residuals) - self.epsilon).clip(min=0)

    def _best_constant(self, values):
        tried = np.quantile(values, np.linspace(0.01, 0.99, 99))
        return tried[self._losses(values[:, None] - tried).sum(axis=0).argmin()]

    def _see_new_data(self):
        y = np.concatenate([new.y for new in self.new])
        losses = self._losses(y - self._best_constant(y))
        self.score_unit = losses.mean() or 1.0
        self.noise_of_chance = self._noise_of(losses)

    def _noise_of(self, losses):
        return losses.std() / np.sqrt(self.source.counts.sum()) / self.score_unit

    def _on_new_data(self, model):
        residuals = np.concatenate([new.y - model.predict(new.X) for new in self.new])
        losses, tie = self._losses(residuals), 1e-9 * self.source.unit
        # Samples that are tied with their prediction may count on either side of it.
        under = np.clip(self.quantile, np.mean(residuals < -tie), np.mean(residuals <= tie))
        return {"score": (-losses.mean() / self.score_unit, self._noise_of(losses)), "under": under}

    def _figures(self, model, ours, theirs):
        found = {"shortfall in loss": (theirs["score"][0] - ours["score"][0]) / self.inefficiency}
        if self.quantile != 0.5:  # The share is that of the tail, so that errors cannot cancel.
            beyond = (ours["under"] - self.quantile) * np.sign(0.5 - self.quantile)
            found["excess beyond the quantile"] = beyond
        return found

    def _knows_false_features(self):
        return True
