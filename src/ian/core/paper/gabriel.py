"""The Gabriel graph (section 3.3): two cells are joined unless a third lies between them."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..execution import helper, kernel, lean_kernel, parallel
from ..lists import NeighborLists, kept_starts
from ..spaces import CellGroups, DistanceData, Space, measure


class Edges(NamedTuple):
    """Unordered pairs of cells, each given once, and their squared lengths."""

    heads: Array
    tails: Array
    squared: Array

    def select(self, chosen: Array) -> "Edges":
        """Return the edges of a mask, or of a list of places."""
        return Edges(*(values[chosen] for values in self))


@helper
def blocks(near: float, far: float, edge: float, rounding: float) -> bool:
    """Tell whether a cell at these squared distances from an edge's two ends blocks it.

    Ties block, so that a square grid has degree 4. A blocker is strictly nearer to both ends
    than they are to each other, so no tolerance can cut the minimum spanning tree.
    """
    excess = near + far - edge
    between = (max(near, far) < edge) & (min(near, far) > 0)
    # One branch, which is seldom taken.
    if (excess > 0) & (excess <= 0.01 * edge) & between:
        # The excess is 2 |a| |b| cos(angle at the blocker). Rounding excuses half a degree at most.
        a, b = np.sqrt(near), np.sqrt(far)
        return excess <= min(1e-9 * edge + 2 * rounding * (a + b), 0.02 * a * b)
    return between & (excess <= 0)


def unblocked(
    space: Space,
    near: NeighborLists,
    rounding: Array,
    gaps: Array | None = None,
    radii: Array | None = None,
) -> Array:
    """Mark the entries of `near` that are Gabriel neighbours of the list's owner.

    Every blocker is nearer than the cell that it blocks, so it is in the same list. `gaps` are
    squared distances within which each cell has no other; they spare most of the measuring.

    `radii` are squared distances within which each list misses no cell. A pair is then left to
    the end with the larger one, which lists it too, and has fewer cells to try as blockers.
    """

    def make(span: slice) -> CellGroups:
        part = near.block(span)
        least = np.zeros(part.n) if gaps is None else least_in_lists(part, gaps)
        extras = np.column_stack([rounding[span], least])
        squared = part.squared
        if radii is not None:
            own = np.repeat((1 + 1e-6) * radii[span], part.sizes)
            squared = np.copysign(squared, own - radii.take(part.cells))
        return CellGroups(part.indptr, part.cells, part.sizes, squared, extras)

    return space.map_groups(_unblocked, make, near.n)


def least_in_lists(near: NeighborLists, values: Array) -> Array:
    """Return the least value among the cells of each list, of which none is empty."""
    return np.minimum.reduceat(values[near.cells], near.indptr[:-1])


def _unblocked(
    data: DistanceData, indptr: Array, cells: Array, lead: Array, squared: Array, extras: Array
) -> Array:
    passed, longest = np.zeros(len(cells), bool), lead.max(initial=0)
    buffers = np.empty(longest, np.int64), np.empty(longest, np.int32), np.empty(longest)
    roundings, gaps = np.ascontiguousarray(extras.T)
    _test_lists(data, indptr, cells, lead, squared, roundings, gaps, passed, *buffers)
    return passed


@lean_kernel
def _test_lists(
    data: DistanceData,
    indptr: Array,
    cells: Array,
    lead: Array,
    squared: Array,
    roundings: Array,
    gaps: Array,
    passed: Array,
    places: Array,
    left: Array,
    across: Array,
) -> None:
    """Test the entries of positive length. The others serve only as blockers."""
    for i in range(len(lead)):
        first, last, rounding, gap = 0, 0, roundings[i], gaps[i]
        for p in range(indptr[i], indptr[i + 1]):
            places[last], left[last] = p, cells[p]
            last += squared[p] >= 0
        # The nearest cells block the most, so each thins out the list for the next.
        for p in range(indptr[i], indptr[i + 1]):
            near = abs(squared[p])
            while first < last and (places[first] == p or squared[places[first]] < near + gap):
                passed[places[first]] = True
                first += 1
            if first == last:
                break
            measure(data, np.int64(cells[p]), left[first:last], across)
            kept = first
            for q in range(first, last):
                place = np.uint64(places[q])
                places[kept], left[kept] = places[q], left[q]
                kept += not blocks(near, across[q - first], squared[place], rounding)
            last = kept


def within(
    space: Space, near: NeighborLists, gaps: Array | None = None, exact: bool = False
) -> Edges:
    """Return the Gabriel edges that either end has in its list, of the `exact`ly nearest or not."""
    radii = near.squared[near.indptr[1:] - 1] if exact else None
    passed = unblocked(space, near, space.rounding, gaps, radii)
    # An edge that both ends have is taken from the earlier one.
    found = near._replace(indptr=kept_starts(near.indptr, passed), cells=near.cells[passed])
    passed[passed] = found.one_sided(earlier_only=True)
    del found

    def on_block(span: slice) -> Edges:
        part = near.block(span).select(passed[near.indptr[span.start] : near.indptr[span.stop]])
        return Edges(part.owners() + span.start, part.cells, part.squared)

    parts = parallel.run(on_block, parallel.spans(near.n, 4096))
    return Edges(*map(np.concatenate, zip(*parts, strict=True)))


def among_all(space: Space, near: NeighborLists) -> Edges:
    """Return every Gabriel edge, given each cell's few exactly nearest."""
    parts = space.map_rows(_long_edges, space.everyone(), near, space.rounding)
    return Edges(*map(np.concatenate, zip(within(space, near, exact=True), *parts, strict=True)))


def _long_edges(
    space: Space, cells: Array, rows: Array, near: NeighborLists, rounding: Array
) -> Edges:
    """Find the edges from `cells` to later cells that are in neither end's list."""
    open_ = _not_blocked_from_afar(cells, rows, *near, rounding)
    heads, tails = np.nonzero(open_)
    for r in np.unique(heads):
        row = rows[r]
        ends = np.flatnonzero(open_[r])
        # Widening rings of blockers, so that most ends are dropped before the largest ring.
        nearer = np.flatnonzero(row < row[ends].max())
        nearer = nearer[np.argsort(row[nearer])]
        start = 0
        while len(ends := ends[row[ends] > row[nearer[start]]]):
            ring = nearer[start : 2 * start + 256]
            across = space.between(ends, ring)
            hit = _any_blocks(row[ring], across, row[ends], rounding[cells[r]])
            open_[r, ends[hit]] = False
            ends, start = ends[~hit], start + len(ring)
            if start == len(nearer):
                break
    heads, tails = (ends[open_[heads, tails]] for ends in (heads, tails))
    return Edges(cells[heads], tails.astype(np.int32), rows[heads, tails])


@kernel
def _not_blocked_from_afar(
    own: Array, rows: Array, indptr: Array, cells: Array, squared: Array, rounding: Array
) -> Array:
    """Try the far end's nearest cells as blockers: both of their distances are at hand."""
    open_ = np.zeros(rows.shape, np.bool_)
    for j in range(rows.shape[1]):
        start, stop = indptr[j], indptr[j + 1]
        for r in range(len(own)):
            if j <= own[r]:
                continue
            edge = rows[r, j]
            # Most pairs fall to one of the first few, which are tried without branches.
            least = np.inf
            for p in range(start, min(start + 6, stop)):
                least = min(least, rows[r, cells[p]] + squared[p])
            if least < edge * (1 - 1e-12):
                continue
            open_[r, j] = True
            for p in range(start, stop):
                far = rows[r, cells[p]]
                if cells[p] == own[r] or blocks(squared[p], far, edge, rounding[own[r]]):
                    open_[r, j] = False
                    break
    for r in range(len(own)):
        for p in range(indptr[own[r]], indptr[own[r] + 1]):
            open_[r, cells[p]] = False
    return open_


@kernel
def _any_blocks(near: Array, across: Array, edges: Array, rounding: float) -> Array:
    hit = np.zeros(len(edges), np.bool_)
    for e in range(len(edges)):
        for q in range(len(near)):
            if blocks(near[q], across[e, q], edges[e], rounding):
                hit[e] = True
                break
    return hit
