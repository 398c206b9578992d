"""Which input is taken, and what is written."""

import logging

import anndata as ad
import numpy as np
import pytest
import scanpy as sc
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from sklearn.neighbors import KNeighborsTransformer

import ian
from helpers import (
    assert_same,
    assert_sound,
    blobs,
    cloud,
    contents,
    fitted,
    knn_matrix,
    pairs,
    with_matrix,
)

COLUMNS = ["scale", "degree", "volume_ratio", "component", "isolated", "shortcut"]


def source(adata, key="ian"):
    record = adata.uns[key]["input"]
    return record["slot"], record["key"]


def with_scanpy_graph(X, k=15):
    adata = ad.AnnData(X.copy())
    sc.pp.neighbors(adata, k)
    return adata


def test_every_slot_is_written():
    # Not the fixture, which is a copy, and so would share no memory anyway.
    plane = fitted(ian.datasets.bent_plane(400))
    assert_sound(plane)
    assert [f"ian_{name}" for name in COLUMNS] == list(plane.obs.columns[1:])
    graph, record = plane.obsp["ian_distances"], plane.uns["ian"]
    np.testing.assert_allclose(graph.data, cdist(plane.X, plane.X)[graph.nonzero()])
    np.testing.assert_array_equal(plane.obs["ian_degree"], graph.getnnz(axis=1))
    assert (record["distances_key"], record["connectivities_key"]) == (
        "ian_distances",
        "ian_connectivities",
    )
    assert record["format_version"] == 4
    assert record["params"]["n_neighbors"] == int(np.median(plane.obs["ian_degree"]))
    assert record["history"]["n_pruned"].sum() == plane.obsp["ian_pruned"].nnz / 2 > 0
    for name in ("distances", "connectivities"):
        assert_same(plane.obsp[name], plane.obsp[f"ian_{name}"])
        assert not np.shares_memory(plane.obsp[name].data, plane.obsp[f"ian_{name}"].data)
        assert plane.uns["neighbors"][f"{name}_key"] == name


def test_weights_are_the_edges_and_each_cells_64_strongest():
    X = cloud(500, 7)
    adata = fitted(X, mode="exact", keep_connected=True)
    scales = adata.obs["ian_scale"].to_numpy()
    kernel = np.exp(-cdist(X, X, "sqeuclidean") / np.outer(scales, scales)) - np.eye(len(X))
    keep = (kernel >= np.sort(kernel)[:, [-64]]) & (kernel >= 0.005)
    keep = keep | keep.T | (adata.obsp["ian_distances"].toarray() > 0)
    assert keep.sum() < (kernel >= 0.005).sum()
    np.testing.assert_allclose(adata.obsp["ian_connectivities"].toarray(), kernel * keep, rtol=1e-5)


def test_adaptive_weights_are_the_same_function_of_the_scales(noisy):
    weights, scales = noisy.obsp["ian_connectivities"], noisy.obs["ian_scale"].to_numpy()
    kernel = np.exp(-cdist(noisy.X, noisy.X, "sqeuclidean") / np.outer(scales, scales))
    np.testing.assert_allclose(weights.data, kernel[weights.nonzero()], rtol=1e-5)


def test_key_added_writes_only_its_own_slots():
    adata = fitted(cloud(), key_added="x")
    assert set(adata.uns) == {"x"}
    assert set(adata.obsp) == {"x_distances", "x_connectivities", "x_pruned"}
    assert list(adata.obs) == [f"x_{name}" for name in COLUMNS]


def test_copy_leaves_the_original_alone():
    adata = ad.AnnData(cloud())
    before = contents(adata)
    assert_sound(ian.pp.neighbors(adata, copy=True))
    assert_same(contents(adata), before)


def test_coordinates_and_their_matrix_give_the_same_graph():
    X = ian.datasets.three_clusters().X
    direct = fitted(X)
    for matrix in (cdist(X, X), sp.csr_matrix(cdist(X, X))):
        given = fitted(with_matrix(matrix), distances_key="D")
        assert pairs(given) == pairs(direct)
        np.testing.assert_allclose(given.obs["ian_scale"], direct.obs["ian_scale"], rtol=1e-3)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ad.AnnData(cloud()),
        lambda: ad.AnnData(cloud(80, 70)),
        lambda: with_scanpy_graph(cloud()),
        lambda: with_matrix(cdist(cloud(), cloud()), "distances"),
        lambda: with_matrix(knn_matrix(cloud(), 12), "distances"),
    ],
    ids=["X", "missing PCA", "scanpy", "dense", "sparse"],
)
@pytest.mark.doubtful
def test_calling_twice_changes_nothing(make):
    adata = fitted(make())
    ian.tl.geodesic(adata, 0)
    once = contents(adata)
    assert_same(contents(fitted(adata)), once)
    assert_same(contents(fitted(adata, distances_key="distances")), once)


def test_a_second_call_repeats_the_first_ones_input():
    adata = ad.AnnData(cloud(), obsm={"rep": cloud(150, 6, seed=1)})
    once = contents(fitted(adata, use_rep="rep", n_pcs=4, metric="minkowski", metric_kwds={"p": 3}))
    assert_same(contents(fitted(adata)), once)
    assert pairs(fitted(adata[:90].copy())) == pairs(
        ian.IAN(metric="minkowski", metric_kwds={"p": 3}).fit(adata.obsm["rep"][:90, :4])
    )


def test_the_pruned_graph_is_not_read_back_after_concatenation():
    joined = ad.concat([fitted(cloud()), fitted(cloud(seed=1))], pairwise=True, index_unique="-")
    assert pairs(fitted(joined)) == pairs(fitted(joined.X))
    assert "ian_previous" not in joined.uns


def test_distances_that_the_user_puts_in_the_default_slot_are_taken(plane):
    plane.obsp["distances"] = knn_matrix(other := cloud(plane.n_obs), 10)
    assert pairs(fitted(plane)) <= pairs(knn_matrix(other, 10))


def test_the_order_of_inputs():
    adata = ad.AnnData(cloud(150, 60), obsm={"X_pca": cloud(150, 5), "rep": cloud(seed=1)})
    assert source(fitted(adata.copy())) == ("obsm", "X_pca")
    adata.obsp["distances"] = adata.obsp["D"] = cdist(cloud(), cloud())
    assert source(fitted(adata.copy())) == ("obsp", "ian_previous_distances")
    assert source(fitted(adata.copy(), key_added="x"), "x") == ("obsp", "distances")
    assert source(fitted(adata.copy(), metric="cosine")) == ("obsm", "X_pca")
    assert source(fitted(adata.copy(), n_pcs=0)) == ("X", "")
    with pytest.warns(UserWarning, match="ignored beside `distances_key`"):
        assert source(fitted(adata.copy(), use_rep="rep", distances_key="D")) == ("obsp", "D")
    params = fitted(adata, n_pcs=3).uns["neighbors"]["params"]
    assert (params["use_rep"], params["n_pcs"]) == ("X_pca", 3)


def test_a_missing_pca_is_scanpys():
    ours, theirs = (ad.AnnData(blobs(120, 80)[0].astype(np.float32)) for _ in range(2))
    sc.pp.pca(theirs)
    np.testing.assert_allclose(fitted(ours).obsm["X_pca"], theirs.obsm["X_pca"], atol=2e-3)
    assert ours.varm["PCs"].shape == (80, 50)


def test_scanpys_graph_leads_back_to_the_coordinates_and_is_kept():
    adata = with_scanpy_graph(ian.datasets.spiral().X)
    before = contents(adata)
    assert fitted(adata).obs["ian_degree"].max() == 2
    assert_same(adata.uns["ian_previous"]["params"], before["uns"]["neighbors"]["params"])
    for name in ("distances", "connectivities"):
        assert_same(adata.obsp[adata.uns["ian_previous"][f"{name}_key"]], before["obsp"][name])
    sc.tl.diffmap(adata, neighbors_key="ian_previous")


def test_an_old_scanpy_graph_tells_its_number_of_pcs():
    assert fitted(sc.datasets.pbmc68k_reduced()).uns["ian"]["params"]["n_pcs"] == 30


def test_a_scanpy_graph_that_no_longer_matches_warns():
    adata = with_scanpy_graph(cloud())
    adata.X = cloud(seed=1)
    with pytest.warns(UserWarning, match="no longer matches"):
        assert source(fitted(adata)) == ("obsp", "ian_previous_distances")


def test_another_graph_follows_its_input_when_that_is_displaced():
    adata = fitted(with_matrix(cdist(cloud(), cloud()), "distances"), key_added="x")
    expected = ian.tl.ncd(adata, neighbors_key="x", copy=True).obs["x_dimension"]
    ian.tl.ncd(fitted(adata), neighbors_key="x")
    assert_same(adata.obs["x_dimension"], expected)


@pytest.mark.parametrize("d", [2, 20])
@pytest.mark.parametrize("claims_scanpy", [False, True])
def test_a_batch_balanced_graph_keeps_its_cross_batch_edges(d, claims_scanpy):
    X, batch = cloud(600, d + 1), np.arange(600) % 2
    X[:, 0] = 6 * batch
    distances = cdist(X, X) + np.diag(np.full(600, np.inf))
    matrix = sp.lil_matrix(distances.shape)
    for members in (np.flatnonzero(batch == b) for b in (0, 1)):
        for i, row in enumerate(members[distances[:, members].argsort(axis=1)[:, :3]]):
            matrix[i, row] = distances[i, row]
    adata = ad.AnnData(X, obsp={"distances": matrix.tocsr()})
    if claims_scanpy:
        adata.uns["neighbors"] = {"params": {"method": "umap", "n_neighbors": 6}}
    crossing = np.mean([batch[i] != batch[j] for i, j in pairs(fitted(adata))])
    assert crossing > 0.2
    assert (adata.obs["ian_component"] == 0).mean() > 0.95


def test_a_corrected_representation_mixes_the_batches():
    X, _ = blobs(400, 20)
    batch = np.arange(400) % 2
    adata = ad.AnnData(X + 3 * batch[:, None], obsm={"X_pca_harmony": X})

    def crossing(**options):
        return np.mean([batch[i] != batch[j] for i, j in pairs(fitted(adata, **options))])

    assert crossing(use_rep="X") < 0.02
    assert crossing(use_rep="X_pca_harmony") > 0.45


def test_isolated_cells_and_fragments_are_tied_and_real_clusters_are_not():
    rng = np.random.default_rng(0)
    strays = [[30, 0], [-12, 40], [-12.05, 40], [-12, 40.06]]
    X = np.vstack([rng.random((150, 2)), rng.uniform([0, 9], [1, 10], (150, 2)), strays])
    adata = fitted(X)
    assert_sound(adata)
    assert adata.obs["ian_isolated"].iloc[300]
    assert adata.obs["ian_component"].iloc[301:].nunique() == 1
    assert not adata.obsp["ian_distances"][300:, :300].nnz
    weights = adata.obsp["ian_connectivities"]
    assert weights[300].indices.tolist() == [cdist(X[[300]], X[:300]).argmin()]
    assert weights[301:, :301].nnz == 1
    assert connected_components(weights)[0] == 2


@pytest.mark.parametrize("suffix", ["h5ad", "zarr"])
@pytest.mark.quick_cases("h5ad")
def test_results_survive_a_file(suffix, tmp_path):
    adata = fitted(
        with_scanpy_graph(ian.datasets.horseshoe().X), metric="minkowski", metric_kwds={"p": 3}
    )
    ian.tl.ncd(adata)
    ian.tl.geodesic(adata, 0)
    ian.tl.diffmap(adata)
    getattr(adata, f"write_{suffix}")(path := tmp_path / f"cells.{suffix}")
    back = getattr(ad, f"read_{suffix}")(path)
    assert_same(contents(back), contents(adata))
    assert_same(contents(fitted(back)), contents(adata))


def test_scanpys_other_arguments():
    X = cloud()
    expected = pairs(fitted(X))
    with pytest.warns(UserWarning, match="`method` does not apply"):
        assert (
            pairs(fitted(X, method="umap", metric=None, rng=np.random.default_rng(1))) == expected
        )
    with pytest.warns(UserWarning, match="`knn` does not apply"):
        fitted(X, knn=True)
    other = ad.AnnData(cloud(seed=1), obsm={"rep": X}, layers={"raw": X})
    for options in ({"use": "obsm.rep"}, {"use": "layers.raw"}, {"distances": cdist(X, X)}):
        assert pairs(fitted(other.copy(), **options)) == expected
    with pytest.raises(TypeError, match="n_neighbours"):
        fitted(X, n_neighbours=3)


def test_a_transformer_supplies_the_candidates_and_the_metric():
    X = cloud(200, 12)
    expected = pairs(fitted(X, mode="local", n_neighbors=9, metric="cosine"))
    assert (
        pairs(fitted(X, transformer=KNeighborsTransformer(n_neighbors=9, metric="cosine")))
        == expected
    )
    assert (
        pairs(fitted(X, transformer="sklearn", mode="local", n_neighbors=9, metric="cosine"))
        == expected
    )


def test_a_callback_sees_and_steers_each_step():
    seen = []

    def stop_at_two(step):
        seen.append(step.iteration)
        step.threshold = np.inf if step.iteration == 2 else step.threshold

    adata = fitted(ian.datasets.spiral(), callback=stop_at_two)
    assert seen == [0, 1, 2]
    assert adata.uns["ian"]["history"]["n_pruned"][-1] == 0


@pytest.mark.parametrize(("verbosity", "logged"), [("warning", False), ("info", True)])
def test_logging_follows_scanpy(verbosity, logged, monkeypatch, scanpy_settings):
    lines = []
    monkeypatch.setattr(
        logging.StreamHandler, "emit", lambda _, record: lines.append(record.getMessage())
    )
    scanpy_settings.verbosity = verbosity
    fitted(cloud())
    assert ("exact mode: a typical cell is adjacent to" in "".join(lines)) == logged


def test_a_terminal_shows_progress(monkeypatch, capsys):
    from ian import _runtime

    monkeypatch.setattr(_runtime, "DELAY", 0)
    fitted(cloud())
    assert not capsys.readouterr().err
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    fitted(cloud())
    assert "IAN:" in capsys.readouterr().err
