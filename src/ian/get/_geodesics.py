"""`ian.get.geodesics`."""

from typing import Any, Literal

import numpy as np
from anndata import AnnData

from .. import _runtime
from .._anndata import load
from .._anndata.accessors import takes_accessors
from .._anndata.positions import positions
from ..core import lengths
from ..core.arrays import Array


@takes_accessors
def geodesics(
    adata: AnnData,
    source: Any = None,
    target: Any = None,
    *,
    denoise: bool | Literal["auto"] = "auto",
    neighbors_key: str | None = "ian",
    n_jobs: int | None = None,
) -> Array:
    """Return the length of the shortest path along the graph between all pairs of cells, or some.

    Each row equals what :func:`ian.tl.geodesic` gives with `method="graph"`. A matrix that would
    not fit in memory is refused before any work is done.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`.
    source, target
        The cells of the rows, and of the columns: an index, a name, a list of either, or a mask.
        Each is every cell by default. A list's order is kept.
    denoise
        As for :func:`ian.tl.geodesic`.
    neighbors_key
        The graph to use.
    n_jobs
        The threads to use. The default is `scanpy.settings.n_jobs`.

    Returns
    -------
    :
        A dense array in the input's units, with `inf` where there is no path.

    Examples
    --------
    >>> import ian
    >>> adata = ian.datasets.spiral()
    >>> ian.pp.neighbors(adata)
    >>> ian.get.geodesics(adata, [0, 5]).shape
    (2, 200)
    """
    stored = load.find(adata, neighbors_key)
    chosen = [
        np.arange(stored.adata.n_obs)
        if cells is None
        else positions(stored.adata, cells, name, ordered=True)
        for name, cells in (("source", source), ("target", target))
    ]
    with _runtime.working(n_jobs) as progress:
        manifold = load.manifold(stored)
        rows, columns = (manifold.owner[cells] for cells in chosen)
        return lengths.between(manifold, rows, columns, denoise, progress)
