"""Tying each fragment to the rest, as some tools refuse a cell without weights."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..candidates import Barrier
from ..spaces import Space

#: Every fragment has fewer cells than this.
FRAGMENT = 10
#: The weight that ties a fragment: that of two cells one scale apart.
TIE = np.exp(-1)


def fragment_limit(n: int) -> float:
    """Return the size below which a component is a fragment, and not a real cluster."""
    return min(FRAGMENT, max(2, n / 20))


def fragment_ties(space: Space, labels: Array, barrier: Barrier | None) -> csr_matrix:
    """Tie each fragment to its nearest outside cell, until it is part of something larger.

    Only fragments reach out, each by one tie, so no two real clusters are ever joined. A tie
    crosses the `barrier` only if no other can be had.
    """
    n, limit = space.n, fragment_limit(space.n)
    cells = np.flatnonzero((np.bincount(labels) < limit)[labels])
    heads, tails = np.zeros((2, 0), int)
    if len(cells):
        near = space.nearest(FRAGMENT, cells)
        order = np.argsort(near.squared, kind="stable")
        if barrier is not None:
            crossing = barrier.parts(cells[near.owners()], near.cells)
            order = order[np.argsort(crossing[order], kind="stable")]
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
