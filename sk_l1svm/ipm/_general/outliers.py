"""Setting aside the huge entries that stand for "no limit" or for "never", until they matter.

An iterate lies in the middle of the feasible set, so a limit of 1e15 costs it fifteen digits even
if it plays no part at the optimum. A first try therefore drops such rows and bounds, and holds a
variable with a huge cost at its cheaper bound. What the verdict then contradicts is put back.
"""

from dataclasses import replace

import numpy as np

from ..._arrays import Array
from .criteria import typical
from .inputs import HUGE, NO_BOUND
from .standard_form import GeneralLP, StandardForm, Verdict

# An entry is huge at this many times a typical one, once both are scaled, or from `HUGE` on.
FAR = 1e5
# The least entry that is contradicted takes along those up to this many times its size ...
ALONG = 1e3
# ... and after this many tries, also those among them that are not.
CAREFUL_TRIES = 2
# Bounds stay if the free columns, which are stored dense, would hold more entries than this.
LARGEST_BORDER = 1e7


def _threshold(*groups: tuple[Array, Array]) -> float:
    """Return the scaled size from which an entry is huge, given (values, scales) by preference."""
    for values, scales in groups:
        ordinary = (values != 0) & (np.abs(values) < HUGE)
        if ordinary.any():
            return FAR * typical(values[ordinary] * scales[ordinary])
    return 0.0


class Outliers:
    """The limits (rows, lower bounds, upper bounds) and the costs that are still set aside."""

    def __init__(self, form: StandardForm, use_all: bool) -> None:
        problem = self._problem = form.problem
        rows, columns, k = form.row_scale, form.column_scale, problem.n_inequalities
        bounds, shrink = np.concatenate((-problem.lower, problem.upper)), np.tile(1 / columns, 2)
        self._limits = np.concatenate((problem.b[:k], bounds))
        self._sizes = self._limits * np.concatenate((rows[:k], shrink))
        far = _threshold((problem.b, rows), (bounds, shrink))
        is_far = (self._sizes > far) | (self._limits >= HUGE)
        self._dropped = is_far & (self._limits < np.inf) & (not use_all)
        no_lower, no_upper = self._parts(self._dropped | np.isinf(self._limits))[1:]
        if problem.b.size * np.count_nonzero(no_lower & no_upper) > LARGEST_BORDER:
            self._dropped[k:] = False
        self._dropped[:k] |= problem.b[:k] >= NO_BOUND
        self._tries = 0

        self._costs = np.abs(problem.c) * columns
        self._cheap = np.where(problem.c > 0, problem.lower, problem.upper)
        is_open = np.where(problem.c > 0, *self._parts(self._dropped | np.isinf(self._limits))[1:])
        is_dear = (self._costs > _threshold((problem.c, columns))) | (np.abs(problem.c) >= HUGE)
        self._is_dear = is_dear & (not use_all)
        self._held = self._is_dear & ~is_open & (problem.lower < problem.upper)

    @property
    def has_far_limit(self) -> bool:
        """Whether a limit has been put back, so that the solution is probably as large."""
        return self._tries > 0

    def _parts(self, vector: Array) -> list[Array]:
        k = self._problem.n_inequalities
        return np.split(vector, [k, k + self._problem.c.size])

    def eased(self) -> GeneralLP:
        """Return the problem without what is set aside; the same object if that is nothing."""
        problem = self._problem
        if not self._dropped.any() and not self._held.any():
            return problem
        rows, no_lower, no_upper = self._parts(self._dropped)
        lower = np.where(self._held, self._cheap, np.where(no_lower, -np.inf, problem.lower))
        upper = np.where(self._held, self._cheap, np.where(no_upper, np.inf, problem.upper))
        A, b = problem.A, problem.b
        if rows.any():
            A, b = A[self._kept_rows()], b[self._kept_rows()]
        c = np.where(self._held, 0.0, problem.c)
        return GeneralLP(c, A, b, lower, upper, int(np.count_nonzero(~rows)))

    def _kept_rows(self) -> Array:
        return np.delete(np.arange(self._problem.b.size), self._parts(self._dropped)[0].nonzero())

    def lifted(self, verdict: Verdict) -> Verdict:
        """Give a verdict on `eased` an entry for every row."""
        name = "ray" if verdict.status == "infeasible" else "y"
        if (weights := getattr(verdict, name)) is None:
            return verdict
        full = np.zeros(self._problem.b.size)
        full[self._kept_rows()] = weights
        return replace(verdict, ray=full) if name == "ray" else replace(verdict, y=full)

    def _usage(self, x: Array) -> Array:
        """Return the left side of each limit."""
        return np.concatenate(
            (self._problem.block.matvec(x)[: self._problem.n_inequalities], -x, x)
        )

    @property
    def _real(self) -> Array:
        """The limits that are set aside, but not for good."""
        return self._dropped & (self._limits < NO_BOUND)

    def _violated(self, x: Array) -> Array:
        return self._real & (self._usage(x) > self._limits)

    def _blocking(self, ray: Array) -> Array:
        """Say which limits end the ray about as soon as the first, or at a moderate size."""
        rises = self._usage(ray)
        ahead = self._real & (rises > 0)
        rates = np.divide(rises, self._limits, out=np.zeros(rises.size), where=ahead)
        return ahead & ((ALONG * rates >= rates.max()) | (self._limits < HUGE))

    def restore(self, verdict: Verdict) -> bool:
        """Put back what a `lifted` verdict contradicts or leaves in doubt; say if there was any."""
        problem, broken, wanted = self._problem, self._real, self._held
        if not broken.any() and not wanted.any():
            return False
        x, ray, signs = verdict.x, verdict.ray, np.sign(problem.c)
        if verdict.status == "infeasible" and ray is not None:
            broken, wanted = broken & False, wanted & (signs * problem.block.rmatvec(ray) > 0)
        elif verdict.status == "unbounded" and x is not None and ray is not None:
            broken, wanted = self._violated(x) | self._blocking(ray), wanted & False
        elif verdict.status == "optimal" and x is not None and verdict.y is not None:
            broken = self._violated(x)
            wanted = wanted & (signs * problem.reduced_costs(verdict.y) < 0)
        if broken.any():
            self._tries += 1
            eligible = broken if self._tries <= CAREFUL_TRIES else self._real
            is_near = self._sizes <= ALONG * self._sizes[broken].min()
            self._dropped &= ~(eligible & (is_near | (self._limits < HUGE)))
        if wanted.any():
            self._held &= self._costs > ALONG * self._costs[wanted].min()
        return bool(broken.any() or wanted.any())

    def is_only_blocked(self, verdict: Verdict) -> bool:
        """Say whether an unbounded verdict's point meets the limits set aside, but not its ray."""
        if verdict.status != "unbounded" or verdict.x is None or verdict.ray is None:
            return False
        return bool(self._blocking(verdict.ray).any()) and not self._violated(verdict.x).any()

    @property
    def may_hide_descent(self) -> bool:
        """Whether huge costs are in use, beside which the tests cannot see the others."""
        is_ordinary = ~self._is_dear & (self._problem.c != 0)
        return bool((self._is_dear & ~self._held).any() and is_ordinary.any())

    def directions(self) -> GeneralLP:
        """Return the whole problem's cone of directions, over the variables of ordinary cost."""
        problem, ordinary, k = self._problem, ~self._is_dear, self._problem.n_inequalities
        lower, upper = (
            np.where(np.isinf(v) & ordinary, v, 0.0) for v in (problem.lower, problem.upper)
        )
        kept = np.flatnonzero((problem.b < NO_BOUND) | (np.arange(problem.b.size) >= k))
        absent = problem.b.size - kept.size
        A = problem.A[kept] if absent else problem.A
        return GeneralLP(problem.c * ordinary, A, np.zeros(kept.size), lower, upper, k - absent)
