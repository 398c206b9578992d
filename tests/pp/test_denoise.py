import anndata as ad
import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import ian
from helpers import (
    assert_same,
    bent_cube,
    blobs,
    cloud,
    contents,
    fitted,
    knn_matrix,
    with_matrix,
    with_noise,
)

CLEAN = bent_cube(600, 2)[0] @ np.linalg.qr(cloud(50, 4))[0].T
NOISY = with_noise(CLEAN)


def denoised(data, **options):
    adata = data if isinstance(data, ad.AnnData) else ad.AnnData(data)
    ian.pp.denoise(adata, **options)
    return adata.obsm["X_ian_denoised"], adata.obs["ian_noise"].to_numpy()


def error(found, truth):
    return np.sqrt(((found - truth) ** 2).sum(axis=1).mean())


def test_only_the_noise_along_the_manifold_is_left():
    assert error(denoised(NOISY)[0], CLEAN) < 1.4 * 0.05 * np.sqrt(2) < error(NOISY, CLEAN) / 3


def test_clean_cells_hardly_move():
    assert error(denoised(CLEAN)[0], CLEAN) < 0.02


@pytest.mark.parametrize("columns", [50, 600])
def test_each_cell_gets_its_own_noise_level(columns):
    sizes = 0.03 * np.random.default_rng(2).lognormal(0, 0.4, (600, 1))
    points, noise = denoised(with_noise(CLEAN, sizes, columns), use_rep="X")
    assert points.shape == (600, columns)
    assert np.abs(noise / sizes[:, 0] - 1).mean() < 0.12


def test_the_papers_algorithm_applies_to_the_result():
    adata = ad.AnnData(with_noise(bent_cube(800, 1)[0]))
    assert fitted(adata).uns["ian"]["regime"] == "adaptive"
    first = denoised(adata)[0]
    fitted(adata, use_rep="X_ian_denoised", keep_connected=True)
    assert adata.uns["ian"]["regime"] == "exact"
    assert adata.obs["ian_degree"].median() == 2
    np.testing.assert_array_equal(denoised(adata)[0], first)


def test_units_order_copies_and_threads_change_nothing():
    points, noise = denoised(NOISY, n_jobs=1)
    order = np.random.default_rng(0).permutation(600)
    other, levels = denoised(1e6 * NOISY[order] + 7, n_jobs=3)
    np.testing.assert_allclose((other - 7) / 1e6, points[order], atol=1e-6)
    np.testing.assert_allclose(levels / 1e6, noise[order], rtol=1e-5)
    copied = denoised(np.vstack([NOISY, NOISY[:9]]))[0]
    np.testing.assert_allclose(copied[600:], copied[:9], atol=1e-12)


def test_a_dense_matrix_gives_the_same_arrangement():
    given = denoised(with_matrix(cdist(NOISY, NOISY)), distances_key="D")[0]
    errors = np.abs(pdist(given) - pdist(denoised(NOISY)[0]))
    # Rounding can tip one choice between patches, which moves a few cells by 1% of their noise.
    assert np.median(errors) < 1e-5
    assert errors.max() < 0.01


@pytest.mark.parametrize("metric", ["cosine", "correlation", "manhattan", "seuclidean"])
def test_other_metrics_give_the_inputs_units(metric):
    assert error(denoised(100 * NOISY, metric=metric)[0], 100 * CLEAN) < 0.6 * error(
        100 * NOISY, 100 * CLEAN
    )


@pytest.mark.filterwarnings("ignore:No structure")
def test_a_rare_population_is_not_drawn_onto_its_neighbour():
    rare = CLEAN[:1] + 0.6 * np.eye(50)[20] + 0.05 * cloud(20, 50)
    assert denoised(np.vstack([NOISY, rare]))[0][600:, 20].mean() > 0.5


def test_clusters_without_structure_say_so_and_stay_where_they_are():
    X = blobs(600)[0]
    with pytest.warns(UserWarning, match="No structure stands above the noise around 600 cells"):
        points, noise = denoised(X)
    np.testing.assert_allclose(points, X, atol=1e-9)
    assert np.median(noise) == pytest.approx(1, abs=0.1)


def test_key_added_and_files(tmp_path):
    adata = ian.pp.denoise(ad.AnnData(NOISY), key_added="smooth", copy=True)
    adata.write_h5ad(tmp_path / "cells.h5ad")
    assert (list(adata.obsm), list(adata.obs)) == (["smooth"], ["smooth_noise"])
    assert_same(contents(ad.read_h5ad(tmp_path / "cells.h5ad")), contents(adata))


@pytest.mark.parametrize(
    ("adata", "options", "pattern"),
    [
        (with_matrix(knn_matrix(NOISY, 10)), {"distances_key": "D"}, "sparse matrix"),
        (ad.AnnData(NOISY[:10]), {}, "16 distinct cells"),
        (ad.AnnData(NOISY[:, :1]), {}, "two directions"),
        (ad.AnnData(obsm={"a": NOISY}), {"use_rep": "a", "key_added": "a"}, "its own input"),
        (ad.AnnData(NOISY, uns={"pca": {}}), {"key_added": "X_pca"}, "in use"),
    ],
)
def test_refusals(adata, options, pattern):
    before = contents(adata)
    with pytest.raises(ValueError, match=pattern):
        ian.pp.denoise(adata, **options)
    assert_same(contents(adata), before)
