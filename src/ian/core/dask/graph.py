"""The discrete graph, in blocks on the workers."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..lists import NeighborLists
from ..paper import KEPT, Edges, Graph, edges_in, find_slots, middle_edges
from .candidates import BlockCandidates
from .tasks import compute, joined, keep, task


class Removed(NamedTuple):
    """The slots that a block has lost, and the iteration that removed each, from 1."""

    slots: Array
    iterations: Array

    def at(self, rows: NeighborLists) -> Array:
        """Return `Graph.removed_in` for the block."""
        removed_in = np.zeros(len(rows.cells), np.int32)
        removed_in[self.slots] = self.iterations
        return removed_in


class BlockGraph(Graph):
    """The driver knows only each cell's longest edge, which is all that pruning asks for.

    So here a slot is a cell, and stands for that edge.
    """

    def __init__(self, candidates: BlockCandidates, connected: bool) -> None:
        assert not connected  # `Options` refuses that.
        self.n, self.layout = candidates.space.n, candidates.layout
        both_ways = self.layout.symmetric(candidates.found)
        #: Each block's rows, shortest first, with lengths as their values.
        (self.blocks,) = keep([task(_sorted_lengths, rows) for rows in both_ways])
        del candidates.found, both_ways
        nothing = np.zeros(0, np.int32)
        self.removed = [task(Removed, nothing, nothing) for _ in self.blocks]
        self.longest = np.arange(self.n, dtype=np.int32)
        self.degrees, self.farthest = np.empty(self.n, np.int32), np.empty(self.n)
        self._partners, self._summaries = np.empty(self.n, np.int32), [None] * len(self.blocks)
        self._cuts: list[tuple[Array, Array]] = [(np.zeros((0, 2), np.int32), np.zeros(0))]
        self._refresh(np.arange(len(self.blocks)))

    def ends(self, slots: Array) -> Array:
        """Return the two cells of each slot, the row's own first."""
        return np.column_stack([slots, self._partners[slots]])

    def remove(self, slots: Array, iteration: int) -> None:
        """Remove edges, each given once."""
        self._drop(self.ends(slots), self.farthest[slots], iteration)

    def edges_of(self, cells: Array) -> Edges:
        """Fetch the rows of some cells, which are in order."""
        starts = self.layout.starts
        parts = np.split(cells, np.searchsorted(cells, starts[1:-1]))
        asked = zip(self.blocks, parts, map(int, starts), strict=False)
        found = compute(*(task(edges_in, *block) for block in asked if len(block[1])))
        return Edges(*map(np.concatenate, zip(*found, strict=True)))

    def cut(self, edges: Edges, iteration: int) -> None:
        """Remove edges that need not be any cell's longest."""
        self._drop(np.column_stack(edges[:2]), np.sqrt(edges.squared), iteration)

    def _drop(self, ends: Array, lengths: Array, iteration: int) -> None:
        self._cuts.append((ends, lengths))
        ends = np.vstack([ends, ends[:, ::-1]])
        homes = self.layout.block_of(ends[:, 0])
        for b in (changed := np.unique(homes)):
            heads, tails = np.ascontiguousarray(ends[homes == b].T)
            heads = heads - np.int32(self.layout.starts[b])
            self.removed[b] = task(
                _remove, self.blocks[b], self.removed[b], heads, tails, iteration + 1
            )
        self._refresh(changed)

    def cuts(self) -> tuple[Array, Array]:
        """Return the ends and the lengths of the removed edges."""
        ends, lengths = map(np.concatenate, zip(*self._cuts, strict=True))
        return ends, lengths

    def middle_edges(self) -> Array:
        """Return the median length of each cell's edges, before any is removed."""
        return np.concatenate(compute(*(task(_middle_edges, rows) for rows in self.blocks)))

    def at(self, iteration: int) -> csr_matrix:
        """Refuse: the driver has no edges."""
        msg = (
            "With `lazy=True` a step has no `graph`, as the edges stay on the workers. Leave "
            "`lazy` out to see them."
        )
        raise ValueError(msg)

    def _refresh(self, changed: Array) -> None:
        summaries: list[Any] = self._summaries
        for b in changed:
            summaries[b] = task(_summary, self.blocks[b], self.removed[b])
        bounds = joined([task(_bounds, summary) for summary in summaries])
        self.removed, self._summaries, (self.bounds,) = keep(self.removed, summaries, [bounds])
        for b in changed:
            span, (summary,) = self.layout.spans[b], compute(self._summaries[b])
            self.degrees[span], self.farthest[span], self._partners[span] = summary


def remaining(rows: NeighborLists, removed: Removed) -> NeighborLists:
    """Return the edges that a block still has."""
    return rows.select(removed.at(rows) == KEPT) if len(removed.slots) else rows


def _sorted_lengths(squared: csr_matrix) -> NeighborLists:
    return NeighborLists.from_matrix(squared.sqrt())


def _remove(rows: NeighborLists, old: Removed, heads: Array, tails: Array, at: int) -> Removed:
    slots = find_slots(rows.indptr, rows.cells, heads, tails).astype(np.int32)
    return Removed(np.append(old.slots, slots), np.append(old.iterations, np.full_like(slots, at)))


def _summary(rows: NeighborLists, removed: Removed) -> tuple[Array, Array, Array]:
    rows = remaining(rows, removed)
    linked = rows.sizes > 0
    farthest, partners = np.zeros(rows.n), np.zeros(rows.n, np.int32)
    longest = rows.indptr[1:][linked] - 1
    farthest[linked], partners[linked] = rows.squared[longest], rows.cells[longest]
    return rows.sizes.astype(np.int32), farthest, partners


def _bounds(summary: tuple[Array, Array, Array]) -> Array:
    return summary[1]


def _middle_edges(rows: NeighborLists) -> Array:
    return middle_edges(rows.indptr, rows.squared)
