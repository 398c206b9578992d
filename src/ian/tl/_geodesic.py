"""Geodesic distances and pseudotime."""

from typing import Any, Literal

import numpy as np
from anndata import AnnData

from .._anndata.accessors import takes_accessors
from ..core import lengths
from ._sources import find_sources
from ._tool import documented, tool


@takes_accessors
@documented
def geodesic(
    adata: AnnData,
    source: Any = None,
    *,
    method: Literal["auto", "heat", "graph"] = "auto",
    t: float | None = None,
    denoise: bool | Literal["auto"] = "auto",
    neighbors_key: str | None = "ian",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Measure each cell's distance from a source along the manifold.

    This is a length. For an order of the cells, :func:`pseudotime` is more robust.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`.
    source
        An index, a cell name, a list of either, or a mask. The distance is to the nearest of
        them. The default is `uns["iroot"]`, or else a cell at one end of the largest component.
    method
        The `"heat"` method on the weighted graph, or shortest paths on the `"graph"`.
        `"auto"` takes shortest paths among denoised cells, and the heat method otherwise.
    t
        The heat method's diffusion time, in squared input units. Longer is smoother and less
        accurate. By default heat spreads over about one edge.
    {denoise}
    {common}

    Returns
    -------
    :
        `None`, or the copy, with `obs["ian_geodesic"]` in the input's units: `inf` where there is
        no path to a source. `uns["ian_geodesic"]` has the `source` cells' names, the `method`,
        `t` (NaN if `"auto"` needed none), and whether the cells were `denoised`.

    Examples
    --------
    >>> import ian
    >>> adata = ian.datasets.spiral()
    >>> ian.pp.neighbors(adata)
    >>> ian.tl.geodesic(adata, 0)
    >>> bool(adata.obs["ian_geodesic"].is_monotonic_increasing)
    True
    """
    with tool(adata, "geodesic", neighbors_key, key_added, n_jobs, copy) as run:
        sources, summary = find_sources(run, source)
        values, record = lengths.geodesic(run.manifold, sources, method, t, denoise, run.progress)
        return run.write(values, summary | record)


@takes_accessors
@documented
def pseudotime(
    adata: AnnData,
    source: Any = None,
    *,
    neighbors_key: str | None = "ian",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Order the cells from a source, in place of `scanpy.tl.dpt`.

    Cells are ranked by their distance from the root in diffusion coordinates, which a few false
    edges cannot spoil. That is the straight line, as in dpt, unless the cells are free of noise
    or the graph is too long for it: then it is the shortest path, which follows every bend. Gaps
    between components are crossed where they are narrowest, with a warning.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`.
    source
        An index, a cell name, a list of either, or a mask such as `adata.obs["type"] == "stem"`.
        A group of cells stands for its earliest part, which lies deepest inside it, and strays
        from the group do not count. Cells or groups that lie apart each give a root. The default
        is `uns["iroot"]`, or else, with a warning, a cell at one end of the largest component.
    {common}

    Returns
    -------
    :
        `None`, or the copy, with `obs["ian_pseudotime"]`: the share of the cells that come
        earlier, from 0 at a root to 1. `uns["ian_pseudotime"]` has the names of the `source` cells
        and of each `root`, and in `n_beyond_gaps` the number of cells that no path reached.

    Examples
    --------
    >>> import ian
    >>> adata = ian.datasets.spiral()
    >>> ian.pp.neighbors(adata)
    >>> ian.tl.pseudotime(adata, 0)
    >>> adata.obs["ian_pseudotime"].iloc[[0, -1]].tolist()
    [0.0, 1.0]
    """
    with tool(adata, "pseudotime", neighbors_key, key_added, n_jobs, copy) as run:
        sources, summary = find_sources(run, source)
        guessed = summary["source_from"] == "extreme"
        found = lengths.pseudotime(run.manifold, sources, guessed, run.progress)
        roots = np.array(run.adata.obs_names[run.manifold.cells[found.roots]], dtype=object)
        return run.write(found.values, summary | {"root": roots, "n_beyond_gaps": found.crossed})
