"""Where work on blocks of cells runs, for steps that are written once for memory and Dask."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

#: A value, or on Dask one that the workers will compute or hold.
Task = Any


class Scheduler(NamedTuple):
    """The four operations that such a step needs."""

    #: Plan `function(*arguments)`. Arguments that are tasks stand for their values.
    task: Callable[..., Task]
    #: Start some lists of tasks, and hold their values for later tasks.
    keep: Callable[..., list[list[Task]]]
    #: Bring the values of tasks to this process.
    compute: Callable[..., list[Any]]
    #: Plan to `concatenate` the blocks of a few numbers for each cell.
    joined: Callable[[Sequence[Task]], Task]


def concatenate(*parts: Any) -> Any:
    """Join arrays, or named tuples of arrays field by field."""
    if isinstance(parts[0], tuple):
        return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))
    return np.concatenate(parts)


#: Runs each task at once, here.
IN_PROCESS = Scheduler(
    task=lambda function, *arguments: function(*arguments),
    keep=lambda *groups: list(groups),
    compute=lambda *tasks: list(tasks),
    joined=lambda parts: concatenate(*parts),
)
