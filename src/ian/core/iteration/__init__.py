"""The loop of Algorithm 1: scales (section 3.4), volume ratios and pruning (section 3.5).

A `Tuner` keeps the scales of a `Graph` up to date. An `Iteration` is one pass, with the edges that
it would prune. `finish` turns the last one into the weighted graph, and a `Result`. The
`borders` of small groups, and the scales of `thin` stretches, are our additions.
"""

from . import cover
from .assembly import Assembly, MemoryAssembly, Weighing
from .borders import Borders, loosened
from .graph import KEPT, Graph, edges_in, find_slots, middle_edges
from .pruning import Iteration
from .result import Result, Settings, finish, largest_first
from .tuning import Tuner, ratio_factor
from .weights import FLOOR, TIE, fragment_limit, kernel_matrix, on_edges, weighed

__all__ = [
    "FLOOR",
    "KEPT",
    "TIE",
    "Assembly",
    "Borders",
    "Graph",
    "Iteration",
    "MemoryAssembly",
    "Result",
    "Settings",
    "Tuner",
    "Weighing",
    "cover",
    "edges_in",
    "find_slots",
    "finish",
    "fragment_limit",
    "kernel_matrix",
    "largest_first",
    "loosened",
    "middle_edges",
    "on_edges",
    "ratio_factor",
    "weighed",
]
