"""The discrete graph, from which edges are removed."""

from typing import Self

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..candidates import CandidateLists, MemoryCandidates
from ..execution import kernel, lean_kernel, parallel
from ..lists import NeighborLists, kept_starts, sort_lists
from .bridges import connect
from .gabriel import Edges, among_all, within

#: Stands for an edge that is still there. Pages of zeros take no memory until they are written.
KEPT = 0


class Graph:
    """Each edge stands once in the row of each end, as a slot. Rows are shortest first."""

    def __init__(self, edges: Edges, n: int) -> None:
        self.n = n
        self.indptr = np.zeros(n + 1, np.int64)
        self.cells = np.empty(2 * len(edges.heads), np.int32)
        self.lengths = np.empty(len(self.cells))
        _fill_rows(*edges, *self.rows, np.empty(n, np.int64))

        def sort(span: slice) -> None:
            sort_lists(self.indptr[span.start : span.stop + 1], self.cells, self.lengths)

        blocks = parallel.spans(n, parallel.share(n, 16384))
        parallel.run(sort, blocks)
        #: The slot of the same edge in the other end's row.
        self.twins: Array = np.empty(
            len(self.cells), np.int32 if len(self.cells) < 2**31 else np.int64
        )
        parallel.run(
            lambda span: _find_twins(*self.rows[:2], span.start, span.stop, self.twins), blocks
        )
        #: The iteration that removed each slot, counted from 1.
        self.removed_in = np.zeros(len(self.cells), np.int32)
        self.degrees = np.diff(self.indptr)
        #: Each cell's longest edge: its slot, and its length (0 for an isolated cell).
        self.longest = self.indptr[1:] - 1
        self.farthest = np.zeros(n)
        self.farthest[self.degrees > 0] = self.lengths[self.longest[self.degrees > 0]]

    @classmethod
    def of(cls, candidates: MemoryCandidates, connected: bool) -> Self:
        """Return the Gabriel graph among the candidates, if `connected` with its parts joined."""
        space = candidates.space
        if isinstance(candidates, CandidateLists):
            edges = within(space, candidates.near, candidates.gaps, candidates.exact)
            candidates.compact()
        else:
            edges = among_all(space, candidates.near)
        return cls(connect(space, edges) if connected and space.complete else edges, space.n)

    @property
    def rows(self) -> tuple[Array, Array, Array]:
        """The CSR arrays of all the slots, removed ones included."""
        return self.indptr, self.cells, self.lengths

    def ends(self, slots: Array) -> Array:
        """Return the two cells of each slot, the row's own first."""
        return np.column_stack([self.cells[self.twins[slots]], self.cells[slots]])

    def edges_of(self, cells: Array) -> Edges:
        """Return the rows of some cells, before any edge is removed."""
        return edges_in(NeighborLists(*self.rows), cells)

    def cut(self, edges: Edges, iteration: int) -> None:
        """Remove edges that need not be any cell's longest."""
        self.remove(find_slots(self.indptr, self.cells, edges.heads, edges.tails), iteration)

    def remove(self, slots: Array, iteration: int) -> None:
        """Remove edges, each given once."""
        self.removed_in[slots] = self.removed_in[self.twins[slots]] = iteration + 1
        cells, lost = np.unique(self.ends(slots), return_counts=True)
        self.degrees[cells] -= lost
        self.farthest[cells] = 0
        cells = cells[self.degrees[cells] > 0]
        while len(stale := cells[self.removed_in[self.longest[cells]] != KEPT]):
            self.longest[stale] -= 1
        self.farthest[cells] = self.lengths[self.longest[cells]]

    def slots(self) -> Array:
        """Return one slot of each edge that is still there."""
        return np.flatnonzero((self.removed_in == KEPT) & (self.twins > np.arange(len(self.twins))))

    def cuts(self) -> tuple[Array, Array]:
        """Return the ends and the lengths of the removed edges."""
        slots = np.flatnonzero(self.removed_in != KEPT)
        slots = slots[self.twins[slots] > slots]
        return self.ends(slots), self.lengths[slots]

    def middle_edges(self) -> Array:
        """Return the median length of each cell's edges, before any is removed."""
        return middle_edges(self.indptr, self.lengths)

    def at(self, iteration: int) -> csr_matrix:
        """Return the lengths of the edges that were there in an iteration."""
        return self.matrix(self.lengths, (self.removed_in == KEPT) | (self.removed_in > iteration))

    def matrix(self, values: Array, keep: Array) -> csr_matrix:
        """Return the `values` of the slots marked in `keep`, as a matrix."""
        indptr = kept_starts(self.indptr, keep)
        return csr_matrix((values[keep], self.cells[keep], indptr), (self.n, self.n))


def edges_in(rows: NeighborLists, cells: Array, first: int = 0) -> Edges:
    """Return the entries of some cells, given rows of lengths that start at the cell `first`."""
    starts = rows.indptr[cells - first]
    sizes = rows.indptr[cells - first + 1] - starts
    slots = np.arange(sizes.sum()) + np.repeat(starts - np.cumsum(sizes) + sizes, sizes)
    return Edges(
        np.repeat(cells, sizes).astype(np.int32), rows.cells[slots], rows.squared[slots] ** 2
    )


@kernel
def find_slots(indptr: Array, cells: Array, heads: Array, tails: Array) -> Array:
    """Return the slot in each head's row that leads to its tail."""
    slots = np.empty(len(heads), np.int64)
    for e in range(len(heads)):
        slot = indptr[heads[e] + 1] - 1
        while cells[slot] != tails[e]:
            slot -= 1
        slots[e] = slot
    return slots


def middle_edges(indptr: Array, lengths: Array) -> Array:
    """Return the median of each sorted row that is not empty."""
    degrees = np.diff(indptr)
    starts, degrees = indptr[:-1][degrees > 0], degrees[degrees > 0]
    return (lengths[starts + (degrees - 1) // 2] + lengths[starts + degrees // 2]) / 2


@lean_kernel
def _fill_rows(
    heads: Array,
    tails: Array,
    squared: Array,
    indptr: Array,
    cells: Array,
    lengths: Array,
    free: Array,
) -> None:
    n = len(indptr) - 1
    for e in range(len(heads)):
        indptr[heads[e] + 1] += 1
        indptr[tails[e] + 1] += 1
    for i in range(n):
        free[i] = indptr[i]
        indptr[i + 1] += free[i]
    for e in range(len(heads)):
        a, b = heads[e], tails[e]
        cells[free[a]], cells[free[b]] = b, a
        lengths[free[a]] = lengths[free[b]] = np.sqrt(squared[e])
        free[a] += 1
        free[b] += 1


@lean_kernel
def _find_twins(indptr: Array, cells: Array, start: int, stop: int, twins: Array) -> None:
    for i in range(start, stop):
        for p in range(indptr[i], indptr[i + 1]):
            if cells[p] > i:
                q = indptr[cells[p]]
                while cells[q] != i:
                    q += 1
                twins[p], twins[q] = q, p
