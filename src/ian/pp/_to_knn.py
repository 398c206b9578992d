"""`ian.pp.to_knn`."""

import numpy as np
from anndata import AnnData
from scipy.sparse import csr_matrix

from .. import _runtime
from .._anndata import keys, load, store
from .._anndata.accessors import takes_accessors
from .._anndata.changes import check_writable
from ..core.manifold import fuzzy_weights, nearest_along
from ..core.validation import checks
from ..core.weights import loosened


@takes_accessors
def to_knn(
    adata: AnnData,
    n_neighbors: int = 15,
    key_added: str | None = None,
    *,
    neighbors_key: str | None = "ian",
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Write a graph with k neighbours for every cell, for tools that need rows of equal length.

    Each cell gets its nearest along the IAN graph, so no edge jumps a gap that IAN has pruned. Only
    a cell whose component is too small takes the rest from outside it. The format and the weights
    are those of `scanpy.pp.neighbors`. The IAN graph stays, and `ian.tl` goes on using it.

    Parameters
    ----------
    adata
        Cells with a graph from :func:`ian.pp.neighbors`.
    n_neighbors
        As in scanpy, this counts the cell itself.
    key_added
        Write under this neighbours key, in place of scanpy's default graph.
    neighbors_key
        The IAN graph to follow.
    n_jobs
        The threads to use. The default is `scanpy.settings.n_jobs`.
    copy
        Return a changed copy, and leave `adata` alone.

    Returns
    -------
    :
        `None`, or the copy, with these fields:

        `obsp["distances"]`
            The lengths of the paths to each cell's `n_neighbors - 1` nearest, nearest first.
        `obsp["connectivities"]`
            UMAP's weights for them. Those that leave a small group are weakened.
        `uns["neighbors"]`
            The parameters.

    Examples
    --------
    >>> import ian
    >>> ian.pp.neighbors(adata := ian.datasets.spiral())
    >>> ian.pp.to_knn(adata, 11)
    >>> set(adata.obsp["distances"].getnnz(axis=1).tolist())
    {10}
    """
    check_writable(adata, copy)
    checks.whole_number("n_neighbors", n_neighbors, 2)
    stored = load.find(adata, neighbors_key)
    key_added = None if key_added == keys.NEIGHBORS else key_added
    if key_added is not None:
        store.check_key(stored.adata, key_added)
        if key_added == keys.DEFAULT or keys.is_graph(stored.adata.uns.get(key_added)):
            msg = f"`uns[{key_added!r}]` is the place of an IAN graph. Pass another `key_added`."
            raise ValueError(msg)
    with _runtime.threads(n_jobs):
        lengths = csr_matrix(stored.adata.obsp[stored.names[keys.DISTANCES]])
        cells, found = nearest_along(lengths, load.separated_space(stored), n_neighbors)
    # Some tools drop stored zeros, after a cast to float32, and rows would then differ in length.
    least = max(1e-9 * np.median(found[:, -1]), float(np.finfo(np.float32).tiny))
    found[:, 1:] = found[:, 1:].clip(least)
    n, indptr = len(cells), (n_neighbors - 1) * np.arange(len(cells) + 1)
    distances = csr_matrix((found[:, 1:].ravel(), cells[:, 1:].ravel(), indptr), (n, n))
    weights = loosened(fuzzy_weights(cells, found), stored.small_groups)
    matrices = {keys.DISTANCES: distances, keys.CONNECTIVITIES: weights}
    changes = store.put_knn(stored.adata, stored.names, matrices, int(n_neighbors), key_added)
    return changes.apply(adata, copy)
