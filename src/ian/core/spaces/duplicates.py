"""Cells that are equal within rounding: merging them, and giving the copies their results."""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..execution import kernel, parallel
from ..lists import NeighborLists, sort_lists

#: The stored length of the link from a copy to its representative. A stored zero would not
#: survive sparse arithmetic.
LINK = float(np.finfo(np.float64).tiny)


def near_copies(near: NeighborLists, rounding: Array) -> tuple[Array, Array]:
    """Return the cells to keep, and for each cell its place among those."""
    return merge_within(near, tolerances(sixteenths(near), rounding))


def sixteenths(near: NeighborLists) -> Array:
    """Return the squared distance to the 16th nearest, of each cell that has a list."""
    listed = np.flatnonzero(near.sizes)
    return near.squared[near.indptr[listed] + np.minimum(near.sizes[listed], 16) - 1]


def tolerances(sixteenths: Array, rounding: Array) -> Array:
    """Return the squared distance within which another cell is each cell's copy."""
    spacing = np.sqrt(np.median(sixteenths)) if len(sixteenths) else 0.0
    # Arithmetic adds a few roundings, but where the offset is large those span real neighbours.
    return np.maximum(np.clip(0.01 * spacing, rounding, 8 * rounding), 1e-6 * spacing) ** 2


def merge_within(near: NeighborLists, limits: Array) -> tuple[Array, Array]:
    """Return `near_copies` for these tolerances."""
    listed = np.flatnonzero(near.sizes)
    if not (near.squared[near.indptr[listed]] <= limits[listed]).any():
        return np.arange(near.n), np.arange(near.n, dtype=np.int32)
    leader = _follow(*near, limits)
    kept = np.flatnonzero(leader == np.arange(near.n))
    place = np.zeros(near.n, np.int32)
    place[kept] = np.arange(len(kept))
    return kept, place[leader]


@kernel
def _follow(indptr: Array, cells: Array, squared: Array, limits: Array) -> Array:
    """Let each cell follow a leader within its limit. Followers lead no one, so no chain forms."""
    leader = np.arange(len(limits))
    leads = np.zeros(len(limits), np.bool_)
    for i in range(len(limits)):
        for p in range(indptr[i], indptr[i + 1]):
            if leads[i] or squared[p] > limits[i]:
                break
            if leader[cells[p]] == cells[p]:
                leader[i] = cells[p]
                leads[cells[p]] = True
                break
    return leader


def representatives(owner: Array) -> Array:
    """Return the first input cell of each distinct cell."""
    first = np.empty(owner.max() + 1, np.int32)
    first[owner[::-1]] = np.arange(len(owner))[::-1]
    return first


def spread(matrix: csr_matrix, owner: Array, link: float | None) -> csr_matrix:
    """Put a symmetric matrix over distinct cells into input order, with every copy.

    A copy gets its representative's entries, and the value `link` toward it. Copies are never
    joined to copies, so their entries grow in proportion to their number.
    """
    copies = Copies.of(owner)
    # The size of each row is known, so no block need be held beside the whole.
    indptr = np.append(0, np.cumsum(copies.row_sizes(matrix, link is not None)))
    values, cells = np.empty(indptr[-1], matrix.dtype), np.empty(indptr[-1], np.int32)

    def place(span: slice) -> None:
        rows = copies.rows(matrix[owner[span]], span.start, link)
        entries = slice(indptr[span.start], indptr[span.stop])
        values[entries], cells[entries] = rows.data, rows.indices

    size = parallel.share(len(owner), 2048 if matrix.nnz > len(owner) else 2**16)
    parallel.run(place, parallel.spans(len(owner), size))
    return csr_matrix((values, cells, indptr), (len(owner), len(owner)))


class Copies(NamedTuple):
    """The input cells of each distinct cell, with its representative first."""

    owner: Array
    starts: Array
    members: Array

    @classmethod
    def of(cls, owner: Array) -> Self:
        """Invert `owner`."""
        starts = np.append(0, np.cumsum(np.bincount(owner)))
        members = (
            representatives(owner) if len(starts) > len(owner) else np.argsort(owner, kind="stable")
        )
        return cls(owner.astype(np.int32), starts, members.astype(np.int32))

    @property
    def absent(self) -> bool:
        """Whether every input cell is distinct."""
        return len(self.starts) > len(self.owner)

    def row_sizes(self, matrix: csr_matrix, link: bool) -> Array:
        """Count the entries that `rows` gives each input cell, of a symmetric matrix."""
        further = np.diff(self.starts) - 1
        copied = matrix[several := np.flatnonzero(further)]
        added = np.repeat(further[several], np.diff(copied.indptr))
        added = np.bincount(copied.indices, added, len(further)).astype(np.int64)
        sizes = np.diff(matrix.indptr).astype(np.int64)[self.owner] + link
        sizes[self.members[self.starts[:-1]]] += added + link * (further - 1)
        return sizes

    def rows(self, rows: csr_matrix, first: int, link: float | None) -> csr_matrix:
        """Turn the rows of the distinct cells of the input cells from `first` on into their own."""
        indptr, cells = rows.indptr.astype(np.int64), rows.indices.astype(np.int32, copy=False)
        if self.absent:
            places = np.arange(len(cells), dtype=np.int32)
            columns = self.members.take(cells).astype(float)
        else:
            indptr, places, columns = _expand(*self, indptr, cells, first, link is not None)
        sort_lists(indptr, places, columns)
        values = np.append(rows.data, rows.dtype.type(link or 0)).take(places)
        return csr_matrix(
            (values, columns.astype(np.int32), indptr), (len(indptr) - 1, len(self.owner))
        )


@kernel
def _expand(
    owner: Array, starts: Array, members: Array, indptr: Array, cells: Array, first: int, link: bool
) -> tuple[Array, Array, Array]:
    """Return each new entry's place among the old (-1 for a link), and its column."""
    size = len(cells)
    for r in range(len(indptr) - 1):
        own = owner[first + r]
        leads = members[starts[own]] == first + r
        size += starts[own + 1] - starts[own] if leads else 1
        for p in range(indptr[r], indptr[r + 1] if leads else 0):
            size += starts[cells[p] + 1] - starts[cells[p]] - 1
    wider, places, columns = (
        np.zeros(len(indptr), np.int64),
        np.empty(size, np.int32),
        np.empty(size),
    )
    count = 0
    for r in range(len(indptr) - 1):
        own = owner[first + r]
        leads = members[starts[own]] == first + r
        for p in range(indptr[r], indptr[r + 1]):
            start = starts[cells[p]]
            for q in range(start, starts[cells[p] + 1] if leads else start + 1):
                places[count], columns[count] = p, members[q]
                count += 1
        if link:
            for q in range(starts[own] + leads, starts[own + 1] if leads else starts[own] + 1):
                places[count], columns[count] = -1, members[q]
                count += 1
        wider[r + 1] = count
    return wider, places[:count], columns[:count]


def gather(distances: csr_matrix) -> tuple[Array, Array]:
    """Undo `spread`. Return the representatives, and each cell's place among them."""
    n = distances.shape[0]
    linked = distances.data <= LINK
    if not linked.any():
        return np.arange(n), np.arange(n)
    links = csr_matrix((linked, distances.indices, distances.indptr), (n, n), copy=True)
    links.eliminate_zeros()
    owner = connected_components(links, directed=False)[1]
    # The representative has the most entries. Where a copy has as many, either will do.
    order = np.lexsort((-np.diff(distances.indptr), owner))
    return order[np.unique(owner[order], return_index=True)[1]], owner
