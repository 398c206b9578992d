"""Far outliers, which would otherwise take over an axis of an embedding.

They are set aside, and then given the result of the cell that they are nearest to.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from ..arrays import Array
from ..candidates import small_groups
from ..lists import NeighborLists
from ..weights import fragment_limit
from .graph import Manifold, masked

#: A stray's edges are this many times as long as its neighbours'. In many dimensions all lengths
#: are alike, so less stands out. In a few, chance alone spreads them widely.
_FACTOR_IN_MANY, _FACTOR_IN_FEW = 2, 20


def find_strays(manifold: Manifold, *, diffusing: bool = False) -> Array:
    """Mark the cells that lie far from their neighbours, and hold nothing together.

    If `diffusing`, small groups count too: their weak ties would give each a component of its own.
    The paper sets nothing aside.
    """
    if not (lengths := manifold.lengths).nnz or manifold.settings.paper:
        return np.zeros(manifold.n, bool)
    rows = NeighborLists.from_matrix(lengths)
    (rows := rows._replace(squared=_medians(rows)[rows.cells])).sort()
    spacing = _medians(rows)
    del rows
    if manifold.settings.limited:
        limits = _FACTOR_IN_MANY * spacing
    else:
        limits = _FACTOR_IN_FEW * np.maximum(spacing, np.median(lengths.data))
    heads, tails = (
        np.repeat(np.arange(manifold.n, dtype=np.int32), manifold.degrees),
        lengths.indices,
    )
    # Without the long edges, an outlier is alone, or with the few others of its kind.
    short = masked(lengths, (lengths.data <= limits[heads]) & (lengths.data <= limits[tails]))
    clumps = connected_components(short, connection="strong")[1]
    strays = (np.bincount(clumps)[clumps] < fragment_limit(manifold.n)) & ~fragments(manifold)
    if diffusing:
        strays |= manifold.small_groups != small_groups.NONE
    if not strays.any():
        return strays
    parts = connected_components(masked(lengths, strays[heads] == strays[tails]), directed=False)[1]
    large = ~strays & (np.bincount(parts)[parts] >= fragment_limit(manifold.n))
    touching = strays[heads] & large[tails]
    pairs = np.unique([parts[heads[touching]], parts[tails[touching]]], axis=1)
    return strays & (np.bincount(pairs[0], minlength=manifold.n)[parts] == 1)


def fragments(manifold: Manifold) -> Array:
    """Mark the cells of the tiny components that hang on the rest by a tie."""
    components = manifold.components
    return np.bincount(components)[components] < fragment_limit(manifold.n)


def set_aside(manifold: Manifold, strays: Array) -> tuple[Manifold, Array]:
    """Return the manifold of the other cells, and the cell there that stands for each cell."""
    everyone = np.arange(manifold.n)
    if not strays.any() or (~strays).sum() < max(3, manifold.n / 2):
        return manifold, everyone
    ways = masked(manifold.spans, strays[manifold.spans.indices])
    hosts = dijkstra(ways, indices=everyone[~strays], min_only=True, return_predecessors=True)[2]
    strays = strays & (hosts >= 0)
    kept = np.flatnonzero(~strays)
    lengths, weights = manifold.lengths[kept][:, kept], manifold.weights[kept][:, kept]
    place = (np.cumsum(~strays) - 1)[np.where(strays, hosts, everyone)]
    rest = replace(
        manifold,
        lengths=lengths,
        scales=manifold.scales[kept],
        weights=weights,
        cells=manifold.cells[kept],
        small_groups=manifold.small_groups[kept],
        shortcuts=manifold.shortcuts[kept],
        owner=place[manifold.owner],
        space=None,
        clock=None,
        dimension=None,
    )
    return rest, place


def _medians(rows: NeighborLists) -> Array:
    """Return the lower median of each sorted list. An empty list's means nothing."""
    places = rows.indptr[:-1] + (rows.sizes - 1) // 2
    return rows.squared[places.clip(0, len(rows.squared) - 1)]
