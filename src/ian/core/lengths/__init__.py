"""How far each cell lies from a source: `geodesics` (section 4.2), and our `ordering` in time."""

from .geodesics import between, extreme_cell, geodesic
from .ordering import pseudotime

__all__ = ["between", "extreme_cell", "geodesic", "pseudotime"]
