"""The interior point loop."""

from collections.abc import Generator
from dataclasses import dataclass
from enum import Enum
from typing import Any, Protocol

import numpy as np

from .._linalg.threads import raise_if_cancelled
from ._history import History
from ._newton import NewtonSystem
from ._options import Options
from ._problem import LinearProgram, Point, Residuals
from ._steps import step_rule

# A step this short changes nothing that matters.
SHORT_STEP = 1e-6
# So many short steps in a row are a stall; one alone may be an unlucky sketch.
SHORT_STEPS_TO_STALL = 5


class Stop(Enum):
    """Why the loop ended."""

    FINISHED = "the supervisor is satisfied"
    ITERATION_LIMIT = "max_iter was reached"
    STALLED = "no further step could be taken"


@dataclass(frozen=True)
class Review:
    """A supervisor's word on an iterate: its gap, and whether to stop."""

    gap: float
    finished: bool


class Supervisor(Protocol):
    """Knows what the LP stands for: it judges each iterate, and may change the LP under it."""

    def review(
        self, lp: LinearProgram, point: Point, residuals: Residuals
    ) -> Review | Generator[Any, Any, Review]:
        """Judge an iterate. A generator may first put questions to whoever drives `follow`."""

    def revise(self, lp: LinearProgram, point: Point) -> tuple[LinearProgram, Point]:
        """Return the problem and the iterate to go on with: the same objects if unchanged."""


def run(
    lp: LinearProgram,
    point: Point,
    supervisor: Supervisor,
    options: Options,
    history: History,
    rng: np.random.Generator,
) -> tuple[Point, Stop]:
    """Drive `follow` to its end, for a supervisor that asks no questions."""
    try:
        question = next(follow(lp, point, supervisor, options, history, rng))
    except StopIteration as end:
        return end.value
    raise TypeError(f"Nothing here can answer {question!r}.")


def follow(
    lp: LinearProgram,
    point: Point,
    supervisor: Supervisor,
    options: Options,
    history: History,
    rng: np.random.Generator,
) -> Generator[Any, Any, tuple[Point, Stop]]:
    """Follow the central path from `point`, which needs x, s > 0 but need not be feasible."""
    rule = step_rule(options)
    residuals = lp.residuals(point)
    short_steps = 0
    while len(history) < options.max_iter:
        raise_if_cancelled()
        try:
            with np.errstate(over="raise", divide="raise", invalid="raise"):
                system = NewtonSystem(lp, point, residuals, options, rng)
                advanced, step = rule.advance(system)
                residuals = lp.residuals(advanced)
                row = history.measure(system, advanced, residuals, step)
        except (FloatingPointError, np.linalg.LinAlgError):
            return point, Stop.STALLED
        del system  # Its factor is the largest thing in memory.
        if not 0 <= row["mu"] < np.inf:
            return point, Stop.STALLED
        point = advanced

        review = supervisor.review(lp, point, residuals)
        if not isinstance(review, Review):
            review = yield from review
        history.append(row, review.gap)
        if review.finished:
            return point, Stop.FINISHED
        short_steps = short_steps + 1 if step < SHORT_STEP else 0
        if short_steps == SHORT_STEPS_TO_STALL:
            return point, Stop.STALLED

        revised, point = supervisor.revise(lp, point)
        if revised is not lp:
            is_shifted = revised.A is lp.A and point is advanced
            residuals = revised.shifted(residuals, lp) if is_shifted else revised.residuals(point)
            lp = revised
    return point, Stop.ITERATION_LIMIT
