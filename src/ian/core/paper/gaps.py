"""Edges that should not be pruned, although their ends are outliers.

To the volume ratio, a chance gap in a curve, or a steep change of density, looks like a short
circuit. But such an edge is hardly longer than those around it, and in a curve it joins two ends
that face each other.
"""

import numpy as np

from ..arrays import Array
from ..candidates import CandidateGraph


def gaps_in_curves(candidates: CandidateGraph, ends: Array, lengths: Array) -> Array:
    """Mark the edges that are short, and that continue a curve at both ends."""
    found = are_short(candidates, ends, lengths)
    for side in range(2):
        found[found] = _are_tips(
            candidates, ends[found, side], ends[found, 1 - side], lengths[found]
        )
    return found


def are_short(candidates: CandidateGraph, ends: Array, lengths: Array) -> Array:
    """Compare with the reach of the nine nearest cells, which any real cluster holds itself."""
    cells, places = np.unique(ends, return_inverse=True)
    reach = candidates.nearest(cells, 9)[1][:, -1]
    return lengths**2 <= 4 * reach[places.reshape(-1, 2)].max(axis=1, initial=0)


def _are_tips(candidates: CandidateGraph, cells: Array, others: Array, lengths: Array) -> Array:
    """Tell whether the nearest cells on each cell's own side lie straight behind it."""
    (near, own), edge = candidates.nearest(cells, 8), lengths[:, None] ** 2
    across = candidates.space.apart(np.repeat(others, 8), near.ravel()).reshape(-1, 8)
    with np.errstate(divide="ignore", invalid="ignore"):
        cosines = (own + edge - across) / (2 * np.sqrt(own * edge))
    side = across > own
    return 2 * (side & (cosines < -0.9) & np.isfinite(across)).sum(axis=1) >= side.sum(axis=1)
