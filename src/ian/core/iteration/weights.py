"""The weighted graph: the multiscale kernel, cut to a sparse matrix."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ..base import Array, NeighborLists
from ..neighborhoods import Horizon
from ..spaces import Space

#: scanpy 1.11's UMAP zeroes, in place, the weights below 1/200 of the largest.
FLOOR = 0.005
STRONGEST = 64
#: Every fragment has fewer cells than this.
FRAGMENT = 10
#: The weight that ties a fragment: that of two cells one scale apart.
TIE = np.exp(-1)


def kernel_matrix(
    horizon: Horizon, lengths: csr_matrix, scales: Array, floor: float, limit: int
) -> csr_matrix:
    """Weigh the edges of G*, and each cell's `limit` strongest pairs of at least `floor`."""
    indptr, cells, exponents = horizon.strongest(scales, floor, limit)
    strongest = csr_matrix((np.exp(-exponents).astype(np.float32), cells, indptr), lengths.shape)
    weights = strongest.maximum(on_edges(lengths, scales))
    return weights.maximum(weights.T)


def on_edges(lengths: csr_matrix, scales: Array) -> csr_matrix:
    """Return the kernel on the entries of `lengths`."""
    exponents = lengths.data / np.repeat(scales, np.diff(lengths.indptr))
    exponents *= lengths.data
    exponents /= scales[lengths.indices]
    values = np.exp(-exponents.clip(None, 80)).astype(np.float32)
    return csr_matrix((values, lengths.indices, lengths.indptr), lengths.shape)


def positive_scales(scales: Array, near: NeighborLists) -> Array:
    """Give each isolated cell the scale of its nearest cell that has one, or else the median."""
    if not scales.any():
        return np.full(len(scales), np.sqrt(np.median(near.squared)))
    filled = np.where(scales > 0, scales, np.median(scales[scales > 0]))
    for i in np.flatnonzero(scales == 0):
        known = scales[near.cells[near.indptr[i] : near.indptr[i + 1]]]
        if known.any():
            filled[i] = known[known > 0][0]
    return filled


def fragment_limit(n: int) -> float:
    """Return the size below which a component is a fragment, and not a real cluster."""
    return min(FRAGMENT, max(2, n / 20))


def ties(space: Space, labels: Array) -> csr_matrix:
    """Tie each fragment to its nearest outside cell, until it is part of something larger.

    Only fragments reach out, each by one tie, so no two real clusters are ever joined.
    """
    n, limit = space.n, fragment_limit(space.n)
    cells = np.flatnonzero(np.bincount(labels)[labels] < limit)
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
