"""Stage 4: from G* and its scales to the matrices that scanpy reads.

`Weighing.of` settles the `scales` of the `kernel`, and the `ties` that hold fragments and small
groups to the other cells. An `Assembly` then builds the matrices, in the input's order and units.
`Borders` also says which edges a small group loses.
"""

from .assembly import Assembly, MemoryAssembly
from .borders import Borders, loosened
from .kernel import FLOOR, kernel_matrix, on_edges, weighed
from .ties import TIE, fragment_limit
from .weighing import Weighing

__all__ = [
    "FLOOR",
    "TIE",
    "Assembly",
    "Borders",
    "MemoryAssembly",
    "Weighing",
    "fragment_limit",
    "kernel_matrix",
    "loosened",
    "on_edges",
    "weighed",
]
