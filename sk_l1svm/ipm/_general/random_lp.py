"""The random linear programs of the paper's appendix."""

from numbers import Integral

import numpy as np
from scipy import sparse

from ..._arrays import Array, Matrix
from ..._checks import is_number, require, require_flag
from .inputs import Seed, checked_generator

# Standard deviation of the noise that the paper adds to b.
NOISE = 0.1


def make_random_lp(
    n_rows: int,
    n_columns: int,
    *,
    density: float = 1.0,
    solvable: bool = True,
    random_state: Seed = None,
) -> tuple[Array, Matrix, Array]:
    """Draw the data of a linear program in standard form.

    Each entry of A is uniform on (0, 1) with probability `density`, and zero otherwise. A further
    uniform draw is added along the diagonal.

    Parameters
    ----------
    n_rows : int
        Number of constraints.
    n_columns : int
        Number of variables.
    density : float, default=1.0
        Share of non-zero entries. Below one, A is sparse.
    solvable : bool, default=True
        If False, follow the paper: ``b = A @ x + 0.1 * z`` with x, z and c standard normal. As A
        is non-negative, that is infeasible whenever b has a negative entry, and can be unbounded.
        If True, ``b = A @ x`` and ``c = A.T @ y + s`` with x and s positive, so an optimum exists.
    random_state : int, Generator or RandomState, optional
        Seeds the draw.

    Returns
    -------
    c : ndarray of shape (n_columns,)
    A : ndarray or CSR array of shape (n_rows, n_columns)
    b : ndarray of shape (n_rows,)

    Examples
    --------
    >>> from sk_l1svm.ipm import make_random_lp, solve_lp
    >>> c, A, b = make_random_lp(10, 200, random_state=0)
    >>> solve_lp(c, A, b).status
    'optimal'
    """
    for name, count in (("n_rows", n_rows), ("n_columns", n_columns)):
        require(name, count, is_number(count, Integral) and count >= 1, "an int of at least 1")
    require("density", density, is_number(density) and 0 <= density <= 1, "between 0 and 1")
    require_flag("solvable", solvable)
    rng = checked_generator(random_state)

    m, n = int(n_rows), int(n_columns)
    diagonal = np.arange(min(m, n))
    A: Matrix
    if density == 1:
        A = rng.random((m, n))
        A[diagonal, diagonal] += rng.random(diagonal.size)
    else:
        drawn = rng.choice(m * n, rng.binomial(m * n, density), replace=False)
        places = np.concatenate((drawn, diagonal * (n + 1)))
        A = sparse.csr_array((rng.random(places.size), np.divmod(places, n)), shape=(m, n))

    x, z, c = rng.standard_normal(n), rng.standard_normal(m), rng.standard_normal(n)
    if solvable:
        return A.T @ z + np.abs(c), A, A @ np.abs(x)
    return c, A, A @ x + NOISE * z
