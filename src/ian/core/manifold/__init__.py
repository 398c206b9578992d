"""A finished graph, a `Manifold`, and what every analysis of it needs.

That is its `laplacian`, the `strays` to set aside, the `breaks` to warn of, and its `curves`. Its
other forms are here too: each cell's `nearest` along it, and its `uncut` kernel.
"""

from . import laplacian
from .breaks import how_to_join, note_cuts, note_pieces
from .curves import Curves
from .graph import Manifold, crossings, masked, scaled, shortest_crossings
from .nearest import fuzzy_weights, nearest_along
from .strays import find_strays, fragments, set_aside
from .uncut import full_kernel

__all__ = [
    "Curves",
    "Manifold",
    "crossings",
    "find_strays",
    "fragments",
    "full_kernel",
    "fuzzy_weights",
    "how_to_join",
    "laplacian",
    "masked",
    "nearest_along",
    "note_cuts",
    "note_pieces",
    "scaled",
    "set_aside",
    "shortest_crossings",
]
