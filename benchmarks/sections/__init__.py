"""The scoreboard's sections. Each module here is one, and is found by its file name.

A section has `SCORES`, which names each `Score`, and `cases()`, which yields each `Case`. A case's
function takes the run's `Methods` first, and yields rows of score, method and value. The name of a
method of ours starts with "IAN". A page shows a section where it has the comment
`<!-- table: scores_NAME -->`.
"""

import importlib
import pkgutil
from collections.abc import Callable
from typing import NamedTuple

import halves

HIGHER, LOWER = 1, -1


class Score(NamedTuple):
    #: Which way is better.
    better: int
    #: How far one set's value moves by luck alone, as a root mean square. `--seed 1` measures it.
    #: Where the seed hardly moves a score, this is instead a change too small to matter.
    chance: float


class Case(NamedTuple):
    data: str
    half: str
    function: Callable
    arguments: tuple


def real(function, name, *more, data=None):
    """Return the case that calls `function(methods, name, *more)`, in the half of that set."""
    return Case(data or name, halves.half_of(name), function, (name, *more))


def drawn(function, family, count):
    """Yield `count` cases of each half, which call `function(methods, family, seed)`."""
    for seed, half in halves.seeds(count):
        yield Case(f"{family}, seed {seed}", half, function, (family, seed))


def load():
    names = [module.name for module in pkgutil.iter_modules(__path__)]
    return {name: importlib.import_module(f"{__name__}.{name}") for name in names}
