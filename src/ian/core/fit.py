"""Algorithm 1 of the paper."""

from collections.abc import Generator

from .base import Array, Label, Progress, checks
from .iteration import Graph, Iteration, Result, Tuner, finish
from .neighborhoods import gabriel_edges, prepare
from .options import Options
from .spaces import Space
from .step import Step


def fit(
    space: Space,
    options: Options,
    label: Label,
    progress: Progress,
    among: tuple[Array, int] | None = None,
) -> Generator[Step, None, Result]:
    """Prune the Gabriel graph until no cell's volume ratio is an outlier.

    Yields each iteration before its edges are pruned, and returns the result. If `space` is part
    of the input, `among` has its cells there, and the input's size.
    """
    progress.stage("duplicates")
    checks.enough_cells(space.n, label)
    space, owner = space.distinct(options.seed)
    horizon, owner, regime = prepare(space, owner, options, label, progress)
    del space

    progress.stage("gabriel")
    graph = Graph(gabriel_edges(horizon, options.keep_connected), horizon.space.n)

    progress.stage("iterations")
    tuner = Tuner(graph, horizon, options, regime)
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
    return finish(tuner, iteration, history, regime, owner)
