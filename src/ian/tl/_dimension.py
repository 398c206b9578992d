"""Local intrinsic dimension."""

from typing import Literal

import numpy as np
from anndata import AnnData

from .._anndata.accessors import takes_accessors
from ..core import dimension
from ..core.arrays import Array
from ..core.validation import checks
from ._tool import documented, tool


@takes_accessors
@documented
def ncd(
    adata: AnnData,
    *,
    hops: int = 3,
    max_cells: int | None = None,
    partial: bool = False,
    denoise: bool | Literal["auto"] = "auto",
    neighbors_key: str | None = "ian",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Estimate each cell's dimension: the number of directions in which the cells around it vary.

    On clean data this is the neighbourhood correlation dimension: the steepest slope of
    log Σ exp(-d² / 2σ²) against log σ, over the cells within a few edges, from the most
    central neighbour. It is averaged over neighbours, and is never below their mean ⌊log₂ degree⌋.
    Where the input is a sparse matrix, or is gone, shortest paths stand in for the missing
    distances.

    That would measure the noise of noisy cells, and it reads too low from four dimensions on. In
    both cases the estimate is the number of directions that stand above the noise, in the patches
    of :func:`ian.pp.denoise`, checked against the distances between near cells. `denoise=False`
    gives the paper's uncorrected value.

    Cells that lie in single file read 1, however their curve bends.

    More cells show fainter directions. To compare groups, use :func:`ian.get.dimension_by_group`.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`.
    hops
        How many edges a neighbourhood reaches. Like `max_cells`, it plays no part under noise.
    max_cells
        The most cells in a neighbourhood: by default 4,096, or 1,024 in many noisy dimensions.
    partial
        Also write the estimate before smoothing (`_raw`), after it (`_smoothed`), and from the
        degrees (`_degree`). Under noise, `_raw` is that of the nearest patch.
    {denoise}
    {common}

    Returns
    -------
    :
        `None`, or the copy, with these fields:

        `obs["ian_dimension"]`
            The estimate: 0 for an isolated cell, or where no structure stands above the noise.
        `obs["ian_dimension_unresolved"]`
            Whether it cannot be trusted, for too few cells or too much noise. A 0 is always marked.
        `uns["ian_dimension"]`
            Its `mean` and `median`, whether the cells were `denoised`, and whether it is only a
            `lower_bound`, or `inflated` by noise or by bends.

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
        column = f"{run.output}_unresolved"
        found = dimension.estimate_dimension(
            run.manifold, hops, max_cells, denoise, run.progress, column
        )
        values, raw, smoothed, degree, _ = found.estimate
        parts = {"raw": raw, "smoothed": smoothed, "degree": degree} if partial else {}
        summary = _summary(values) | {
            "hops": hops,
            "denoised": found.denoised,
            "lower_bound": found.bias == "low",
            "inflated": found.bias == "high",
        }
        return run.write(values, summary, unresolved=found.unresolved, **parts)


@takes_accessors
@documented
def mle(
    adata: AnnData,
    n_neighbors: int | None = None,
    *,
    neighborhood: Literal["ball", "edges"] | None = None,
    neighbors_key: str | None = "ian",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Estimate each cell's dimension by Levina and Bickel's maximum likelihood.

    With T₁ ≤ … ≤ Tₖ the distances to a cell's neighbours, the inverse of its estimate is the mean
    of log(Tₖ / Tⱼ) over j < k. Inverses are averaged over neighbours, as MacKay and Ghahramani
    advise. The method assumes random sampling, and comes out too high on evenly spaced points.
    Noise inflates it: use :func:`ncd` on noisy cells.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`.
    n_neighbors
        Use this many nearest cells in place of a neighbourhood. Of a sparse matrix, only the
        stored distances count.
    neighborhood
        The `"ball"` of the 16 nearest cells among those that edges lead to, or the cell's own
        `"edges"`, as in the paper. The second reads far too low above two dimensions, and is the
        default only after `mode="paper"`.
    {common}

    Returns
    -------
    :
        `None`, or the copy, with `obs["ian_dimension_mle"]` and a summary in `uns`. The value is
        0 where there is no estimate: at an isolated cell, or where all distances tie.
    """
    with tool(adata, "dimension_mle", neighbors_key, key_added, n_jobs, copy) as run:
        values = dimension.mle(run.manifold, n_neighbors, neighborhood, run.progress)
        options = {
            "n_neighbors": n_neighbors,
            "neighborhood": None
            if n_neighbors
            else dimension.neighborhood_of(run.manifold, neighborhood),
        }
        return run.write(values, _summary(values) | options)


def _summary(values: Array) -> dict[str, object]:
    known = values[values > 0] if values.any() else values
    return {"mean": float(known.mean()), "median": float(np.median(known))}
