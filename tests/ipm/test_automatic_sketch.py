"""The sketch that is drawn where it pays: on a rounded copy, of columns or of rows."""

import numpy as np
import pytest

from sk_l1svm import L1SVC
from sk_l1svm.ipm import linprog, make_random_lp, solve_lp
from sk_l1svm.ipm._normal import choice
from sk_l1svm.ipm._normal.sketches import SKETCHES
from tests.support.problems import assert_same_model, wide
from tests.support.systems import errors, full_featured, newton_system, spread_point


@pytest.fixture
def small_ones_too(monkeypatch):
    for name in ("ROUNDED_COSTS", "PLAIN_COSTS"):
        monkeypatch.setattr(choice, name, (5, 0, 0))


def test_the_default_sketches_a_large_wide_problem_and_not_a_small_one():
    small, large = (solve_lp(*make_random_lp(m, 9000, random_state=0)) for m in (50, 350))
    assert small.success and large.success
    assert set(small.history["sketch_size"]) == {9000}
    assert large.history["sketch_size"].max() < 3000
    assert large.history["inner_iterations"].max() > 1


@pytest.mark.usefixtures("small_ones_too")
@pytest.mark.parametrize("shape", [(12, 300, 4), (300, 9, 300)], ids=["wide", "tall"])
@pytest.mark.parametrize("decades", [2, 16])
def test_a_direction_from_the_copy_meets_the_linear_equations(shape, decades):
    lp = full_featured(*shape)
    system = newton_system(lp, spread_point(lp, decades))
    assert errors(system)[0] < 1e-8
    assert choice.low_precision_of(system.solver) is not None


@pytest.mark.usefixtures("small_ones_too")
@pytest.mark.parametrize("shape", [(20, 900), (900, 20)], ids=["wide", "tall"])
@pytest.mark.parametrize("dtype", ["f8", "f4", "i2"])
@pytest.mark.parametrize("method", ["predictor_corrector", "long_step"])
def test_the_model_is_that_of_the_direct_solve(shape, dtype, method):
    X, y = wide(*shape)
    X = (X * np.geomspace(3, 3000, shape[1])).astype(dtype)
    model = L1SVC(0.01, working_set=False, method=method, random_state=0).fit(X, y)
    assert model.history_["inner_iterations"].max() > 1
    assert model.history_["sketch_size"].max() < 900
    assert_same_model(model, L1SVC(0.01, linear_solver="direct").fit(X, y))


@pytest.mark.usefixtures("small_ones_too")
def test_rows_that_the_copy_cannot_tell_apart_are_factored_and_the_history_shows_it():
    rng = np.random.default_rng(0)
    A = rng.random((15, 600))
    A[1] = A[0] + 1e-6 * rng.random(600)
    problem = rng.random(600), A, A @ rng.random(600)
    result = solve_lp(*problem, random_state=0)
    assert result.objective == pytest.approx(solve_lp(*problem, linear_solver="direct").objective)
    assert result.history["sketch_size"][-1] == 600


@pytest.mark.parametrize("sketch", SKETCHES)
def test_a_named_sketch_of_tall_data_mixes_its_rows(sketch):
    X, y = wide(2000, 12)
    model = L1SVC(sketch=sketch, sketch_size=150, random_state=0).fit(X, y)
    assert model.history_["sketch_size"][0] == 150
    assert model.history_["inner_iterations"].max() > 1
    assert_same_model(model, L1SVC().fit(X, y))


def test_a_named_sketch_of_a_tall_program_mixes_its_rows():
    rng = np.random.default_rng(0)
    problem = {"c": rng.normal(size=8), "A_ub": rng.normal(size=(1500, 8)), "b_ub": np.ones(1500)}
    options = {"sketch": "gaussian", "sketch_size": 60, "random_state": 0}
    found = linprog(**problem, bounds=(None, None), options=options)
    assert found.fun == pytest.approx(linprog(**problem, bounds=(None, None)).fun)
