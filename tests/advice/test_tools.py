"""The advice about noise, dimension, embeddings and orders."""

import sys
from functools import partial
from unittest import mock

import anndata as ad
import numpy as np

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
