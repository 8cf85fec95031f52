"""A slice of the campaign of whole studies, and proof that its checks can fail."""

import numpy as np
import pytest

from sk_l1svm._estimator import search
from sk_l1svm._selection import splits
from tests.support.continuous_studies import ContinuousStudy
from tests.support.random_studies import Study


def small_studies(count, condition=lambda study: True):
    studies = (Study(seed) for seed in range(2000))
    small = (each for each in studies if each.data.y.size < 260 and each.source.counts.size <= 3)
    return [study for study, _ in zip(filter(condition, small), range(count), strict=False)]


def seeds(count):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 1)) for seed in range(count)]


@pytest.mark.parametrize("seed", seeds(16))
def test_a_random_study_has_no_fault(seed):
    assert Study(seed).run().faults == []


@pytest.mark.parametrize("seed", seeds(6))
def test_a_random_study_of_a_continuous_outcome_has_no_fault(seed):
    assert ContinuousStudy(seed).run().faults == []


def faults_of(studies):
    return " ".join(fault for study in studies for fault in study.run().faults)


@pytest.mark.slow
def test_folds_that_part_the_groups_are_caught(monkeypatch):
    monkeypatch.setattr(splits, "group_numbers", lambda groups, size, sort: np.arange(size))
    noisy = small_studies(3, lambda s: s.source.replicates > 2 and not s.source.is_marker.any())
    assert "reports" in faults_of(noisy)


@pytest.mark.slow
def test_an_empty_model_with_no_warning_is_caught(monkeypatch):
    monkeypatch.setattr(search.Scores, "choose", lambda *arguments: 0)
    monkeypatch.setattr(search, "warn_of_poor_search", lambda *arguments: None)
    faults = faults_of(
        small_studies(3, lambda s: s.source.means.max() > 2 and s.source.counts.min() > 40)
    )
    assert "exact is at chance" in faults and "exact is empty" in faults
