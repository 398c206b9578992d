"""Geodesic distances."""

from typing import Any, Literal

import numpy as np
from anndata import AnnData

from .. import _runtime
from .._anndata import keys
from ..core import analysis
from ..core.base import Array, checks
from ._tool import documented, tool


@documented
def geodesic(
    adata: AnnData,
    source: Any = None,
    *,
    method: Literal["heat", "graph"] = "heat",
    t: float | None = None,
    neighbors_key: str = "ian",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Measure each cell's distance from a source along the manifold. It serves as pseudotime.

    Prefer it to :func:`scanpy.tl.dpt`, which is silently wrong on long thin graphs.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`.
    source
        An index, a cell name, a list of either, or a mask. The distance is to the nearest of
        them. The default is `uns["iroot"]`, or else a cell at one end of the largest component.
    method
        The `"heat"` method on the weighted graph, or shortest paths on the `"graph"` G*.
    t
        The heat method's diffusion time, in squared input units. Longer is smoother and less
        accurate. By default heat spreads over about one edge.
    {common}

    Returns
    -------
    :
        `None`, or the copy, with `obs["ian_geodesic"]` in the input's units: `inf` where G* has
        no path to a source. `uns["ian_geodesic"]` has the `source` cells' names, the `method`
        and `t`.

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
        manifold, origin = run.manifold, "source"
        if source is not None:
            cells = _positions(adata, source)
        elif keys.ROOT in adata.uns:
            origin = keys.ROOT
            cells = checks.cell_indices(f"uns[{keys.ROOT!r}]", adata.uns[keys.ROOT], adata.n_obs)
        else:
            origin, cells = "extreme", manifold.cells[[analysis.extreme_cell(manifold)]]
        names = np.array(adata.obs_names[cells], dtype=object)
        if source is None:
            why = (
                f"uns[{keys.ROOT!r}]" if origin == keys.ROOT else "an end of the largest component"
            )
            level = "info" if origin == keys.ROOT else "warning"
            _runtime.log(f"no `source` given: measuring from cell {names[0]!r}, {why}", level)
        values, time = analysis.geodesic(manifold, manifold.owner[cells], method, t)
        summary = {"source": names, "source_from": origin, "method": method}
        return run.write(values, summary | {"t": None if np.isnan(time) else time})


def _positions(adata: AnnData, source: Any) -> Array:
    if (
        hasattr(source, "reindex")
        and source.dtype == bool
        and not source.index.equals(adata.obs_names)
    ):
        aligned = adata.obs_names.is_unique and set(source.index) == set(adata.obs_names)
        source = source.reindex(adata.obs_names) if aligned else source
    wanted = np.atleast_1d(np.asarray(list(source) if isinstance(source, set) else source))
    if not wanted.size or not isinstance(wanted.flat[0], str):
        return checks.cell_indices("source", source, adata.n_obs)
    names = adata.obs_names
    if unknown := [str(name) for name in wanted[~np.isin(wanted, names)]]:
        msg = f"`source` names {unknown[:3]}, which are not in `obs_names` (such as {names[0]!r})."
        raise keys.UnknownKeyError(msg)
    found = names.isin(wanted)
    if len(repeated := names[found & names.duplicated()]):
        msg = (
            f"Several cells are named {repeated[0]!r}. Pass an index as `source`, or call "
            "`adata.obs_names_make_unique()`."
        )
        raise ValueError(msg)
    return np.flatnonzero(found)
