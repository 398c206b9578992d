"""The advice about a stored graph, and what is computed on it."""

import re
from functools import partial
from unittest import mock

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy.spatial.distance import cdist

import ian
from advice.cases import says, short_of_memory
from helpers import advised, cloud, fitted, knn_matrix, with_matrix
from public import study_once

X = cloud(60, 2)


def city(u, v):
    return abs(u - v).sum()


def cells():
    return study_once().copy()


@says("There is no IAN graph in")
def test_no_graph():
    text = yield partial(ian.tl.mle, adata := fitted(X, key_added="x"))
    yield partial(ian.tl.mle, adata, neighbors_key=re.search(r"one of \['(\w+)", text)[1])
    yield lambda: ian.tl.mle(fitted(adata))


@says("The IAN graph no longer fits")
def test_every_way_for_a_graph_to_go_stale():
    def stale():
        yield (adata := cells())[:100].copy()
        for slot, key in (("obsp", "ian_distances"), ("obs", "ian_scale")):
            del getattr(adata := cells(), slot)[key]
            yield adata
        (adata := cells()).obsp["ian_distances"] *= 2
        yield adata
        (adata := cells()).obsm["X_latent"] *= 2
        yield adata

    yield partial(ian.tl.mle, next(stale()))
    for adata in stale():
        with pytest.raises(ValueError, match="no longer fits") as error:
            ian.tl.mle(adata)
        yield partial(ian.tl.mle, fitted(adata, **advised(error.value, "with")))


@says("has format version")
def test_a_later_format():
    adata = fitted(X)
    for key in ("ian", "neighbors"):
        adata.uns[key]["format_version"] = 99
    yield partial(fitted, adata)
    yield lambda: ian.tl.mle(fitted(adata, use_rep="X"))


@says("The last run's metric could not be stored")
def test_a_bare_call_after_a_callable():
    adata = fitted(ad.AnnData(X, obsm={"a": X[::-1]}), use_rep="a", metric=city)
    text = yield partial(fitted, adata)
    yield partial(fitted, adata, **advised(text, "Pass", metric=city))
    assert adata.uns["ian"]["input"]["key"] == "a"


@says("and leaves out the last run's")
def test_a_dropped_option():
    text = yield partial(fitted, (adata := fitted(X, c=0.9)).copy())
    for words in ("the last run's", "as with"):
        yield partial(fitted, adata.copy(), **advised(text, words))


@says("those of like expression")
def test_places_in_a_tissue():
    adata = fitted(ad.AnnData(cloud(60, 70), obsm={"spatial": X}), use_rep="spatial")
    assert "`sc.pp.pca`" in (yield partial(fitted, adata))
    sc.pp.pca(adata, 5)
    yield partial(fitted, adata, use_rep="X_pca")


@says("columns of ")
def test_a_width_from_format_1():
    adata = fitted(ad.AnnData(cloud(60, 70), obsm={"X_pca": cloud(60, 4)}))
    del adata.uns["neighbors"]["input"]["whole"]
    adata.obsm["X_pca"] = cloud(60, 6)
    yield partial(fitted, adata.copy())
    yield partial(fitted, adata.copy(), n_pcs=6)
    yield partial(fitted, adata.copy(), use_rep="X_pca")


@says("cannot name a slot")
def test_a_key_with_a_slash():
    yield partial(fitted, X, key_added="a/b")
    yield partial(fitted, X, key_added="ab")


@says("is in use for something else")
def test_a_key_that_is_taken():
    for function in (ian.pp.neighbors, ian.pp.denoise):
        with pytest.raises(ValueError, match="in use for something else"):
            function(cells(), use_rep="X", key_added="markers")
    yield partial(ian.pp.to_knn, cells(), key_added="markers")
    for function in (ian.pp.neighbors, ian.pp.denoise, ian.pp.to_knn):
        yield partial(function, cells(), key_added="free")


@says("is part of the graph")
def test_a_result_over_the_graph():
    yield partial(ian.tl.mle, cells(), key_added="ian_scale")
    yield partial(ian.tl.mle, cells(), key_added="free")


@says("is the place of an IAN graph")
def test_a_knn_graph_over_the_graph():
    yield partial(ian.pp.to_knn, cells(), key_added="ian")
    yield partial(ian.pp.to_knn, cells(), key_added="free")


@says("would replace its own input")
def test_denoising_in_place():
    yield partial(ian.pp.denoise, cells(), use_rep="X_latent", key_added="X_latent")
    yield partial(ian.pp.denoise, cells(), use_rep="X_latent", key_added="X_free")


@says("neighbours were asked for")
def test_more_neighbours_than_cells():
    yield partial(ian.pp.to_knn, cells(), 121)
    yield partial(ian.pp.to_knn, cells(), 120)


@says("No distance is known to")
def test_more_neighbours_than_a_matrix_knows():
    points = np.vstack([X, cloud(6, 2) + 99])
    yield partial(
        ian.pp.to_knn, adata := fitted(with_matrix(knn_matrix(points, 5)), distances_key="D")
    )
    yield partial(ian.pp.to_knn, adata, 2)
    yield lambda: ian.pp.to_knn(fitted(points))


@says("`sc.tl.ingest` would place new cells")
def test_scanpys_ingest_after_a_callable():
    yield partial(ian.pp.to_knn, fitted(X, metric=city))
    yield lambda: ian.IAN(metric=city).fit(X).ingest(X + 0.01)


@says("needs the input of the graph")
def test_the_kernel_of_a_callable():
    yield partial(ian.get.kernel, fitted(X, metric=city))
    yield lambda: ian.get.kernel(fitted(X, metric="cityblock"))
    yield lambda: ian.IAN(metric=city).fit(X).kernel()


@says("Raise `min_weight`")
def test_a_large_kernel():
    with short_of_memory("This kernel"):
        yield partial(ian.get.kernel, cells(), 1e-9)
        yield partial(ian.get.kernel, cells(), 0.1)


@says("Poisson equation did not converge")
def test_a_heat_method_that_fails():
    with mock.patch("ian.core.manifold.laplacian.cg", lambda _, __, start, **___: (start, 1)):
        text = yield partial(ian.tl.geodesic, cells(), 0, method="heat")
        yield partial(ian.tl.geodesic, cells(), 0, **advised(text, "Use"))


@says(" needs the distance of every pair of cells. Run")
def test_groups_of_a_sparse_matrix():
    adata = cells()
    adata.obsp["sparse"], adata.obsp["dense"] = knn_matrix(adata.X, 8), cdist(adata.X, adata.X)

    def compare(**options):
        return lambda: ian.get.dimension_by_group(fitted(adata, **options), "side", n_draws=3)

    yield compare(distances_key="sparse")
    yield compare(distances_key="dense")
    yield compare(use_rep="X")


@says("Pass one as `groupby`")
def test_unknown_groups():
    assert "'side'" in (yield partial(ian.get.dimension_by_group, cells(), "kind"))
    yield partial(ian.get.dimension_by_group, cells(), "side", n_draws=3)


def start(source, adata=None):
    return partial(ian.tl.geodesic, cells() if adata is None else adata, source)


@says("selects no cell")
def test_no_source():
    yield start([])
    yield start([0])


@says("Pass indices from 0 to")
def test_a_source_out_of_range():
    yield start(int(re.search(r"0 to (\d+)", (yield start(120)))[1]))


@says("but is no mask")
def test_a_column_as_the_source():
    yield start(column := cells().obs["ian_scale"])
    yield start(column == column.min())


@says("mixes cell names and positions")
def test_a_mixed_source():
    yield start([0, "cell1"])
    yield start([0, 1])
    yield start(["cell0", "cell1"])


@says("takes cells, not a column")
def test_a_columns_name_as_the_source():
    yield start("side")
    yield start(cells().obs["side"] == "left")


@says("which are not in `obs_names`")
def test_an_unknown_cell():
    yield start(re.search(r"such as '(\w+)'", (yield start("nobody")))[1])


@says("Several cells are named")
def test_a_name_that_repeats():
    adata = cells()
    adata.obs.index = pd.Index(["twin", "twin", *adata.obs_names[2:]])
    yield start("twin", adata)
    yield start(0, adata)
    adata.obs_names_make_unique()
    yield start("twin", adata)


@says("is a column of other cells")
def test_a_mask_of_other_cells():
    mask = cells().obs["side"] == "left"
    yield start(mask.rename(str.upper))
    yield start(mask)


@says("may no longer be the cell that you chose")
def test_a_root_that_has_moved():
    (adata := cells()).uns["iroot"] = 0
    moved = fitted(adata, keep_connected=True)[::-1].copy()
    yield start(None, moved)
    yield start("cell0", moved)


def draw(adata=None, plot=ian.pl.graph, **options):
    return partial(plot, cells() if adata is None else adata, show=False, **options)


@says("Run `sc.tl.umap` or `ian.tl.diffmap`, or pass `basis`")
def test_nothing_to_draw_on():
    (adata := with_matrix(cdist(X, X))).obsm["mine"] = X
    yield draw(fitted(adata, distances_key="D"))
    yield draw(adata, basis="mine")
    ian.tl.diffmap(adata)
    yield draw(adata)


@says("components to draw")
def test_too_few_components():
    yield draw(basis="flat", components="2,3")
    yield draw(basis="flat", components="2,1")


@says("Nor is it a gene")
def test_an_unknown_colour():
    yield draw(color=re.search(r"holds '(\w+)'", (yield draw(color="none")))[1])


@says("Run `ian.tl.")
def test_a_result_that_is_not_there():
    text = yield draw(adata := fitted(X), ian.pl.geodesic)
    getattr(ian.tl, re.search(r"ian\.tl\.(\w+)", text)[1])(adata, 0)
    yield draw(adata, ian.pl.geodesic)


@says("Leave `ax` out")
def test_two_panels_on_one():
    yield draw(color=["p", "q"], ax=plt.subplots()[1])
    yield draw(color=["p", "q"])


@says("Pass three, or a single one")
def test_two_axes_for_three():
    yield draw(plot=ian.pl.convergence, ax=plt.subplots(2)[1])
    for count in (1, 3):
        yield draw(plot=ian.pl.convergence, ax=plt.subplots(count)[1])
