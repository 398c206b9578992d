"""What a finished graph, a `Manifold`, tells of the data, as in section 4 of the paper.

Embeddings (4.1), geodesics (4.2) and local dimension (4.3).
"""

from .dimension import Correlation, check_reach, from_degrees, mle, ncd
from .embedding import check_isomap, diffmap, isomap, tsne
from .geodesics import extreme_cell, geodesic
from .laplacian import rough_modes
from .manifold import Manifold, masked
from .nearest import nearest_along
from .uncut import full_kernel

__all__ = [
    "Correlation",
    "Manifold",
    "check_isomap",
    "check_reach",
    "diffmap",
    "extreme_cell",
    "from_degrees",
    "full_kernel",
    "geodesic",
    "isomap",
    "masked",
    "mle",
    "ncd",
    "nearest_along",
    "rough_modes",
    "tsne",
]
