"""A pass over X: what is asked of it, and how several fits share one.

Reading X once for many vectors costs little more than reading it for one. So whatever needs passes
is written as a `Job`, a generator that yields each `Query` and is sent its `Answer`, and `together`
runs several in step.
"""

from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from .._arrays import Array
from .._linalg.threads import raise_if_cancelled

T = TypeVar("T")
# Among very many scores, the highest of a sample with this step rule out most of the others.
SAMPLE_STEP = 32


class NonFiniteError(ValueError):
    """A column of X holds NaN or infinity, or numbers too large to compute with."""

    def __init__(self, column: int) -> None:
        super().__init__(column)
        self.column = column


def within(indices: Array, span: slice) -> Array:
    """Return those of the indices that lie in `span`, counted from its start."""
    return indices[(indices >= span.start) & (indices < span.stop)] - span.start


def _highest(scores: Array, floor: float, count: int) -> Array:
    """Return the ascending places of up to `count` scores over `floor`; of equals, the first."""
    is_over = scores > floor
    if np.count_nonzero(is_over) > SAMPLE_STEP * count:
        is_over &= scores >= np.partition(scores[::SAMPLE_STEP], -count)[-count]
    places = is_over.nonzero()[0]
    if places.size > count:
        places = places[scores[places] >= np.partition(scores[places], -count)[-count]]
    if places.size > count:
        places = np.sort(places[np.argsort(-scores[places], kind="stable")[:count]])
    return places


class Answer(NamedTuple):
    """Ascending column indices and their scores, and for each vector the highest of any column."""

    indices: Array
    scores: Array
    highest: Array

    def best(self, floor: float, count: int) -> "Answer":
        kept = _highest(self.scores, floor, count)
        return Answer(self.indices[kept], self.scores[kept], self.highest)


@dataclass(frozen=True)
class Selection:
    """Picks the `count` columns that score highest, ``|x_j·vector| / penalty_j``, for any vector.

    Columns in `skip`, and those that score no more than `floor`, are left out. `penalty` is None
    when it is one throughout. A product that is against its column's entry in `signs` scores zero.
    """

    penalty: Array | None
    skip: Array
    floor: float
    count: int
    signs: Array | None = None

    def within(self, span: slice) -> "Selection":
        """Return the selection for these columns alone, numbered from zero."""
        return self.on(span, within(self.skip, span))

    def on(self, columns: slice | Array, skip: Array) -> "Selection":
        """Return the selection for any columns, given which of them to `skip`."""
        penalty, signs = (None if v is None else v[columns] for v in (self.penalty, self.signs))
        return Selection(penalty, skip, self.floor, self.count, signs)

    def among(self, products: Array, start: int = 0) -> Answer:
        """Answer from `products`, which it overwrites, adding `start` to the indices."""
        if self.signs is not None:
            with np.errstate(invalid="ignore"):  # What is not finite must stay so.
                products *= products * self.signs >= 0
        scores = np.abs(products, out=products)
        if not scores.max(initial=0.0) < np.inf:
            raise NonFiniteError(start + int(np.isfinite(scores).all(axis=0).argmin()))
        if self.penalty is not None:
            with np.errstate(all="ignore"):  # The columns with no penalty are among the skipped.
                scores /= self.penalty
        scores[:, self.skip] = 0.0
        best = scores[0] if len(scores) == 1 else scores.max(axis=0, initial=0.0)
        places = _highest(best, self.floor, self.count)
        return Answer(start + places, best[places], scores.max(axis=1, initial=0.0))

    def merged(self, answers: Sequence[Answer]) -> Answer:
        """Answer for all the columns, given the answers for runs of them in order."""
        indices, scores, highest = zip(*answers, strict=True)
        joined = Answer(np.concatenate(indices), np.concatenate(scores), np.max(highest, axis=0))
        return joined.best(self.floor, self.count)


class Query(NamedTuple):
    """Asks for a selection by some vectors, shape (q, m)."""

    vectors: Array
    selection: Selection


NONE = np.empty(0, dtype=np.intp)
"""No indices."""

Job: TypeAlias = Generator[Query | list[Query], Any, T]
"""Yields a query and is sent its answer, or yields a list of them and is sent a list."""


def stacked(queries: Sequence[Query]) -> tuple[Array, list[slice]]:
    """Return all the queries' vectors as one matrix, and which of its rows are whose."""
    if len(queries) == 1:
        return queries[0].vectors, [slice(None)]
    places, start = [], 0
    for query in queries:
        places.append(slice(start, start := start + len(query.vectors)))
    return np.concatenate([query.vectors for query in queries]), places


def in_step(jobs: Iterable[Job[T]]) -> Job[list[T]]:
    """Join jobs into one, which asks all their queries at once and returns all their results."""
    running, results = dict(enumerate(jobs)), {}
    replies: list[Any] = [None] * len(running)
    try:
        while True:
            requests = []
            for (index, job), reply in zip(list(running.items()), replies, strict=True):
                try:
                    requests.append(job.send(reply))
                except StopIteration as end:
                    results[index] = end.value
                    del running[index]
            if not running:
                return [results[index] for index in range(len(results))]
            answers = iter((yield [query for each in requests for query in _listed(each)]))
            replies = [
                [next(answers) for _ in each] if isinstance(each, list) else next(answers)
                for each in requests
            ]
    finally:
        for job in running.values():
            job.close()


def _listed(request: Query | list[Query]) -> list[Query]:
    return request if isinstance(request, list) else [request]


def together(scan: Callable[[Sequence[Query]], list[Answer]], jobs: Iterable[Job[T]]) -> list[T]:
    """Run the jobs in step, with one `scan` for all that they ask; return their results."""
    listed = list(jobs)
    joined: Job[Any] = listed[0] if len(listed) == 1 else in_step(listed)
    answers: Any = None
    with closing(joined):
        while True:
            raise_if_cancelled()
            try:
                request = joined.send(answers)
            except StopIteration as end:
                return [end.value] if len(listed) == 1 else end.value
            answers = scan(request) if isinstance(request, list) else scan([request])[0]
