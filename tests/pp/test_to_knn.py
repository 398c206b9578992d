import anndata as ad
import numpy as np
import pytest
import scanpy as sc
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

import ian
from helpers import assert_same, blobs, cloud, fitted, import_mudata, knn_matrix, pairs, with_matrix

# UMAP compiles for a while, so one process takes all that need it.
pytestmark = pytest.mark.xdist_group("umap")


def test_rows_are_the_nearest_along_the_graph(plane):
    before = plane.obsp["ian_distances"].copy()
    ian.pp.to_knn(plane, 12)
    found, paths = plane.obsp["distances"], dijkstra(before)
    np.testing.assert_allclose(found.data.reshape(-1, 11), np.sort(paths)[:, 1:12])
    np.testing.assert_allclose(found.data, paths[np.repeat(range(400), 11), found.indices])
    assert_same(plane.obsp["ian_distances"], before)
    ian.tl.ncd(plane)
    assert pairs(fitted(plane)) == pairs(before)
    assert "ian_previous" not in plane.uns


def test_no_edge_jumps_between_the_turns_of_a_spiral():
    adata = fitted(ian.datasets.spiral())
    ian.pp.to_knn(adata, 30, key_added="k")
    steps = dijkstra(adata.obsp["ian_distances"], unweighted=True)
    assert steps[adata.obsp["k_distances"].nonzero()].max() < 30
    assert steps[knn_matrix(adata.X, 29).nonzero()].max() > 30
    assert_same(adata.obsp["distances"], adata.obsp["ian_distances"])


def test_where_the_paths_are_straight_it_is_scanpys_graph():
    X = np.cumsum(np.random.default_rng(0).uniform(1, 2, (200, 1)), axis=0)
    ian.pp.to_knn(ours := fitted(X), 8)
    sc.pp.neighbors(theirs := ad.AnnData(X), 8)
    for name in ("distances", "connectivities"):
        assert abs(ours.obsp[name] - theirs.obsp[name]).max() < 1e-3
    assert ours.uns["neighbors"]["params"] == theirs.uns["neighbors"]["params"]


def test_strays_and_copies_get_full_rows():
    X = np.vstack([cloud(200, 2), cloud(1, 2), [[40, 0]], 0.1 * cloud(3, 2) - 30])
    ian.pp.to_knn(adata := fitted(X), 10)
    found = adata.obsp["distances"]
    assert (found.getnnz(axis=1) == 9).all()
    assert found.data.astype(np.float32).all()
    assert (np.diff(found.data.reshape(-1, 9)) >= 0).all()
    assert {203, 204} < set(found[202].indices)
    np.testing.assert_allclose(found[201].data, np.sort(cdist(X[201:202], X))[0, 1:10])


def test_refusals(plane):
    with pytest.raises(ValueError, match="place of an IAN graph"):
        ian.pp.to_knn(plane, key_added="ian")
    with pytest.raises(ValueError, match="only 400 cells"):
        ian.pp.to_knn(plane, 401)
    apart = with_matrix(knn_matrix(np.vstack([cloud(50), cloud(6) + 99]), 5))
    with pytest.raises(ValueError, match="No distance is known to 14 others"):
        ian.pp.to_knn(fitted(apart, distances_key="D"))


@pytest.mark.parametrize("k", [None, 10])
def test_as_scanpys_transformer(plane, k):
    ian.pp.to_knn(plane, k or 15)
    sc.pp.neighbors(adata := ad.AnnData(plane.X), transformer=ian.IAN(k))
    assert abs(adata.obsp["connectivities"] - plane.obsp["connectivities"]).max() < 1e-3


def test_in_a_pipeline():
    X, labels = blobs()
    pipeline = make_pipeline(ian.IAN(), KNeighborsClassifier(metric="precomputed"))
    assert pipeline.fit(X[:300], labels[:300]).score(X[300:], labels[300:]) == 1


def test_new_points_enter_by_their_own_edges():
    model = ian.IAN(3).fit(np.arange(20.0)[:, None])
    row = model.transform([[4.25]])
    assert row.indices.tolist() == [4, 5, 3, 6]
    np.testing.assert_allclose(row.data, [0.25, 0.75, 1.25, 1.75])


@pytest.mark.doubtful
def test_a_mudata_with_a_joint_representation():
    mudata = import_mudata()
    X = blobs()[0]
    parts = {name: ad.AnnData(X[:, part::2].copy()) for part, name in enumerate(("rna", "atac"))}
    for name, part in parts.items():
        part.var_names = name + part.var_names
    mdata = mudata.MuData(parts)
    mdata.obsm["X_joint"] = X
    ian.pp.neighbors(mdata, use_rep="X_joint")
    assert pairs(mdata.obsp["distances"]) == pairs(fitted(X))
    assert "ian_dimension" in ian.tl.ncd(mdata, copy=True).obs
    ian.pp.to_knn(mdata)
    for color in ("atac1", "atac:atac1"):
        dots = ian.pl.graph(mdata, basis="joint", color=color, show=False).collections[-1]
        np.testing.assert_allclose(dots.get_array(), X[:, 3])
