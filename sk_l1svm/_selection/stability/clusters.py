"""Clusters of near copies, whose votes are pooled.

Near copies split the votes of the halves, so that none of them is stable alone. The most voted
features become *leads*, in that order, and each claims the unclaimed features that are correlated
with it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ..._data.passes import NONE, Query, Selection
from ..._linalg.threads import own_threads
from .candidates import Candidates
from .frequencies import Family, features_used

# A lead has the votes of at least this share of the halves. Fewer would take a very wide cluster
# to reach one half, and so wide a cluster scores poorly.
LEAST_VOTES = 0.04
# Correlations are compared with this much allowance, so that rounding never parts exact copies.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Clusters:
    """Features that are in a cluster, ascending; each one's lead, and its correlation with that."""

    members: Array
    leads: Array
    correlations: Array

    def pooled(self, family: Family) -> Family:
        """Give each member's votes to its lead; a half then votes at most once for a cluster."""
        return family.renamed(self.members, self.leads, np.sign(self.correlations))

    def widths(self, features: Array) -> Array:
        """Return how many chances noise has with each of these ascending features, or its cluster.

        An exact copy of the lead adds none, and a feature that is unrelated to it would add one.
        """
        apart = np.sqrt(np.maximum(1 - self.correlations**2, 0.0))
        return 1 + np.bincount(features.searchsorted(self.leads), apart, features.size)


NO_CLUSTERS = Clusters(NONE, NONE, np.empty(0))


def _claims(leads: Array, near: Sequence[Array], n_features: int) -> tuple[Array, Array]:
    """Let each lead that is still unclaimed claim those `near` it; return members and leads."""
    owner = np.full(n_features, -1)
    for lead, others in zip(leads, near, strict=True):
        if owner[lead] < 0:
            owner[others[owner[others] < 0]] = owner[lead] = lead
    members = np.flatnonzero(owner >= 0)
    return members, owner[members]


def _near_among(candidates: Candidates, leads: Array, others: Array, least: float) -> list[Array]:
    """Return for each lead which of a few ascending `others` are correlated with it."""
    order = leads.argsort()
    found: list[list[Array]] = [[] for _ in leads]
    for own, columns in candidates.unit_panels(leads[order]):
        for span, panel in candidates.unit_panels(others):
            for place, is_near in zip(order[own], np.abs(columns.T @ panel) >= least, strict=True):
                found[place].append(others[span][is_near])
    return [np.concatenate(parts) for parts in found]


def _near_in_all(candidates: Candidates, leads: Array, least: float) -> list[tuple[Array, Array]]:
    """Return for each lead the candidates that are correlated with it, and the correlations."""
    order, n = leads.argsort(), candidates.scale.size
    scale = np.full(n, np.inf)
    scale[candidates.indices] = candidates.scale[candidates.indices]
    # A pass gives only sizes, so the features of each sign are asked for apart.
    selection, found = Selection(scale, NONE, least, n, np.ones(n)), {}
    for own, columns in candidates.unit_panels(leads[order]):
        vectors = columns.T * np.sqrt(candidates.shares)
        queries = [Query(sign * each[None], selection) for each in vectors for sign in (1, -1)]
        with own_threads():
            answers = candidates.source.scan(queries)
        for place, plus, minus in zip(order[own], answers[::2], answers[1::2], strict=True):
            found[place] = np.append(plus.indices, minus.indices), np.r_[plus.scores, -minus.scores]
    return [found[place] for place in range(leads.size)]


def find_clusters(candidates: Candidates, families: Sequence[Family], least: float) -> Clusters:
    """Return the clusters, at this `least` correlation, for which most halves of a family vote."""
    used, n, least = features_used(families), candidates.scale.size, max(least - ROUNDING, 0.0)
    curves = [family.frequencies(used) for family in families]
    is_candidate = np.isin(used, candidates.indices)
    order = np.argsort(-np.max([each.mean(axis=0) for each in curves], axis=0), kind="stable")
    may_lead = is_candidate & (np.max([each[-1] for each in curves], axis=0) >= LEAST_VOTES)
    leads = used[order[may_lead[order]]]

    # Features with no vote add none, so the few that have some tell which leads can be stable.
    members, owners = _claims(leads, _near_among(candidates, leads, used[is_candidate], least), n)
    trial = Clusters(members, owners, np.ones(members.size))
    votes = np.max([trial.pooled(family).frequencies(used)[-1] for family in families], axis=0)
    leads = leads[votes[used.searchsorted(leads)] > 0.5]

    near = _near_in_all(candidates, leads, least)
    members, owners = _claims(leads, [indices for indices, _ in near], n)
    correlations = np.ones(members.size)
    for lead, (indices, values) in zip(leads, near, strict=True):
        places = members.searchsorted(indices).clip(max=members.size - 1)
        is_own = (members[places] == indices) & (owners[places] == lead) & (indices != lead)
        correlations[places[is_own]] = values[is_own].clip(-1, 1)
    return Clusters(members, owners, correlations)
