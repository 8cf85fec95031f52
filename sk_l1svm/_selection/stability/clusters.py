"""Clusters of near copies, which no test can tell apart.

The most voted features become *leads*, in that order, and each claims the unclaimed features that
are correlated with it. A *lead map* gives each feature's lead, or else the feature itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._arrays import Array
from ..._data.passes import NONE, Query, Selection
from ..._data.tiles import block_products
from ..._fitting.task import Task
from ..._linalg.blocks import PANEL_ENTRIES, as_block
from ..._linalg.products import spans
from ..._linalg.threads import side_by_side, workers
from .candidates import Candidates
from .frequencies import Family
from .held_out import NOTHING_LEFT, basis_of

# A lead has the votes of at least this share of the halves.
LEAST_VOTES = 0.04
# Correlations are compared with this much allowance, so that rounding never parts exact copies.
ROUNDING = 1e-9
# Columns are multiplied at least this many at a time, for the speed of the products.
FEWEST_COLUMNS = 16
# The correlations of at most this many leads are held at a time.
MOST_LEADS = 256


@dataclass(frozen=True)
class Clusters:
    """Features that are in a cluster, ascending; each one's lead, and its correlation with that."""

    members: Array
    leads: Array
    correlations: Array


NO_CLUSTERS = Clusters(NONE, NONE, np.empty(0))


class ClusterSearch:
    """Finds the candidates whose correlation with a lead is `least` or more in size.

    The covariates are taken out first, so that a batch alone joins no features.
    """

    def __init__(self, task: Task, candidates: Candidates, least: float) -> None:
        self._source, self._least = task.source, max(least - ROUNDING, 0.0)
        self._shares = task.sample_weight / task.sample_weight.sum()
        self._width = max(PANEL_ENTRIES // self._shares.size, FEWEST_COLUMNS)
        self._basis = basis_of(self._weighted(task.design.unpenalised))
        # The deviation that the covariates leave each candidate; infinite for any other feature.
        self._scale = np.full(task.source.shape[1], np.inf)
        self._scale[candidates.indices] = candidates.deviations
        if self._basis.size:
            left = np.ones(self._scale.size)
            for features, correlations in self._scan(self._basis.T * self._shares**0.5, 0.0):
                left[features] -= correlations**2
            self._scale *= np.sqrt(np.where(left > NOTHING_LEFT, left, np.inf))

    def _weighted(self, features: Array) -> Array:
        """Return ascending columns, centred and weighted so that products are covariances."""
        if not features.size:
            return np.empty((self._shares.size, 0))
        columns = as_block(self._source.gather(None, features)).dense_rows(slice(None))
        columns = columns - columns[self._shares.argmax()]
        return (columns - self._shares @ columns) * self._shares[:, None] ** 0.5

    def _vectors(self, leads: Array) -> Array:
        """Return rows whose products with a column of X, over its scale, are its correlations."""
        columns = self._weighted(leads)
        columns -= self._basis @ (self._basis.T @ columns)
        return columns.T * self._shares**0.5 / self._scale[leads, None]

    def _scan(self, vectors: Array, floor: float) -> list[tuple[Array, Array]]:
        selection = Selection(self._scale, NONE, floor, self._scale.size)
        answers = self._source.scan([Query(each[None], selection) for each in vectors])
        return [(answer.indices, answer.scores) for answer in answers]

    def _correlations(self, vectors: Array, features: Array) -> Array:
        panels = (self._source.gather(None, features[s]) for s in spans(features.size, self._width))
        return (
            np.hstack([block_products(panel, vectors) for panel in panels]) / self._scale[features]
        )

    def _near(self, features: Array, leads: Array) -> list[Array]:
        """Return, for each lead, those of the features that it may claim."""
        sizes = np.abs(self._correlations(self._vectors(leads), features))
        return [features[row] for row in sizes > self._least]

    def among_voted(self, families: Sequence[Family], used: Array) -> Array:
        """Return the lead map of the ascending features that the paths have `used`."""
        curves = np.array([family.frequencies(used) for family in families])
        may_lead = (curves[:, -1].max(axis=0) >= LEAST_VOTES) & (self._scale[used] < np.inf)
        places = np.flatnonzero(may_lead)
        batches = [used[places[span]] for span in spans(places.size, min(self._width, MOST_LEADS))]
        found = side_by_side(partial(self._near, used), batches, workers())
        near = [each for batch in found for each in batch]
        owners = np.full(self._scale.size, -1)
        for k in np.argsort(-curves.mean(axis=1).max(axis=0)[places].round(9), kind="stable"):
            if owners[lead := used[places[k]]] < 0:
                owners[near[k][owners[near[k]] < 0]] = owners[lead] = lead
        return np.where(owners < 0, np.arange(owners.size), owners)

    def completed(self, lead_map: Array, used: Array, leads: Array) -> Clusters:
        """Return these leads' clusters, with the features that no path used; that takes a pass.

        Where several leads could claim such a feature, the first does.
        """
        if not leads.size:
            return NO_CLUSTERS
        owners, order = np.where(np.isin(lead_map, leads), lead_map, -1), leads.argsort()
        vectors = self._vectors(leads[order])[order.argsort()]
        for lead, (near, _) in zip(leads, self._scan(vectors, self._least), strict=True):
            near = np.setdiff1d(near, used, assume_unique=True)
            owners[near[owners[near] < 0]] = lead
        members = np.flatnonzero(owners >= 0)
        correlations = np.ones(members.size)
        for lead, vector in zip(leads, vectors, strict=True):
            if (is_own := (owners[members] == lead) & (members != lead)).any():
                correlations[is_own] = self._correlations(vector[None], members[is_own])[0].clip(
                    -1, 1
                )
        return Clusters(members, owners[members], correlations)
