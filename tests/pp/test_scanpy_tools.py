"""scanpy's tools on IAN's graph."""

import anndata as ad
import numpy as np
import pytest
import scanpy as sc
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_mutual_info_score

from helpers import assert_same, assert_sound, blobs, cloud, fitted, shared, with_matrix

# UMAP compiles in each process that uses it.
pytestmark = pytest.mark.xdist_group("umap")


def run_tools(adata, resolution=1, **key):
    weights = adata.obsp["ian_connectivities"].copy()
    sc.tl.umap(adata, **key)
    sc.tl.diffmap(adata, **key)
    sc.tl.leiden(adata, resolution=resolution, flavor="igraph", n_iterations=2, **key)
    sc.tl.paga(adata, groups="leiden", **key)
    assert np.isfinite(adata.obsm["X_umap"]).all()
    assert np.isfinite(adata.obsm["X_diffmap"]).all()
    assert adata.uns["paga"]["connectivities"].shape[0] == adata.obs["leiden"].nunique() > 1
    for name in ("connectivities", "ian_connectivities"):
        assert_same(adata.obsp[name], weights)


@pytest.mark.parametrize("key", [{}, {"neighbors_key": "ian"}])
@pytest.mark.quick_cases("key0")
def test_on_blood_cells(key):
    adata = fitted(sc.datasets.pbmc68k_reduced())
    run_tools(adata, **key)
    assert adjusted_mutual_info_score(adata.obs["bulk_labels"], adata.obs["leiden"]) > 0.6


@pytest.mark.parametrize("name", ["paul15", "rnamix_batch"])
@pytest.mark.slow
def test_on_real_data(name):
    data = np.load(shared(f"data/{name}.npz"))
    run_tools(adata := fitted(data["X"]))
    assert adjusted_mutual_info_score(data["labels"], adata.obs["leiden"]) > 0.5


@pytest.mark.parametrize("given", ["coordinates", "matrix", "callable"])
@pytest.mark.doubtful
@pytest.mark.filterwarnings("ignore:Graph is not fully connected")
def test_on_many_components_with_duplicates_and_an_outlier(given):
    X = blobs(200, 3, k=8, spread=40)[0]
    X = np.vstack([X, X[:20], [[900, 0, 0]]])
    if given == "matrix":
        adata = fitted(with_matrix(cdist(X, X)), distances_key="D")
    else:
        adata = fitted(
            X,
            metric="euclidean" if given == "coordinates" else lambda a, b: abs(a - b).sum(),
            mode="local",
        )
    assert adata.obs["ian_component"].nunique() > 4
    # PAGA fails on any graph, scanpy's included, that has no edge between two clusters.
    run_tools(adata, resolution=5)


def test_umap_runs_no_pca_for_a_matrix_input():
    adata = ad.AnnData(cloud(80, 70), obsp={"D": cdist(cloud(80), cloud(80))})
    run_tools(fitted(adata, distances_key="D"))
    assert "X_pca" not in adata.obsm


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name", ["pbmc68k_reduced_2018-08", "dentategyrus_200_cellrank", "visium_49_squidpy"]
)
@pytest.mark.slow
def test_on_old_files(name, tmp_path):
    adata = fitted(ad.read_h5ad(shared(f"data/{name}.h5ad")))
    assert_sound(adata)
    run_tools(adata)
    adata.write_h5ad(tmp_path / "new.h5ad")
    assert_same(
        fitted(ad.read_h5ad(tmp_path / "new.h5ad")).obsp["ian_distances"],
        adata.obsp["ian_distances"],
    )
