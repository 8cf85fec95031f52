"""Properties that hold on any data, tried on seeded random problems."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.support.advice import SEPARATED, ignoring
from tests.support.random_problems import (
    ENTRIES,
    PENALTIES,
    TWISTS,
    WEIGHTS,
    make_case,
    random_case,
    same_model,
    verdict,
)

pytestmark = ignoring(SEPARATED)
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)


def cases(costs):
    return st.builds(
        make_case,
        seed=st.integers(0, 2**32),
        m=st.integers(2, 50),
        n=st.integers(1, 350),
        entries=st.sampled_from(ENTRIES),
        twists=st.lists(st.sampled_from(TWISTS), unique=True, max_size=2),
        weighting=st.sampled_from(WEIGHTS),
        penalising=st.sampled_from(PENALTIES),
        C=st.sampled_from(costs),
        intercept=st.booleans(),
    )


soft_cases = cases([1e-3, 0.1, 1.0, 100.0])


@settings(seeded, max_examples=150)
@given(cases([1e-3, 0.1, 1.0, 100.0, np.inf]))
def test_a_fit_matches_highs_proves_its_gap_and_ignores_row_order(case):
    assert verdict(case) in ("certified", "not separable")


@seeded
@given(soft_cases)
def test_flipping_the_labels_negates_the_model(case):
    flipped = replace(case, labels=-case.labels).fit()
    flipped.coef_, flipped.intercept_ = -flipped.coef_, -flipped.intercept_
    assert same_model(case.fit(), flipped, case.X)


@seeded
@given(soft_cases, st.integers(-20, 20))
def test_shifting_the_columns_moves_only_the_intercept(case, multiple):
    assume(case.intercept)
    shift = multiple * np.abs(case.X).max(axis=0)
    shifted = replace(case, X=case.X + shift).fit()
    shifted.intercept_ = shifted.intercept_ + shifted.coef_ @ shift
    assert same_model(case.fit(), shifted, case.X)


@pytest.mark.usefixtures("long_run")
def test_doubt_about_the_duals_of_nearly_equal_rows_makes_no_false_tie_of_columns():
    assert verdict(random_case(306773)) == "certified"
