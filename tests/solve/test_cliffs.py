"""Random problems on which a wrong turn costs a hundred times the work of the right one."""

from scipy import sparse

from tests.support.advice import INTERPOLATES, ignoring
from tests.support.random_problems import random_case, with_options
from tests.support.random_regressions import random_regression


def test_a_run_stops_dropping_columns_once_they_come_back_far_past_their_bounds():
    model = with_options(random_case(108, times_the_rows=20), 108).fit(sparse.csr_array)
    assert model.n_iter_ < 50 and model.dual_gap_[0] < 1e-8


@ignoring(INTERPOLATES)
def test_an_elastic_net_tries_a_second_run_before_thousands_of_active_set_steps():
    model = random_regression(2006, times_the_rows=20).fit()
    assert any("the duals ran away" in reason for reason in model.stages_["reason"])
    assert model.stages_["pivots"].sum() < 1000 and model.dual_gap_ < 1e-8
