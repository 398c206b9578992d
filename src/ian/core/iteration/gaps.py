"""Cuts that are probably wrong.

To the volume ratio, a chance gap in a curve, or a steep change of density, looks like a short
circuit. But such an edge is hardly longer than those around it, and in a curve it joins two ends
that face each other.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..neighborhoods import Horizon
from .graph import Graph
from .weights import FRAGMENT, fragment_limit

#: The most cut curves that are checked for a way round.
_CHECKED = 32


def gaps_in_curves(horizon: Horizon, ends: Array, lengths: Array) -> Array:
    """Mark the edges that are short, and that continue a curve at both ends."""
    found = _are_short(horizon, ends, lengths)
    for side in range(2):
        found[found] = _are_tips(horizon, ends[found, side], ends[found, 1 - side], lengths[found])
    return found


def count_doubtful_cuts(
    graph: Graph,
    horizon: Horizon,
    labels: Array,
    small: Array | None,
    has_way: Callable[[int, int, float], bool],
) -> int:
    """Count the places where pruning has split, or opened, what looks continuous.

    The borders of the `small` groups have passed a test of their own.
    """
    ends, lengths = graph.cuts()
    short = _are_short(horizon, ends, lengths)
    if small is not None:
        short &= small[ends[:, 0]] == small[ends[:, 1]]
    ends, lengths = ends[short], lengths[short]
    in_curve, (heads, tails) = gaps_in_curves(horizon, ends, lengths), ends.T
    large = np.bincount(labels) >= fragment_limit(graph.n)
    mended = in_curve | (large[labels[heads]] & large[labels[tails]])
    links = np.ones(mended.sum()), (labels[heads[mended]], labels[tails[mended]])
    groups = connected_components(csr_matrix(links, (len(large), len(large))), directed=False)[1]
    count = int(large.sum()) - len(np.unique(groups[large]))
    # A ring that is cut once stays in one piece.
    for e in np.flatnonzero(in_curve & (labels[heads] == labels[tails]))[:_CHECKED]:
        count += not has_way(heads[e], tails[e], 5 * lengths[e])
    return count


def _are_short(horizon: Horizon, ends: Array, lengths: Array) -> Array:
    """Compare with the reach of the few nearest cells, which any real cluster holds itself."""
    cells, places = np.unique(ends, return_inverse=True)
    reach = horizon.nearest(cells, FRAGMENT - 1)[1][:, -1]
    return lengths**2 <= 4 * reach[places.reshape(-1, 2)].max(axis=1, initial=0)


def _are_tips(horizon: Horizon, cells: Array, others: Array, lengths: Array) -> Array:
    """Tell whether the nearest cells on each cell's own side lie straight behind it."""
    (near, own), edge = horizon.nearest(cells, 8), lengths[:, None] ** 2
    across = horizon.space.apart(np.repeat(others, 8), near.ravel()).reshape(-1, 8)
    with np.errstate(divide="ignore", invalid="ignore"):
        cosines = (own + edge - across) / (2 * np.sqrt(own * edge))
    side = across > own
    return 2 * (side & (cosines < -0.9) & np.isfinite(across)).sum(axis=1) >= side.sum(axis=1)
