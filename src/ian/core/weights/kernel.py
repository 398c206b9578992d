"""The weighted graph: the multiscale kernel, cut to a sparse matrix."""

import numpy as np
from scipy.sparse import csr_matrix, vstack

from ..arrays import Array
from ..candidates import Barrier, MemoryCandidates
from ..execution import lean_kernel, parallel
from ..lists import NeighborLists
from ..spaces import Space

#: scanpy 1.11's UMAP zeroes, in place, the weights below 1/200 of the largest.
FLOOR = 0.005


def kernel_matrix(
    candidates: MemoryCandidates, lengths: csr_matrix, scales: Array, floor: float, limit: int
) -> csr_matrix:
    """Weigh the edges of G*, and each cell's `limit` strongest pairs of at least `floor`."""
    size = block_size(candidates.space)
    return symmetric(own_weights(candidates, lengths, scales, floor, limit, None, None, size))


def block_size(space: Space) -> int:
    """Return how many cells to weigh at a time. On Dask, a block may be a round trip."""
    return parallel.share(space.n, 4096) if space.in_memory else max(8192, space.n // 4)


def own_weights(
    candidates: MemoryCandidates,
    lengths: csr_matrix,
    scales: Array,
    floor: float,
    limit: int,
    groups: Array | None,
    barrier: Barrier | None,
    size: int,
) -> list[csr_matrix]:
    """Return blocks of the weights that each cell asks for, before they are made symmetric."""
    inverse, edges = 1 / scales, NeighborLists(lengths.indptr, lengths.indices, lengths.data)

    def on_block(span: slice) -> csr_matrix:
        strongest = candidates.strongest(span, inverse, -np.log(floor), limit)
        return weighed(strongest, edges.block(span), span, inverse, groups, barrier)

    return parallel.run(on_block, parallel.spans(len(scales), size))


def weighed(
    strongest: NeighborLists,
    edges: NeighborLists,
    span: slice,
    inverse: Array,
    groups: Array | None,
    barrier: Barrier | None,
) -> csr_matrix:
    """Join lists of exponents and of edge lengths into rows of weights, given 1 / scales.

    No weight crosses the border of one of the `groups`, and only an edge's crosses the `barrier`.
    """
    if barrier is not None:
        heads = np.repeat(np.arange(span.start, span.stop), strongest.sizes)
        strongest = strongest.select(~barrier.parts(heads, strongest.cells))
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


def symmetric(blocks: list[csr_matrix], ties: csr_matrix | None = None) -> csr_matrix:
    """Give each pair the larger of its two weights, or that of its tie. Empties `blocks`."""
    starts = np.cumsum([0, *(block.shape[0] for block in blocks)])
    turned = [vstack(blocks, "csr").T.tocsr()]

    def on_block(b: int) -> None:
        rows = blocks[b].maximum(turned[0][own := slice(starts[b], starts[b + 1])])
        if ties is not None and ties.indptr[own.stop] > ties.indptr[own.start]:
            rows = rows.maximum(ties[own])
        blocks[b] = rows.copy()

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
