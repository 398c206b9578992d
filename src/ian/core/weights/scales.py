"""The scales of the weights, where the paper's would not serve."""

import numpy as np

from ..arrays import Array
from ..candidates import CandidateGraph
from ..paper import Graph

#: The least summed weight, as a share of the median one. More would blur the borders of types.
_LEAST = 0.85


def widened(scales: Array, graph: Graph, candidates: CandidateGraph) -> Array:
    """Raise the low summed weights, with no scale above its cell's longest edge.

    Among noisy cells, one within a large population has twice the candidates of one in a thin
    stretch between two, and so twice the weight. UMAP would tear such a stretch.
    """
    cells = np.flatnonzero(graph.degrees).astype(np.int32)
    if not len(cells):
        return scales
    sums, scales = candidates.volumes(cells, scales, True).total - 1, scales.copy()
    usual = _LEAST * np.median(sums)
    cells, sums = cells[sums < usual], sums[sums < usual]
    # Were a cell's weights all equal, their exponents would have to fall by this factor.
    counts = np.maximum(graph.degrees[cells], 1.01 * usual)
    factors = np.log(sums.clip(1e-30) / counts) / np.log(usual / counts)
    scales[cells] = np.minimum(scales[cells] * factors, graph.farthest[cells])
    return scales


def positive_scales(scales: Array, candidates: CandidateGraph) -> Array:
    """Give each isolated cell the scale of its nearest cell that has one, or else the median."""
    if not len(isolated := np.flatnonzero(scales == 0)):
        return scales
    cells, squared = candidates.nearest(isolated, 32)
    if not scales.any():
        return np.full(len(scales), np.sqrt(np.median(squared[squared > 0])))
    known, filled = scales[cells] * (squared > 0), scales.copy()
    nearest = known[np.arange(len(known)), (known > 0).argmax(axis=1)]
    filled[isolated] = np.where(nearest > 0, nearest, np.median(scales[scales > 0]))
    return filled
