"""One AnnData with every key that the package can store. A new optional key belongs here."""

from collections.abc import Mapping
from math import pi

from scipy.sparse import csr_matrix
from scipy.spatial.distance import cdist

import ian
from releases.programs import laps, with_a_rare_type

#: The arguments of each graph, by its `key_added`.
GRAPHS = {
    None: {"use_rep": "X", "clock_key": "time", "trial_key": "trial"},
    "searched": {
        "n_neighbors": 12,
        "transformer": "sklearn",
        "use_rep": "X_pca",
        "n_pcs": 2,
        "metric": "minkowski",
        "metric_kwds": {"p": 3},
        "library_key": "trial",
        "c": 0.9,
        "solver": "greedy",
    },
    "joined": {"use_rep": "shifted", "batch_key": "batch", "condition_key": "trial", "join": "all"},
    "views": {"use_rep": ["X_pca", "shifted"], "n_pcs": 2, "spatial_key": "place"},
}


def every_key():
    adata, types = laps(), with_a_rare_type()
    adata.obs[["type", "batch"]] = types.obs
    adata.obsm["shifted"] = types.obsm["shifted"].astype("float32")
    adata.obsm["X_pca"] = adata.X.copy()
    adata.obsm["place"] = adata.X[:, :2].copy()
    adata.uns["iroot"] = 5
    distances = cdist(adata.X, adata.X)
    near = csr_matrix(distances * (distances < 0.2))
    # Another tool's graph, for ours to displace.
    adata.obsp["distances"], adata.obsp["connectivities"] = near, near.sign()
    adata.uns["neighbors"] = {"params": {"n_neighbors": 15}}

    # The cells are a subset of a study that was joined.
    ian.pp.neighbors(adata, key_added="joined", **GRAPHS["joined"])
    adata.uns["joined"]["batches"]["n_cells"] *= 2

    for key, options in GRAPHS.items():
        ian.pp.neighbors(adata, key_added=key, **options)
    ian.pp.neighbors(adata, distances=near, key_added="given")
    ian.pp.to_knn(adata, 4, "knn")
    ian.pp.denoise(adata, use_rep="X", clock_key="time", trial_key="trial", clock_window=0.35)
    for tool in (ian.tl.ncd, ian.tl.mle, ian.tl.pseudotime, ian.tl.isomap):
        tool(adata)
    ian.tl.geodesic(adata, 0)
    ian.tl.phase(adata, zero=3, toward=8)
    ian.tl.borders(adata, "type")
    ian.tl.diffmap(adata, 2)
    ian.tl.tsne(adata, n_iter=0)

    # The cells are a query too.
    ian.pp.neighbors(reference := laps(seed=1))
    reference.obs["turn"], reference.obs["half"] = reference.obs["angle"], reference.X[:, 1] > 0
    ian.tl.ingest(adata, reference, obs=["turn", "half"], period={"turn": 2 * pi})
    return adata


def stored_keys(adata):
    """Return the path of each column and array, and of each leaf of `uns`."""
    slots = {slot: dict(getattr(adata, slot)) for slot in ("obs", "var", "obsm", "varm", "obsp")}
    return set(_leaves(slots | {"uns": adata.uns}, ""))


def _leaves(entry, path):
    if not isinstance(entry, Mapping):
        yield path
        return
    for key, value in entry.items():
        yield from _leaves(value, f"{path}/{key}")
