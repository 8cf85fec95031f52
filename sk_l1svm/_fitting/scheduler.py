"""The scheduler, which runs many problems over one X.

`run_jobs` runs solvers in this process: in step, so that they share their passes, and in threads
where that pays. `share_out` first hands groups of them to the workers of `n_jobs`.
"""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from .._data.memory import VECTORS
from .._data.passes import Job, together
from .._linalg.machine import available_bytes
from .._linalg.products import even_spans, spans
from .._linalg.threads import Cancellation, own_threads, side_by_side, workers
from .progress import Progress
from .task import Task

# Problems are solved in step while their square matrices and vectors hold this many entries: 32 MB.
SHARED_ENTRIES = 1 << 22
# Larger ones still go this many in step, if they fit in this many entries or this share of X's.
FEWEST_IN_STEP, LARGE_ENTRIES, SHARE_OF_X = 12, 1 << 24, 0.5
# For each feature of its model, a problem holds about this many columns, copies included.
HELD_PER_FEATURE = 4
# Over an X in memory, more folds than this gain too little by sharing a pass.
FOLDS_IN_STEP = 6
# The folds' own scales and penalties, each over all features, may take this share of X besides.
SCALES_SHARE = 1 / 16
# On more rows than this, problems spend enough time without the GIL to run in threads side by side.
THREADED_ROWS = 500
# Each of those threads needs this many bytes free for each entry that its problem may hold.
BYTES_PER_ENTRY = 16

T = TypeVar("T")


def _entries(task: Task) -> int:
    """Return about how many numbers one problem holds, at most."""
    m, n = task.design.n_rows, task.design.n_features
    width = (
        n if task.expected_features is None else min(HELD_PER_FEATURE * task.expected_features, n)
    )
    return m * (min(task.penalty.typical_support(m), width) + VECTORS)


def _sharers(task: Task) -> int:
    """Return how many problems may be solved in step, and so be in memory at once."""
    entries = _entries(task)
    room = max(LARGE_ENTRIES * _is_threaded(task), SHARE_OF_X * task.source.pass_work)
    large = min(FEWEST_IN_STEP, int(room / entries))
    return max(SHARED_ENTRIES // entries, large, 1) if task.working_set else 1


def _is_threaded(task: Task) -> bool:
    # A remote X has one reader, and gains the most from passes that all problems share.
    return task.design.n_rows > THREADED_ROWS and task.source.portable and not task.source.remote


def count_threads(task: Task, least: int = 1) -> int:
    """Return how many problems may run side by side; the thread limits yield to `least`."""
    if not _is_threaded(task):
        return 1
    with own_threads():
        allowed = max(workers(), least)
    return int(max(min(allowed, available_bytes() / (BYTES_PER_ENTRY * _entries(task))), 1))


def _in_groups(
    task: Task,
    function: Callable[[Sequence[Any]], T],
    items: Sequence[Any],
    most: int,
    threads: int,
) -> list[T]:
    """Call `function` on groups of up to `most` items, in up to so many threads."""
    if (threads := min(threads, len(items))) <= 1:
        return [function(items[span]) for span in spans(len(items), most)]
    # Models of unknown size may differ widely in their time, so each thread has several groups.
    least = 2 if task.expected_features is None else 1
    count = threads * max(least, -(-len(items) // (threads * most)))
    return side_by_side(function, [items[span] for span in even_spans(len(items), count)], threads)


def _in_step(task: Task, jobs: Sequence[Job[T]]) -> list[T]:
    # Extreme data may overflow on the way; the certificate is what judges the outcome.
    with own_threads(), np.errstate(all="ignore"):
        return together(task.source.scan, jobs)


def run_jobs(
    task: Task, jobs: Sequence[Job[T]], problems: int = 1, least_threads: int = 1
) -> list[T]:
    """Run jobs that each solve so many `problems` over the task's X, and return their results."""
    if len(jobs) == 1:
        return _in_step(task, jobs)
    most, threads = max(_sharers(task) // problems, 1), count_threads(task, least_threads)
    batches = _in_groups(task, partial(_in_step, task), jobs, most, threads)
    return [each for batch in batches for each in batch]


def fold_sharers(task: Task) -> int:
    """Return how many folds may be made and solved together, each with all its problems."""
    n = task.source.shape[1]
    count = task.weights.size if _is_threaded(task) else _sharers(task) // task.n_problems
    if task.design.penalty is not task.penalty_factor:  # Each fold has arrays of its own.
        count = min(count, int(SHARED_ENTRIES + SCALES_SHARE * task.source.pass_work) // (3 * n))
    return max(count, 1)


def path_sharers(task: Task) -> int:
    """The same for folds that follow a whole path, and so come to hold many columns each."""
    is_in_memory = task.source.in_place and not task.source.remote
    return min(fold_sharers(task), FOLDS_IN_STEP) if is_in_memory else fold_sharers(task)


def for_each_problem(
    task: Task, job: Callable[..., Job[T]], *arguments: Any
) -> tuple[list[T], int]:
    """Run ``job(task, problem, *arguments)`` for each problem; also return the passes made."""
    function, problems = partial(_run_problems, job, arguments), range(task.n_problems)
    if len(problems) == 1:
        return _counting_passes(function, task, problems)
    if _is_threaded(task) and effective_n_jobs(task.n_jobs) == 1:
        apart = partial(_counting_apart, function, task)
        return _joined(_in_groups(task, apart, problems, _sharers(task), count_threads(task)))
    return share_out(task, function, problems, _sharers(task))


def _run_problems(
    job: Callable[..., Job[T]], arguments: tuple[Any, ...], task: Task, problems: Sequence[int]
) -> list[T]:
    return _in_step(task, [job(task, problem, *arguments) for problem in problems])


def share_out(
    task: Task, function: Callable[[Task, Sequence[Any]], list[T]], items: Sequence[Any], most: int
) -> tuple[list[T], int]:
    """Call ``function(task, group)`` on groups of at most `most` items, as `n_jobs` asks.

    Return a result for each item, and the passes made.
    """
    progress = task.progress if isinstance(task.progress, Progress) else None
    n_jobs = min(effective_n_jobs(task.n_jobs), len(items))
    groups = [items[span] for span in spans(len(items), min(most, -(-len(items) // n_jobs)))]
    found: Iterable[tuple[list[T], int]]
    done = []
    with Cancellation() as cancellation:
        if n_jobs == 1:
            found = (_counting_passes(function, task, group) for group in groups)
        else:
            call, runner = delayed(cancellation.run), _parallel(task, n_jobs, progress is not None)
            found = runner(call(_counting_apart, function, task, group) for group in groups)
        for each in found:
            done.append(each)
            if progress:
                progress.reach(sum(len(results) for results, _ in done) / len(items))
    return _joined(done)


def _parallel(task: Task, n_jobs: int, has_bar: bool) -> Parallel:
    # Only threads can move a bar as they go. A Dask array's passes already run elsewhere, and only
    # this process knows the client.
    is_read_in_blocks = task.source.remote and not task.source.in_place
    prefers_threads = (has_bar and _is_threaded(task)) or is_read_in_blocks
    # Whatever is passed, even None, would override the caller's `parallel_config`.
    hints = {"prefer": "threads"} if prefers_threads else {}
    hints |= {} if task.source.portable else {"require": "sharedmem"}
    parallel = partial(Parallel, n_jobs, **hints)
    try:
        return parallel(return_as="generator" if has_bar else "list")
    except ValueError:  # This backend gives all results at once, so the bar moves at the end.
        return parallel()


def _joined(found: Iterable[tuple[list[T], int]]) -> tuple[list[T], int]:
    results, passes = zip(*found, strict=True)
    return [each for group in results for each in group], sum(passes)


def _counting_passes(function: Callable[..., T], task: Task, group: Sequence[Any]) -> tuple[T, int]:
    before = task.source.passes
    return function(task, group), task.source.passes - before


def _counting_apart(function: Callable[..., T], task: Task, group: Sequence[Any]) -> tuple[T, int]:
    """Count the passes of a call that runs beside others."""
    return _counting_passes(function, replace(task, source=copy(task.source)), group)
