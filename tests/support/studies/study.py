"""Running the searches, the panel and the list on a random study, and judging them on new data."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import LeaveOneGroupOut, LeaveOneOut, StratifiedKFold

from sk_l1svm import PanelSelection, StabilitySelection

# The noise of a score is its deviation over this many new studies, which together are the new data.
NEW_STUDIES = 12
# A reported score may be over the new data's by this many deviations: 1.5 for the choice among
# candidates, and 3.5 for chance in thousands of studies.
OPTIMISM = 5.0
# A search's best score is over its true one by about this many deviations, as it chose C.
CHOICE = 0.5
# A score is clearly over chance by the first number of deviations. One model may be under another
# by the second, which is as many deviations of a difference; the peer itself is at times that poor.
CLEARLY, SHORTFALL = 3.0, 3.0 * 2**0.5
# No difference in a score counts unless it is also over this.
SLACK = 0.02
# This share of the studies makes every call with no option but those that the data asks for.
DEFAULT_SHARE = 0.65
# A list should find this many true features, if so many pass Bonferroni's test at this level.
FINDABLE, LEVEL = 5, 0.01
# The warnings that tell a user that a model is of no use.
USELESS = "not clearly better|No feature was selected|Every C has the same|has no feature for"
REFUSALS = "too small to halve|cannot be cut into two halves"
CALLS = "search", "fast search", "panel", "list"
CONTAINERS = [sparse.csr_array, np.asfortranarray, pd.DataFrame]


@dataclass
class Verdict:
    """What went wrong; counts of all that happened; and figures by call, to pool by `kinds`."""

    faults: list = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)
    figures: dict = field(default_factory=dict)
    kinds: tuple = ()


class Study:
    """One study, drawn from a seed together with the options of every call.

    A subclass has the outcome: its models and peer, and their scores on new data. The score named
    `SKILL` says whether a model is of any use, and that of guessing is `CHANCE`.
    """

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.source = source = self._population(rng)
        self.data = source.draw(rng, replicates=source.replicates)
        self.is_default, self.options, self.folds = rng.random() < DEFAULT_SHARE, {}, {}
        if source.covariates:
            self.options["penalty_factor"] = 1.0 * self.is_gene
        if not self.is_default:
            self.options["standardize"] = self._pick(False, True)
            # An elastic net takes ten times as long, so it is drawn only for few classes.
            if source.counts.size <= 3:
                self.options["l1_ratio"] = self._pick(1.0, 1.0, 1.0, 1.0, 0.5, 0.1)
            self.folds["cv"] = self._pick(3, 3, 5)
            if source.counts.sum() <= 50 and rng.random() < 0.3:
                self.folds["cv"] = LeaveOneOut() if source.replicates == 1 else LeaveOneGroupOut()
        self._draw_options()
        self.search, self.panel, self.selector = self._draw_calls()
        self.repeated, self.container = (
            self._pick("search", "panel", "list"),
            self._pick(*CONTAINERS),
        )
        self.verdict = Verdict(kinds=tuple(f"{self.OUTCOME}: {kind}" for kind in self._kinds()))

    def __str__(self):
        options = {name: value for name, value in self.options.items() if name != "penalty_factor"}
        return f"{self.source}; {options | self.folds}"

    @property
    def is_gene(self):
        return np.arange(self.data.X.shape[1]) >= self.source.covariates

    @property
    def has_signal(self):
        return self.source.is_marker.any()

    def _pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def _draw_calls(self):
        source, estimator = self.source, self._selectors_estimator()
        search, size = self._search().set_params(search="exact"), 10
        selector = StabilitySelection(estimator, target_fdr=0.1, random_state=0)
        if not self.is_default:
            search.set_params(Cs=self._pick(10, 30), selection=self._pick("best", "best", "1se"))
            selector.set_params(n_pairs=self._pick(20, 50))
            size = source.covariates + self._pick(3, 8)
        size = min(size, source.covariates + np.count_nonzero(self.is_gene) // 2)
        panel = PanelSelection(estimator, n_features_to_select=size, cv=5)
        return search, panel.set_params(**self.folds, **self._panel_options()), selector

    def _kinds(self):
        source, (m, n) = self.source, self.data.X.shape
        is_so = {
            "all": True,
            "default options": self.is_default,
            "other options": not self.is_default,
            "no signal": not self.has_signal,
            "tall": m > n,
            "over 200 samples": m > 200,
            "ties": source.kind != "normal",
            "correlated": len(source.loadings) > 0,
            "mixed units": np.ptp(source.units) > 0,
            "replicates": source.replicates > 1,
            "weights": source.is_weighted,
            "covariates": source.covariates > 0,
        }
        return [kind for kind, holds in is_so.items() if holds]

    def fit(self, model, data):
        """Return the text of the warnings."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model.fit(data.X, data.y, data.weights, groups=data.groups)
        return " ".join(str(each.message) for each in caught)

    def _splits(self, cv):
        """Return the folds that the package makes of `cv`."""
        X, y, groups, _ = self.data
        if isinstance(cv, int):
            y, cv = self._strata(cv), StratifiedKFold(cv) if groups is None else self.GROUPED(cv)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of classes with fewer samples than folds.
            return list(cv.split(X, y, groups))

    def _judge(self, call, model, peer):
        """Fit a search or a panel, and return its scores on new data, each with its noise."""
        warned, faults = self.fit(model, self.data), self.verdict.faults
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A new sample may have a wild value.
            ours, theirs = self._on_new_data(model), self._on_new_data(peer)
        results = model.cv_results_
        place = -1 if call == "panel" else np.abs(results["C"] - model.C_).argmin()
        reported = results["mean_test_score"][place] / self.score_unit
        actual, noise = ours[self._name_of_score(model)]
        figures = {"reported less new score": reported - actual}
        figures["optimism"] = reported - actual - CHOICE * noise * (call != "panel")
        figures |= self._figures(model, ours, theirs)
        if not self.has_signal:  # A panel must then hold noise, and only its risks can be right.
            figures.pop("shortfall in loss", None)
        if not reported <= actual + OPTIMISM * noise + SLACK:
            faults.append(f"{call} reports {reported:.2f} and scores {actual:.2f}")
        skill, noise = self._compare(call, model, ours, theirs)
        is_doubted = bool(re.search(USELESS, warned))
        if _is_empty(model) and not is_doubted:
            faults.append(f"{call} is empty, with no warning")
        if not self.has_signal:
            figures["silence on noise"] = 1.0 - is_doubted
        elif skill > self.CHANCE + 2 * CLEARLY * self.noise_of_chance + SLACK:
            figures["false alarms"] = 1.0 * is_doubted
        self.verdict.counts[call] += 1
        self.verdict.figures |= {(call, name): value for name, value in figures.items()}
        # Another library's final model may break ties by rounding.
        if call == self.repeated and getattr(model, "final_estimator", None) is None:
            self._repeat(call, model, warned)
        return skill, noise

    def _compare(self, call, model, ours, theirs):
        """Find fault with a model that is far behind its peer; no warning excuses that."""
        (skill, own_noise), (best, peer_noise) = ours[self.SKILL], theirs[self.SKILL]
        noise = max(own_noise, peer_noise, self.noise_of_chance) * self.inefficiency
        # A caller who asks for another score gets what serves that, even at the cost of this one.
        asked = self._name_of_score(model) if model.scoring else self.SKILL
        is_behind = ours[asked][0] < theirs[asked][0] - SLACK
        has_shown_signal = best > self.CHANCE + CLEARLY * self.noise_of_chance + SLACK
        is_poor = _is_empty(model) or skill < best - SHORTFALL * noise - SLACK
        if is_behind and has_shown_signal and is_poor:
            what = "is empty" if _is_empty(model) else f"has a {self.SKILL} of {skill:.2f}"
            self.verdict.faults.append(f"{call} {what}, where its peer has {best:.2f}")
        return skill, noise

    def _repeat(self, call, model, warned):
        """Fit again in another container; and with shuffled rows, where the folds can be kept."""
        data, other = self.data, clone(model)
        if call != "list":
            splits = self._splits(self.folds.get("cv", 5))
            places = (order := self.rng.permutation(data.y.size)).argsort()
            other.set_params(cv=[(places[train], places[test]) for train, test in splits])
            data = data.take(order)
        warned += self.fit(other, data._replace(X=self.container(data.X)))
        self.verdict.counts["repeated"] += 1
        pairs = zip(_answer(model), _answer(other), strict=True)
        if all(np.shape(a) == np.shape(b) and np.allclose(a, b, 1e-6, 0, True) for a, b in pairs):
            return
        if "fell short" in warned:
            self.verdict.counts["changed, with a ConvergenceWarning"] += 1
        else:
            self.verdict.faults.append(f"{call} changes with storage or order")

    def _judge_list(self):
        try:
            warned = self.fit(selector := self.selector, self.data)
        except ValueError as error:
            if not re.search(REFUSALS, str(error)):
                raise
            self.verdict.counts["list refused"] += 1
            return
        self.verdict.counts["list"] += 1
        listed, labels = (
            np.flatnonzero(selector.get_support() & self.is_gene),
            selector.cluster_labels_,
        )
        # A cluster is one finding, and a true one if any of its features is.
        findings = np.where(labels[listed] >= 0, labels[listed], -1 - listed)
        count, true = (
            np.unique(f).size for f in (findings, findings[self.source.is_marker[listed]])
        )
        if self._knows_false_features():
            self.verdict.figures["list", "false discovery rate"] = (count - true) / max(count, 1)
            if count - true > 2 + 0.2 * count:
                self.verdict.faults.append(f"list has {count - true} false features of {count}")
        if (passing := self._count_passing()) > 0:
            self.verdict.figures["list", "power"] = min(true / min(passing, FINDABLE), 1.0)
            if passing >= 4 * FINDABLE and not count:
                self.verdict.faults.append(f"list is empty, and {passing} true features stand out")
        if self.repeated == "list":
            self._repeat("list", selector, warned)

    def _count_passing(self):
        """Count the true features that pass a test of each alone, with one row for a patient."""
        data = self.data
        if data.groups is not None:
            data = data.take(np.unique(data.groups, return_index=True)[1])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of constant columns.
            passes = self.TEST(data.X / self.source.units, data.y)[1] < LEVEL / self.is_gene.size
        return np.count_nonzero(passes & self.source.is_marker & self.is_gene)

    def run(self, calls=CALLS):
        self.new = [self.source.draw(self.rng) for _ in range(NEW_STUDIES)]
        self._see_new_data()
        splits, is_standardised = self._splits(5), self.options.get("standardize", False)
        if set(calls) != {"list"}:
            peer = self._peer(is_standardised).fit(self.data, splits)
        if "search" in calls:
            exact, noise = self._judge("search", self.search, peer)
        if "fast search" in calls and self.data.y.size > 200:
            fast, _ = self._judge("fast search", clone(self.search).set_params(search="fast"), peer)
            if "search" in calls and fast < exact - SHORTFALL * noise - SLACK:
                self.verdict.faults.append(f"fast scores {fast:.2f}, and exact {exact:.2f}")
        if "panel" in calls:
            if np.ptp(self.source.units) and not is_standardised:
                peer = self._peer(True).fit(self.data, splits)
            size = self.panel.n_features_to_select
            self._judge("panel", self.panel, peer.panel(self.data, splits, size))
        if "list" in calls:
            self._judge_list()
        del self.new
        return self.verdict


def _is_empty(model):
    return not isinstance(model, PanelSelection) and not model.coef_.any()


def _answer(model):
    if isinstance(model, StabilitySelection):
        return model.efp_scores_, model.cluster_labels_
    chosen = (model.order_,) if isinstance(model, PanelSelection) else (model.C_, model.coef_ != 0)
    return *chosen, model.cv_results_["mean_test_score"]
