"""Check `linprog` against HiGHS on many small, awkward, seeded linear programs.

    python -m benchmarks campaign_lp 5000
    python -m benchmarks campaign_lp 500 --method long_step --sketch gaussian

HiGHS solves each problem in its natural units. `linprog` gets a copy with its rows and columns
rescaled, variables split, and huge entries whose effect is known, so that the oracle's own
tolerances play no part. The exit status is 1 if any is wrong.
"""

import argparse
import sys
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import scipy.optimize
from scipy import sparse

from sk_l1svm.ipm import linprog

STATUSES = {0: "optimal", 2: "infeasible", 3: "unbounded"}
# A hundred times the default `tol`, as the checks here are made in other units.
ACCURACY = 1e-6
# What status 0 promises of each row, beside one plus the size of its terms.
ROW_ACCURACY = 1e-7


@dataclass(frozen=True)
class Problem:
    """The first `split` rows are inequalities; `rows` and `columns` are the rescaling."""

    c: np.ndarray
    A: np.ndarray
    b: np.ndarray
    bounds: np.ndarray
    split: int
    rows: np.ndarray
    columns: np.ndarray
    is_sparse: bool

    def arguments(self, rescaled):
        rows, columns = (v if rescaled else np.ones_like(v) for v in (self.rows, self.columns))
        A, b, k = rows[:, None] * self.A * columns, rows * self.b, self.split
        A = sparse.csr_array(A) if self.is_sparse else A
        return self.c * columns, A[:k], b[:k], A[k:], b[k:], self.bounds / columns[:, None]


def draw_matrix(rng, m, n, draw):
    A = draw(m, n) * (rng.random((m, n)) < rng.choice([0.15, 0.5, 1.0]))
    if rng.random() < 0.2:
        rank = rng.integers(1, m + 1)
        A = rng.integers(-2, 3, (m, rank)) @ A[:rank]
    if rng.random() < 0.2:
        A = A[rng.integers(m, size=m)]
    if rng.random() < 0.2:
        A = A[:, rng.integers(n, size=n)] * rng.choice([-1, 1], n)
    return A


def draw_problem(seed):
    """Plant a degenerate optimum, then in half of the problems disturb b, c or both."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, rng.choice([5, 15, 40])), rng.integers(1, rng.choice([6, 30, 200]))
    tails = rng.choice(["tied", "normal", "heavy"], p=[0.4, 0.3, 0.3])

    def draw(*shape):
        if tails == "tied":
            return rng.integers(-3, 4, shape).astype(float)
        return rng.standard_t(2, shape) if tails == "heavy" else rng.standard_normal(shape)

    A = draw_matrix(rng, m, n, draw)
    split = rng.choice([0, m, rng.integers(m + 1)])
    # Non-negative, shifted, boxed, bounded above, free, fixed.
    kind = rng.choice(6, n, p=rng.dirichlet([2, 0.3, 0.5, 0.2, 0.3, 0.1]))
    x = np.where(kind == 0, np.abs(draw(n)) * (rng.random(n) < 0.5), draw(n))
    below, above = (np.abs(draw(n)) * (rng.random(n) < 0.6) * (kind != 5) for _ in range(2))
    lower = np.select([kind == 0, np.isin(kind, (3, 4))], [0.0, -np.inf], x - below)
    upper = np.where(np.isin(kind, (2, 3, 5)), x + above, np.inf)

    slack = np.abs(draw(m)) * (rng.random(m) < 0.5) * (np.arange(m) < split)
    y = draw(m)
    y[:split] = -np.abs(y[:split]) * (slack[:split] == 0)
    s = np.abs(draw(n)) * (x == lower) - np.abs(draw(n)) * (x == upper)
    b, c = A @ x + slack, A.T @ y + s
    if rng.random() < 0.3:
        b = b + draw(m)
    if rng.random() < 0.3:
        c = draw(n) * (rng.random() < 0.9)
    decades = rng.choice([0, 0, 2, 5])
    rows, columns = (10 ** rng.uniform(-decades, decades, size) for size in (m, n))
    bounds = np.column_stack((lower, upper))
    return Problem(c, A, b, bounds, split, rows, columns, rng.random() < 0.3)


def with_split_variables(problem, seed):
    """In a third of the problems, write each free variable as a difference of two."""
    if seed % 3:
        return problem
    c, A, bounds, columns = problem.c, problem.A, problem.bounds.copy(), problem.columns
    free = np.flatnonzero(np.isinf(bounds).all(axis=1))
    bounds[free] = 0.0, np.inf
    c, A, columns = np.r_[c, -c[free]], np.c_[A, -A[:, free]], np.r_[columns, columns[free]]
    return replace(problem, c=c, A=A, bounds=np.r_[bounds, bounds[free]], columns=columns)


def with_idle_outliers(problem, status, seed):
    """Add entries of 1e9 to 1e30 to b, c or the bounds, where they cannot change the answer."""
    rng = np.random.default_rng((seed, 2))
    c, A, b, bounds = (v.copy() for v in (problem.c, problem.A, problem.b, problem.bounds))
    rows, columns, split = problem.rows, problem.columns, problem.split
    in_b, in_c, in_bounds = rng.random(3) < 0.25

    def huge(size):
        return 10 ** rng.uniform(9, 30, size if rng.random() < 0.5 else 1) * np.ones(size)

    if status == 3:  # Any limit might end the descent.
        in_b = in_bounds = False
    if in_c and status == 0:  # Costly variables that could stand in for any row.
        k = rng.integers(1, 4)
        c, A = np.r_[c, huge(k)], np.c_[A, rng.standard_normal((b.size, k))]
        bounds, columns = np.r_[bounds, [[0, np.inf]] * k], np.r_[columns, np.ones(k)]
    elif in_c and status == 2:
        chosen = rng.random(c.size) < 0.3
        c[chosen] = huge(chosen.sum()) * rng.choice([-1, 1], chosen.sum())
    if in_b:
        k = rng.integers(1, 4)
        extra = rng.standard_normal((k, c.size)) * (rng.random((k, c.size)) < 0.5)
        A, b, rows, split = np.r_[extra, A], np.r_[huge(k), b], np.r_[np.ones(k), rows], split + k
    if in_bounds:
        chosen = np.isinf(bounds) & (rng.random(bounds.shape) < rng.choice([0.1, 1.0]))
        bounds[chosen] = np.sign(bounds[chosen]) * huge(chosen.sum())
    return replace(problem, c=c, A=A, b=b, bounds=bounds, rows=rows, columns=columns, split=split)


def with_active_outlier(problem, optimum, seed):
    """Add a variable that a huge limit or cost decides; return the problem and its optimum."""
    rng = np.random.default_rng((seed, 3))
    size, kind = 10 ** rng.uniform(9, 14), rng.choice(["bound", "row", "cost"])
    c, A = np.r_[problem.c, -1.0], np.c_[problem.A, np.zeros(problem.b.size)]
    bounds, columns = np.r_[problem.bounds, [[0, size]]], np.r_[problem.columns, 1.0]
    b, rows, split = problem.b, problem.rows, problem.split
    if kind != "bound":
        sign = 1.0 if kind == "row" else -1.0
        row = np.r_[np.zeros(problem.c.size), sign]
        A, b = np.r_[[row], A], np.r_[size if kind == "row" else -1.0, b]
        bounds[-1, 1], c[-1] = np.inf, -1.0 if kind == "row" else size
        rows, split = np.r_[1.0, rows], split + 1
    changed = replace(
        problem, c=c, A=A, b=b, bounds=bounds, rows=rows, columns=columns, split=split
    )
    return changed, optimum + (size if kind == "cost" else -size)


def is_solution(problem, result, optimum):
    """Check the rows and bounds as `linprog` got them, and the rows in their natural units too."""
    for rescaled, allowed in ((True, ROW_ACCURACY), (False, ACCURACY)):
        _, A_ub, b_ub, A_eq, b_eq, bounds = problem.arguments(rescaled)
        x = result.x if rescaled else result.x * problem.columns
        missed = np.r_[A_ub @ x - b_ub, np.abs(A_eq @ x - b_eq)]
        if (missed > allowed * (1 + np.r_[abs(A_ub) @ np.abs(x), abs(A_eq) @ np.abs(x)])).any():
            return False
        if rescaled and ((x < bounds[:, 0]) | (x > bounds[:, 1])).any():
            return False
    return abs(result.fun - optimum) <= ACCURACY * (1 + abs(optimum))


def draw_case(seed):
    """Return a problem, its status and its optimum, or None if HiGHS cannot tell them."""
    problem = draw_problem(seed)
    # Presolve can call an unbounded problem infeasible.
    oracle = scipy.optimize.linprog(*problem.arguments(False), options={"presolve": False})
    if oracle.status not in STATUSES:
        return None
    problem, optimum = with_split_variables(problem, seed), oracle.fun
    problem = with_idle_outliers(problem, oracle.status, seed)
    if seed % 10 == 9:
        problem, optimum = with_active_outlier(problem, optimum or 0.0, seed)
    return problem, oracle.status, optimum


def judge(seed, method="predictor_corrector", **options):
    """Return HiGHS's status, and "agreed", "no verdict" or "wrong"."""
    if (case := draw_case(seed)) is None:
        return "HiGHS failed", "not judged"
    problem, status, optimum = case
    result = linprog(*problem.arguments(True), method, options=options | {"random_state": seed})
    if result.status not in STATUSES:
        return STATUSES[status], "no verdict"
    agreed = result.status == status and (status != 0 or is_solution(problem, result, optimum))
    return STATUSES[status], "agreed" if agreed else "wrong"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", type=int, help="number of problems")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--method", default="predictor_corrector")
    parser.add_argument("--sketch", default="auto")
    arguments = parser.parse_args()

    counts = Counter()
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.count):
        status, outcome = judge(seed, arguments.method, sketch=arguments.sketch)
        counts[status, outcome] += 1
        if outcome != "agreed":
            print(f"seed {seed}: {status}, {outcome}")
    outcomes = ("agreed", "no verdict", "wrong")
    print("\n| HiGHS says | " + " | ".join(outcomes) + " |\n|---|---|---|---|")
    for status in STATUSES.values():
        print(f"| {status} | " + " | ".join(str(counts[status, o]) for o in outcomes) + " |")
    print(f"\nNot judged, as HiGHS gave no verdict: {counts['HiGHS failed', 'not judged']}")
    return int(any(outcome == "wrong" for _, outcome in counts))


if __name__ == "__main__":
    sys.exit(main())
