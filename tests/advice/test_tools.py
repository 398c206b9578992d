"""The advice about noise, dimension, embeddings and orders."""

import sys
from functools import partial
from unittest import mock

import anndata as ad
import numpy as np
import pytest
import scanpy as sc

import ian
from advice.cases import says, short_of_memory, two_pieces
from helpers import bent_cube, cloud, fitted, knn_matrix, with_noise

SHEET = with_noise(bent_cube(200, 2)[0], columns=20)
NOISE = cloud(200, 30)


def with_sparse():
    return ad.AnnData(SHEET, obsp={"D": knn_matrix(SHEET, 15)})


def denoise(X, **options):
    return partial(ian.pp.denoise, ad.AnnData(X), **options)


@says("Use fewer columns or cells, or `denoise=False`")
def test_too_much_to_denoise():
    adata = fitted(SHEET)
    with short_of_memory("Denoising"):
        yield partial(ian.tl.geodesic, adata, 0)
        yield denoise(SHEET[:, :10])
        yield denoise(SHEET[:100])
        yield partial(ian.tl.geodesic, adata, 0, denoise=False)


@says("denoising needs the distance of every pair")
def test_denoising_a_sparse_matrix():
    yield partial(ian.pp.denoise, with_sparse(), distances_key="D")
    yield partial(ian.pp.denoise, with_sparse(), use_rep="X")


@says("distinct cells that vary in at least two directions")
def test_too_few_to_denoise():
    yield denoise(SHEET[:10])
    yield partial(fitted, SHEET[:10])


@says("noisy, and noise")
def test_noise_that_remains():
    yield partial(ian.tl.ncd, adata := fitted(with_sparse(), distances_key="D"))
    yield partial(ian.tl.ncd, fitted(adata, use_rep="X"), denoise=True)


@says("so the distances among")
def test_distances_in_pure_noise():
    yield partial(ian.tl.geodesic, adata := fitted(NOISE), 0)
    yield partial(ian.tl.ncd, adata)
    assert adata.obs["ian_dimension_unresolved"].all()


@says("More data would help")
def test_too_few_cells_for_a_dimension():
    yield partial(ian.tl.ncd, fitted(with_noise(cloud(60, 8))))
    yield partial(ian.tl.ncd, fitted(with_noise(cloud(600, 8))))


def compare(labels):
    (adata := fitted(SHEET)).obs["kind"] = labels
    return partial(ian.get.dimension_by_group, adata, "kind", n_draws=3)


@says("cells that a comparison needs")
def test_only_tiny_groups():
    yield compare(np.arange(200) // 10)
    yield compare(np.arange(200) // 100)


@says("Merge them with others")
def test_one_tiny_group():
    yield compare(np.arange(200) // 95)
    yield compare(np.arange(200) >= 95)


@says("mostly tells 2% of the rows")
def test_a_few_rows_take_an_axis():
    X = np.vstack([cloud(1500, 30), cloud(28, 30, seed=1) + 7 * np.eye(30)[0]])
    yield partial(ian.tl.diffmap, fitted(X), 2)
    yield partial(ian.tl.diffmap, fitted(X[:1500]), 2)


@says("t-SNE needs openTSNE")
def test_opentsne_is_missing():
    call = partial(ian.tl.tsne, fitted(SHEET), n_iter=0)
    yield mock.patch.dict(sys.modules, openTSNE=None)(call.__call__)
    yield call


@says("so their distance is infinite")
def test_a_geodesic_across_a_gap():
    yield partial(ian.tl.geodesic, fitted(two_pieces()), 0)
    yield partial(ian.tl.geodesic, fitted(two_pieces(), keep_connected=True), 0)


@says("crossed the gaps between components")
def test_an_order_across_a_gap():
    yield partial(ian.tl.pseudotime, adata := fitted(two_pieces()), 0)
    yield partial(ian.tl.pseudotime, adata, [0, 60])
    yield partial(ian.tl.pseudotime, fitted(two_pieces()[:60]), 0)
    yield partial(ian.tl.pseudotime, fitted(two_pieces(), keep_connected=True), 0)


@says("No `source` was given")
def test_an_order_without_a_source():
    yield partial(ian.tl.pseudotime, adata := fitted(SHEET))
    yield partial(ian.tl.pseudotime, adata, 0)


@says("Pass fewer cells as `source` or `target`")
def test_too_many_geodesics():
    adata = fitted(SHEET)
    with short_of_memory("geodesics"):
        yield partial(ian.get.geodesics, adata)
        yield partial(ian.get.geodesics, adata, [0, 1])


@says("No path in the graph joins some of these cells")
def test_geodesics_between_two_pieces():
    yield partial(ian.get.geodesics, fitted(two_pieces()))
    yield partial(ian.get.geodesics, fitted(two_pieces(), keep_connected=True))


@says("so it does not hold clusters")
def test_borders_of_a_measurement():
    adata = fitted(ian.datasets.stingray())
    yield partial(ian.tl.borders, adata, "ian_scale")
    yield partial(ian.tl.borders, adata, "part")


@says("of the borders may be technical")
def test_a_border_between_batches():
    half = np.arange(400) % 2
    adata = ad.AnnData(cloud(400, 20) + 1.2 * half[:, None], {"batch": half, "leiden": half})
    yield (judge := partial(ian.tl.borders, fitted(adata)))
    yield partial(judge, covariates=[])
    yield partial(ian.tl.borders, fitted(adata, use_rep="X", batch_key="batch", join="all"))


@says("was not tested")
def test_the_histograms_of_clusters_that_do_not_touch():
    adata = fitted(ian.datasets.bent_plane(300))
    adata.obs["leiden"] = np.digitize(adata.obsm["intrinsic"][:, 0], [-0.5, 0.5])
    ian.tl.borders(adata)
    yield partial(ian.pl.borders, adata, pair=(0, 5), show=False)
    yield partial(ian.pl.borders, adata, pair=(0, 1), show=False)


@says("Run `sc.tl.leiden` first")
def test_borders_without_clusters():
    yield partial(ian.tl.borders, adata := fitted(ian.datasets.stingray()))
    yield partial(ian.tl.borders, adata, "part")


@says("Pass columns as `covariates`")
def test_an_unknown_covariate():
    judge = partial(ian.tl.borders, fitted(ian.datasets.stingray()), "part")
    yield partial(judge, covariates="depth")
    yield partial(judge, covariates="ian_scale")


@says("Ask for fewer with `n_neighbors`")
def test_too_many_neighbours_to_list():
    adata = fitted(SHEET)
    with short_of_memory("Listing"):
        yield partial(ian.pp.to_knn, adata, 50)
        yield partial(ian.pp.to_knn, adata, 10)


@says("Pass a smaller `n_neighbors`, or none")
def test_too_many_neighbours_for_the_likelihood():
    adata = fitted(SHEET)
    with short_of_memory("An estimate from"):
        yield partial(ian.tl.mle, adata, 50)
        yield partial(ian.tl.mle, adata, 10)
        yield partial(ian.tl.mle, adata)


@says("Ask for fewer with `n_comps`")
def test_too_many_coordinates():
    adata = fitted(SHEET)
    with short_of_memory("An embedding"):
        yield partial(ian.tl.diffmap, adata, 50)
        yield partial(ian.tl.diffmap, adata, 5)


@says("a value that dwarfs all others")
def test_what_is_left_of_infinity():
    X = np.vstack([SHEET, np.nan_to_num(np.full(20, np.inf))])
    yield partial(fitted, X)
    yield partial(fitted, X[:-1])


@says("No other cell shares the library")
def test_a_library_of_one_cell():
    def run(first):
        slides = np.append(first, np.arange(199) % 2)
        return partial(fitted, ad.AnnData(SHEET, {"slide": slides}), library_key="slide")

    yield run(2)
    yield run(0)


@says("is no gene, nor in `obs`")
def test_an_accessor_of_something_else():
    A = pytest.importorskip("anndata.acc").A
    adata = fitted(ian.datasets.stingray())
    yield partial(ian.pl.graph, adata, color=A.var["name"], show=False)
    yield partial(ian.pl.graph, adata, color=A.obs["part"], show=False)


def genes(scaled=True):
    """Return a reference with a PCA and a graph, and more of its cells as they were."""
    cells = ad.AnnData(np.exp(with_noise(bent_cube(300, 2)[0], columns=60)))
    reference = cells[:200].copy()
    sc.pp.scale(reference)
    sc.pp.pca(reference, 10)
    if not scaled:
        del reference.var["mean"]
    return fitted(reference), cells[200:].copy()


@says("is centred and the query's has no negative")
def test_a_query_that_was_not_scaled():
    reference, query = genes(scaled=False)
    yield partial(ian.tl.ingest, query, reference)
    yield partial(ian.tl.ingest, sc.pp.scale(query, copy=True), reference)


@says("The reference's mean stands in for")
def test_a_query_that_lacks_a_few_genes():
    reference, query = genes()
    yield partial(ian.tl.ingest, query[:, 2:].copy(), reference)
    yield partial(ian.tl.ingest, query, reference)
