"""Algorithm 1 of the paper, from the user's array to the finished graphs."""

import warnings
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, issparse
from scipy.sparse.csgraph import connected_components

from . import adaptive, bridges, duplicates, regime, weights
from .checks import Label
from .graph import NEVER, Graph
from .inputs import as_space
from .jit import Array
from .options import Options
from .space import Space
from .step import Step
from .tuning import Tuner


@dataclass
class Result:
    """Everything that a run finds, in the order and the units of the input."""

    distances: csr_matrix
    connectivities: csr_matrix
    #: For each pruned edge, the number of the iteration that removed it, from 1.
    pruned: csr_matrix
    scales: Array
    degrees: Array
    volume_ratios: Array
    components: Array
    plan: regime.Plan
    #: Whether the horizon, not the geometry, set the degrees.
    limited: bool
    #: The covering constant of `scales`, and their certified duality gap.
    c: float
    duality_gap: float
    converged: bool
    #: One array for each figure, with one value for each iteration.
    history: dict[str, Array]


def load(
    data: Any, metric: Any, keywords: Mapping[str, Any] | None, options: Options, label: Label
) -> Space:
    """Check the input of a run, starting with what takes no time."""
    if getattr(data, "ndim", 0) and not (metric == "precomputed" and issparse(data)):
        regime.refuse_oversize(data.shape[0], options)
    return as_space(data, metric, keywords, label)


def fit(
    space: Space, options: Options, label: Label, report: Callable[[str], None]
) -> Generator[Step, None, Result]:
    """Prune the Gabriel graph until no cell's volume ratio is an outlier.

    Yields each iteration, returns the result, and calls `report` as each stage begins.
    """
    horizon, owner, plan = regime.prepare(space, options, label, report)
    space = horizon.space

    report("gabriel")
    edges = horizon.gabriel()
    if options.keep_connected and space.complete:
        edges = bridges.connect(space, edges)
    graph = Graph(edges, space.n)
    del edges

    report("iterations")
    if plan.regime == "adaptive" and options.c is None:
        options = replace(options, c=adaptive.C)
    tuner = Tuner(graph, horizon, options)
    history = []
    for iteration in range(options.max_iter + 1):
        tuner.solve()
        step = Step(iteration, tuner, owner)
        if not len(step._slots) and tuner.polish():
            step = Step(iteration, tuner, owner)
        if iteration == options.max_iter:
            break
        yield step
        history.append(step._summary())
        if not len(pruned := step._close()):
            break
        graph.remove(pruned, iteration)
    converged = not len(step._close())
    if not converged:
        _warn_unfinished(options.max_iter)

    report("kernel")
    tuner.tune(multiscale=True)
    tuner.polish()
    scales = weights.positive_scales(tuner.scales, horizon.near)
    lengths = graph.matrix(graph.lengths, graph.removed_at == NEVER)
    labels = connected_components(lengths, connection="strong")[1]
    kernel = weights.kernel_matrix(horizon, lengths, scales, weights.FLOOR, weights.STRONGEST)
    if (ties := weights.ties(space, labels)).nnz:
        kernel = kernel.maximum(ties)
    lengths.data *= space.unit
    removed = graph.removed_at != NEVER
    return Result(
        distances=duplicates.spread(lengths, owner, duplicates.LINK),
        connectivities=duplicates.spread(kernel, owner, 1.0),
        pruned=duplicates.spread(graph.matrix(graph.removed_at + removed, removed), owner, None),
        scales=scales[owner] * space.unit,
        degrees=graph.degrees[owner].astype(np.int32),
        volume_ratios=np.nan_to_num(step.volume_ratios),
        components=_largest_first(labels[owner]),
        plan=plan,
        limited=regime.limits_degree(plan, horizon.near, graph.degrees),
        c=tuner.c,
        duality_gap=tuner.cover.gap,
        converged=converged,
        history={key: np.array([row[key] for row in history]) for key in history[0]},
    )


def _largest_first(labels: Array) -> Array:
    _, first, sizes = np.unique(labels, return_index=True, return_counts=True)
    return np.argsort(np.lexsort((first, -sizes)))[labels].astype(np.int32)


def _warn_unfinished(limit: int) -> None:
    from sklearn.exceptions import ConvergenceWarning

    msg = (
        f"IAN reached its limit of `max_iter={limit}` iterations with outliers left, so it has "
        "not converged. Raise `max_iter`, or `prune` to remove more edges in each."
    )
    warnings.warn(msg, ConvergenceWarning, stacklevel=3)
