"""Naming what was joined: the sets of components that no gap divides."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...arrays import Array
from .anchors import TINY, Anchors, means, squared_between

#: Two sets of cells have a gap between them if their means are this many deviations apart. The
#: halves of an evenly filled stretch are 3.5 apart.
_GAP = 5
#: Fewer cells are outliers, and go with the nearest component.
_SMALLEST = 5


def populations(anchors: Anchors, ways: Array, components: Array) -> Array:
    """Label the anchors, given how they are seen to move, and their components."""
    owners = [span.start + own for span, own in zip(anchors.spans, anchors.owners, strict=True)]
    owner, components = np.concatenate(owners), np.unique(components, return_inverse=True)[1]
    cells, labels = np.vstack(anchors.seen_samples) + ways[owner], components[owner]
    centres, sizes = means(cells, labels), np.bincount(labels)
    squared = squared_between(centres, centres).clip(TINY)
    along = (cells - centres[labels]) @ centres.T
    along -= along[np.arange(len(labels)), labels][:, None]
    variances = means(along**2, labels) / squared
    # The narrower of the two counts, as a few scattered cells would bridge any gap.
    variances = np.minimum(variances, variances.T)
    large = np.flatnonzero(sizes >= min(_SMALLEST, sizes.max()))
    joined = connected_components((squared <= _GAP**2 * variances)[np.ix_(large, large)])[1]
    return joined[squared[:, large].argmin(axis=1)][components]
