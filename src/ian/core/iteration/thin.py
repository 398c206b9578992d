"""Wider scales for the cells of thin stretches.

Under the adaptive horizon a cell within a large population has twice the candidates of one in a
thin stretch between two, and so twice the weight. UMAP expects all cells to weigh about the same,
and would tear such a stretch.
"""

import numpy as np

from ..arrays import Array
from ..neighborhoods import Horizon
from .graph import Graph

#: The least summed weight, as a share of the median one. More would blur the borders of types.
_LEAST = 0.85
#: Neighbours widen together, so each round goes only part of the way.
_ROUNDS, _DAMPING = 3, 0.7


def widened(scales: Array, graph: Graph, horizon: Horizon) -> Array:
    """Raise the low summed weights, with no scale above its cell's longest edge."""
    cells = np.flatnonzero(graph.degrees).astype(np.int32)
    scales, usual = scales.copy(), np.nan
    for _ in range(_ROUNDS if len(cells) else 0):
        sums = horizon.volumes(cells, scales, True)[:, 0] - 1
        usual = _LEAST * np.median(sums) if np.isnan(usual) else usual
        cells, sums = cells[sums < usual], sums[sums < usual]
        # Were a cell's weights all equal, their exponents would have to fall by this factor.
        counts = np.maximum(graph.degrees[cells], 1.01 * usual)
        factors = np.log(sums.clip(1e-30) / counts) / np.log(usual / counts)
        scales[cells] = np.minimum(scales[cells] * factors**_DAMPING, graph.farthest[cells])
    return scales
