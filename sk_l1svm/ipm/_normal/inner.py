"""Inner solvers for ``K z = f``, with K symmetric positive semidefinite and f in its range.

K is the preconditioned matrix ``Q^(-1/2) A D² Aᵀ Q^(-1/2)``. Each solver is a generator that starts
from z = 0 and yields z and ``f - K z`` after every iteration, so that `iterate` can stop them all
by one rule. SciPy's `cg` and `minres` stop by rules of their own and do not give the residual.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from ..._arrays import EPS, Array

Product = Callable[[Array], Array]
Iterates = Iterator[tuple[Array, Array]]
InnerSolver = Callable[[Product, Array], Iterates]

# Lanczos steps that place the ends of a well-conditioned spectrum to within a few percent.
LANCZOS_STEPS = 20
# Lanczos underestimates the top of the spectrum, and a stationary method diverges beyond it.
SPECTRUM_MARGIN = 1.1


def _descent(K: Product, f: Array, conjugate: bool) -> Iterates:
    z, residual, direction = np.zeros_like(f), f, f
    length = residual @ residual
    while length > 0:
        image = K(direction)
        curvature = direction @ image
        if not curvature > 0:
            return
        z = z + length / curvature * direction
        residual = residual - length / curvature * image
        yield z, residual
        previous, length = length, residual @ residual
        direction = residual + length / previous * direction if conjugate else residual


def conjugate_gradient(K: Product, f: Array) -> Iterates:
    """Minimise the error's energy over the Krylov space (the paper's Algorithm 1)."""
    return _descent(K, f, conjugate=True)


def steepest_descent(K: Product, f: Array) -> Iterates:
    """Search exactly along the residual."""
    return _descent(K, f, conjugate=False)


def minres(K: Product, f: Array) -> Iterates:
    """Minimise the residual over the Krylov space, by the conjugate residual recurrence."""
    z, residual = np.zeros_like(f), f
    direction, image = f, K(f)
    energy = f @ image
    while energy > 0:
        step = energy / (image @ image)
        z, residual = z + step * direction, residual - step * image
        yield z, residual
        product = K(residual)
        previous, energy = energy, residual @ product
        direction = residual + energy / previous * direction
        image = product + energy / previous * image


def spectrum_bounds(K: Product, f: Array) -> tuple[float, float]:
    """Estimate an interval that holds the eigenvalues of K on which f has weight."""
    diagonal: list[float] = []
    couplings = [0.0]
    previous, vector = np.zeros_like(f), f / np.linalg.norm(f)
    for _ in range(min(LANCZOS_STEPS, f.size)):
        image = K(vector) - couplings[-1] * previous
        diagonal.append(vector @ image)
        image = image - diagonal[-1] * vector
        couplings.append(float(np.linalg.norm(image)))
        if not couplings[-1] > EPS**0.25 * abs(diagonal[-1]):
            break
        previous, vector = vector, image / couplings[-1]
    values = eigvalsh_tridiagonal(np.array(diagonal), np.array(couplings[1:-1]))
    highest = max(values[-1], EPS)
    # Rounding lets in the null space that the free columns leave; it is no part of the problem.
    lowest = values[values > EPS**0.5 * highest].min(initial=highest)
    return lowest / SPECTRUM_MARGIN, highest * SPECTRUM_MARGIN


def richardson(K: Product, f: Array) -> Iterates:
    """Step along the residual by a fixed length.

    The paper's length of one diverges once an eigenvalue passes two, so it is fitted to K here.
    """
    step = 2.0 / sum(spectrum_bounds(K, f))
    z, residual = np.zeros_like(f), f
    while True:
        z, residual = z + step * residual, residual - step * K(residual)
        yield z, residual


def chebyshev(K: Product, f: Array) -> Iterates:
    """Damp the whole spectrum by Chebyshev polynomials, with no inner products."""
    lowest, highest = spectrum_bounds(K, f)
    centre, radius = (highest + lowest) / 2, (highest - lowest) / 2
    z, residual, direction = np.zeros_like(f), f, f / centre
    rho = radius / centre
    while True:
        z, residual = z + direction, residual - K(direction)
        yield z, residual
        previous, rho = rho, 1.0 / (2 * centre / radius - rho)
        direction = rho * previous * direction + 2 * rho / radius * residual


INNER_SOLVERS: dict[str, InnerSolver] = {
    "cg": conjugate_gradient,
    "minres": minres,
    "chebyshev": chebyshev,
    "richardson": richardson,
    "steepest_descent": steepest_descent,
}


def iterate(
    solver: InnerSolver, K: Product, f: Array, target: float, limit: int
) -> tuple[Array, int, bool]:
    """Run `solver` until ``‖f - K z‖ ≤ target``; return z, the iterations and whether it did."""
    z, count, start = np.zeros_like(f), 0, np.linalg.norm(f)
    if start == 0:
        return z, count, True
    for count, (z, residual) in enumerate(islice(solver(K, f), limit), start=1):
        norm = np.linalg.norm(residual)
        if norm <= target:
            return z, count, True
        if not norm * EPS**0.5 < start:
            return np.zeros_like(f), count, False
    return z, count, False
