"""Algorithm 1 of the paper."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..candidates import CandidateGraph
from ..options import Options
from ..validation import messages
from .cover import Cover
from .graph import Graph
from .pruning import Iteration
from .tuning import Schedule, Tuner

#: The duality gap that the docs promise. The solver aims a little lower.
_PROMISED_GAP = 1e-3


class Solution(NamedTuple):
    """What the loop has found, beside the pruned graph."""

    #: Each cell's scale, tuned for the multiscale kernel, or 0 if it is isolated.
    scales: Array
    #: Each cell's volume ratio in the last iteration.
    ratios: Array
    #: The coverage of the scales, and their certified relative duality gap.
    c: float
    duality_gap: float
    converged: bool
    #: One array for each figure, with one value for each iteration.
    history: dict[str, Array]


def iterate(
    graph: Graph, candidates: CandidateGraph, cover: Cover, options: Options, schedule: Schedule
) -> Generator[Iteration, None, Solution]:
    """Prune `graph` until no cell's volume ratio is an outlier.

    Yields each iteration before its edges are pruned.
    """
    tuner, rows = Tuner(graph, candidates, cover, options, schedule), []
    for number in range(options.max_iter + 1):
        iteration = Iteration.run(number, tuner)
        if number == options.max_iter:
            break
        yield iteration
        rows.append(iteration.close())
        if iteration.converged:
            break
        graph.remove(iteration.slots, number)

    tuner.tune(multiscale=True)
    tuner.polish()
    _note_if_unfinished(iteration, cover.gap)
    history = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return Solution(
        tuner.scales, iteration.ratios, tuner.c, cover.gap, iteration.converged, history
    )


def _note_if_unfinished(last: Iteration, gap: float) -> None:
    from sklearn.exceptions import ConvergenceWarning

    if not last.converged:
        messages.warn(
            f"IAN reached its limit of `max_iter={last.number}` iterations with outliers left, so "
            "it has not converged. Raise `max_iter`, or `prune` to remove more edges in each.",
            ConvergenceWarning,
        )
    if gap > _PROMISED_GAP:
        messages.warn(
            f"The solver stopped early, up to {gap:.2%} from the best scales where "
            f"{_PROMISED_GAP:.1%} is the aim, so some cells may have the wrong neighbours. To "
            'check a result, run again with `solver="HIGHS"`. That is exact but slow, so take a '
            "subset of a large data set.",
            ConvergenceWarning,
        )
