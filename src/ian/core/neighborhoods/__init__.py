"""Who may be a neighbour, and the Gabriel graph among them (section 3.3).

`prepare` chooses a `Regime` for the data. That finds each cell's candidates, and wraps them as the
`Horizon` over which the iteration sums and selects.
"""

from .bridges import bridges_between
from .choice import load, prepare
from .gabriel import Edges, unblocked
from .horizon import AllPairs, Horizon, gabriel_edges
from .regimes import Regime
from .transformers import as_search

__all__ = [
    "AllPairs",
    "Edges",
    "Horizon",
    "Regime",
    "as_search",
    "bridges_between",
    "gabriel_edges",
    "load",
    "prepare",
    "unblocked",
]
