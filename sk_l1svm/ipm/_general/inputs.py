"""Checks and conversions of what a caller gives as a linear program."""

from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..._arrays import Array, Matrix
from ..._checks import is_number, require
from ..._linalg.sparse_structure import check_structure

# Scaling sums squares, which must not overflow.
LARGEST_ENTRY = 1e150
# Model files write 1e20 or 1e30 for a missing bound, and SciPy's default solver reads them so.
NO_BOUND = 1e20
# An entry of b, c or the bounds from this size on is never taken as typical of the problem.
HUGE = 1e8

Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None


def real_array(name: str, value: Any) -> Array:
    """Return `value` as float64, without a copy if it already is."""
    try:
        if not np.iscomplexobj(value):
            return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from error
    raise ValueError(f"{name} must be real; got complex numbers.")


def require_finite(name: str, values: Array) -> None:
    extremes = np.abs([values.min(initial=0.0), values.max(initial=0.0)])
    if not np.isfinite(extremes).all():
        raise ValueError(f"{name} contains NaN or infinity.")
    if extremes.max() > LARGEST_ENTRY:
        raise ValueError(f"{name} contains a value beyond ±{LARGEST_ENTRY:g}.")


def checked_vector(name: str, value: Any, size: int | None = None) -> Array:
    """Return a finite vector; a single row or column counts as one."""
    given = real_array(name, value)
    vector = np.atleast_1d(given.squeeze())
    if vector.ndim != 1 or size not in (None, vector.size):
        wanted = "be a vector" if size is None else f"have {size} entries"
        raise ValueError(f"{name} must {wanted}; got shape {given.shape}.")
    require_finite(name, vector)
    return vector


def checked_costs(c: Any) -> Array:
    costs = checked_vector("c", c)
    if not costs.size:
        raise ValueError("c is empty: the problem needs at least one variable.")
    return costs


def checked_matrix(name: str, value: Any, n_columns: int) -> Matrix:
    """Return a finite dense array, CSC array or LinearOperator with the given number of columns."""
    is_operator = isinstance(value, LinearOperator)
    matrix = value if is_operator or sparse.issparse(value) else real_array(name, value)
    if len(matrix.shape) != 2 or matrix.shape[1] != n_columns:
        raise ValueError(
            f"{name} must be two-dimensional, with a column for each of the {n_columns} entries "
            f"of c; got shape {matrix.shape}."
        )
    if is_operator:
        return _checked_operator(name, matrix)
    if sparse.issparse(matrix):
        check_structure(name, matrix)
        matrix = sparse.csc_array(matrix, copy=True)
        matrix.data = real_array(name, matrix.data)
        matrix.sum_duplicates()
        require_finite(name, matrix.data)
    else:
        require_finite(name, matrix)
    return matrix


def _checked_operator(name: str, operator: LinearOperator) -> LinearOperator:
    """Probe both products once: every entry has a part in each, and they must be adjoint."""
    rng = np.random.default_rng(0)
    v, u = (rng.standard_normal(size) for size in operator.shape)
    try:
        with np.errstate(invalid="ignore"):
            image, back = real_array(name, operator @ u), real_array(name, operator.rmatvec(v))
    except NotImplementedError as error:
        raise ValueError(f"{name} must define rmatvec as well as matvec.") from error
    require_finite(name, np.concatenate((image, back)))
    size = np.abs(v) @ np.abs(image) + np.abs(u) @ np.abs(back)
    if abs(v @ image - u @ back) > np.finfo(np.float32).resolution * size:
        raise ValueError(f"{name}.rmatvec is not the transpose of {name}.matvec.")
    return operator


def checked_limits(name: str, value: Any, size: int, absent: float) -> Array:
    """Return a bound for each variable, from one for all or one each; None means `absent`."""
    given = np.array(value, dtype=object)
    limits = real_array(name, np.where(np.equal(given, np.array(None)), absent, given))
    if limits.shape not in ((), (1,), (size,)):
        raise ValueError(f"{name} must hold one bound or {size}; got shape {limits.shape}.")
    if np.isnan(limits).any():
        raise ValueError(f"{name} contains NaN; use None or infinity where there is no bound.")
    limits = np.where(np.abs(limits) < NO_BOUND, limits, np.copysign(np.inf, limits))
    return np.broadcast_to(limits, size)


def checked_generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1))
    valid = random_state is None or isinstance(random_state, np.random.Generator)
    valid = valid or (is_number(random_state, Integral) and random_state >= 0)
    require("random_state", random_state, valid, "None, a non-negative int or a NumPy generator")
    return np.random.default_rng(random_state)
