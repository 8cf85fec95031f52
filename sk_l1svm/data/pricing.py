"""Finding the columns that a dual point makes worth holding, in as few passes as it can."""

import numpy as np

from .._arrays import Array
from .columns import Columns
from .design import Design
from .sources import Query

# Share of the columns kept as candidates: gathering more costs about as much as a pass.
POOL_SHARE = 1 / 50
# Most entries among the candidates: 64 MB of float64.
POOL_ENTRIES = 1 << 23
# A pool pays only if it has this many columns for each row ...
FEWEST_PER_ROW = 8
# ... and, in memory, only if X has this many entries, so that a pass outlasts the bookkeeping.
FEWEST_ENTRIES = 1 << 23
# A score is taken to move by at most this many times the duals' relative change.
DRIFT = 1.0


class Pricer:
    """Scores the columns that are not held; a score over one marks a column that is needed.

    On a very wide X, each pass also keeps a pool of the best candidates, which stands in for X
    until the duals have moved far enough for another column to matter.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        m, source = design.n_rows, design.source
        size = int(min(POOL_SHARE * source.pass_work, POOL_ENTRIES) / m)
        pays = source.remote or (size >= FEWEST_PER_ROW * m and source.pass_work >= FEWEST_ENTRIES)
        self._pool_size = size if pays else 0
        self._candidates = np.empty(0, dtype=np.intp)
        self._pool: Columns | None = None
        self._priced_at: Array | None = None
        self._cutoff = 0.0

    def best(
        self, signed: Array, held: Columns, floor: float, count: int, exact: bool = False
    ) -> tuple[Array, Array]:
        """Return up to `count` columns that score over `floor`, and their scores.

        Unless `exact`, the answer may come from the pool alone.
        """
        if self._design.holds_all(held):
            return np.empty(0, dtype=np.intp), np.empty(0)
        if not self._pool_size:
            return self._design.scan(signed, held.indices, floor, count)
        if exact or not self._pool_serves(signed):
            # Held columns join the pool too, so that they can come back once dropped.
            wanted = max(self._pool_size, count + len(held))
            self._candidates, scores = self._design.scan(signed, held.indices[:0], 0.0, wanted)
            self._cutoff = scores.min() / max(scores.max(), 1.0) if scores.size == wanted else 0.0
            self._pool, self._priced_at = None, signed
        else:
            pool = self._gathered()
            scores = pool.block.rmatvec(signed) / pool.penalty
        skip = self._candidates.searchsorted(held.indices)
        skip = skip[np.append(self._candidates, -1)[skip] == held.indices]
        positions, scores = Query(signed, None, skip, floor, count).select(scores)
        return self._candidates[positions], scores

    def missing(self, signed: Array, held: Columns, needed: float, likely: float) -> Columns | None:
        """Return None if no column of X outside `held` scores over `needed`.

        Otherwise return such columns, with others that score over `likely`.
        """
        count = max(self._design.n_rows, len(held))
        for exact in (False, True):
            indices, scores = self.best(signed, held, likely, count, exact)
            if scores.max(initial=0.0) > needed:
                return self.fetch(indices)
            if not self._pool_size or self._priced_at is signed:
                break
        return None

    def fetch(self, indices: Array) -> Columns:
        """Return columns that the last call of `best` gave."""
        if self._pool_size and indices.size and (self._pool or self._design.source.remote):
            positions = self._candidates.searchsorted(indices)
            return self._design.prepared(self._gathered().take(positions))
        return self._design.fetch(indices)

    def _pool_serves(self, signed: Array) -> bool:
        if self._priced_at is None:
            return False
        moved = np.linalg.norm(signed - self._priced_at)
        return bool(DRIFT * moved < (1.0 - self._cutoff) * np.linalg.norm(signed))

    def _gathered(self) -> Columns:
        if self._pool is None:
            self._pool = self._design.read(self._candidates)
        return self._pool
