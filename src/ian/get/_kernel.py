"""`ian.get.kernel`."""

from anndata import AnnData
from scipy.sparse import csr_matrix

from .. import _runtime
from .._anndata import load
from .._anndata.accessors import takes_accessors
from ..core.manifold import full_kernel


@takes_accessors
def kernel(
    adata: AnnData,
    min_weight: float = 1e-4,
    *,
    neighbors_key: str | None = "ian",
    n_jobs: int | None = None,
) -> csr_matrix:
    """Rebuild the kernel `exp(-d² / (σᵢ σⱼ))`, without the cut to each cell's strongest weights.

    It covers the pairs that the run considered: all in exact mode, and otherwise the candidates.
    The ties of fragments are left out.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`, and its input.
    min_weight
        Leave out the weights below this.
    neighbors_key
        The graph to use.
    n_jobs
        The threads to use. The default is `scanpy.settings.n_jobs`.

    Returns
    -------
    :
        A symmetric matrix with an empty diagonal.
    """
    with _runtime.threads(n_jobs):
        return full_kernel(load.manifold(load.find(adata, neighbors_key)), min_weight)
