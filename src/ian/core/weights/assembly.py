"""The finished matrices."""

from typing import Any, Protocol

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from ..arrays import Array
from ..candidates import MemoryCandidates
from ..paper import KEPT, Graph
from ..spaces import duplicates
from . import kernel
from .weighing import Weighing


class Assembly(Protocol):
    """The last steps that read every edge."""

    def components(self) -> Array:
        """Return each cell's connected component."""

    def has_way(self, head: int, tail: int, limit: float) -> bool:
        """Tell whether a path no longer than `limit` joins two cells."""

    def matrices(self, weighing: Weighing, owner: Array) -> list[Any]:
        """Return the lengths, the weights and the pruned edges, in the input's order and units.

        This uses up the candidates: memory is at its peak here.
        """


class MemoryAssembly:
    """An `Assembly` of a graph in this process."""

    def __init__(self, graph: Graph, candidates: MemoryCandidates) -> None:
        self._candidates, removed = candidates, graph.removed_in != KEPT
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
        scales, kept, groups, ties, barrier = weighing
        unit, size = self._candidates.space.unit, kernel.block_size(self._candidates.space)
        self._candidates.release_cells()
        blocks = kernel.own_weights(
            self._candidates, self._lengths, scales, kernel.FLOOR, kept, groups, barrier, size
        )
        self._lengths.data *= unit
        self._candidates.release()
        self._lengths = duplicates.spread(self._lengths, owner, duplicates.LINK)
        weights = kernel.symmetric(blocks, ties)
        weights = duplicates.spread(weights, owner, 1.0)
        return [self._lengths, weights, duplicates.spread(self._pruned, owner, None)]
