"""Embeddings. Each lines up separate components along its first axis, largest first."""

from typing import Any, Literal

from anndata import AnnData

from .. import _runtime
from .._anndata.accessors import takes_accessors
from ..core import embeddings
from ._tool import documented, tool


@takes_accessors
@documented
def diffmap(
    adata: AnnData,
    n_comps: int | None = None,
    *,
    alpha: float | None = None,
    t: float = 1.0,
    variable_bandwidth: bool = False,
    neighbors_key: str | None = "ian",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Compute the diffusion map of the weighted graph, without the trivial component.

    Each connected component is embedded alone. They are then lined up along the first axis,
    largest first, so the distances between them mean nothing. Far outliers, fragments and small
    groups take no part, and are put at their nearest cell.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`.
    n_comps
        The number of coordinates: 10 by default, or fewer if the cells are few.
    alpha
        How much of the sampling density to remove, from 0 to 1. The default is 1, or 0 with
        `variable_bandwidth`.
    t
        The diffusion time. Each eigenvector is scaled by its eigenvalue to this power.
    variable_bandwidth
        Use Berry and Harlim's kernel, with the inverse scales as the density. Eigenvectors are
        then scaled by the inverse root of the generator's eigenvalues, and `t` plays no part.
    {common}

    Returns
    -------
    :
        `None`, or the copy, with `obsm["X_ian_diffmap"]`, and the largest component's
        `eigenvalues` in `uns["ian_diffmap"]`.
    """
    with tool(adata, "diffmap", neighbors_key, key_added, n_jobs, copy) as run:
        points, record = embeddings.diffmap(run.manifold, n_comps, alpha, t, variable_bandwidth)
        options = {"alpha": alpha, "t": t, "variable_bandwidth": variable_bandwidth}
        return run.write(points, options | record)


@takes_accessors
@documented
def isomap(
    adata: AnnData,
    n_comps: int = 2,
    *,
    n_landmarks: int | None = None,
    denoise: bool | Literal["auto"] = "auto",
    neighbors_key: str | None = "ian",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Embed the cells so that straight lines match the shortest paths on the graph.

    Each connected component is embedded alone. They are then lined up along the first axis,
    largest first. A far outlier, an isolated cell or a fragment sits beside its nearest cell.

    With `denoise="auto"` the cells are denoised only if their manifold stands clear of the noise.
    Most real RNA data have ever fainter directions, and are embedded as they are.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`.
    n_comps
        The number of coordinates.
    n_landmarks
        Measure paths only from this many cells. By default all cells are used in a component of
        up to 2,000, and 256 in a larger one.
    {denoise}
    {common}

    Returns
    -------
    :
        `None`, or the copy, with `obsm["X_ian_isomap"]` in the input's units.
    """
    with tool(adata, "isomap", neighbors_key, key_added, n_jobs, copy) as run:
        points, record = embeddings.isomap(
            run.manifold, n_comps, n_landmarks, denoise, run.progress
        )
        return run.write(points, record | {"n_landmarks": n_landmarks})


@takes_accessors
@documented
def tsne(
    adata: AnnData,
    n_comps: int = 2,
    *,
    n_iter: int = 500,
    random_state: Any = 0,
    neighbors_key: str | None = "ian",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Compute t-SNE with the scales as bandwidths, so that there is no perplexity to choose.

    It starts from the diffusion map, and needs the `tsne` extra (openTSNE).

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`.
    n_comps
        The number of coordinates, up to 3.
    n_iter
        The iterations after early exaggeration.
    random_state
        The seed.
    {common}

    Returns
    -------
    :
        `None`, or the copy, with `obsm["X_ian_tsne"]`.
    """
    with tool(adata, "tsne", neighbors_key, key_added, n_jobs, copy) as run:
        seed = _runtime.seed_of(random_state)
        points = embeddings.tsne(run.manifold, n_comps, n_iter, seed)
        return run.write(points, {"n_iter": n_iter, "random_state": seed})
