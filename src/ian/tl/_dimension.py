"""Local intrinsic dimension."""

import numpy as np
from anndata import AnnData

from .. import _runtime
from ..core import analysis
from ..core.base import Array, checks
from ._tool import documented, tool


@documented
def ncd(
    adata: AnnData,
    *,
    hops: int = 3,
    max_cells: int | None = None,
    partial: bool = False,
    neighbors_key: str = "ian",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Estimate each cell's dimension by the neighbourhood correlation dimension.

    The estimate is the steepest slope of log Σ exp(-d² / 2σ²) against log σ, over the cells within
    a few edges of G*, from the most central neighbour. It is averaged over neighbours, and is
    never below their mean ⌊log₂ degree⌋. Where the input is a sparse matrix, or is gone, shortest
    paths stand in for the missing distances.

    On noisy high-dimensional data it is only a lower bound, and a warning says so.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`.
    hops
        How many edges a neighbourhood reaches.
    max_cells
        The most cells in a neighbourhood: by default 4,096, or 1,024 under a limited horizon.
    partial
        Also write the estimate before smoothing (`_raw`), after it (`_smoothed`), and from the
        degrees (`_degree`).
    {common}

    Returns
    -------
    :
        `None`, or the copy, with `obs["ian_dimension"]` (0 for an isolated cell), and in
        `uns["ian_dimension"]` its `mean`, `median` and whether it is a `lower_bound`.

    Examples
    --------
    >>> import ian
    >>> adata = ian.datasets.bent_plane()
    >>> ian.pp.neighbors(adata)
    >>> ian.tl.ncd(adata)
    >>> round(adata.uns["ian_dimension"]["mean"], 1)
    2.0
    """
    checks.flag("partial", partial)
    with tool(adata, "dimension", neighbors_key, key_added, n_jobs, copy) as run:
        found = analysis.ncd(run.manifold, hops, max_cells)
        _runtime.note_lower_bound(found.caveat)
        parts = {"raw": found.raw, "smoothed": found.smoothed, "degree": found.from_degree}
        summary = _summary(found.dimension) | {"hops": hops, "lower_bound": bool(found.caveat)}
        return run.write(found.dimension, summary, **(parts if partial else {}))


@documented
def mle(
    adata: AnnData,
    n_neighbors: int | None = None,
    *,
    neighbors_key: str = "ian",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Estimate each cell's dimension by Levina and Bickel's maximum likelihood.

    With T₁ ≤ … ≤ Tₖ the distances to a cell's neighbours, the inverse of its estimate is the mean
    of log(Tₖ / Tⱼ) over j < k. Inverses are averaged over neighbours, as MacKay and Ghahramani
    advise. The method assumes random sampling, and comes out far too high on evenly spaced points.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`.
    n_neighbors
        Use this many nearest cells in place of the neighbours in G*. Of a sparse matrix, only the
        stored distances count.
    {common}

    Returns
    -------
    :
        `None`, or the copy, with `obs["ian_dimension_mle"]` and a summary in `uns`. The value is
        0 where there is no estimate: at an isolated cell, or where all distances tie.
    """
    with tool(adata, "dimension_mle", neighbors_key, key_added, n_jobs, copy) as run:
        values = analysis.mle(run.manifold, n_neighbors)
        return run.write(values, _summary(values) | {"n_neighbors": n_neighbors})


def _summary(values: Array) -> dict[str, object]:
    known = values[values > 0] if values.any() else values
    return {"mean": float(known.mean()), "median": float(np.median(known))}
