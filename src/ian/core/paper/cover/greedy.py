"""Greedy splitting (the appendix): cover the longest edge first."""

import numpy as np

from ...arrays import Array
from ...execution import kernel
from ..graph import KEPT, Graph


class Greedy:
    """Covers every edge, with a sum of scales a few percent above the linear program's."""

    gap = np.nan

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        slots = graph.slots()
        self.slots = slots[np.argsort(-graph.lengths[slots], kind="stable")]
        self.ends = graph.ends(self.slots)
        self.lengths = graph.lengths[self.slots]

    def solve(self, c: float, costs: Array) -> Array:
        """Split the edges that are left. The costs play no part."""
        there = self.graph.removed_in[self.slots] == KEPT
        return _split(self.ends, c * self.lengths, there, self.graph.farthest)

    def polish(self) -> None:
        """Do nothing: splitting has no tolerance."""


@kernel
def _split(ends: Array, widths: Array, there: Array, farthest: Array) -> Array:
    scales = np.zeros(len(farthest))
    for e in range(len(widths)):
        i, j, need = ends[e, 0], ends[e, 1], widths[e] ** 2
        if not there[e] or scales[i] * scales[j] >= need:
            continue
        if scales[i] == 0 and scales[j] == 0:
            scales[i] = widths[e]
        elif scales[i] == 0:
            scales[i] = need / scales[j]
        elif scales[j] > 0:
            scales[i] *= np.sqrt(need / (scales[i] * scales[j]))
        # What one end cannot take within its bound goes to the other.
        scales[i] = min(max(scales[i], need / farthest[j]), farthest[i])
        scales[j] = need / scales[i]
    return scales
