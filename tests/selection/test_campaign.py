"""A slice of the campaign of whole studies, and proof that its checks can fail."""

from itertools import count, islice

import numpy as np
import pytest

from sk_l1svm import StabilitySelection
from sk_l1svm._selection import calibration, splits
from sk_l1svm._selection.scores import Scores
from tests.support.studies.classes import ClassStudy
from tests.support.studies.continuous import ContinuousStudy
from tests.support.studies.pooled import pooled_faults

either_outcome = pytest.mark.parametrize("kind", [ClassStudy, ContinuousStudy])


def small_studies(kind, number, condition):
    """Return the first default studies that are quick to run and meet the `condition`."""

    def suits(study):
        is_small = study.data.X.size < 20_000 and study.source.counts.size <= 3
        return is_small and study.is_default and condition(study)

    return list(islice(filter(suits, map(kind, count())), number))


def is_clear(study):
    source = study.source
    effects = getattr(source, "effects", source.means)
    is_plain = source.kind == "normal" and not len(source.loadings) and not np.ptp(source.units)
    is_plain &= (
        getattr(study, "quantile", 0.5) == 0.5 and getattr(source, "noise", "") != "outliers"
    )
    return is_plain and np.abs(effects).max() > 1.2 and source.counts.sum() > 100


def faults_of(studies, *calls):
    verdicts = [study.run(calls) for study in studies]
    return " ".join([fault for each in verdicts for fault in each.faults] + pooled_faults(verdicts))


@either_outcome
@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 1)) for seed in range(8)]
)
def test_a_random_study_has_no_fault(kind, seed):
    assert kind(seed).run().faults == []


@pytest.mark.slow
@pytest.mark.parametrize("call", ["search", "panel"])
def test_a_score_that_is_raised_by_five_points_is_caught(call, monkeypatch):
    def studies():
        return small_studies(ClassStudy, 40, lambda s: s.source.counts.min() > 70)

    def raised(scores, table=Scores.table):
        return table(scores) | {"mean_test_score": scores.means + 0.05}

    assert faults_of(studies(), call) == ""
    monkeypatch.setattr(Scores, "table", raised)
    assert f"{call} has a mean optimism" in faults_of(studies(), call)


@either_outcome
def test_an_empty_model_is_caught_although_it_warns(kind, monkeypatch):
    monkeypatch.setattr(Scores, "choose", lambda *arguments: 0)
    assert "search is empty, where its peer" in faults_of(
        small_studies(kind, 1, is_clear), "search"
    )


@pytest.mark.slow
@either_outcome
def test_an_empty_list_is_caught(kind, monkeypatch):
    monkeypatch.setattr(StabilitySelection, "get_support", lambda self: self.efp_scores_ < 0)
    assert "list has a mean power" in faults_of(small_studies(kind, 14, is_clear), "list")


@pytest.mark.slow
@either_outcome
def test_a_padded_list_is_caught(kind, monkeypatch):
    studies = small_studies(kind, 10, lambda s: is_clear(s) and s.data.X.shape[1] > 30)

    def padded(selector):
        places = np.argsort(-selector.efp_scores_)[:5]
        return selector._get_support_mask() | np.isin(np.arange(selector.n_features_in_), places)

    monkeypatch.setattr(StabilitySelection, "get_support", padded)
    faults = faults_of(studies, "list")
    assert "false features of" in faults and "list has a mean false discovery rate" in faults


@pytest.mark.slow
def test_risks_and_quantiles_that_the_folds_have_not_set_are_caught(monkeypatch):
    def without_terms(*arguments, fit=calibration._slopes_and_terms):
        slopes, terms = fit(*arguments)
        return slopes, 0 * terms

    monkeypatch.setattr(calibration, "_slopes_and_terms", without_terms)
    monkeypatch.setattr(calibration, "_quantile_offsets", lambda t, r, values, s: 0 * values[0])
    rare = small_studies(ClassStudy, 10, lambda s: s.source.counts.min() < s.data.y.size / 10)
    assert "mean risk over the true one" in faults_of(rare, "search")
    wide = small_studies(
        ContinuousStudy, 20, lambda s: s.quantile != 0.5 and s.data.X.shape[1] > 60
    )
    assert "excess beyond the quantile" in faults_of(wide, "panel")


@pytest.mark.slow
def test_folds_that_part_the_groups_are_caught(monkeypatch):
    monkeypatch.setattr(splits, "group_numbers", lambda groups, size, sort: np.arange(size))
    noisy = small_studies(ClassStudy, 6, lambda s: s.source.replicates > 1 and not s.has_signal)
    assert "search reports" in faults_of(noisy, "search")
