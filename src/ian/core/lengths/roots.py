"""The cells from which an order starts, when a group of cells is given as its source."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from ..arrays import Array
from ..lists import grouped

#: The share of a source that counts: of its largest part, for another part to give a root, and of
#: a part's cells, among which that root is sought.
_SHARE = 0.25
#: A cell's depth in its group is its distance to this share of the other cells, so that a few
#: unlabelled cells within the group do not count.
_NEAREST = 0.1
#: The most cells between which distances are measured.
_SAMPLE = 1000


def source_parts(weights: csr_matrix, sources: Array) -> list[Array]:
    """Split the sources into connected parts, and leave out the small ones as mislabelled."""
    sources = np.unique(sources)
    parts = grouped(connected_components(weights[sources][:, sources], directed=False)[1])
    largest = max(map(len, parts))
    return [sources[part] for part in parts if len(part) >= _SHARE * largest]


def earliest(points: Array, group: Array) -> int:
    """Return the middle of the group's deepest part: the far end of a stem, or a hub's centre."""
    if len(group) == 1:
        return int(group[0])
    others = np.delete(points, group, axis=0) if len(group) < len(points) else points
    group, others = (rows[:: 1 + len(rows) // _SAMPLE] for rows in (group, others))
    depths = np.quantile(cdist(points[group], others), _NEAREST, axis=1)
    # Outliers lie deep too, so the part must be large enough to outvote them.
    deepest = group[depths >= np.quantile(depths, 1 - _SHARE)]
    return int(deepest[cdist(points[deepest], points[deepest]).sum(axis=1).argmin()])
