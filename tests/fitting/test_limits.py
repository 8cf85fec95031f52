"""Calls that could never end are refused at once, and `parallel_config` is obeyed."""

from unittest.mock import patch

import joblib
import pytest
from scipy import sparse

from sk_l1svm import L1SVC, L1SVCCV, StabilitySelection, l1svm_path
from sk_l1svm._fitting import scheduler
from tests.support.problems import wide


def test_a_count_that_would_run_for_hours_is_refused_with_its_limit():
    X, y = wide()
    for call in (L1SVCCV(10**7).fit, StabilitySelection(n_pairs=10**9).fit):
        with pytest.raises(ValueError, match="must be at most 1,000,000"):
            call(X, y)
    with pytest.raises(ValueError, match="must be at most 1,000,000"):
        l1svm_path(X, y, 10**7)


def test_more_columns_than_memory_can_index_are_refused_before_they_are_read():
    X = sparse.csr_array(([1.0, 2.0], ([0, 1], [5, 9])), shape=(2, 10**12))
    with pytest.raises(MemoryError, match="1,000,000,000,000 columns"):
        L1SVC().fit(X, [0, 1])


@pytest.mark.parametrize(
    ("config", "options"), [({"n_jobs": 2}, {"verbose": 1}), ({"prefer": "threads"}, {"n_jobs": 2})]
)
def test_parallel_config_sets_the_jobs_and_their_kind(config, options):
    made, make = [], scheduler._parallel

    def recorded(*arguments):
        made.append(make(*arguments))
        return made[-1]

    with patch.object(scheduler, "_parallel", recorded), joblib.parallel_config(**config):
        L1SVCCV(2, cv=2, **options, search="exact").fit(*wide(600, 10))
    assert {(each.n_jobs, type(each._backend).__name__) for each in made} == {
        (2, "ThreadingBackend")
    }
