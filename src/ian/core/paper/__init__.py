"""Stage 3: the paper's algorithm, from candidates to the graph G* and its scales.

The `gabriel` rule gives a `Graph` (section 3.3). The `loop` is Algorithm 1: a `Tuner` finds the
scales that `cover` the edges (3.4), and in each `Iteration` the outliers lose an edge (3.5).
`bridges` and `gaps` serve `keep_connected`.
"""

from . import cover
from .bridges import bridges_between, first_between, spanning
from .gabriel import Edges, unblocked
from .gaps import are_short, gaps_in_curves
from .graph import KEPT, Graph, edges_in, find_slots, middle_edges
from .loop import Solution, iterate
from .pruning import Iteration
from .tuning import Schedule, ratio_factor

__all__ = [
    "KEPT",
    "Edges",
    "Graph",
    "Iteration",
    "Schedule",
    "Solution",
    "are_short",
    "bridges_between",
    "cover",
    "edges_in",
    "find_slots",
    "first_between",
    "gaps_in_curves",
    "iterate",
    "middle_edges",
    "ratio_factor",
    "spanning",
    "unblocked",
]
