"""What scanpy's tools take from our record is what they would take from scanpy's own."""

from inspect import signature

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
import scipy.sparse as sp
from scipy.spatial.distance import cdist
from sklearn.neighbors import KNeighborsTransformer, NearestNeighbors

import ian
from helpers import assert_same, blobs, fitted

pytestmark = [pytest.mark.xdist_group("umap"), pytest.mark.doubtful]
SCANPYS = signature(sc.pp.neighbors).parameters
WEIGHTS = np.arange(1.0, 7)

#: The arguments of both functions.
INPUTS = {
    "nothing": {},
    "n_pcs": {"n_pcs": 4},
    "PCA": {"use_rep": "X_pca"},
    "part of the PCA": {"use_rep": "X_pca", "n_pcs": 4},
    "X": {"use_rep": "X"},
    "latent": {"use_rep": "latent"},
    "table": {"use_rep": "table"},
    "cosine": {"metric": "cosine"},
    "alias": {"metric": "cityblock", "n_pcs": 4},
    "squared": {"metric": "sqeuclidean"},
    "canberra": {"metric": "canberra", "use_rep": "latent"},
    "minkowski": {"metric": "minkowski", "metric_kwds": {"p": 3}},
    "seuclidean": {"metric": "seuclidean", "metric_kwds": {"V": WEIGHTS}, "use_rep": "latent"},
    "mahalanobis": {
        "metric": "mahalanobis",
        "metric_kwds": {"VI": np.diag(WEIGHTS)},
        "use_rep": "latent",
    },
    "seed": {"random_state": 4},
    "accessor": {"use": "obsm.latent"},
    "layer": {"use": "layers.other"},
}


def cells(width, seed=0):
    X, labels = blobs(160, width)
    X, labels = X[seed::2].astype("f4"), labels[seed::2]
    adata = ad.AnnData(
        X, {"type": pd.Categorical(labels.astype(str))}, layers={"other": X[:, ::-1]}
    )
    adata.obsm["latent"] = X[:, :6].copy()
    adata.obsm["table"] = pd.DataFrame(X[:, 2:8], adata.obs_names, list("abcdef"))
    # The query has a PCA of its own, whose axes are not the reference's.
    sc.pp.pca(adata, 6)
    return adata


@pytest.fixture
def read(monkeypatch):
    """Return what scanpy hands to UMAP, and to the search of its `ingest`."""
    import pynndescent
    import umap.umap_

    seen = {}

    def note(**values):
        seen.update({k: np.asarray(v) if hasattr(v, "shape") else v for k, v in values.items()})

    def embed(*, data, metric, metric_kwds, graph, **_):
        note(umap=data, umap_metric=metric, umap_kwds=dict(metric_kwds))
        return np.zeros((graph.shape[0], 2)), {}

    class Search:
        """Stands in for pynndescent's index, which compiles for a minute."""

        def __init__(self, data, metric, metric_kwds, n_neighbors, random_state, **_):
            note(index=data, metric=metric, kwds=dict(metric_kwds), k=n_neighbors)
            self.exact, self.random_state = NearestNeighbors().fit(np.asarray(data)), 0

        def __getattr__(self, _):
            return None

        def query(self, X, k, *_, **__):
            note(query=X)
            return self.exact.kneighbors(np.asarray(X), k)[::-1]

    monkeypatch.setattr(umap.umap_, "simplicial_set_embedding", embed)
    monkeypatch.setattr(pynndescent, "NNDescent", Search)
    monkeypatch.setattr(pynndescent.rp_trees, "make_forest", lambda *_, **__: None)

    def through(adata, query=None):
        seen.clear()
        sc.tl.umap(adata.copy())
        if query is not None:
            sc.tl.ingest(query := query.copy(), adata, obs="type", embedding_method="pca")
            note(labels=query.obs["type"].to_numpy())
        return dict(seen)

    return through


def assert_alike(ours, theirs):
    """A projection's last digits depend on the layout of the loadings, which a file changes."""
    np.testing.assert_allclose(ours.get("query", 0), theirs.get("query", 0), atol=1e-4)
    assert_same(ours | {"query": 0}, theirs | {"query": 0})


def scanpys(adata, **options):
    """Return scanpy's own record. Its search, which no tool reads, is kept from compiling."""
    sc.pp.neighbors(adata, transformer=KNeighborsTransformer(n_neighbors=15), **options)
    return adata


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("width", [10, 60])
@pytest.mark.parametrize("name", INPUTS)
@pytest.mark.covering
def test_coordinates(name, width, read, tmp_path):
    options = INPUTS[name]
    if "use" in options and "use" not in SCANPYS:
        pytest.skip("this scanpy has no `use`")
    theirs, query = scanpys(cells(width), **options), cells(width, 1)
    if width == 10 and "use_rep" not in options:
        # scanpy's graph is of X then. Its record of `n_pcs` would lead its `ingest` to the PCA.
        theirs.uns["neighbors"]["params"].pop("n_pcs", None)
    ours = fitted(cells(width), **options)
    assert_alike(read(ours), read(theirs))
    ian.pp.to_knn(ours)
    ours.write_h5ad(tmp_path / "cells.h5ad")
    for each in (ours, ad.read_h5ad(tmp_path / "cells.h5ad")):
        assert_alike(read(each, query), read(theirs, query))


@pytest.mark.parametrize("width", [10, 60])
@pytest.mark.parametrize("given", ["dense", "sparse", "argument", "scanpy's graph", "again"])
@pytest.mark.covering
def test_an_input_that_scanpy_is_not_told_of(given, width, read):
    ours, query = cells(width), cells(width, 1)
    D = cdist(ours.X, ours.X)
    if given == "scanpy's graph":
        fitted(scanpys(ours))
    elif given == "again":
        fitted(fitted(ours))
    elif given == "argument":
        fitted(ours, distances=D)
    else:
        ours.obsp["D"] = D if given == "dense" else sp.csr_matrix(D)
        fitted(ours, distances_key="D")
    ian.pp.to_knn(ours)
    found = read(ours, query)
    assert_alike(found, read(scanpys(cells(width)), query))
    assert (found["labels"] == query.obs["type"]).mean() > 0.95


def test_the_metric_of_a_transformer(read):
    search = KNeighborsTransformer(n_neighbors=15, p=3)
    ian.pp.to_knn(ours := fitted(cells(60), transformer=search))
    theirs = scanpys(cells(60), metric="minkowski", metric_kwds={"p": 3})
    assert_alike(read(ours, cells(60, 1)), read(theirs, cells(60, 1)))


@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis"])
def test_a_metric_that_is_fitted_to_the_cells_is_recorded_as_fitted(metric):
    params = (adata := fitted(cells(10), metric=metric)).uns["neighbors"]["params"]
    lengths = cdist(adata.X, adata.X, params["metric"], **params["metric_kwds"])
    graph = adata.obsp["distances"]
    np.testing.assert_allclose(graph.data, lengths[graph.nonzero()], rtol=1e-5)


@pytest.mark.parametrize(
    "metric",
    [
        *("braycurtis", "canberra", "chebyshev", "cityblock", "correlation", "cosine", "dice"),
        *("hamming", "jaccard", "l1", "l2", "mahalanobis", "minkowski", "nan_euclidean"),
        *("precomputed", "rogerstanimoto", "seuclidean", "sokalsneath", "sqeuclidean", "yule"),
    ],
)
@pytest.mark.filterwarnings("ignore:Data was converted to boolean")
@pytest.mark.slow
def test_umap_can_place_separate_components_by_every_recorded_metric(metric):
    from umap.spectral import component_layout

    X = np.maximum(blobs(90, 30, k=6)[0] - 1, 0)
    X = cdist(X, X) if metric == "precomputed" else X
    params = fitted(X, metric=metric, use_rep="X").uns["neighbors"]["params"]
    assert params["metric"] == metric
    state, keywords = np.random.RandomState(0), params.get("metric_kwds", {})
    assert np.isfinite(component_layout(X, 6, np.arange(90) % 6, 2, state, metric, keywords)).all()
