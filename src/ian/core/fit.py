"""Algorithm 1 of the paper."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from .arrays import Array
from .clock import Clock
from .execution import Progress
from .iteration import Assembly, Borders, Graph, Iteration, MemoryAssembly, Result, Tuner, finish
from .iteration.cover import Cover, make_cover
from .neighborhoods import Horizon, MemorySearch, Regime, Search, prepare
from .options import Options
from .spaces import Space
from .step import Step
from .validation import InputName, checks

H = TypeVar("H", bound=Horizon)
G = TypeVar("G", bound=Graph)


@dataclass(frozen=True)
class Stages(Generic[H, G]):
    """The parts that hold the edges: in memory, or with `dask` on its workers."""

    search: Callable[[Space, Regime, Options], Search[H]]
    gabriel_graph: Callable[[H, bool], G]
    cover: Callable[[G, str], Cover]
    assembly: Callable[[G, H], Assembly]


IN_MEMORY = Stages(MemorySearch, Graph.of, make_cover, MemoryAssembly)


def fit(
    space: Space,
    options: Options,
    label: InputName,
    progress: Progress,
    stages: Stages[H, G],
    among: tuple[Array, int] | None = None,
    clock: Clock | None = None,
) -> Generator[Step, None, Result]:
    """Prune the Gabriel graph until no cell's volume ratio is an outlier.

    Yields each iteration before its edges are pruned, and returns the result. If `space` is part
    of the input, `among` has its cells there, and the input's size. With a `clock`, rows that are
    close in time are no candidates of each other.
    """
    progress.stage("duplicates")
    checks.enough_cells(space.n, label)
    space, owner = space.distinct(options.seed)
    horizon, owner, regime, groups = prepare(
        space, owner, options, label, progress, stages.search, clock
    )
    del space

    progress.stage("gabriel")
    graph = stages.gabriel_graph(horizon, options.keep_connected)
    borders = Borders.of(graph, groups)

    progress.stage("iterations")
    tuner = Tuner(graph, horizon, options, regime, stages.cover(graph, options.solver))
    history = []
    for number in range(options.max_iter + 1):
        iteration = Iteration.run(number, tuner, borders.cut if borders and not number else None)
        if number == options.max_iter:
            break
        progress.iteration(number, iteration.outliers)
        yield Step(iteration, owner, among)
        history.append(iteration.close())
        if iteration.converged:
            break
        iteration.prune()

    progress.stage("kernel")
    return finish(
        tuner, iteration, history, regime, borders, owner, partial(stages.assembly, graph, horizon)
    )
