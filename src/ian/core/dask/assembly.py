"""The finished matrices, as Dask arrays of CSR row blocks in the input's order."""

from operator import itemgetter
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, vstack
from scipy.sparse.csgraph import connected_components, dijkstra

from ..arrays import Array
from ..candidates import Barrier, strongest_in
from ..execution import parallel
from ..lists import NeighborLists
from ..paper import KEPT
from ..spaces import duplicates
from ..weights import FLOOR, Weighing, weighed
from .blocks import as_rows
from .candidates import BlockCandidates
from .graph import BlockGraph, Removed, remaining
from .rows import stacked
from .tasks import chunk, compute, joined, keep, shared, task


class BlockAssembly:
    """An `Assembly` of a graph on the workers."""

    def __init__(self, graph: BlockGraph, candidates: BlockCandidates) -> None:
        self._graph, self._candidates = graph, candidates
        #: For each block: its rows, what it has lost, and its cells.
        self._blocks = list(zip(graph.blocks, graph.removed, graph.layout.spans, strict=True))

    def components(self) -> Array:
        """Label each block's pieces on the workers, and join here only the pieces that touch."""
        pieces = joined([task(_pieces, *block) for block in self._blocks])
        labels, *pairs = compute(
            pieces, *(task(_touching, *block, pieces) for block in self._blocks)
        )
        heads, tails = np.concatenate(pairs, axis=1)
        links = csr_matrix((np.ones(len(heads), bool), (heads, tails)), (len(labels),) * 2)
        groups = connected_components(links, directed=False)[1][labels]
        return (np.cumsum(np.bincount(groups) > 0, dtype=np.int32) - 1)[groups]

    def has_way(self, head: int, tail: int, limit: float) -> bool:
        """Look for a path within the ends' block. Ends in two blocks are taken to have one."""
        home, other = self._graph.layout.block_of(np.array([head, tail]))
        return bool(
            home != other or compute(task(_has_way, *self._blocks[home], head, tail, limit))[0]
        )

    def matrices(self, weighing: Weighing, owner: Array) -> list[Any]:
        """Weigh the blocks, and shuffle their rows into the order of the input."""
        scales, kept, ties = weighing.scales, weighing.kept, weighing.ties
        groups, barrier = shared(weighing.groups), shared(weighing.barrier)
        layout, unit, inverse = self._graph.layout, self._candidates.space.unit, shared(1 / scales)
        own = [
            task(_weights, *block, lists, inverse, kept, groups, barrier)
            for block, lists in zip(self._blocks, self._candidates.lists, strict=True)
        ]
        (finished,) = keep(
            [
                task(_finished, *block, weights, ties[block[2]] if ties.nnz else None, unit)
                for block, weights in zip(self._blocks, layout.symmetric(own), strict=True)
            ]
        )
        del own
        self._candidates.release()
        ((copies,),) = keep([task(duplicates.Copies.of, owner)])
        n, spans = len(owner), parallel.spans(len(owner), int(np.diff(layout.starts).max()))
        sources, parts = list(zip(finished, layout.spans, strict=True)), []
        for span in spans:
            homes = np.flatnonzero(np.bincount(layout.block_of(owner[span])))
            pieces = [task(_rows_for, span, copies, *sources[b]) for b in homes]
            parts.append(task(_in_input_order, span, copies, *pieces))
        chunks = keep(*([chunk(itemgetter(i), part) for part in parts] for i in range(3)))
        kinds, sizes = (np.float64, np.float32, np.int32), [s.stop - s.start for s in spans]
        return [
            stacked(blocks, sizes, csr_matrix((0, n), dtype=kind))
            for blocks, kind in zip(chunks, kinds, strict=True)
        ]


def _within(rows: NeighborLists, removed: Removed, span: slice) -> csr_matrix:
    """Return the edges among a block's own cells."""
    rows = remaining(rows, removed)
    rows = rows.select((rows.cells >= span.start) & (rows.cells < span.stop))
    return as_rows(rows._replace(cells=rows.cells - np.int32(span.start)), rows.n)


def _pieces(rows: NeighborLists, removed: Removed, span: slice) -> Array:
    return span.start + connected_components(_within(rows, removed, span), connection="strong")[1]


def _touching(rows: NeighborLists, removed: Removed, span: slice, pieces: Array) -> Array:
    rows = remaining(rows, removed)
    rows = rows.select(rows.cells >= span.stop)
    keys = pieces[span][rows.owners()].astype(np.int64) * len(pieces) + pieces[rows.cells]
    return np.array(np.divmod(np.unique(keys), len(pieces)))


def _has_way(
    rows: NeighborLists, removed: Removed, span: slice, head: int, tail: int, limit: float
) -> bool:
    paths = dijkstra(_within(rows, removed, span), indices=head - span.start, limit=limit)
    return bool(np.isfinite(paths[tail - span.start]))


def _weights(
    rows: NeighborLists,
    removed: Removed,
    span: slice,
    lists: NeighborLists,
    inverse: Array,
    kept: int,
    groups: Array | None,
    barrier: Barrier | None,
) -> csr_matrix:
    strongest = strongest_in(lists, inverse[span], inverse, -np.log(FLOOR), kept)
    return weighed(strongest, remaining(rows, removed), span, inverse, groups, barrier)


def _finished(
    rows: NeighborLists,
    removed: Removed,
    span: slice,
    weights: csr_matrix,
    ties: csr_matrix | None,
    unit: float,
) -> tuple[csr_matrix, ...]:
    n, at = weights.shape[1], removed.at(rows)
    pruned = as_rows(rows._replace(squared=at).select(at != KEPT), n)
    lengths = as_rows(remaining(rows, removed), n) * unit
    return lengths, weights if ties is None else weights.maximum(ties), pruned


def _rows_for(
    wanted: slice, copies: duplicates.Copies, matrices: tuple[csr_matrix, ...], span: slice
) -> tuple[Any, ...]:
    """Return the input cells among `wanted` whose rows this block has, and those rows."""
    owner = copies.owner[wanted]
    cells = np.flatnonzero((owner >= span.start) & (owner < span.stop))
    return cells, *(matrix[owner[cells] - span.start] for matrix in matrices)


def _in_input_order(span: slice, copies: duplicates.Copies, *pieces: tuple) -> list[csr_matrix]:
    cells, *matrices = zip(*pieces, strict=True)
    order, links = np.argsort(np.concatenate(cells)), (duplicates.LINK, 1.0, None)
    return [
        copies.rows(vstack(rows, "csr")[order], span.start, link)
        for rows, link in zip(matrices, links, strict=True)
    ]
