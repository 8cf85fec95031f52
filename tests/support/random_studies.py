"""Running the searches, the panel and the list on a random study, and judging them on new data."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.feature_selection import SelectKBest, f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, LeaveOneOut, StratifiedGroupKFold, check_cv
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVC, L1SVCCV, PanelSelection, StabilitySelection
from tests.support.populations import random_population

# The noise of a score is its deviation over this many new studies, which together are the new data.
NEW_STUDIES = 12
# A reported score may be over the new data's by this many deviations: 1.5 for the choice among
# candidates, and 3.5 for chance in thousands of studies. One model may be under another by 3.
OPTIMISM, CLEARLY = 5.0, 3.0
# No difference in a score counts unless it is also over this.
SLACK = 0.02
# The warnings that tell a user not to trust a model, and why.
USELESS = (
    "not clearly better|No feature was selected|Every C has the same|covariates alone|fell short"
    "|too small to serve|refitted on the panel is empty|paths hold only 0|Set standardize"
    "|has no feature for"
)
REFUSALS = "too small to halve|cannot be cut into two halves|n_factors must be"
CONTAINERS = [sparse.csr_array, np.asfortranarray, pd.DataFrame]


def _auc(is_own, values):
    ranks = pd.Series(values.round(9)).rank().to_numpy()
    return (ranks[is_own].mean() - (is_own.sum() + 1) / 2) / (~is_own).sum()


def score(name, y, predicted, values):
    """The metrics, written without the package's own."""
    classes = np.unique(y)
    if name == "roc_auc":
        values = np.c_[-values, values] if values.ndim == 1 else values
        return np.mean([_auc(y == k, values[:, k]) for k in classes])
    hits = np.array([np.sum((y == k) & (predicted == k)) for k in classes])
    actual, called = np.bincount(y), np.bincount(predicted, minlength=classes.size)
    if name == "f1_macro":
        return np.mean(2 * hits / (actual + called))
    return hits.sum() / y.size if name == "accuracy" else np.mean(hits / actual)


@dataclass
class Verdict:
    """What went wrong with no warning; counts of all that happened; and figures to average."""

    faults: list = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)
    figures: dict = field(default_factory=dict)


class Study:
    """One study, drawn from a seed together with the options of every call."""

    GROUPED, SEARCH, score_unit = StratifiedGroupKFold, L1SVCCV, 1.0

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.source = source = self._population(rng)
        self.data = source.draw(rng, replicates=source.replicates)
        self.new = [source.draw(rng) for _ in range(NEW_STUDIES)]
        self.scoring = self._pick("accuracy", "balanced_accuracy", "roc_auc", "f1_macro")
        n, self.verdict = self.data.X.shape[1], Verdict()
        self.options = {
            "standardize": self._pick(False, True),
            "class_weight": self._pick(None, "balanced"),
            # An elastic net takes ten times as long, so it is drawn only for few classes.
            "l1_ratio": self._pick(*[1.0] * 6, 0.5, 0.1) if source.counts.size <= 3 else 1.0,
            "penalty_factor": 1.0 * (np.arange(n) >= source.covariates),
        }
        self.cv = self._pick(3, 3, 5)
        if source.counts.sum() <= 50 and rng.random() < 0.2:
            self.cv = LeaveOneOut() if self.data.groups is None else LeaveOneGroupOut()
        self.repeated = self._pick("exact", "panel", "list")
        self.container = self._pick(*CONTAINERS)

    def _population(self, rng):
        return random_population(rng)

    def _pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def fit(self, model, data):
        """Return the text of the warnings."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model.fit(data.X, data.y, data.weights, groups=data.groups)
        return " ".join(str(each.message) for each in caught)

    def _on_new_data(self, model):
        """Return the mean score, and the deviation of a score from one study's patients."""
        found = [
            score(self.scoring, new.y, model.predict(new.X), model.decision_function(new.X))
            for new in self.new
        ]
        # A model that always predicts one class has a score with no noise, but its rivals do not.
        smallest = self.source.counts.sum() if self.scoring == "accuracy" else self.source.counts
        mean = np.mean(found)
        sampling = np.sqrt(np.mean(mean * (1 - mean) / smallest) / np.size(smallest))
        return mean, max(np.std(found, ddof=1), sampling)

    def _fault(self, what, warned, excuses=USELESS):
        if re.search(excuses, warned):
            self.verdict.counts["poor, with a warning"] += 1
        else:
            self.verdict.faults.append(what)

    def _baselines(self):
        """Return the score of guessing, and that of an F-test panel with its noise."""
        (X, y, _, _), largest = self.data, self.source.counts.argmax()
        guess = score(self.scoring, y, 0 * y + largest, np.zeros((y.size, y.max() + 1)))
        final = LogisticRegression(class_weight=self.options["class_weight"], max_iter=1000)
        panel = make_pipeline(SelectKBest(k=min(10, X.shape[1])), StandardScaler(), final)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of constant columns.
            return guess, *self._on_new_data(panel.fit(X, y))

    def _judge(self, name, model, baselines):
        """Fit a search or a panel, and return its score on new data with that score's noise."""
        warned, (guess, plain, plain_noise) = self.fit(model, self.data), baselines
        results = model.cv_results_
        place = -1 if name == "panel" else np.abs(results["C"] - model.C_).argmin()
        reported = results["mean_test_score"][place] / self.score_unit
        actual, noise = self._on_new_data(model)
        self.verdict.counts[name] += 1
        self.verdict.figures[f"{name}: reported less new score"] = reported - actual
        if not reported <= actual + OPTIMISM * noise + SLACK:
            self._fault(f"{name} reports {reported:.2f} and scores {actual:.2f}", warned)
        if actual < guess + SLACK and plain > guess + CLEARLY * plain_noise + 2 * SLACK:
            what = f"{name} is at chance, {actual:.2f}, where an F-test panel has {plain:.2f}"
            self._fault(what, warned)
        if name != "panel" and not model.coef_.any() and not re.search(USELESS, warned):
            self.verdict.faults.append(f"{name} is empty")
        if name == self.repeated:
            self._repeat(name, model, warned)
        return actual, noise, warned

    def _repeat(self, name, model, warned):
        """Fit again in another container; and with shuffled rows, where the folds can be kept."""
        data, other = self.data, clone(model)
        if name != "list":
            is_grouped = data.groups is not None and isinstance(self.cv, int)
            splitter = self.GROUPED(self.cv) if is_grouped else self.cv
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Of classes with fewer samples than folds.
                splitter = check_cv(splitter, data.y, classifier=is_classifier(model))
                splits = list(splitter.split(data.X, data.y, data.groups))
            places = (order := self.rng.permutation(data.y.size)).argsort()
            other.set_params(cv=[(places[train], places[test]) for train, test in splits])
            data = data.take(order)
        warned += self.fit(other, data._replace(X=self.container(data.X)))
        self.verdict.counts["repeated"] += 1
        for one, two in zip(_answer(model), _answer(other), strict=True):
            if np.shape(one) != np.shape(two) or not np.allclose(one, two, 1e-6, 0, True):
                return self._fault(f"{name} changes with storage or order", warned, "fell short")

    def _judge_list(self):
        own = L1SVC(**self.options | {"standardize": True, "class_weight": "balanced"})
        options = self._pick({}, {}, {"n_factors": 2, "cluster_correlation": 0.7})
        selector = StabilitySelection(own, target_fdr=0.1, n_pairs=20, random_state=0, **options)
        if not self.source.covariates and own.l1_ratio == 1:
            selector.set_params(estimator=None)
        warned, is_gene = self.fit(selector, self.data), self.options["penalty_factor"] > 0
        self._count_false(selector, warned)
        if "valid result" in warned:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                first = np.unique(self.data.groups, return_index=True)[1]
                data = self.data if self.data.groups is None else self.data.take(first)
                passing = f_classif(data.X, data.y)[1] < 0.01 / is_gene.size
            if (count := np.count_nonzero(passing & self.source.is_marker & is_gene)) >= 20:
                self.verdict.faults.append(f"list calls no feature reliable, and {count} are")

    def _count_false(self, selector, warned):
        is_gene = self.options["penalty_factor"] > 0
        listed = selector.get_support() & is_gene
        self.verdict.counts["list"] += 1
        # Given a marker that shares its factors, a feature with no shift does help to predict.
        if not (len(self.source.loadings) and self.source.is_marker.any()):
            false = np.count_nonzero(listed & ~self.source.is_marker)
            self.verdict.figures["list: false discovery rate"] = false / max(listed.sum(), 1)
            if false > 5 + 0.3 * listed.sum():
                self._fault(f"list has {false} false features of {listed.sum()}", warned)
        if self.repeated == "list":
            self._repeat("list", selector, warned)

    def _panel_estimator(self):
        is_default = not self.source.covariates and self.rng.random() < 0.7
        return None if is_default else L1SVC(**self.options)

    def run(self):
        baselines, shared = self._baselines(), {"cv": self.cv, "scoring": self.scoring}
        selection, count = self._pick("best", "best", "1se"), self._pick(10, 30)
        search = self.SEARCH(count, selection=selection, **shared, **self.options)
        exact, noise, _ = self._judge("exact", search, baselines)
        if self.data.y.size > 200:
            fast, _, warned = self._judge(
                "fast", clone(search).set_params(search="fast"), baselines
            )
            self.verdict.figures["fast less exact score"] = fast - exact
            if fast < exact - CLEARLY * noise - SLACK:
                self._fault(f"fast scores {fast:.2f}, and exact {exact:.2f}", warned)
        estimator = self._panel_estimator()
        size = self.source.covariates + min(self._pick(3, 8), self.data.X.shape[1] // 2)
        self._judge(
            "panel", PanelSelection(estimator, n_features_to_select=size, **shared), baselines
        )
        try:
            self._judge_list()
        except ValueError as error:
            if not re.search(REFUSALS, str(error)):
                raise
            self.verdict.counts["list refused"] += 1
        return self.verdict


def _answer(model):
    if isinstance(model, StabilitySelection):
        return model.efp_scores_, model.cluster_labels_
    chosen = (model.order_,) if isinstance(model, PanelSelection) else (model.C_, model.coef_ != 0)
    return *chosen, model.cv_results_["mean_test_score"]
