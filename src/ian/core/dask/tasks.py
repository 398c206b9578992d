"""Work for Dask: pure functions of their inputs, so that it can redo what a lost worker held."""

import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any
from uuid import uuid4

import dask
from dask.sizeof import sizeof

from ..execution import Scheduler, SharedOverride, Task, concatenate, parallel
from . import allocator

#: Tasks carry a few numbers for each cell by design, so Dask's warning of their size is no use.
_LARGE_GRAPHS = {"distributed.admin.large-graph-warning-threshold": "1TB"}
_large_graphs = SharedOverride(
    lambda: partial(dask.config.set(_LARGE_GRAPHS).__exit__, None, None, None)
)


class _Whole:
    """Hides a value from Dask, which would otherwise look inside tuples and hash large arrays."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __sizeof__(self) -> int:
        return _size(self.value)


def _size(value: Any) -> int:
    """Measure every part: Dask would sample a tuple, and spill by a wrong size."""
    return sum(map(_size, value)) if isinstance(value, tuple | list) else sizeof(value)


def task(function: Callable[..., Any], *arguments: Any) -> Task:
    """Plan a call. Arguments that are tasks stand for their values."""
    return dask.delayed(_wrapped, pure=False)(*_hidden(function, arguments), **_name(function))


def chunk(function: Callable[..., Any], *arguments: Any) -> Task:
    """Plan a call whose result becomes a chunk of a Dask array."""
    return dask.delayed(_serial, pure=False)(*_hidden(function, arguments), **_name(function))


def shared(value: Any) -> Task:
    """Send a value once, for many tasks."""
    return dask.delayed(_Whole(value))


def joined(parts: Sequence[Task]) -> Task:
    """Plan to join the blocks of a few numbers for each cell, which every worker then gets."""
    return task(concatenate, *parts)


def compute(*tasks: Task) -> list[Any]:
    """Bring the values to this process."""
    with quiet():
        return [_bare(value) for value in dask.compute(*tasks, optimize_graph=False)]


def on_blocks(function: Callable[..., Any], array: Any, *arguments: Any) -> list[Any]:
    """Apply a function to each block of a Dask array where it is, and bring the results here."""
    given = [shared(argument) for argument in arguments]
    blocks = array.to_delayed(optimize_graph=False).ravel()
    return compute(*(task(function, block, *given) for block in blocks))


def keep(*groups: Sequence[Task]) -> list[list[Task]]:
    """Start the tasks, and have the workers hold their values."""
    with quiet():
        held = iter(dask.persist(*(t for group in groups for t in group), optimize_graph=False))
    return [[next(held) for _ in group] for group in groups]


def quiet() -> AbstractContextManager[Any]:
    """Allow large graphs. A section that `set` has to create, it deletes with all that is added."""
    return _large_graphs if "distributed" in sys.modules else nullcontext()


def _name(function: Callable[..., Any]) -> dict[str, str]:
    """Dask groups tasks by name, to learn how long they take and how many to start at once."""
    name = getattr(function, "__name__", "task").strip("_<>")
    return {"dask_key_name": f"ian_{name}-{uuid4().hex}"}


def _hidden(function: Callable[..., Any], arguments: tuple) -> list[Any]:
    return [a if dask.is_dask_collection(a) else _Whole(a) for a in (function, *arguments)]


def _bare(value: Any) -> Any:
    return value.value if isinstance(value, _Whole) else value


def _serial(function: _Whole, *arguments: Any) -> Any:
    """Run with one thread: the cluster already runs a task on each."""
    with parallel.threads(1), allocator.reusing:
        return function.value(*map(_bare, arguments))


def _wrapped(*arguments: Any) -> _Whole:
    return _Whole(_serial(*arguments))


ON_WORKERS = Scheduler(task, keep, compute, joined)
