"""A random study whose outcome is a class."""

import numpy as np
from scipy.stats import rankdata
from sklearn.feature_selection import f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedGroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVC, L1SVCCV, PanelSelection
from tests.support.studies.peers import Logistic
from tests.support.studies.populations import random_population
from tests.support.studies.study import Study

# A class is rare if it has up to this share of what an equal one would have.
RARE = 0.4


def _auc(is_own, values):
    ranks = rankdata(values.round(9))
    return (ranks[is_own].mean() - (is_own.sum() + 1) / 2) / (~is_own).sum()


def scores_of(model, X, y):
    """The metrics, written without the package's own."""
    classes, predicted, values = np.unique(y), model.predict(X), model.decision_function(X)
    values = np.c_[-values, values] if values.ndim == 1 else values
    hits = np.array([np.sum((y == k) & (predicted == k)) for k in classes])
    actual, called = np.bincount(y), np.bincount(predicted, minlength=classes.size)
    found = {
        "accuracy": hits.sum() / y.size,
        "balanced_accuracy": np.mean(hits / actual),
        "f1_macro": np.mean(2 * hits / (actual + called)),
        "roc_auc": np.mean([_auc(y == k, values[:, k]) for k in classes]),
    }
    if hasattr(model, "predict_proba"):
        risks = model.predict_proba(X)
        found["neg_log_loss"] = np.log(risks[np.arange(y.size), y].clip(min=1e-15)).mean()
        found["risk"] = risks[:, actual.argmin()].sum() / actual.min()
    return found


class ClassStudy(Study):
    OUTCOME, SKILL, CHANCE, score_unit = "classes", "roc_auc", 0.5, 1.0
    GROUPED, TEST = StratifiedGroupKFold, staticmethod(f_classif)

    inefficiency = 1.0

    def _population(self, rng):
        return random_population(rng)

    def _draw_options(self):
        if not self.is_default:
            self.options["class_weight"] = self._pick(None, "balanced")
            names = None, "accuracy", "balanced_accuracy", "roc_auc", "f1_macro"
            self.folds["scoring"] = self._pick(*names)

    def _kinds(self):
        counts = self.source.counts
        rare = ["a rare class"] * bool(counts.min() <= RARE * counts.mean())
        return super()._kinds() + rare + ["five classes or more"] * (counts.size >= 5)

    def _search(self):
        return L1SVCCV(probability=True, **self.folds, **self.options)

    def _strata(self, count):
        return self.data.y

    def _selectors_estimator(self):
        """It is the plain model, so it gets the two options that the manual always gives it."""
        usual = {"standardize": True, "class_weight": "balanced"}
        return L1SVC(**self.options | usual) if self.options else None

    def _panel_options(self):
        final = {"final_estimator": make_pipeline(StandardScaler(), LogisticRegression())}
        return self._pick({}, {}, {"probability": True}, final)

    def _peer(self, standardize):
        return Logistic(standardize, self.source.covariates)

    def _name_of_score(self, model):
        default = "balanced_accuracy" if isinstance(model, PanelSelection) else "neg_log_loss"
        return model.scoring or default

    def _see_new_data(self):
        counts = self.source.counts
        # This is the deviation of the AUC of a guess, which is a mean over the classes.
        variances = (counts.sum() + 1) / (12 * counts * (counts.sum() - counts))
        self.noise_of_chance = np.sqrt(variances.mean() / (counts.size - 1))

    def _is_balanced(self, model):
        if isinstance(model, PanelSelection):
            return model.final_estimator is None
        return model.class_weight == "balanced"

    def _on_new_data(self, model):
        """Return each mean score, and the deviation of a score from one study's patients."""
        counts = self.source.counts
        if isinstance(model, Logistic):  # It gets the cut-off of the model that came before it.
            model.factors = self._factors
        else:
            self._factors = 1 / counts if self._is_balanced(model) else 1.0
        studies, found = [scores_of(model, new.X, new.y) for new in self.new], {}
        for name in studies[0]:
            values = [each[name] for each in studies]
            # A model that always predicts one class has a score with no noise, but its rivals do
            # not. A log loss has at least the noise of an accuracy that is its geometric mean.
            mean, is_loss = np.mean(values), name == "neg_log_loss"
            share = np.clip(np.exp(mean) if is_loss else mean, 0, 1)
            sizes = counts.sum() if is_loss or name == "accuracy" else counts
            sampling = np.sqrt(np.mean(share * (1 - share) / sizes) / np.size(sizes))
            found[name] = mean, max(np.std(values, ddof=1), sampling)
        return found

    def _figures(self, model, ours, theirs):
        accuracy = "balanced_accuracy" if self._is_balanced(model) else "accuracy"
        names = {"AUC": "roc_auc", "accuracy": accuracy, "log loss": "neg_log_loss"}
        found = {
            f"shortfall in {k}": theirs[n][0] - ours[n][0] for k, n in names.items() if n in ours
        }
        return found | ({"risk over the true one": ours["risk"][0]} if "risk" in ours else {})

    def _knows_false_features(self):
        """Given a marker that shares its factors, a feature with no shift does help to predict."""
        return not (len(self.source.loadings) and self.has_signal)
