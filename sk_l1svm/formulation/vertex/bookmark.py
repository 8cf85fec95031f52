"""A vertex without its columns, small enough to keep or to send to another process."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ...data.design import Design
from .simplex import Simplex
from .variables import Variables


@dataclass(frozen=True)
class Bookmark:
    """The held features, ascending; the basis, among the free columns and those; the duals."""

    held: Array
    tight: Array
    chosen: Array
    signed: Array


def bookmark_of(simplex: Simplex) -> Bookmark:
    Z, state = simplex.variables, simplex.state
    held = Z.indices[Z.n_free :]
    order = held.argsort()
    places = np.concatenate((np.arange(Z.n_free), Z.n_free + order.argsort()))
    tight, chosen = state.tight[: state.order].copy(), places[state.chosen[: state.order]]
    return Bookmark(held[order], tight, chosen, -state.slopes[: Z.n_rows])


def simplex_at(bookmark: Bookmark, design: Design, labels: Array) -> Simplex:
    Z = Variables.of(design.free, design.fetch(bookmark.held))
    slopes = np.concatenate((-bookmark.signed, Z.columns @ bookmark.signed))
    return Simplex(Z, labels, np.zeros(Z.size), slopes, bookmark.tight, bookmark.chosen)
