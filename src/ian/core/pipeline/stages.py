"""The four stages, in order."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..backend import Backend, C, G
from ..candidates import Search, check_searchable, small_groups
from ..clock import Clock
from ..execution import Progress
from ..labels import largest_first
from ..options import Options
from ..paper import Iteration, Solution, iterate
from ..representation import Shrinkage, shrink
from ..spaces import Space, duplicates
from ..validation import InputName, checks
from ..weights import Borders, Weighing
from . import regimes
from .cuts import count_doubtful_cuts, note_doubtful_cuts
from .result import Result, Settings
from .shortcuts import edges_across
from .step import Step


def fit(
    space: Space,
    options: Options,
    label: InputName,
    progress: Progress,
    backend: Backend[C, G],
    among: tuple[Array, int] | None = None,
    clock: Clock | None = None,
) -> Generator[Step, None, Result]:
    """Build the graph of some cells, whose batches are already joined.

    Yields each iteration before its edges are pruned, and returns the result. If `space` is part
    of the input, `among` has its cells there, and the input's size. With a `clock`, rows that are
    close in time are no candidates of each other.
    """
    progress.stage("duplicates")
    checks.enough_cells(space.n, label)
    space, owner = space.distinct(options.seed)

    # Stages 1 and 2: the representation, and the candidates in it.
    search, shrinkage, owner = _search(space, owner, options, label, progress, backend, clock)
    candidates, regime, groups = search.graph(), search.regime, search.groups
    shortcuts = search.shortcuts
    del space, search

    # Stage 3: the paper's algorithm, on a graph without short circuits, and in which small groups
    # have lost their outer edges.
    progress.stage("gabriel")
    graph = backend.gabriel_graph(candidates, options.keep_connected)
    early, barrier = [], None
    if shortcuts is not None and len(shortcuts.crossing) and not options.keep_shortcuts:
        barrier, groups = shortcuts.barrier, shortcuts.groups
        early.append(edges_across(graph, shortcuts, options.keep_connected))
    if borders := Borders.of(graph, groups):
        early.append(borders.cut)
    outer = np.zeros((0, 2), np.int32)
    for edges in early:
        if len(edges.heads):
            graph.cut(edges, 0)
            outer = np.vstack([outer, np.column_stack(edges[:2])])
    progress.stage("iterations")
    schedule = regimes.schedule(regime, options)
    if borders is not None:
        # The one long edge that holds a group swells its cell's scale, and would get it pruned.
        schedule = schedule._replace(exempt=borders.groups != small_groups.NONE)
    loop = iterate(graph, candidates, backend.cover(graph, options.solver), options, schedule)
    solution = yield from _shown(loop, owner, among, outer, progress)

    # Stage 4: the weights.
    progress.stage("kernel")
    assembly = backend.assembly(graph, candidates)
    components = assembly.components()
    weighing = Weighing.of(graph, candidates, solution.scales, components, borders, barrier, regime)
    cuts = count_doubtful_cuts(graph, candidates, components, weighing, assembly.has_way)
    note_doubtful_cuts(cuts, options.lazy)
    limited, unit = regimes.limits_degree(regime, candidates, graph), candidates.space.unit
    distances, connectivities, pruned = assembly.matrices(weighing, owner)

    threshold = solution.history["threshold"][-1]
    settings = Settings(regime, shrinkage, limited, solution.c, threshold, options.seed, cuts)
    return Result(
        distances=distances,
        connectivities=connectivities,
        pruned=pruned,
        scales=weighing.scales[owner] * unit,
        degrees=graph.degrees[owner].astype(np.int32),
        volume_ratios=np.nan_to_num(solution.ratios[owner]),
        components=largest_first(components[owner]),
        small_groups=(small_groups.none(graph.n) if groups is None else groups)[owner],
        shortcuts=(np.zeros(graph.n, bool) if shortcuts is None else shortcuts.marked)[owner],
        settings=replace(settings, paper=options.mode == "paper"),
        duality_gap=solution.duality_gap,
        converged=solution.converged,
        history=solution.history,
    )


def _search(
    space: Space,
    owner: Array,
    options: Options,
    label: InputName,
    progress: Progress,
    backend: Backend[C, G],
    clock: Clock | None,
) -> tuple[Search[C], Shrinkage | None, Array]:
    """Find the candidates, and start again if they show cells that are equal within rounding.

    Also returns the shrinkage, and each input cell's index among the cells that are left.
    """
    while True:
        checks.enough_cells(space.n, label, " distinct")
        check_searchable(space, options)
        progress.stage("regime")
        times = clock and clock.take(duplicates.representatives(owner))
        regime = regimes.choose(space, options, times)
        progress.stage("representation")
        ranking, shrinkage = shrink(space) if regime.noisy else (space, None)
        progress.stage("search")
        search = backend.search(space, ranking, regime, options, times)
        kept, place = search.copies()
        if len(kept) == space.n:
            return search, shrinkage, owner
        space, owner = space.merge(kept, place), place[owner]


def _shown(
    loop: Generator[Iteration, None, Solution],
    owner: Array,
    among: tuple[Array, int] | None,
    outer: Array,
    progress: Progress,
) -> Generator[Step, None, Solution]:
    """Show each iteration to the user. The `outer` edges, cut before the first, count toward it."""
    while True:
        try:
            iteration = next(loop)
        except StopIteration as end:
            end.value.history["n_pruned"][0] += len(outer)
            return end.value
        progress.iteration(iteration.number, iteration.outliers)
        yield Step(iteration, owner, among, outer[:0] if iteration.number else outer)
