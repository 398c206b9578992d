"""Populations: sets of cells that no gap divides."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...arrays import Array
from .anchors import TINY, Anchors, k_means, means, squared_between

#: Two sets of cells have a gap between them if their means are this many deviations apart. The
#: halves of an evenly filled stretch are 3.5 apart.
_GAP = 5
#: Fewer cells are outliers, and go with the nearest set.
_SMALLEST = 5
#: The share of one population in a sorted sample.
_PURE = 0.9
#: The sets into which a part is cut to look for gaps. Finer ones would show chance gaps.
_SETS = 8


def joined_populations(anchors: Anchors, ways: Array, components: Array) -> Array:
    """Label the anchors, given how they are seen to move, and their components."""
    owners = [span.start + own for span, own in zip(anchors.spans, anchors.owners, strict=True)]
    owner, components = np.concatenate(owners), np.unique(components, return_inverse=True)[1]
    return _populations(np.vstack(anchors.seen_samples) + ways[owner], components[owner])[
        components
    ]


def are_mixed(anchors: Anchors) -> Array:
    """Mark the parts that hold several populations, and not just one with some stray cells."""
    parts = ((cells, k_means(cells, cells[:_SETS], None, 8)) for cells in anchors.seen_samples)
    sizes = (np.bincount(_populations(cells, labels)[labels]) for cells, labels in parts)
    return np.array([each.max() < _PURE * each.sum() for each in sizes])


def _populations(cells: Array, labels: Array) -> Array:
    """Join the labelled sets of cells that have no gap between them."""
    centres, sizes = means(cells, labels), np.bincount(labels)
    squared = squared_between(centres, centres).clip(TINY)
    along = (cells - centres[labels]) @ centres.T
    along -= along[np.arange(len(labels)), labels][:, None]
    variances = means(along**2, labels) / squared
    # The narrower of the two counts, or a few scattered cells would bridge any gap.
    variances = np.minimum(variances, variances.T)
    large = np.flatnonzero(sizes >= min(_SMALLEST, int(sizes.max())))
    joined = connected_components((squared <= _GAP**2 * variances)[np.ix_(large, large)])[1]
    return joined[squared[:, large].argmin(axis=1)]
