"""The finished matrices."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from ..arrays import Array
from ..neighborhoods import MemoryHorizon
from ..spaces import duplicates
from . import weights
from .graph import KEPT, Graph


class Weighing(NamedTuple):
    """What the weights follow from."""

    scales: Array
    #: How many of its strongest pairs a cell keeps, beside its edges.
    kept: int
    #: Each cell's small group. Only the `ties` cross a group's border.
    groups: Array | None
    ties: csr_matrix


class Assembly(Protocol):
    """The last steps that read every edge."""

    def components(self) -> Array:
        """Return each cell's connected component."""

    def has_way(self, head: int, tail: int, limit: float) -> bool:
        """Tell whether a path no longer than `limit` joins two cells."""

    def matrices(self, weighing: Weighing, owner: Array) -> list[Any]:
        """Return the lengths, the weights and the pruned edges, in the input's order and units.

        This uses up the horizon: memory is at its peak here.
        """


class MemoryAssembly:
    """An `Assembly` of a graph in this process."""

    def __init__(self, graph: Graph, horizon: MemoryHorizon) -> None:
        self._horizon, removed = horizon, graph.removed_in != KEPT
        self._pruned = graph.matrix(graph.removed_in, removed)
        self._lengths = graph.matrix(graph.lengths, ~removed)

    def components(self) -> Array:
        """Return each cell's connected component."""
        return connected_components(self._lengths, connection="strong")[1]

    def has_way(self, head: int, tail: int, limit: float) -> bool:
        """Tell whether a path no longer than `limit` joins two cells."""
        return bool(np.isfinite(dijkstra(self._lengths, indices=head, limit=limit)[tail]))

    def matrices(self, weighing: Weighing, owner: Array) -> list[Any]:
        """Weigh the graph, and give the copies their rows."""
        scales, kept, groups, ties = weighing
        unit, size = self._horizon.space.unit, weights.block_size(self._horizon.space)
        self._horizon.release_cells()
        blocks = weights.own_weights(
            self._horizon, self._lengths, scales, weights.FLOOR, kept, groups, size
        )
        self._lengths.data *= unit
        self._horizon.release()
        self._lengths = duplicates.spread(self._lengths, owner, duplicates.LINK)
        kernel = weights.symmetric(blocks)
        kernel = duplicates.spread(kernel.maximum(ties) if ties.nnz else kernel, owner, 1.0)
        return [self._lengths, kernel, duplicates.spread(self._pruned, owner, None)]
