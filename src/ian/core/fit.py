"""Algorithm 1 of the paper."""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

from .base import Array, Label, Progress, checks
from .iteration import Assembly, Graph, Iteration, Result, Tuner, cover, finish
from .neighborhoods import Prepared, prepare
from .options import Options
from .spaces import Space
from .step import Step


class Stages(NamedTuple):
    """The parts that hold the edges: in memory, unless `cluster` has put its own here."""

    prepare: Callable[..., Prepared] = prepare
    gabriel_graph: Callable[..., Graph] = Graph.of
    cover: Callable[..., Any] = cover.make_cover
    assembly: Callable[..., Any] = Assembly


IN_MEMORY = Stages()


def fit(
    space: Space,
    options: Options,
    label: Label,
    progress: Progress,
    among: tuple[Array, int] | None = None,
    stages: Stages = IN_MEMORY,
) -> Generator[Step, None, Result]:
    """Prune the Gabriel graph until no cell's volume ratio is an outlier.

    Yields each iteration before its edges are pruned, and returns the result. If `space` is part
    of the input, `among` has its cells there, and the input's size.
    """
    progress.stage("duplicates")
    checks.enough_cells(space.n, label)
    space, owner = space.distinct(options.seed)
    horizon, owner, regime = stages.prepare(space, owner, options, label, progress)
    del space

    progress.stage("gabriel")
    graph = stages.gabriel_graph(horizon, options.keep_connected)

    progress.stage("iterations")
    tuner = Tuner(graph, horizon, options, regime, stages.cover(graph, options.solver))
    history = []
    for number in range(options.max_iter + 1):
        iteration = Iteration.run(number, tuner)
        if number == options.max_iter:
            break
        progress.iteration(number, iteration.outliers)
        yield Step(iteration, owner, among)
        history.append(iteration.close())
        if iteration.converged:
            break
        graph.remove(iteration.slots, number)

    progress.stage("kernel")
    return finish(tuner, iteration, history, regime, owner, stages.assembly)
