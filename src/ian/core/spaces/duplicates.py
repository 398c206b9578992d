"""Cells that are equal within rounding: merging them, and giving the copies their results."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ..base import Array, NeighborLists, kernel

#: The stored length of the link from a copy to its representative. A stored zero would not
#: survive sparse arithmetic.
LINK = float(np.finfo(np.float64).tiny)


def near_copies(near: NeighborLists, rounding: Array) -> tuple[Array, Array]:
    """Return the cells to keep, and for each cell its place among those."""
    listed = np.flatnonzero(near.sizes)
    sixteenth = near.indptr[listed] + np.minimum(near.sizes[listed], 16) - 1
    spacing = np.sqrt(np.median(near.squared[sixteenth])) if len(listed) else 0.0
    # Arithmetic adds a few roundings, but where the offset is large those span real neighbours.
    limits = np.maximum(np.clip(0.01 * spacing, rounding, 8 * rounding), 1e-6 * spacing)
    leader = _follow(*near, limits**2)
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
    n = len(owner)
    first = representatives(owner)
    rows = matrix[owner]
    spread = csr_matrix((rows.data, first[rows.indices], rows.indptr), (n, n))
    copies = np.flatnonzero(first[owner] != np.arange(n))
    if len(copies):
        back = spread[copies].tocoo()
        spread += csr_matrix((back.data, (back.col, copies[back.row])), (n, n))
        if link is not None:
            values = np.full(len(copies), link, matrix.dtype)
            links = csr_matrix((values, (copies, first[owner[copies]])), (n, n))
            spread += links + links.T
    # The transpose is the same matrix, and comes out with its rows sorted.
    return spread.T.tocsr()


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
