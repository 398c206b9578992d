"""Cells that lie in single file, as a few dozen mean responses to a turning stimulus do.

A patch of such cells bends through many directions, and their hole may be no wider than chance
ones. But their minimum spanning tree shows them at once. Among cells scattered in two dimensions
or more, at least one in five is a fork of that tree, and along a curve next to none is.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_matrix, identity
from scipy.sparse.csgraph import minimum_spanning_tree

from ..arrays import Array
from ..lists import NeighborLists
from .graph import Manifold

#: The forks are counted within this many links of a cell.
_REACH = 32
#: So many cells can lack a fork by chance, and each `_PER_FORK` more allow one. Under 1 in 1,000
#: squares, discs and Gaussian clouds of 24 to 72 cells have as few.
_FEWEST, _PER_FORK = 16, 8
#: The nearest cells that a curve must lead to within as many links.
_NEAREST = 6
#: More cells than this fill a curve so densely that patches do not bend. If they still lie in
#: file, they are the smoothed trials of a recording.
_MOST = 500


class Curves(NamedTuple):
    """Where the cells lie in single file."""

    #: Whether the tree around each cell has fewer forks than chance leaves.
    lined: Array
    #: Whether, moreover, no other line runs beside its own, as the next row of a lattice does.
    single: Array
    #: The tree, with its loose ends joined where they meet.
    links: csr_matrix

    @classmethod
    def of(cls, manifold: Manifold) -> Self:
        """Look at the tree of G*. The rows of a recording are in file by their smoothing alone."""
        n, space, none = manifold.n, manifold.space, np.zeros(manifold.n, bool)
        small = np.bincount(manifold.components)[manifold.components] <= _MOST
        if space is None or manifold.clock or small.mean() < 0.5 or n < _FEWEST:
            return cls(none, none, manifold.lengths)
        tree = csr_matrix(minimum_spanning_tree(manifold.lengths))
        degrees = (tree := tree + tree.T).getnnz(axis=1)
        around = _within(tree, _REACH)
        sizes = around.getnnz(axis=1)
        lined = small & (_PER_FORK * (around @ (degrees - 2.0).clip(0)) <= sizes - _FEWEST)
        if not lined.any():
            return cls(none, none, manifold.lengths)
        near = space.nearest(_NEAREST)
        heads, tails = near.owners(), near.cells
        lengths = csr_matrix((np.sqrt(near.squared) * space.unit, (heads, tails)), (n, n))
        ends = lengths.multiply(degrees < 2).multiply(degrees[:, None] < 2).tocsr()
        links = csr_matrix(tree.maximum(ends.minimum(ends.T)))
        return cls(lined, lined & (around @ _led_to(links, near) > 0.8 * sizes), links)


def _within(links: csr_matrix, hops: int) -> csr_matrix:
    """Mark the cells within `hops` links of each cell."""
    step = found = csr_matrix(identity(links.shape[0], bool) + links.astype(bool))
    for _ in range(hops - 1):
        if found.nnz > 4 * (2 * hops + 1) * links.shape[0]:
            break
        found = found @ step
    return found


def _led_to(links: csr_matrix, near: NeighborLists) -> Array:
    """Return the share of each cell's nearest that lie few links from it."""
    heads = near.owners()
    reached = np.asarray(_within(links, _NEAREST)[heads, near.cells]).ravel()
    return np.bincount(heads, reached, near.n) / near.sizes.clip(1)
