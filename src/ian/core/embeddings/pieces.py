"""Embedding a graph that is in several pieces."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..lists import grouped
from ..validation import memory


def side_by_side(
    graph: csr_matrix, n_comps: int, embed: Callable[[csr_matrix, Array], Array]
) -> Array:
    """Embed each component alone, and line them up along the first axis, largest first."""
    job = f"An embedding with {n_comps:,} coordinates"
    memory.require(48.0 * graph.shape[0] * n_comps, job, "Ask for fewer with `n_comps`.")
    labels = connected_components(graph, connection="strong")[1]
    sizes = np.bincount(labels)
    members = grouped(labels)
    points = np.zeros((len(labels), n_comps))
    edge = gap = 0.0
    for rank, label in enumerate(np.argsort(-sizes, kind="stable")):
        cells = members[label]
        if len(cells) > 1:
            part = embed(graph if len(sizes) == 1 else graph[cells][:, cells], cells)
            # Signs are arbitrary. Let the longer tail point up.
            tails = np.where(part.max(axis=0) < -part.min(axis=0), -1, 1)
            points[cells, : part.shape[1]] = part * tails
        first = points[cells, 0]
        gap = max(gap, 0.2 * np.ptp(first))
        if rank:
            points[cells, 0] += edge + gap - first.min()
        edge = points[cells, 0].max()
    return points
