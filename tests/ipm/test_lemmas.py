"""The paper's lemmas, checked numerically against matrices formed in full."""

from itertools import islice, pairwise

import numpy as np
import pytest

from sk_l1svm.ipm._history import History
from sk_l1svm.ipm._loop import Review, Stop, run
from sk_l1svm.ipm._normal.inner import INNER_SOLVERS
from sk_l1svm.ipm._normal.sketches import SKETCHES
from sk_l1svm.ipm._options import Options
from sk_l1svm.ipm._problem import Point
from tests.support.systems import newton_system, program, spread_point, wide_data

M, N, WIDTH = 4, 1500, 600


class Sketched:
    """A system whose sketch is wide enough for the lemmas' hypothesis, with its ζ measured."""

    def __init__(self, sketch):
        c, self.A, b, _ = wide_data(M, N)
        lp = program(c, self.A, b)
        self.point = spread_point(lp, 4)
        self.system = newton_system(lp, self.point, sketch=sketch, sketch_size=WIDTH, cg_tol=0.1)
        self.solver = self.system.solver
        self.AD = self.A * np.sqrt(self.point.x / self.point.s)
        self.W = np.column_stack([self.solver.sketch.lift(unit)[:N] for unit in np.eye(WIDTH)])
        mixed = np.linalg.svd(self.AD, full_matrices=False)[2] @ self.W
        self.zeta = 2 * np.linalg.norm(mixed @ mixed.T - np.eye(M), 2)


@pytest.fixture(scope="module", params=SKETCHES)
def case(request):
    return Sketched(request.param)


def test_sketch_is_a_subspace_embedding_and_its_product_is_adw(case):
    assert case.zeta < 1
    expected = case.AD @ case.W
    assert np.linalg.norm(case.solver.sketch.product - expected) < 1e-12 * np.linalg.norm(expected)


def test_preconditioned_singular_values_lie_within_the_bounds(case):
    whitened = np.column_stack([case.solver.factor.whiten(column) for column in case.AD.T])
    squares = np.linalg.svd(whitened, compute_uv=False) ** 2
    assert squares.min() >= 1 / (1 + case.zeta / 2) - 1e-10
    assert squares.max() <= 1 / (1 - case.zeta / 2) + 1e-10


@pytest.mark.parametrize("solver", INNER_SOLVERS)
def test_residual_falls_geometrically(case, solver):
    K, f = case.solver.preconditioned, np.arange(1.0, M + 1)
    iterates = list(islice(INNER_SOLVERS[solver](K, f), M - 1))
    assert len(iterates) == M - 1
    # The fitted step lengths allow for a spectrum a tenth wider than the one measured.
    rate = case.zeta + (0.1 if solver in ("richardson", "chebyshev") else 0.0)
    for t, (z, residual) in enumerate(iterates, start=1):
        np.testing.assert_allclose(residual, f - K(z), atol=1e-12)
        assert np.linalg.norm(residual) <= rate**t * np.linalg.norm(f)


def test_correction_is_the_papers_vector_and_obeys_its_identity_and_bound(case):
    A, AD, W, r = case.A, case.AD, case.W, case.system.residuals
    x, s, mu = case.point.x, case.point.s, case.point.mu
    change = 0.5 * mu - x * s
    direction = case.system.direction(change)
    v = change - s * direction.x - x * direction.s
    p = -r.primal - 0.5 * mu * A @ (1 / s) + A @ x - A @ (x / s * r.dual)
    residual = AD @ AD.T @ direction.y - p

    assert np.linalg.norm(residual) > 1e-5 * np.linalg.norm(p)
    np.testing.assert_allclose(A @ (v / s), residual, rtol=1e-7)
    formula = np.sqrt(x * s) * (W @ np.linalg.pinv(AD @ W) @ residual)
    assert np.linalg.norm(v - formula) < 1e-7 * np.linalg.norm(v)
    whitened = np.linalg.norm(case.solver.factor.whiten(residual))
    assert np.linalg.norm(v) <= np.sqrt(3 * N * mu) * whitened


class Recorder:
    def __init__(self, start):
        self.points = [start]

    def review(self, lp, point, residuals):
        self.points.append(point)
        return Review(point.mu, point.mu < 1e-7)

    def revise(self, lp, point):
        return lp, point


@pytest.mark.parametrize("gamma", [0.3, 0.999])
def test_long_steps_go_to_the_edge_of_the_neighbourhood_and_stay_in_it(gamma):
    c, A, b, _ = wide_data()
    lp = program(c, A, b)
    start = Point(np.ones(c.size), np.ones(b.size), np.ones(c.size), np.empty(0))
    options = Options(method="long_step", sketch="gaussian", cg_tol=1e-3, gamma=gamma)
    recorder, history = Recorder(start), History(options)
    assert run(lp, start, recorder, options, history, np.random.default_rng(0))[1] is Stop.FINISHED

    def residual(point):
        return np.concatenate((A @ point.x - b, A.T @ point.y + point.s - c))

    steps, first = history.as_arrays()["step"], residual(start)
    shares = np.cumprod(1 - steps)
    for point, share in zip(recorder.points[1:], shares, strict=True):
        np.testing.assert_allclose(residual(point), share * first, atol=1e-9)
        assert share <= point.mu / start.mu * (1 + 1e-9)
    centrality = [(point.x * point.s).min() / point.mu for point in recorder.points]
    assert min(centrality) == pytest.approx(1 - gamma, rel=1e-6)
    assert all(after.mu < before.mu for before, after in pairwise(recorder.points))
