"""All that runs on Dask. Importing this imports Dask, so only code that was given its arrays does.

`space` holds cells that stay on the workers. With `lazy=True` the `candidates`, the `graph`, the
`cover` and the `assembly` of the result stay there too, in `blocks` of cells, and the driver has a
few numbers for each cell. The loop and the kernels are those that run in memory. Batches are
joined on `rows` of the input. `client` needs `distributed` as well, and is imported by name.
"""

from ..backend import Backend
from .assembly import BlockAssembly
from .candidates import BlockCandidates
from .cover import BlockCover
from .graph import BlockGraph
from .rows import DaskRows, held, inner_product
from .space import DaskCoordinates
from .tasks import on_blocks

ON_DASK = Backend(BlockCandidates, BlockGraph, BlockCover, BlockAssembly)

__all__ = ["ON_DASK", "DaskCoordinates", "DaskRows", "held", "inner_product", "on_blocks"]
