"""Finding the columns that the duals call for, in as few passes as it can."""

import numpy as np

from .._arrays import Array
from .columns import Columns
from .design import Design
from .passes import NONE, Answer, Job
from .sources import Source, in_memory, scan_among

# Share of the columns kept as candidates: more would seldom be used.
POOL_SHARE = 1 / 50
# Most entries among the candidates: 64 MB of float64.
POOL_ENTRIES = 1 << 23
# A score is taken to change, relatively, by at most this many times as much as the duals. A pass
# costs many iterations, so this is bold, at the risk of a few more of those.
DRIFT = 1.2


class Pricer:
    """Scores the columns outside the `working` set; one that scores over one is needed.

    Where X is not in memory, each pass also keeps a pool of the best candidates, which
    stands in for X until the duals have moved far enough for another column to matter. `duals`
    has a row for each of several models, so that they can share a pass.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        m, source = design.n_rows, design.source
        size = int(min(POOL_SHARE * source.pass_work, POOL_ENTRIES) / m)
        self._pool_size = size if source.remote else 0
        self._candidates = NONE
        self._pool: Source | None = None
        self._priced_at: Array | None = None
        self._cutoff = 0.0

    def best(
        self, duals: Array, working: Array, floor: float, count: int, exact: bool = False
    ) -> Job[Answer]:
        """Find up to `count` columns that score over `floor`; unless `exact`, the pool may do."""
        design = self._design
        if design.holds_all(working.size):
            return Answer(NONE, np.empty(0), np.zeros(len(duals)))
        if not self._pool_size:
            return (yield design.query(duals, working, floor, count))
        if not exact and (found := self._best_in_pool(duals, working, floor, count)):
            return found
        wanted = max(self._pool_size, count)
        found = yield design.query(duals, working, 0.0, wanted)
        # Columns of the working set join the pool too, so that they can come back once dropped.
        self._candidates = np.sort(np.concatenate((found.indices, working)))
        scores = found.scores
        self._cutoff = scores.min() if scores.size == wanted else 0.0
        self._pool, self._priced_at = None, duals[-1]
        return found.best(floor, count)

    def missing(
        self, duals: Array, working: Array, needed: float, likely: float, count: int
    ) -> Job[tuple[Array, Columns]]:
        """Say for which duals it is certain that no column outside `working` scores over `needed`.

        Unless that is all of them, also give such columns, with others that score over `likely`.
        """
        is_whole = self._design.holds_all(working.size)
        found = None if is_whole else self._best_in_pool(duals, working, likely, count)
        if found and found.highest.max() > needed:
            return np.zeros(len(duals), bool), self.fetch(found.indices)
        found = yield from self.best(duals, working, likely, count, exact=True)
        complete = found.highest <= needed
        return complete, self.fetch(NONE if all(complete.tolist()) else found.indices)

    def fetch(self, indices: Array) -> Columns:
        """Return columns that the last call of `best` gave, or was told to skip."""
        if self._pool_size and indices.size:
            positions = self._candidates.searchsorted(indices)
            matrix = self._gathered().gather(self._design.rows, positions)
            return self._design.prepared(indices, matrix)
        return self._design.fetch(indices)

    def _best_in_pool(
        self, duals: Array, working: Array, floor: float, count: int
    ) -> Answer | None:
        """Answer from the pool, unless a column outside it may be needed more than any in it."""
        if self._priced_at is None or not self._candidates.size:
            return None
        moved = np.linalg.norm(duals[-1] - self._priced_at) / np.linalg.norm(self._priced_at)
        if not moved < 1:
            return None
        query = self._design.query(duals, working, floor, count)
        found = scan_among(self._gathered(), self._candidates, [query])[0]
        outside = self._cutoff * (1 + DRIFT * moved)
        return found if outside < max(found.highest[-1], 1.0) else None

    def _gathered(self) -> Source:
        if self._pool is None:
            self._pool = in_memory(self._design.source.columns(self._candidates))
        return self._pool
