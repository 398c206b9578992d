"""Who may be a neighbour, and the Gabriel graph among them (section 3.3).

`prepare` chooses a `Regime` for the data. That finds each cell's candidates, and wraps them as the
`Horizon` over which the iteration sums and selects.
"""

from . import adaptive
from .bridges import bridges_between
from .choice import Prepared, choose, load, prepare
from .far_field import FarField
from .gabriel import Edges, unblocked
from .horizon import AllPairs, Horizon, gabriel_edges, strongest_in, volumes_in
from .regimes import Adaptive, Exact, Regime, Wide
from .transformers import as_search

__all__ = [
    "Adaptive",
    "AllPairs",
    "Edges",
    "Exact",
    "FarField",
    "Horizon",
    "Prepared",
    "Regime",
    "Wide",
    "adaptive",
    "as_search",
    "bridges_between",
    "choose",
    "gabriel_edges",
    "load",
    "prepare",
    "strongest_in",
    "unblocked",
    "volumes_in",
]
