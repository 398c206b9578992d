"""The cells from which an order starts, when a group of cells is given as its source."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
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
    """Return the middle of the group's deepest part: the far end of a stem, or a hub's centre.

    An early sample may hold primed cells, which lie deep along a branch. So the root must also be
    where most of the group lies.
    """
    if len(group) == 1:
        return int(group[0])
    inside = np.isin(np.arange(len(points)), group)
    others = points if inside.all() else points[~inside]
    group, others = (rows[:: 1 + len(rows) // _SAMPLE] for rows in (group, others))
    depths = np.quantile(cdist(points[group], others), _NEAREST, axis=1)
    between = cdist(points[group], points[group])
    core, root = _core(points, inside, group, between), _deepest(between, depths)
    if root not in core:
        root = core[_deepest(between[np.ix_(core, core)], depths[core])]
    return int(group[root])


def _deepest(between: Array, depths: Array) -> int:
    # Outliers lie deep too, so the part must be large enough to outvote them.
    deepest = np.flatnonzero(depths >= np.quantile(depths, 1 - _SHARE))
    return int(deepest[between[np.ix_(deepest, deepest)].sum(axis=1).argmin()])


def _core(points: Array, inside: Array, group: Array, between: Array) -> Array:
    """Return the places in `group` within three radii of the smallest ball that holds half of it.

    A cell counts for less where cells of later samples surround it.
    """
    step = 1 + len(points) // (20 * _SAMPLE)
    around = KDTree(points[::step]).query(points[group], min(30, len(points)))[1]
    weights = inside[::step][around].mean(axis=1) ** 2
    order = np.argsort(between, axis=1, kind="stable")
    halves = (np.cumsum(weights[order], axis=1) < weights.sum() / 2).sum(axis=1)
    radii = np.take_along_axis(np.sort(between), halves[:, None], axis=1)
    return np.flatnonzero(between[radii.argmin()] <= 3 * radii.min())
