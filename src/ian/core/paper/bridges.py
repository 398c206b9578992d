"""Gabriel edges that join the parts which limited candidates leave apart."""

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from ..arrays import Array
from ..spaces import Space
from .gabriel import Edges

#: The most distances that one round measures to find where to start.
_PAIRS = 10**8


def connect(space: Space, edges: Edges) -> Edges:
    """Add edges until the graph is connected."""
    labels = _components(edges.heads, edges.tails, space.n)
    return Edges(*map(np.concatenate, zip(edges, bridges_between(space, labels), strict=True)))


def _components(heads: Array, tails: Array, n: int) -> Array:
    pattern = coo_matrix((np.ones(len(heads), bool), (heads, tails)), (n, n))
    return connected_components(pattern, directed=False)[1]


def bridges_between(space: Space, labels: Array) -> Edges:
    """Return edges that join all the labelled parts.

    Each joins two cells that are each other's nearest across a cut, so no third can block it.
    """
    edges = Edges(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))
    while (count := labels.max() + 1) > 1:
        parts = np.delete(np.arange(count), np.bincount(labels).argmax())
        inner = _closest_to_others(space, labels, parts)
        squared = np.full(len(parts), np.inf)
        while True:
            outer, _ = _nearest(space, inner, labels, parts, inside=False)
            inner, shorter = _nearest(space, outer, labels, parts, inside=True)
            if (shorter >= squared).all():
                break
            squared = shorter
        pairs, once = np.unique(np.sort([inner, outer], axis=0), axis=1, return_index=True)
        added = *pairs.astype(np.int32), shorter[once]
        edges = Edges(*map(np.concatenate, zip(edges, added, strict=True)))
        labels = _components(labels[pairs[0]], labels[pairs[1]], count)[labels]
    return edges


def _closest_to_others(space: Space, labels: Array, parts: Array) -> Array:
    """Find each part's cell that is nearest to another part: of a sample, if there are many."""
    cells = np.flatnonzero(np.isin(labels, parts))
    step = 1 + len(cells) * space.n // _PAIRS
    cells = np.union1d(cells[::step], np.unique(labels, return_index=True)[1][parts])
    squared = np.concatenate(space.map_rows(_to_other_parts, cells, labels))
    cells = cells[np.lexsort((squared, labels[cells]))]
    return cells[np.unique(labels[cells], return_index=True)[1]]


def _to_other_parts(space: Space, cells: Array, rows: Array, labels: Array) -> Array:
    return rows.min(axis=1, initial=np.inf, where=labels != labels[cells, None])


def _nearest(
    space: Space, cells: Array, labels: Array, parts: Array, *, inside: bool
) -> tuple[Array, Array]:
    """Find the nearest cell to each of `cells` inside, or outside, the matching part."""
    found, squared = np.empty(len(cells), int), np.empty(len(cells))
    for start in range(0, len(cells), 16):
        span = slice(start, start + 16)
        rows = space.rows(cells[span])
        rows[(labels == parts[span, None]) != inside] = np.inf
        found[span], squared[span] = rows.argmin(axis=1), rows.min(axis=1)
    return found, squared


def first_between(heads: Array, tails: Array) -> Array:
    """Mark the first entry for each unordered pair."""
    first = np.zeros(len(heads), bool)
    first[np.unique(np.sort([heads, tails], axis=0), axis=1, return_index=True)[1]] = True
    return first


def spanning(heads: Array, tails: Array) -> Array:
    """Mark the earliest entries that connect all that the entries connect."""
    places, n = np.flatnonzero(first_between(heads, tails)), np.max([heads, tails], initial=0) + 1
    tree = minimum_spanning_tree(csr_matrix((places + 1.0, (heads[places], tails[places])), (n, n)))
    return np.isin(np.arange(1, len(heads) + 1), tree.data)
