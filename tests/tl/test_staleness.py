"""Tools notice a graph that no longer fits, and old files still work."""

from pathlib import Path

import anndata as ad
import numpy as np
import pytest

import ian
from helpers import assert_same, cloud, contents, fitted, pairs

TOOLS = [
    ian.tl.ncd,
    ian.tl.mle,
    ian.tl.geodesic,
    ian.tl.pseudotime,
    ian.tl.diffmap,
    ian.tl.isomap,
    ian.tl.tsne,
    ian.get.kernel,
]
VERSION_1 = Path(__file__).parents[1] / "fixtures" / "format_1.h5ad"


def nudged(adata):
    adata.X[17] += 0.01
    return adata


def resampled(adata):
    return adata[np.append(np.arange(399), 0)].copy()


@pytest.mark.filterwarnings("ignore:Observation names")
@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize(
    "change",
    [
        lambda adata: ad.AnnData(adata.X),
        lambda adata: adata[:300].copy(),
        lambda adata: ad.concat([adata, adata], pairwise=True, uns_merge="first"),
        lambda adata: ad.concat([adata[:200], adata[200:]], pairwise=True, uns_merge="first"),
        lambda adata: ad.concat([adata[:200], adata[200:]], uns_merge="first"),
        lambda adata: ad.concat([adata, adata]),
        resampled,
        nudged,
    ],
)
def test_says_to_run_neighbors(plane, change, tool):
    adata = change(plane)
    before = contents(adata)
    with pytest.raises(ValueError, match=r"Run `ian\.pp\.neighbors`"):
        tool(adata)
    assert_same(contents(adata), before)


@pytest.mark.parametrize("new", [cloud(150, 5, seed=1), cloud(150, 2)])
def test_a_recomputed_representation(new):
    adata = fitted(ad.AnnData(cloud(150, 60), obsm={"X_pca": cloud(150, 5)}))
    adata.obsm["X_pca"] = -adata.obsm["X_pca"]
    ian.tl.ncd(adata)
    adata.obsm["X_pca"] = new
    with pytest.raises(ValueError, match="has changed"):
        ian.tl.ncd(adata)


def test_a_reordering_gives_the_same_results(plane):
    adata = fitted(np.vstack([plane.X, plane.X[[3, 3, 4, 9]]]))
    order = np.random.default_rng(0).permutation(adata.n_obs)
    shuffled = adata[order].copy()
    for each in (adata, shuffled):
        ian.tl.ncd(each)
        ian.tl.geodesic(each, "7")
        ian.tl.isomap(each)
        ian.tl.diffmap(each, 2)
    for name in ("ian_dimension", "ian_geodesic"):
        np.testing.assert_allclose(shuffled.obs[name], adata[order].obs[name], rtol=1e-4)
    for name in adata.obsm:
        np.testing.assert_allclose(shuffled.obsm[name], adata.obsm[name][order], atol=1e-6)


def test_a_new_graph_removes_the_old_ones_results_and_no_others(plane):
    ian.tl.ncd(fitted(plane, key_added="x"), neighbors_key="x")
    before = contents(plane)
    ian.tl.ncd(plane, partial=True)
    ian.tl.geodesic(plane, 0, key_added="pseudotime")
    ian.tl.isomap(plane)
    after = contents(fitted(plane, mode="local", n_neighbors=5))
    for slot in ("obs", "obsm", "uns"):
        assert set(after[slot]) == set(before[slot])


def test_a_new_graph_removes_results_that_lost_their_record(plane):
    ian.tl.ncd(plane)
    assert "ian_dimension" not in fitted(ad.concat([plane[:200], plane[200:]])).obs


def test_the_error_lists_the_graphs_that_are_there():
    with pytest.raises(KeyError, match=r"one of \['x'\] as `neighbors_key`"):
        ian.tl.ncd(fitted(cloud(), key_added="x"))


def test_a_result_cannot_replace_a_column_of_the_graph(plane):
    with pytest.raises(ValueError, match="part of the graph"):
        ian.tl.ncd(plane, key_added="ian_scale")


@pytest.mark.doubtful
def test_a_version_1_file_opens_and_computes():
    stored = ad.read_h5ad(VERSION_1)
    adata = stored.copy()
    assert stored.uns["ian"]["format_version"] == 1
    for tool in TOOLS:
        tool(adata)
    ian.tl.geodesic(adata, stored.uns["ian_geodesic"]["source"])
    for name in ("ian_dimension", "ian_geodesic"):
        np.testing.assert_allclose(adata.obs[name], stored.obs[name], rtol=0.02)
    ian.tl.ingest(query := ad.AnnData(stored.X[:9]), adata, obs="part")
    assert query.obs["part"].tolist() == stored.obs["part"][:9].tolist()
    assert pairs(fitted(adata)) == pairs(stored)


@pytest.mark.doubtful
def test_a_version_2_file_opens_and_computes():
    stored = ad.read_h5ad(VERSION_1.with_name("format_2.h5ad"))
    adata = stored.copy()
    assert stored.uns["ian"]["format_version"] == 2
    for tool in TOOLS:
        tool(adata)
    ian.tl.geodesic(adata, 0)
    ian.tl.pseudotime(adata, 0)
    for name in ("ian_dimension", "ian_geodesic"):
        np.testing.assert_allclose(adata.obs[name], stored.obs[name], rtol=0.02, atol=0.02)
    # That release did not correct its pseudotime for density.
    assert adata.obs["ian_pseudotime"].corr(stored.obs["ian_pseudotime"]) > 0.99
    ian.tl.ingest(query := ad.AnnData(stored.X[:90]), adata, obs="part")
    assert (query.obs["part"].to_numpy() == stored.obs["part"].to_numpy()[:90]).mean() > 0.95
    assert fitted(adata).uns["ian"]["input"]["slot"] == "X"


@pytest.mark.doubtful
def test_a_version_3_file_opens_and_computes():
    stored = ad.read_h5ad(VERSION_1.with_name("format_3.h5ad"))
    adata = stored.copy()
    assert stored.uns["ian"]["format_version"] == 3
    for tool in TOOLS:
        tool(adata)
    assert len(ian.pl.batches(adata, show=False).get_yticklabels()) == 2
    ian.tl.ingest(query := ad.AnnData(stored.X), adata, obs="type")
    rare = stored.obs["ian_small_group"].notna().to_numpy()
    assert ((query.obs["type"] == 10) == rare).all()


@pytest.mark.parametrize("function", [ian.tl.ncd, ian.pl.graph, ian.pp.neighbors])
def test_a_newer_format_gets_a_clear_message(function):
    adata = ad.read_h5ad(VERSION_1)
    for key in ("ian", "neighbors"):
        adata.uns[key]["format_version"] = 99
    with pytest.raises(ValueError, match=r"format version 99.*Upgrade"):
        function(adata)
