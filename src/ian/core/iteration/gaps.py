"""Cuts that are probably wrong.

To the volume ratio, a chance gap in a curve, or a steep change of density, looks like a short
circuit. But such an edge is hardly longer than those around it, and in a curve it joins two ends
that face each other.
"""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from ..base import Array
from ..neighborhoods import Horizon
from .graph import NEVER, Graph
from .weights import FRAGMENT, fragment_limit

#: The most cut curves that are checked for a way round.
_CHECKED = 32


def gaps_in_curves(graph: Graph, horizon: Horizon, slots: Array) -> Array:
    """Mark the slots that are short, and that continue a curve at both ends."""
    found = _are_short(graph, horizon, slots)
    for side in range(2):
        ends = graph.ends(slots[found])
        found[found] = _are_tips(
            horizon, ends[:, side], ends[:, 1 - side], graph.lengths[slots[found]]
        )
    return found


def count_doubtful_cuts(graph: Graph, horizon: Horizon, lengths: csr_matrix, labels: Array) -> int:
    """Count the places where pruning has split, or opened, what looks continuous."""
    slots = np.flatnonzero(graph.removed_at != NEVER)
    slots = slots[(graph.twins[slots] > slots)]
    slots = slots[_are_short(graph, horizon, slots)]
    in_curve = gaps_in_curves(graph, horizon, slots)
    heads, tails = graph.ends(slots).T
    large = np.bincount(labels) >= fragment_limit(graph.n)
    mended = in_curve | (large[labels[heads]] & large[labels[tails]])
    links = np.ones(mended.sum()), (labels[heads[mended]], labels[tails[mended]])
    groups = connected_components(csr_matrix(links, (len(large), len(large))), directed=False)[1]
    count = int(large.sum()) - len(np.unique(groups[large]))
    # A ring that is cut once stays in one piece.
    for e in np.flatnonzero(in_curve & (labels[heads] == labels[tails]))[:_CHECKED]:
        around = dijkstra(lengths, indices=heads[e], limit=5 * graph.lengths[slots[e]])
        count += bool(np.isinf(around[tails[e]]))
    return count


def _are_short(graph: Graph, horizon: Horizon, slots: Array) -> Array:
    """Compare with the reach of the few nearest cells, which any real cluster holds itself."""
    near, ends = horizon.near, graph.ends(slots)
    last = near.indptr[ends] + np.minimum(near.sizes[ends], FRAGMENT - 1) - 1
    return graph.lengths[slots] ** 2 <= 4 * near.squared[last].max(axis=1, initial=0)


def _are_tips(horizon: Horizon, cells: Array, others: Array, lengths: Array) -> Array:
    """Tell whether the nearest cells on each cell's own side lie straight behind it."""
    near = horizon.near
    places = near.indptr[cells, None] + np.minimum(np.arange(8), near.sizes[cells, None] - 1)
    own, edge = near.squared[places], lengths[:, None] ** 2
    across = horizon.space.apart(np.repeat(others, 8), near.cells[places].ravel()).reshape(-1, 8)
    cosines = (own + edge - across) / (2 * np.sqrt(own * edge))
    side = across > own
    return 2 * (side & (cosines < -0.9) & np.isfinite(across)).sum(axis=1) >= side.sum(axis=1)
