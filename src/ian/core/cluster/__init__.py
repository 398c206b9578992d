"""The stages of `fit` for a graph that stays on a Dask cluster, in blocks of cells.

The loop and the kernels are those that run in memory. Here the `candidates`, the `graph`, the
`cover` and the `assembly` of the result keep whatever grows with the edges on the workers. The
driver has a few numbers for each cell. Importing this imports Dask.
"""

from ..fit import Stages
from .assembly import BlockAssembly
from .candidates import prepare
from .cover import BlockCover
from .graph import BlockGraph

ON_CLUSTER = Stages(prepare, BlockGraph.of, BlockCover, BlockAssembly)

__all__ = ["ON_CLUSTER"]
