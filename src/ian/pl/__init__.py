"""Plots of a stored IAN graph. Like scanpy's, each returns its axes if `show=False`."""

from ._batches import batches
from ._borders import borders
from ._diagnostics import convergence, volume_ratios
from ._dimension import dimension
from ._loops import loops
from ._maps import geodesic, graph, scales

__all__ = [
    "batches",
    "borders",
    "convergence",
    "dimension",
    "geodesic",
    "graph",
    "loops",
    "scales",
    "volume_ratios",
]
