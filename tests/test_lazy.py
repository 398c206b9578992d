"""A lazily read AnnData gives what it gives in memory."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc

import ian
from helpers import assert_same, bent_cube, contents, fitted, jaccard, pairs, with_noise

pytest.importorskip("xarray")


@pytest.fixture
def opened(tmp_path):
    def reopen(adata):
        adata.write_zarr(path := tmp_path / f"{len(list(tmp_path.iterdir()))}.zarr")
        return ad.experimental.read_lazy(path)

    return reopen


@pytest.fixture
def cells():
    adata = ad.AnnData(with_noise(bent_cube(300, 2)[0], columns=60))
    adata.obs["half"] = np.where(adata.X[:, 0] > 0.3, "a", "b")
    sc.pp.pca(adata, 20)
    return adata


@pytest.mark.parametrize("graph", ["none", "scanpy", "ian", "no PCA"])
@pytest.mark.quick_cases("scanpy")
def test_neighbors_finds_the_same_input(cells, opened, graph):
    if graph == "scanpy":
        sc.pp.neighbors(cells, n_pcs=5, transformer="sklearn")
    elif graph == "ian":
        ian.tl.geodesic(fitted(cells, n_pcs=3), 0)
    elif graph == "no PCA":
        del cells.obsm["X_pca"]
    lazy = fitted(opened(cells), mode="local")
    assert pairs(lazy) == pairs(fitted(cells, mode="local"))
    assert lazy.uns["ian"]["input"] == cells.uns["ian"]["input"]
    assert (set(lazy.obs), set(lazy.obsp)) == (set(cells.obs), set(cells.obsp))


@pytest.mark.parametrize("copy", [False, True])
@pytest.mark.doubtful
@pytest.mark.slow
def test_every_tool(cells, opened, copy):
    lazy = opened(fitted(cells))
    source = lazy.obs["ian_scale"] == float(cells.obs["ian_scale"].max())
    for tool, arguments in [
        (ian.tl.geodesic, [source]),
        (ian.tl.pseudotime, [0]),
        *(
            (tool, [])
            for tool in (ian.tl.ncd, ian.tl.mle, ian.tl.diffmap, ian.tl.isomap, ian.pp.denoise)
        ),
    ]:
        tool(cells, *arguments)
        lazy = tool(lazy, *arguments, copy=True) if copy else tool(lazy, *arguments) or lazy
    for slot in ("obs", "obsm"):
        for key, values in contents(cells)[slot].items():
            if "ian_" in key and "component" not in key:
                np.testing.assert_allclose(np.asarray(getattr(lazy, slot)[key]), values, atol=1e-4)


@pytest.mark.slow
def test_readers_plots_and_ingest(cells, opened):
    for tool in (ian.pp.neighbors, ian.tl.ncd, ian.tl.geodesic, ian.tl.isomap):
        tool(cells)
    lazy, query = opened(cells), ad.AnnData(cells.X[:40] + 0.01)
    assert_same(ian.get.kernel(lazy).toarray().round(5), ian.get.kernel(cells).toarray().round(5))
    tables = [ian.get.dimension_by_group(each, "half", n_draws=3) for each in (lazy, cells)]
    np.testing.assert_allclose(*tables)
    for name in sorted(set(ian.pl.__all__) - {"batches", "borders", "loops"}):
        assert getattr(ian.pl, name)(lazy, show=False) is not None
    drawn = [ian.pl.graph(each, color="3", show=False).collections[-1] for each in (lazy, cells)]
    np.testing.assert_array_equal(*(points.get_array() for points in drawn))
    ian.tl.ingest(mapped := opened(query), lazy, obs="half")
    ian.tl.ingest(query, cells, obs="half")
    assert mapped.obs["half"].tolist() == query.obs["half"].tolist()
    np.testing.assert_allclose(mapped.obsm["X_ian_isomap"], query.obsm["X_ian_isomap"], atol=1e-5)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("rows", [None, slice(250)])
@pytest.mark.slow
def test_a_file_or_its_subset_gets_a_graph_and_can_be_written(cells, opened, tmp_path, lazy, rows):
    table = pd.DataFrame({"share": [0.1, 0.9]}, ["a", "b"])
    cells.uns["markers"], cells.obsm["table"], cells.raw = {"pts": table}, cells.obs.copy(), cells
    adata = opened(fitted(cells, n_pcs=3))
    adata, cells = (each if rows is None else each[rows] for each in (adata, cells))
    assert ian.pl.graph(adata, show=False).collections
    fitted(adata, lazy=lazy).write_zarr(tmp_path / "out.zarr")
    written = ad.read_zarr(tmp_path / "out.zarr")
    assert jaccard(written, fitted(cells.copy())) > 0.97
    assert written.uns["markers"]["pts"]["share"].tolist() == [0.1, 0.9]
