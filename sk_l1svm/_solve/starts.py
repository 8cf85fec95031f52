"""What a caller can give a solver to start from. With none, it goes on from its last solution."""

from typing import NamedTuple

from .._arrays import Array
from .._exact.simplex.pivoting import Simplex
from .._model.problem import Solution


class FromEmptyModel(NamedTuple):
    """For a C that rises from the empty model, with a `vertex` next to that if one is known."""

    vertex: Simplex | None = None


class FromModel(NamedTuple):
    """An exact model, which may have been fitted to other data."""

    coef: Array
    intercept: float
    duals: Array


class FromApproximation(NamedTuple):
    """A model that is near the optimum but no vertex, for coordinate descent to go on from."""

    solution: Solution


Start = FromEmptyModel | FromModel | FromApproximation
