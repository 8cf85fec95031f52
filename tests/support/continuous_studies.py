"""The random studies of `random_studies`, with a continuous outcome."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sk_l1svm import L1SVR, L1SVRCV, StabilitySelection
from tests.support.populations import Population, random_population
from tests.support.random_studies import Study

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

    GROUPED, SEARCH = GroupKFold, L1SVRCV

    def _population(self, rng):
        base = random_population(rng)
        markers = np.flatnonzero(base.is_marker)[: rng.integers(1, 12)]
        effects = np.zeros(base.means.shape[1])
        effects[markers] = rng.uniform(0.3, 2) * rng.choice([-1, 1], markers.size)
        base = replace(base, counts=base.counts.sum(keepdims=True), means=0 * base.means[:1])
        terms = {"effects": effects, "noise": rng.choice(NOISES).item()}
        return ContinuousPopulation(**vars(base), **terms, unit=10.0 ** rng.choice([0, 0, -6, 6]))

    def __init__(self, seed):
        super().__init__(seed)
        del self.options["class_weight"]
        spread = np.subtract(*np.quantile(self.data.y, (0.9, 0.1)))
        self.options["quantile"] = self._pick(0.5, 0.5, 0.5, 0.25, 0.9)
        self.options["epsilon"] = self._pick(0.0, 0.0, 0.0, 0.05) * spread
        # An elastic net does not follow the units of y.
        self.options["l1_ratio"] = self.options["l1_ratio"] if self.source.unit == 1 else 1.0
        self.scoring, self.new_y = None, np.concatenate([new.y for new in self.new])
        self.score_unit = self._losses(self.new_y - self._best_constant(self.new_y)).mean() or 1.0

    def _losses(self, residuals):
        q, epsilon = self.options["quantile"], self.options["epsilon"]
        return 2 * np.where(residuals > 0, q, 1 - q) * (np.abs(residuals) - epsilon).clip(min=0)

    def _best_constant(self, values):
        tried = np.quantile(values, np.linspace(0.01, 0.99, 99))
        return tried[self._losses(values[:, None] - tried).sum(axis=0).argmin()]

    def _on_new_data(self, model, shift=0.0):
        losses = [self._losses(new.y - model.predict(new.X) - shift) for new in self.new]
        noise = np.std(losses) / np.sqrt(self.source.counts.sum())
        return -np.mean(losses) / self.score_unit, noise / self.score_unit

    def _baselines(self):
        """Return the score of the best constant, and that of a ridge on an F-test's panel."""
        X, y, _, _ = self.data
        best = np.argsort(-np.abs(y @ StandardScaler().fit_transform(X)))[:10]
        panel = make_pipeline(FunctionTransformer(lambda X: X[:, best]), StandardScaler(), Ridge())
        shift = self._best_constant(y - panel.fit(X, y).predict(X))
        return -1.0, *self._on_new_data(panel, shift)

    def _judge_list(self):
        options = self._pick({}, {}, {"n_factors": 2, "cluster_correlation": 0.7})
        own = L1SVR(**self.options | {"standardize": True})
        selector = StabilitySelection(own, target_fdr=0.1, n_pairs=20, random_state=0, **options)
        self._count_false(selector, self.fit(selector, self.data))

    def _panel_estimator(self):
        return L1SVR(**self.options)
