"""Who may be a neighbour, and the Gabriel graph among them (section 3.3).

`prepare` chooses a `Regime` for the data. That finds each cell's candidates, and wraps them as the
`Horizon` over which the iteration sums and selects. Among noisy cells it also finds the
`small_groups` that lie apart.
"""

from . import adaptive, small_groups, timed
from .bridges import bridges_between
from .choice import MemorySearch, Search, prepare
from .far_field import FarField
from .gabriel import Edges, unblocked
from .horizon import AllPairs, Horizon, MemoryHorizon, gabriel_edges, strongest_in, volumes_in
from .regimes import Adaptive, Exact, Regime, Wide
from .shrinkage import shrink
from .transformers import metric_of

__all__ = [
    "Adaptive",
    "AllPairs",
    "Edges",
    "Exact",
    "FarField",
    "Horizon",
    "MemoryHorizon",
    "MemorySearch",
    "Regime",
    "Search",
    "Wide",
    "adaptive",
    "bridges_between",
    "gabriel_edges",
    "metric_of",
    "prepare",
    "shrink",
    "small_groups",
    "strongest_in",
    "timed",
    "unblocked",
    "volumes_in",
]
