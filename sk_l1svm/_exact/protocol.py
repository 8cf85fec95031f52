"""What the driver asks of an exact method: crossover from an iterate, and reoptimisation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Protocol

from .._arrays import Array
from .._data.columns import Columns
from .._data.passes import Job
from .._data.pricing import Pricer
from .._model.problem import Model, Problem, Solution
from .._model.rows import RowSplit
from ..ipm._options import Options
from ..ipm._problem import LinearProgram, Point
from .simplex.pivoting import Simplex
from .tally import Tally


class Occasion(Enum):
    """Why crossover is tried, which sets how much work it may take. The values are for reports."""

    FIRST_ITERATE = "there are few rows or few contending columns, so pivots are the quicker"
    SMALL_GAP = "the gap is small, and few variables are undecided"
    SLOW_RUN = "the run is slow, and has few columns"
    LAST_CHANCE = "further iterations can gain nothing"


@dataclass(frozen=True)
class Iterate:
    """A `point` of the interior point method, on the kept `rows`, and the one before it."""

    problem: Problem
    model: Model
    lp: LinearProgram
    point: Point
    previous: Point
    rows: RowSplit


@dataclass(frozen=True)
class Context:
    """What all the stages of one solver share."""

    pricer: Pricer
    options: Options
    tally: Tally
    progress: Callable[[int], object] | None = None
    """Is told how many more problems have been solved."""
    on_solution: Callable[[Solution], object] | None = None
    """Is given every solution, for a caller that must still prove it on further columns."""


class ExactMethod(Protocol):
    """Solves problems that differ only in C. It remembers its last solution, to start from next.

    A method that runs out of its allowance of work returns no solution.
    """

    name: str
    """What reports call it."""
    always_beats_a_run: bool
    """Whether going on from the last solution is the quicker way, however far that is."""
    vertex: Simplex | None
    """The basis of the last solution, if the method keeps one."""

    @property
    def has_start(self) -> bool:
        """Whether there is a last solution to start from."""

    @property
    def working(self) -> Columns:
        """The working set of that solution."""

    def is_ready(self, iterate: Iterate, occasion: Occasion) -> bool:
        """Say whether crossover is likely to cost less than further iterations would."""

    def from_iterate(self, iterate: Iterate, occasion: Occasion) -> Job[Solution | None]: ...

    def from_sweeps(self, problem: Problem, model: Model, duals: Array) -> Job[Solution | None]:
        """Finish from coordinate ascent, which has most duals and zeros at their exact values."""

    def from_duals(self, problem: Problem, empty: Model, duals: Array) -> Job[Solution | None]:
        """Start from no weights at all, and spare no effort; this is the last fallback."""

    def from_last(self, problems: Sequence[Problem], spares_no_effort: bool) -> Job[list[Solution]]:
        """Solve as many of the problems, from the first on, as are near the last solution."""

    def start_at(self, problem: Problem, model: Model, duals: Array) -> None:
        """Take a model that may have been fitted to other data as the last solution."""

    def start_at_vertex(self, problem: Problem, vertex: Simplex) -> None:
        """Take a linear program's vertex next to the empty model as the last solution."""

    def forget(self) -> None: ...
