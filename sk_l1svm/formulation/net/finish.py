"""Leaving the central path of an elastic net: when to climb to the exact solution, and whence."""

import numpy as np

from ..._arrays import Array
from ...data.columns import Columns
from ...data.passes import Job
from ...ipm.problem import LinearProgram, Point
from ..certificate import balanced_duals, ridge_loss
from ..finish import RETRY_FACTOR, Finish, Vertex
from ..problem import Model
from ..rough import typical_dual
from ..vertex.crash import undecided
from .ascent import Ascent
from .search import find_optimum

# A variable is taken to end off zero if x/s is over this, with x in margins and s in typical duals.
EVEN_RATIO = 0.1
# Steps allowed on a small face and on a large one: from an iterate, and from a nearby solution.
TRY_STEPS, WARM_STEPS = (20, 8), (160, 16)
# A row in doubt takes about this many steps to settle.
STEPS_PER_DOUBT = 4
# A face is large from this many multiplications on.
SMALL_FACE = 3e7
# The last try may take this many steps for each row, and as many as cost this much arithmetic.
LAST_STEPS, LAST_WORK = 20, 1e12


def patience(n_rows: int, n_columns: int, is_warm: bool = False) -> float:
    """Return how many steps cost less than a few more iterations would, or than a whole run."""
    work, (most, fewest) = _work(n_rows, n_columns), WARM_STEPS if is_warm else TRY_STEPS
    return max(most / (1 + work / SMALL_FACE), fewest)


def last_patience(n_rows: int, n_columns: int) -> float:
    return WARM_STEPS[0] + min(LAST_STEPS * n_rows, LAST_WORK / _work(n_rows, n_columns))


def _work(n_rows: int, n_columns: int) -> int:
    return 1 + n_rows * n_columns * min(n_rows, n_columns)


class NetFinish(Finish):
    """A `Finish` whose exact solution comes from `ascent`, and is kept as `model`."""

    model: Model | None = None

    def shortcut(self, model: Model, signed: Array) -> Job[None]:
        """Do nothing: steps are too dear to stand in for the first iterations."""
        yield from ()

    def consider(
        self, model: Model, lp: LinearProgram, point: Point, previous: Point, last: bool
    ) -> Job[None]:
        if not last and self._progress.gap > self._try_below:
            return
        problem, held, (m, k) = self._problem, model.columns, lp.A.block.shape
        odds = point.x / point.s * (typical_dual(point.y) / EVEN_RATIO)
        limit = last_patience(m, k) if last else patience(m, k)
        if not last and undecided(odds[2 * k :]) > limit / STEPS_PER_DOUBT:
            return
        self.had_last_try |= last
        rows, iterate = self._rows, self._rows.signed(point.y)
        alpha = np.where(odds[2 * k : 2 * k + m] > 1, 0.0, np.abs(point.y))
        if problem.soft:
            alpha = np.where(odds[2 * k + m :] > 1, rows.of(problem.costs), alpha)
        signed = balanced_duals(problem, rows.signed(rows.of(problem.labels) * alpha))
        if not signed.any():
            signed = balanced_duals(problem, iterate)
        is_likely = (odds[:k] + odds[k : 2 * k]) * held.squares > m
        is_likely |= problem.design.pulls(held, iterate) > held.penalty
        hint = model.weights * is_likely
        yield from self._climb(Ascent(problem, held, signed, model.free_weights, hint), limit)

    def pivot_from_zero(self, held: Columns, signed: Array) -> Job[None]:
        """Climb again with the slower factorisation: from the run's best duals, then from none."""
        problem, limit = self._problem, last_patience(signed.size, len(held))
        for start in (balanced_duals(problem, self._progress.signed), 0 * signed):
            if not self.is_solved:
                ascent = Ascent(problem, held, start, np.zeros(len(problem.design.free)), None)
                ascent.careful = True
                yield from self._climb(ascent, limit)

    def _climb(self, ascent: Ascent, limit: float) -> Job[None]:
        self._try_below = min(self._try_below, self._progress.gap / RETRY_FACTOR)
        found = yield from find_optimum(ascent, self._pricer, limit)
        if found and (self.vertex is None or found[0].gap < self.vertex.solution.gap):
            self.vertex, self.model = Vertex(found[0], None), found[1]

    def _proof(self, held: Columns, signed: Array) -> Job[tuple[Array, float]]:
        design = self._problem.design
        others, scores, _ = yield from self._pricer.best(
            signed[None], held.indices, 1.0, design.n_features, exact=True
        )
        lost = design.lost_to_ridge(others, scores) + ridge_loss(self._problem, held, signed)
        return np.abs(signed), lost
