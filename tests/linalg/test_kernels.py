"""Each compiled kernel agrees with its NumPy twin, however its input is stored."""

import copy
import inspect
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sk_l1svm._exact.simplex.pivoting import ROUNDING
from sk_l1svm._linalg import kernels
from sk_l1svm._linalg.kernels import lanes, pivots

pytestmark = pytest.mark.skipif(not kernels.COMPILED, reason="the kernels are not compiled")

INTEGERS = [f"{kind}{size}" for kind in "iu" for size in (1, 2, 4, 8)]
DTYPES = ["f8", "f4", "f2", np.longdouble, "?", ">f8", ">i2", *INTEGERS]
SHAPES = [(0, 5), (5, 0), (1, 1), (7, 3), (37, 2100), (2100, 19)]


def spread(array, steps):
    """Return the same values as a view that takes these steps through a larger array."""
    steps = steps[-array.ndim :]
    view = np.zeros(np.abs(steps) * array.shape, array.dtype)[tuple(np.s_[::s] for s in steps)]
    view[...] = array
    return view


def unaligned(array):
    store = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    store[...] = array
    return store


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


LAYOUTS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "every other row": lambda a: spread(a, (2, 1)),
    "every other column": lambda a: spread(a.T, (2, 1)).T,
    "strided": lambda a: spread(a, (2, 3)),
    "strided F": lambda a: spread(a.T, (2, 3)).T,
    "rows reversed": lambda a: spread(a, (-1, 1)),
    "columns reversed": lambda a: spread(a.T, (-1, 1)).T,
    "read-only": read_only,
}
every_layout = pytest.mark.parametrize("store", LAYOUTS.values(), ids=LAYOUTS)
any_layout = pytest.mark.parametrize(
    "store", [*LAYOUTS.values(), unaligned], ids=[*LAYOUTS, "unaligned"]
)


def agree(name, *arguments, out=None):
    """Call both forms and compare what they return, and what they leave in argument `out`."""
    results = []
    for function in (getattr(kernels, name), kernels.REFERENCES[name]):
        given = list(arguments)
        if out is not None:
            given[out] = given[out]()
        found = function(*given)
        found = list(found) if isinstance(found, tuple) else [found] * (found is not None)
        results.append(found + ([] if out is None else [given[out]]))
    assert results[0]
    for ours, expected in zip(*results, strict=True):
        assert np.shape(ours) == np.shape(expected)
        assert_allclose(ours, expected, rtol=1e-11, atol=1e-10)
    return results[0]


@pytest.mark.parametrize("name", kernels.REFERENCES)
def test_each_kernel_is_compiled_has_its_twins_signature_and_is_tested_here(name):
    compiled, reference = getattr(kernels, name), kernels.REFERENCES[name]
    assert not inspect.isfunction(compiled)
    assert list(inspect.signature(compiled).parameters) == list(
        inspect.signature(reference).parameters
    )
    assert f'"{name}"' in inspect.getsource(inspect.getmodule(agree))


@any_layout
@pytest.mark.parametrize("dtype", DTYPES)
def test_products_gathers_and_moments(dtype, store, rng):
    for m, n in SHAPES:
        X = store(
            rng.integers(-100, 100, (m, n))
            .clip(0 if np.dtype(dtype).kind in "ub" else -100)
            .astype(dtype)
        )
        for q, is_finite in ((0, True), (1, False), (1, True), (3, True), (8, True), (7, False)):
            vectors = read_only(rng.normal(size=(q, m)) * (rng.random(m) < 0.5))
            agree("products", X, vectors, lambda: np.ones((q, n + 3))[:, 3:], is_finite, out=2)  # noqa: B023
        of_folds = rng.normal(size=(14, m)) * (rng.random((5, m)) < 0.4).repeat(3, axis=0)[:14]
        agree("products", X, of_folds, lambda: np.ones((14, n)), True, out=2)  # noqa: B023
        for rows in (None, read_only(np.arange(m))[::-2]):
            columns = read_only(np.arange(n))[::3]
            agree("gather", X, rows, columns)
        for rows in (np.arange(m), read_only(np.arange(m))[::-2]) if m else ():
            shares = spread(rng.dirichlet(np.ones(rows.size)), (2,))
            found = np.ones((2, 2, n))
            kernels.moments(X, rows, shares, m - 1, *found[0])
            kernels.REFERENCES["moments"](X, rows, shares, m - 1, *found[1])
            assert_allclose(*found, rtol=1e-11, atol=1e-10)


@any_layout
@pytest.mark.parametrize("dtype", ["f8", "f4", "f2"])
@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_a_value_that_is_not_finite_shows_even_where_its_factor_is_zero(value, dtype, store, rng):
    X = rng.normal(size=(9, 40)).astype(dtype)
    X[4, 33] = value
    for function in (kernels.products, kernels.REFERENCES["products"]):
        for q in (1, 5):
            out = np.empty((q, 40))
            function(store(X), np.ones((q, 9)) * (np.arange(9) != 4), out, False)
            assert_array_equal(np.isfinite(out).all(axis=0), np.arange(40) != 33)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("shift", [True, False])
def test_shift_columns(shape, shift, rng):
    X = rng.normal(size=shape) + rng.choice([-9, 0, 9], shape[1])
    agree("shift_columns", lambda: np.array(X, order="F"), shift, out=0)
    for value in (np.nan, np.inf) if X.size else ():
        X[-1, 0] = value
        assert not kernels.shift_columns(np.array(X, order="F"), shift)[1][0] < np.inf


@any_layout
def test_panels(store, rng):
    for m, k, n in ((0, 3, 2), (4, 0, 2), (4, 3, 0), (1, 1, 1), (1, 5, 4), (33, 20, 9)):
        A, B = store(rng.normal(size=(m, k))), store(rng.normal(size=(k, n)))
        L = store(np.eye(n) + np.tril(rng.normal(size=(n, n))) / 9)

        def view(width, m=m):
            return lambda: np.ones((m + 2, width), order="F")[1:-1]

        agree("add_product", view(n), -2.0, A, B, out=0)
        agree("add_square", view(m), -2.0, A, out=0)
        if store is not unaligned:
            agree("divide_by_triangle", view(n), L, out=0)
            for square in (L @ L.T, -L @ L.T):
                agree("factor_square", partial(np.array, square, order="F"), out=0)


@every_layout
@pytest.mark.parametrize("width", [np.int32, np.int64])
def test_sparse_products(width, store, rng):
    for m, k in ((0, 3), (3, 0), (1, 1), (40, 25), (600, 30)):
        matrix = sparse.csc_array(rng.normal(size=(m, k)) * (rng.random((m, k)) < 0.2))
        matrix.data = store(matrix.data)
        matrix.indices, matrix.indptr = (
            store(a.astype(width)) for a in (matrix.indices, matrix.indptr)
        )
        weights = store(rng.random(k) * (rng.random(k) < 0.7))
        for count in (2, 3, 17):
            agree("column_products", matrix, store(rng.normal(size=(count, m))))
        agree("combine_columns", matrix, weights)
        agree("add_sparse_gram", matrix, weights, lambda: np.ones((m + 1,) * 2, order="F"), out=2)  # noqa: B023


@every_layout
@pytest.mark.parametrize("n", [0, 1, 37])
def test_vector_work(n, store, rng):
    x, s = (store(10 ** rng.uniform(-8, 8, n)) for _ in range(2))
    a, b, c = (store(rng.normal(size=n)) for _ in range(3))
    low, high = store(-s * (b < 0.5)), store(x * (b > -0.5))
    agree("weigh_residuals", store(rng.choice([2, 0.5, 1e-9, 0, -1e-9, -2], n)), low, high, 1e-8)
    agree("weigh_model", store(a * (b > 0)), store(rng.permutation(n) - 1), x, c, s)
    labels = store(np.where(b > 0, 1.0, -1.0))
    for free, is_balanced in ((np.zeros((n, 2)), True), (np.c_[labels, labels], n == 0)):
        found = agree(
            "clip_duals", store(labels * abs(a)), low, high, store(free), store(np.zeros(2)), 1e-15
        )
        assert found[1] is is_balanced


def as_csr(width):
    def store(Z):
        matrix = sparse.csr_array(Z)
        matrix.indices, matrix.indptr = matrix.indices.astype(width), matrix.indptr.astype(width)
        return matrix

    return store


@every_layout
@pytest.mark.parametrize(("m", "k"), [(0, 4), (6, 0), (1, 1), (30, 90)])
def test_renewal_of_the_columns(m, k, store, rng):
    states = [cold_state(m + k, k + 1) for _ in range(2)]
    for state in states:
        state.slopes, state.lengths = (read_only(rng.normal(size=m + k)) for _ in range(2))
        state.values, state.order = rng.normal(size=m + k) * (rng.random(m + k) < 0.1), (k + 4) // 5
        state.basic_columns[:k] = rng.permutation(k)
    metadata, new = store(rng.random((5, k))), store(10 ** rng.uniform(-9, 9, (3, 9)))
    kept = store(np.union1d(np.arange(0, k, 3), states[0].basic_columns[: states[0].order]))
    for more in (new, new * (rng.random(9) < 0.5), new[:, :0]):
        agree("join_metadata", metadata, kept, *more, m + 1)
    ours, expected = states[0], copy.deepcopy(states[0])
    kernels.carry_over(ours, m, kept, m + k + 2)
    kernels.REFERENCES["carry_over"](expected, m, kept, m + k + 2)
    np.testing.assert_equal(vars(ours), vars(expected))


@pytest.mark.parametrize(
    "store",
    [*LAYOUTS.values(), *(lambda Z, w=w: as_csr(w)(Z.T).T for w in (np.int32, np.int64))],
    ids=[*LAYOUTS, "int32", "int64"],
)
@pytest.mark.parametrize(("m", "k"), [(0, 4), (6, 0), (1, 1), (37, 20)])
def test_descend(m, k, store, rng):
    Z, _, left, right = kinked_problem(m, k, rng)
    Z[:, :1] = 1.0
    signs, linear = np.arange(k) % 5 // 2 - 1.0, rng.normal(size=k) / 9
    terms = read_only(np.array([right[m:] / 2, np.arange(k) % 3 * 2.0, signs, (Z * Z).sum(axis=0)]))
    dense = k if isinstance(store(Z), np.ndarray) else min(5, k)
    rest = None if dense == k else store(Z[:, dense:])
    parts = Z[:, :1], Z[:, 1:dense] if rest is not None or dense < 5 else store(Z[:, 1:]), rest
    orders = rng.permuted(np.tile(np.arange(k), (3, 2, 1)), axis=2)
    low, high, start = spread(left[:m], (2,)), read_only(right[:m]), 2 * rng.normal(size=m)
    found = [(np.zeros(k), start.copy(), np.zeros(m)) for _ in range(2)]
    for function, (weights, multipliers, duals) in zip(
        (kernels.descend, kernels.REFERENCES["descend"]), found, strict=True
    ):
        function(parts, orders, terms, linear, weights, low, high, 0.7, multipliers, duals)
        assert_allclose(multipliers, start + duals - 0.7 * Z @ weights, atol=1e-10)
        assert (weights * signs >= 0).all() and ((low <= duals) & (duals <= high)).all()
    assert_allclose(np.concatenate(found[0]), np.concatenate(found[1]), atol=1e-9)
    assert found[0][0].any() or m * k < 10


@pytest.mark.parametrize(
    "store",
    [np.asfortranarray, *(lambda Z, w=w: as_csr(w)(Z.T).T for w in (np.int32, np.int64))],
    ids=["dense", "int32", "int64"],
)
@pytest.mark.parametrize(("lowest", "has_intercept"), [(0.0, True), (-0.4, True), (0.0, False)])
@pytest.mark.parametrize(("m", "k"), [(6, 0), (1, 1), (37, 20)])
def test_descend_lanes(m, k, lowest, has_intercept, store, rng):
    shape, units = (m, lanes.WIDTH), 10 ** rng.uniform(-45, 45, k)  # Beyond float32's range.
    Z = (3 + rng.normal(size=(m, k))) * (rng.random((m, k)) < np.linspace(0, 1.2, k)) * units
    sides, costs = rng.choice([-1, 1], m), rng.random(shape) * (rng.random(shape) < 0.7)
    costs[:, -1] = 0.0
    parts = sides, sides + lowest * rng.normal(size=m), costs, rng.random(shape), np.zeros(shape)
    sides, targets, *by_lane = (each.astype(np.float32) for each in parts)
    terms = rng.random((k, 3, lanes.WIDTH)) * (units[:, None] ** [1, 1, 2])[..., None]
    terms[:, :2][rng.random((k, 2, lanes.WIDTH)) < 0.3] = np.inf
    orders = rng.permuted(np.tile(np.arange(k), (3, 1)), axis=1)
    found = []
    for function in (kernels.descend_lanes, kernels.REFERENCES["descend_lanes"]):
        rows = lanes.LaneRows(sides, targets, lowest, *map(np.copy, by_lane))
        weights, intercepts = np.zeros((k, lanes.WIDTH)), np.zeros(lanes.WIDTH)
        for _ in range(2):
            state = np.full(lanes.WIDTH, 0.5, np.float32), weights
            function(store(Z), rows, terms, orders, *state, intercepts if has_intercept else None)
        assert_allclose(rows.scores, Z @ weights + intercepts, atol=1e-5)
        assert not weights[(terms[:, 0] == np.inf) & (terms[:, 1] == np.inf)].any()
        found.append(np.vstack((weights * units[:, None], intercepts, rows.duals)))
    assert_allclose(*found, atol=2e-4)
    assert weights.any() or m * k < 10


@pytest.mark.parametrize("width", [np.int32, np.int64])
@pytest.mark.parametrize(("m", "k"), [(0, 4), (6, 0), (1, 1), (20, 37)])
def test_ascend(m, k, width, rng):
    Z, targets, left, right = kinked_problem(m, k, rng)
    terms = read_only(np.array([-targets, left[:m], right[:m], 1 / (1 + (Z * Z).sum(axis=1))]))
    orders = rng.permuted(np.tile(np.arange(m), (3, 1)), axis=1)
    table = np.c_[np.zeros(k), -rng.random(k), np.where(np.arange(k) % 4, 0.1, np.inf)]
    pulls = read_only(np.resize([1.0, 0.0, 0.4], k))
    found = [(table.copy(), np.zeros(k), np.zeros(m)) for _ in range(2)]
    for function, own in zip((kernels.ascend, kernels.REFERENCES["ascend"]), found, strict=True):
        function(as_csr(width)(Z), orders, terms, *own[:2], pulls, own[2])
        assert_allclose(own[0][:, 0], own[2] @ Z + pulls * own[1], atol=1e-12)
    for ours, expected in zip(*found, strict=True):
        assert_allclose(ours, expected, atol=1e-12)
    assert found[0][2].any() or m < 6


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.bool_])
@pytest.mark.parametrize(("q", "m", "n"), [(1, 1, 1), (2, 32, 4), (5, 77, 14)])
def test_integer_products(dtype, q, m, n, rng):
    X = read_only(rng.integers(-128, 128, (n, m + 3)).astype(dtype)).T[:m]
    vectors = rng.integers(-32767, 32768, (q, m)).astype(np.int16)
    for function in kernels.integer_products, kernels.REFERENCES["integer_products"]:
        out = np.zeros((q, n + 2))
        function(X, vectors, out[:, 1:-1])
        np.testing.assert_equal(out, np.pad(vectors.astype(np.int64) @ X, ((0, 0), (1, 1))))


def cold_state(size, room):
    places = np.zeros(room, np.intp)
    vectors = (np.zeros(size) for _ in range(4))
    return pivots.State(*vectors, places, places.copy(), np.zeros((room, room)), 0)


def kinked_problem(m, k, rng):
    Z = rng.normal(size=(m, k)) * (rng.random((m, k)) < 0.7)
    labels, costs, penalty = (
        rng.choice([-1.0, 1.0], m),
        rng.uniform(0.1, 1, m),
        rng.uniform(1, 2, k),
    )
    return Z, labels, np.r_[-costs * (labels > 0), -penalty], np.r_[costs * (labels < 0), penalty]


@pytest.mark.parametrize(
    "store",
    [*LAYOUTS.values(), as_csr(np.int32), as_csr(np.int64)],
    ids=[*LAYOUTS, "int32", "int64"],
)
@pytest.mark.parametrize(("m", "k"), [(0, 4), (6, 0), (1, 1), (30, 90), (200, 12)])
def test_pivot_takes_the_twins_steps(m, k, store, rng):
    Z, *vectors = kinked_problem(m, k, rng)
    vectors = [spread(vectors[0], (2,)), *map(read_only, vectors[1:])]
    states = [cold_state(m + k, min(m, k) + 1) for _ in range(2)]
    for limit in (3, 20, 1000):
        outcomes = [
            function(store(Z.T), store(Z), *vectors, state, ROUNDING, limit)
            for function, state in zip(
                (kernels.pivot, kernels.REFERENCES["pivot"]), states, strict=True
            )
        ]
        assert outcomes[0] == outcomes[1]
        for state in states:
            t = state.order
            square = Z[np.ix_(state.active_rows[:t], state.basic_columns[:t])]
            assert_allclose(state.inverse[:t, :t] @ square, np.eye(t), atol=1e-9)
        assert_allclose(states[0].values, states[1].values, atol=1e-9)
        assert_allclose(states[0].slopes, states[1].slopes, atol=1e-9)
    assert outcomes[0][0] == pivots.OPTIMAL
    assert states[0].ties == states[1].ties


@pytest.mark.parametrize("function", [kernels.pivot, kernels.REFERENCES["pivot"]])
def test_pivot_says_when_the_inverse_is_full_or_spoilt(function, rng):
    Z, *vectors = kinked_problem(30, 90, rng)
    small, state = cold_state(120, 4), cold_state(120, 31)
    assert function(Z.T, Z, *vectors, small, ROUNDING, 1000)[0] == pivots.FULL
    assert small.order == 4
    assert function(Z.T, Z, *vectors, state, ROUNDING, 8) == (pivots.PAUSED, 8)
    for error, status in ((1e-5, pivots.STALE), (0.15, pivots.UNSAFE)):
        spoilt = copy.deepcopy(state)
        spoilt.inverse *= 1 + error
        assert function(Z.T, Z, *vectors, spoilt, ROUNDING, 1000)[0] == status


@pytest.mark.parametrize("shape", [(1, 1), (7, 3), (5, 0), (130, 1001)])
def test_products_with_digits(shape, rng):
    (m, k), found = shape, []
    quantised = read_only(rng.integers(-32767, 32768, shape[::-1], np.int16)).T
    vector, weights = (spread(rng.uniform(-1, 1, size), (2,)) for size in shape)
    W = sparse.csc_array(rng.uniform(-1, 1, (k, 6)) * (rng.random((k, 6)) < 0.5))
    for forms in (vars(kernels), kernels.REFERENCES):
        products, (image, given), out = np.empty(k), np.ones((2, m)), np.ones((m, 6), "f4", "F")
        forms["round_trip"](quantised, vector, weights, products, image)
        forms["round_trip"](quantised, None, weights, np.ones(k), given)
        forms["embed"](quantised, W, out)
        found.append((products, image, given, out))
    for ours, expected in zip(*found, strict=True):
        assert_allclose(ours, expected, atol=3e-6 * np.abs(expected).max(initial=0.0))


@every_layout
@pytest.mark.parametrize("k", [0, 1, 40])
def test_line_search_of_the_ascent(k, store, rng):
    for _ in range(50):
        products = rng.integers(-6, 7, k) / 2
        excess = np.array((products, -products)) - rng.integers(1, 4, k)
        excess[0, rng.random(k) < 0.2] = -np.inf
        change, ridge = (
            store(v[None])[0] for v in (rng.integers(-3, 4, k) / 3, rng.random(k) + 0.1)
        )
        for most in (0.0, 0.4, np.inf):
            agree("rising_length", store(excess), change, ridge, 10 ** rng.uniform(-2, 2), most)


@every_layout
@pytest.mark.parametrize(("size", "rank", "free"), [(0, 0, 1), (5, 0, 0), (9, 4, 2), (90, 200, 1)])
def test_scaled_cholesky(size, rank, free, store, rng):
    X, F = rng.normal(size=(size, rank)), store(rng.normal(size=(size, free)))
    weight = np.sum(X**2) / max(size * free, 1) or 1.0
    for function in (kernels.scaled_cholesky, kernels.REFERENCES["scaled_cholesky"]):
        M = np.asfortranarray(np.tril(X @ X.T))
        order, scale, found = function(M, F, 1e-12)
        lower = np.tril(M)[:, :found] / scale[:, None]
        assert found == min(size, rank + free)
        assert_allclose(lower @ lower.T, (X @ X.T + weight * F @ F.T)[order][:, order], atol=1e-9)
