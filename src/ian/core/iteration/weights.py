"""The weighted graph: the multiscale kernel, cut to a sparse matrix."""

import numpy as np
from scipy.sparse import csr_matrix, vstack
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..execution import lean_kernel, parallel
from ..lists import NeighborLists
from ..neighborhoods import Horizon, MemoryHorizon
from ..spaces import Space

#: scanpy 1.11's UMAP zeroes, in place, the weights below 1/200 of the largest.
FLOOR = 0.005
#: Every fragment has fewer cells than this.
FRAGMENT = 10
#: The weight that ties a fragment: that of two cells one scale apart.
TIE = np.exp(-1)


def kernel_matrix(
    horizon: MemoryHorizon, lengths: csr_matrix, scales: Array, floor: float, limit: int
) -> csr_matrix:
    """Weigh the edges of G*, and each cell's `limit` strongest pairs of at least `floor`."""
    return symmetric(
        own_weights(horizon, lengths, scales, floor, limit, None, block_size(horizon.space))
    )


def block_size(space: Space) -> int:
    """Return how many cells to weigh at a time. On Dask, a block may be a round trip."""
    return parallel.share(space.n, 4096) if space.in_memory else max(8192, space.n // 4)


def own_weights(
    horizon: MemoryHorizon,
    lengths: csr_matrix,
    scales: Array,
    floor: float,
    limit: int,
    groups: Array | None,
    size: int,
) -> list[csr_matrix]:
    """Return blocks of the weights that each cell asks for, before they are made symmetric."""
    inverse, edges = 1 / scales, NeighborLists(lengths.indptr, lengths.indices, lengths.data)

    def on_block(span: slice) -> csr_matrix:
        strongest = horizon.strongest(span, inverse, -np.log(floor), limit)
        return weighed(strongest, edges.block(span), span, inverse, groups)

    return parallel.run(on_block, parallel.spans(len(scales), size))


def weighed(
    strongest: NeighborLists,
    edges: NeighborLists,
    span: slice,
    inverse: Array,
    groups: Array | None,
) -> csr_matrix:
    """Join lists of exponents and of edge lengths into rows of weights, given 1 / scales.

    No weight crosses the border of one of the `groups`.
    """
    starts = edges.indptr.astype(np.int64), edges.cells.astype(np.int32, copy=False), edges.squared
    lists = NeighborLists.with_room(edges.n, len(strongest.cells) + len(edges.cells))
    _join(*strongest, *starts, inverse[span], inverse, np.zeros(len(inverse), bool), *lists)
    lists = lists.trimmed()
    if groups is not None:
        lists = lists.select(np.repeat(groups[span], lists.sizes) == groups[lists.cells])
    indptr, cells, exponents = lists
    weights = np.exp(-exponents.clip(None, 80)).astype(np.float32)
    return csr_matrix((weights, cells, indptr), (edges.n, len(inverse)))


@lean_kernel
def _join(
    indptr: Array,
    cells: Array,
    exponents: Array,
    starts: Array,
    ends: Array,
    lengths: Array,
    own: Array,
    inverse: Array,
    marks: Array,
    joined: Array,
    kept: Array,
    values: Array,
) -> None:
    count = 0
    for i in range(len(own)):
        for p in range(starts[i], starts[i + 1]):
            kept[count], marks[ends[p]] = ends[p], True
            values[count] = lengths[p] ** 2 * (own[i] * inverse[ends[p]])
            count += 1
        for p in range(indptr[i], indptr[i + 1]):
            if not marks[cells[p]]:
                kept[count], values[count] = cells[p], exponents[p]
                count += 1
        for p in range(starts[i], starts[i + 1]):
            marks[ends[p]] = False
        joined[i + 1] = count


def symmetric(blocks: list[csr_matrix]) -> csr_matrix:
    """Give each pair the larger of its two weights. Empties `blocks`."""
    starts = np.cumsum([0, *(block.shape[0] for block in blocks)])
    turned = [vstack(blocks, "csr").T.tocsr()]

    def on_block(b: int) -> None:
        blocks[b] = blocks[b].maximum(turned[0][starts[b] : starts[b + 1]]).copy()

    parallel.run(on_block, range(len(blocks)))
    turned.clear()
    weights = vstack(blocks, "csr")
    blocks.clear()
    return weights


def on_edges(lengths: csr_matrix, scales: Array) -> csr_matrix:
    """Return the kernel on the entries of `lengths`."""
    exponents = lengths.data / np.repeat(scales, np.diff(lengths.indptr))
    exponents *= lengths.data
    exponents /= scales[lengths.indices]
    values = np.exp(-exponents.clip(None, 80)).astype(np.float32)
    return csr_matrix((values, lengths.indices, lengths.indptr), lengths.shape)


def positive_scales(scales: Array, horizon: Horizon) -> Array:
    """Give each isolated cell the scale of its nearest cell that has one, or else the median."""
    if not len(isolated := np.flatnonzero(scales == 0)):
        return scales
    cells, squared = horizon.nearest(isolated, 32)
    if not scales.any():
        return np.full(len(scales), np.sqrt(np.median(squared[squared > 0])))
    known, filled = scales[cells] * (squared > 0), scales.copy()
    nearest = known[np.arange(len(known)), (known > 0).argmax(axis=1)]
    filled[isolated] = np.where(nearest > 0, nearest, np.median(scales[scales > 0]))
    return filled


def fragment_limit(n: int) -> float:
    """Return the size below which a component is a fragment, and not a real cluster."""
    return min(FRAGMENT, max(2, n / 20))


def ties(space: Space, labels: Array) -> csr_matrix:
    """Tie each fragment to its nearest outside cell, until it is part of something larger.

    Only fragments reach out, each by one tie, so no two real clusters are ever joined.
    """
    n, limit = space.n, fragment_limit(space.n)
    cells = np.flatnonzero((np.bincount(labels) < limit)[labels])
    heads, tails = np.zeros((2, 0), int)
    if len(cells):
        near = space.nearest(FRAGMENT, cells)
        order = np.argsort(near.squared, kind="stable")
        starts, ends = cells[near.owners()[order]], near.cells[order]
        while True:
            small = np.bincount(labels)[labels[starts]] < limit
            leaving = np.flatnonzero(small & (labels[starts] != labels[ends]))
            if not len(leaving):
                break
            best = leaving[np.unique(labels[starts[leaving]], return_index=True)[1]]
            heads, tails = np.append(heads, starts[best]), np.append(tails, ends[best])
            joined = csr_matrix(
                (np.ones(len(best)), (labels[starts[best]], labels[ends[best]])), (n, n)
            )
            labels = connected_components(joined, directed=False)[1][labels]
    tied = csr_matrix((np.full(len(heads), TIE, np.float32), (heads, tails)), (n, n))
    return tied.maximum(tied.T)
