"""Threads: kernels run on blocks in an ordinary thread pool.

numba's own thread layers are unsafe either under fork (OpenMP) or when entered from two threads
(workqueue). Blocks never depend on the thread count, so neither do results.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

from ..arrays import Array
from . import blas
from .progress import pulse

T = TypeVar("T")
R = TypeVar("R")

#: The threads that the current call may use, and the pool of all but its own.
_team: ContextVar[tuple[int, ThreadPoolExecutor | None]] = ContextVar("ian_team", default=(1, None))


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Use at most `count` threads in all, BLAS included. They start when they are first needed."""
    with blas.serial(), ThreadPoolExecutor(max(1, count - 1), thread_name_prefix="ian") as pool:
        token = _team.set((count, pool))
        try:
            yield
        finally:
            _team.reset(token)


def thread_count() -> int:
    """Return the number of threads that the current call may use."""
    return _team.get()[0]


def spans(n: int, size: int) -> list[slice]:
    """Cut `range(n)` into blocks of `size`. An empty range gives one empty block."""
    size = max(1, size)
    return [slice(start, min(start + size, n)) for start in range(0, max(n, 1), size)]


def share(n: int, most: int) -> int:
    """Return a block size that keeps several threads busy even on a small job."""
    return int(np.clip(n // 8, 512, most))


def run(task: Callable[[T], R], jobs: Iterable[T]) -> list[R]:
    """Apply `task` to each job, and return the results in order."""
    jobs = list(jobs)
    count, pool = min(thread_count(), len(jobs)), _team.get()[1]

    def do(job: T) -> R:
        pulse()
        return task(job)

    if count <= 1 or pool is None:
        return [do(job) for job in jobs]
    results: dict[int, R] = {}
    waiting = deque(range(len(jobs)))

    def work() -> None:
        try:
            with blas.serial():
                while (number := _take(waiting)) is not None:
                    results[number] = do(jobs[number])
        finally:
            # After an error or Ctrl-C, the other threads find nothing more to do.
            waiting.clear()

    # The caller works too, so that short runs do not wait for a thread to wake.
    helpers: list[Future[None]] = []
    token = _team.set((1, None))
    try:
        helpers.extend(pool.submit(work) for _ in range(count - 1))
        work()
    finally:
        waiting.clear()
        _team.reset(token)
        wait(helpers := [helper for helper in helpers if not helper.cancel()])
    for helper in helpers:
        helper.result()
    return [results[number] for number in range(len(jobs))]


def _take(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def fill(table: Array, task: Callable[[slice], Array], size: int) -> Array:
    """Set the rows of `table`, a block at a time, to what `task` returns for them."""

    def on_block(span: slice) -> None:
        table[span] = task(span)

    run(on_block, spans(len(table), size))
    return table


def over(task: Callable[[slice], Array], n: int, size: int) -> Array:
    """Apply `task` to blocks of `range(n)`, and join the arrays that it returns."""
    return np.concatenate(run(task, spans(n, size)))
