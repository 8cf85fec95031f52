"""Check the intervals of Validation and predict_interval, and labels_at_horizon, on new data.

python -m benchmarks validation [metrics] [predictions] [horizon] [--first SEED] [--studies COUNT]

docs/using/validation.md gives the method. The constants were chosen on seeds under 32,000.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.model_selection import train_test_split

from benchmarks.support.common import print_row, run_parts
from benchmarks.support.shapes import CONTINUOUS, continuous_problem
from sk_l1svm import L1SVCCV, L1SVR, L1SVRCV, PanelSelection, Validation, labels_at_horizon
from sk_l1svm._validation.estimates import HeldOut, table_of

# A model's true score is that on about so many new samples.
NEW_SAMPLES = 20_000
# The plain bootstrap takes the first number of draws, in each of the first so many studies.
DRAWS, BOOTSTRAPPED = 200, 10
MARKERS = 3


class Design(NamedTuple):
    """Each class but the first has markers. With no `shift`, y is continuous: their noisy sum."""

    estimator: Any
    sizes: tuple[int, ...]
    n_features: int
    shift: float | None
    replicates: int = 1

    def draw(self, rng, times=1):
        y = np.arange(len(self.sizes)).repeat(times * np.array(self.sizes))
        X = rng.standard_normal((y.size, self.n_features), np.float32)
        if self.shift is None:
            return X, X[:, :MARKERS].sum(axis=1) + rng.normal(size=y.size), None
        X += self.shift * (y[:, None] == 1 + np.arange(self.n_features) // MARKERS)
        if self.replicates == 1:
            return X, y, None
        groups = np.arange(y.size).repeat(self.replicates)
        return X[groups] + 0.3 * rng.normal(size=(groups.size, X.shape[1])), y[groups], groups


SEARCH, PANEL = L1SVCCV(10, probability=True), PanelSelection(n_features_to_select=5)
DESIGNS = {
    "40 samples, a search": Design(SEARCH, (20, 20), 100, 1.2),
    "40 samples, nearly separated": Design(PANEL, (20, 20), 100, 2.5),
    "100 samples": Design(PANEL, (50, 50), 200, 0.8),
    "2,000 samples, a search": Design(SEARCH, (1000, 1000), 20, 0.5),
    "no signal": Design(PANEL, (30, 30), 200, 0.0),
    "no signal, a search": Design(SEARCH, (20, 20), 100, 0.0),
    "15 cases of 150": Design(PANEL, (135, 15), 200, 1.2),
    "five classes": Design(PANEL, (30, 25, 20, 15, 10), 50, 1.5),
    "40 patients, three times each": Design(PANEL, (20, 20), 100, 1.2, 3),
    "a continuous y, a search": Design(L1SVRCV(10), (50,), 100, None),
}


def bootstrap_widths(validation, y, groups, rng):
    """Return the widths of the percentile intervals from drawing the patients with replacement."""
    rows, classes = validation.predictions, validation.classes
    scores, risks = (rows.filter(like=name).to_numpy() for name in ("score", "probability"))
    parts = (rows[name].to_numpy() for name in ("sample", "fold", "prediction"))
    found = HeldOut(*parts, scores if scores.size else risks, risks if risks.size else None)
    patients, draws = np.arange(y.size) if groups is None else groups, []
    for _ in range(DRAWS):
        counts = rng.multinomial(count := patients.max() + 1, np.full(count, 1 / count))
        draws.append(table_of(found, classes, y, 1.0 * counts[patients], patients, 1.0)["estimate"])
    return pd.DataFrame(draws).quantile([0.025, 0.975]).diff().iloc[1]


def one_study(design, seed, is_bootstrapped):
    """Return a row for each metric."""
    warnings.simplefilter("ignore")
    X, y, groups = design.draw(rng := np.random.default_rng(seed))
    own = Validation.from_cv(design.estimator, X, y, groups=groups, random_state=seed)
    model = clone(design.estimator).fit(X, y, groups=groups)
    new, cohort = design.draw(rng, NEW_SAMPLES // y.size), design.draw(rng)
    true = Validation.from_cohort(model, *new[:2]).table["estimate"]
    other = Validation.from_cohort(model, *cohort[:2], groups=cohort[2]).table
    found = own.table.join(other, rsuffix=" there", how="inner").assign(true=true, seed=seed)
    plain = bootstrap_widths(own, y, groups, rng) if is_bootstrapped else np.nan
    return found.assign(plain=plain).dropna(subset="true")


def figures_of(rows, design):
    """Return the shares of intervals that hold the truth, and the largest ratio of mean widths."""
    # An empty model's log loss has an interval of no width, which rounding must not make it miss.
    true, ends = rows["true"], [(rows["low" + end], rows["high" + end]) for end in ("", " there")]
    holds, there = (
        true.between(low - 1e-12, high + 1e-12).groupby(level=0).mean() for low, high in ends
    )
    widths = rows.assign(own=rows["high"] - rows["low"]).dropna().groupby(level=0)[["own", "plain"]]
    ratios = widths.mean().eval("own / plain")
    cells = [
        f"{holds.mean():.1%}",
        f"{holds.min():.1%}",
        f"{there.mean():.1%}",
        f"{there.min():.1%}",
    ]
    cells += [f"{ratios.median():.2f}", f"{ratios.max():.2f}"]
    if design.shift != 0:
        return cells
    over = rows.loc[["accuracy", "balanced_accuracy", "roc_auc"], "low"] > 0.5
    return [*cells, f"{over.groupby(level=0).mean().max():.1%}"]


def metrics(seeds):
    headings = ["design", "holds", "worst metric", "on a new cohort", "worst metric"]
    print_row([*headings, "width, median", "widest", "over chance"], heading=True)
    for name, design in DESIGNS.items():
        calls = (delayed(one_study)(design, s, s < seeds[0] + BOOTSTRAPPED) for s in seeds)
        print_row([name, *figures_of(pd.concat(Parallel(-1)(calls)), design)])


def held_shares(name, seed):
    """Return the shares of a third of the samples that a search's and a panel's intervals hold."""
    warnings.simplefilter("ignore")
    if name in CONTINUOUS:
        X, y = continuous_problem(name)
    else:
        X = (rng := np.random.default_rng(seed)).normal(size=(150, 200))
        y = X[:, :MARKERS].sum(axis=1) + rng.standard_t(2, len(X))
    X, X_new, y, y_new = train_test_split(X, y, test_size=1 / 3, random_state=seed)
    models = L1SVRCV(), PanelSelection(L1SVR(standardize=True), n_features_to_select=5, cv=5)
    fitted = [model.fit(X, y) for model in models]
    ends = (model.predict_interval(X_new, share).T for model in fitted for share in (0.8, 0.95))
    return [np.mean((low <= y_new) & (y_new <= high)) for low, high in ends]


def predictions(seeds):
    print_row(["data", "search, 80%", "search, 95%", "panel, 80%", "panel, 95%"], heading=True)
    for name in (*CONTINUOUS, "heavy tails"):
        found = Parallel(-1)(delayed(held_shares)(name, seed) for seed in seeds[: len(seeds) // 4])
        print_row([name, *(f"{share:.1%}" for share in np.mean(found, axis=0))])


def mean_risks(seed, step):
    """Return the share that is lost early, the true risk, ours, and that with the lost left out."""
    warnings.simplefilter("ignore")
    X = (rng := np.random.default_rng(seed)).normal(size=(5300, 50))
    times = np.array([rng.exponential(15 * np.exp(-X[:, 0])), rng.exponential(6, len(X))])
    event, lost = np.ceil(times / step) * step if step else times
    y, weights = labels_at_horizon(np.minimum(event, lost)[:300], (event <= lost)[:300], 5)
    models = (clone(SEARCH).fit(X[:300], y, own) for own in (weights, weights > 0))
    risks = (model.predict_proba(X[300:])[:, 1].mean() for model in models)
    return np.mean(weights == 0), np.mean(event <= 5), *risks


def horizon(seeds):
    print_row(["times", "lost early", "true risk", "ours", "with no weights"], heading=True)
    for name, step in (("exact", 0), ("in whole years", 1)):
        found = Parallel(-1)(delayed(mean_risks)(seed, step) for seed in seeds[: len(seeds) // 4])
        print_row([name, *(f"{each:.3f}" for each in np.mean(found, axis=0))])


if __name__ == "__main__":
    run_parts((metrics, predictions, horizon), __doc__, first=40_000, studies=200)
