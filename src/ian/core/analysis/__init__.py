"""What a finished graph, a `Manifold`, tells of the data (section 4).

Embeddings (4.1), geodesics (4.2) and local dimension (4.3).
"""

from .dimension import mle, ncd
from .embedding import diffmap, isomap, tsne
from .geodesics import extreme_cell, geodesic
from .manifold import Manifold
from .uncut import full_kernel

__all__ = [
    "Manifold",
    "diffmap",
    "extreme_cell",
    "full_kernel",
    "geodesic",
    "isomap",
    "mle",
    "ncd",
    "tsne",
]
