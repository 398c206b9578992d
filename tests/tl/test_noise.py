"""Dimension, geodesics and Isomap under noise."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from sklearn.decomposition import PCA

import ian
from helpers import (
    SHARED,
    bent_cube,
    blobs,
    cloud,
    fitted,
    helix,
    knn_matrix,
    shared,
    with_matrix,
    with_noise,
)

UNEVEN = 0.05 * np.random.default_rng(3).lognormal(0, 0.4, (800, 1))
NOISY_SETS = [path.stem for path in sorted(SHARED.glob("noisy/*.npz"))] or ["gauss_1d"]


def geodesic_error(model, flat, **options):
    truth = np.linalg.norm(flat - flat[source := flat.sum(axis=1).argmin()], axis=1)
    return np.abs(model.geodesic(source, **options) - truth).mean() / truth.mean()


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("d", [1, 2, 4])
@pytest.mark.parametrize("size", [0.05, UNEVEN], ids=["even", "uneven"])
@pytest.mark.covering
def test_the_dimension_under_noise(d, size):
    ian.tl.ncd(adata := fitted(with_noise(bent_cube(800, d)[0], size)))
    assert np.abs(adata.obs["ian_dimension"] - d).mean() < 0.1
    assert adata.uns["ian_dimension"]["denoised"]


@pytest.mark.parametrize("d", [1, 3])
@pytest.mark.quick_cases("3")
def test_the_dimension_of_overdispersed_counts(d):
    rng = np.random.default_rng(0)
    waves = rng.random((600, d)) @ rng.normal(0, 3 / np.sqrt(d), (d, 600)) + rng.uniform(0, 7, 600)
    counts = rng.poisson(2 * np.exp(np.sin(waves)) * rng.gamma(3, 1 / 3, waves.shape))
    X = PCA(50, random_state=0).fit_transform(np.log1p(counts))
    assert np.abs(ian.IAN().fit(X).ncd() - d).mean() < 0.15


@pytest.mark.parametrize("seed", [0, 9])
@pytest.mark.slow
def test_the_corners_of_a_fan_of_fates_are_not_branches(seed):
    # With these seeds a few small patches in a corner show one direction by chance.
    rng = np.random.default_rng(seed)
    time = np.concatenate([rng.uniform(0, 6, 700), 6 + 4 * np.sqrt(rng.random(1800))])
    fate = rng.uniform(-0.6, 0.6, len(time)) * (time - 6).clip(0)
    state = np.column_stack([3 * np.cos(time / 2.5), 3 * np.sin(time / 2.5), fate])
    rates = np.exp(rng.normal(size=1000) + state @ rng.normal(0, 0.15, (3, 1000)))
    depths = rng.lognormal(np.log(2000), 0.3, (len(time), 1))
    counts = rng.poisson(depths * rates / rates.sum(axis=1, keepdims=True))
    totals = counts.sum(axis=1, keepdims=True)
    X = PCA(50, svd_solver="full").fit_transform(np.log1p(counts / totals * np.median(totals)))
    dimension = ian.IAN().fit(X).ncd()
    assert np.mean(dimension[time > 8.3] < 1.7) < 0.005
    assert dimension[time < 5].max() < 1.5


@pytest.mark.parametrize("columns", [3, 50])
@pytest.mark.quick_cases("3")
def test_a_coil_is_one_curve_of_its_true_length(columns):
    X, along = helix(1200)
    model = ian.IAN().fit(with_noise(X, columns=columns))
    assert np.abs(model.ncd() - 1).mean() < 0.05
    for method in ("auto", "heat"):
        assert geodesic_error(model, along[:, None], method=method) < 0.03


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.quick_cases("2")
def test_lengths_under_noise(d):
    X, flat = bent_cube(1500, d)
    model = ian.IAN().fit(with_noise(X, 0.04))
    assert geodesic_error(model, flat) < 0.05 < 0.2 < geodesic_error(model, flat, denoise=False)
    assert np.abs(pdist(model.isomap(d)) - pdist(flat)).mean() < 0.06 * pdist(flat).mean()


@pytest.mark.slow
def test_more_cells_than_a_patch_reads_or_than_have_long_links():
    X, flat = bent_cube(9000, 1)
    model = ian.IAN().fit(with_noise(X, 0.03, 20))
    assert np.abs(model.ncd() - 1).mean() < 0.05
    assert geodesic_error(model, flat) < 0.04


@pytest.mark.parametrize("name", NOISY_SETS)
@pytest.mark.doubtful
@pytest.mark.slow
def test_the_shared_sets(name):
    data = np.load(shared(f"noisy/{name}.npz"))
    model, truth = ian.IAN().fit(data["X"]), data["dimension"]
    errors = np.abs(model.ncd() - truth)
    assert np.mean([errors[truth == d].mean() for d in set(truth)]) < 0.3
    assert "flat" not in data or geodesic_error(model, data["flat"]) < 0.05


@pytest.mark.parametrize(
    "X",
    [
        *(getattr(ian.datasets, name)().X for name in ("spiral", "tiara", "spinning_top")),
        cloud(400, 2) * [1, 3],
        np.random.default_rng(0).random((800, 2)) * [1, 12],
        with_noise(bent_cube(500, 3)[0], 0),
    ],
)
@pytest.mark.quick_cases("X0", "X3")
def test_clean_data_get_the_papers_method(X):
    model = ian.IAN().fit(X)
    np.testing.assert_array_equal(model.ncd(), model.ncd(denoise=False))
    np.testing.assert_array_equal(model.geodesic(0), model.geodesic(0, denoise=False))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("X", "d"),
    [
        (cloud(600, 8), 8),
        (cloud(600, 8) @ np.linalg.qr(cloud(10, 8))[0].T + 0.1 * cloud(600, 10, seed=1), 8),
        (with_noise(cloud(600, 10), 0.1, 16), 10),
        (with_noise(bent_cube(500, 5)[0], 0), 5),
        (with_noise(cloud(600, 6) * np.geomspace(1, 0.3, 6), 0.03, 30), 6),
    ],
    ids=["clean", "few spare columns", "ten", "bent", "unequal axes"],
)
@pytest.mark.quick_cases("clean", "bent")
def test_solids_of_many_dimensions_are_read_rightly(X, d):
    ian.tl.ncd(adata := fitted(X))
    assert np.mean(np.abs(adata.obs["ian_dimension"] - d) < 0.1 * d) > 0.9
    assert adata.obs["ian_dimension_unresolved"].mean() < 0.1


@pytest.mark.parametrize(("d", "columns"), [(8, 8), (8, 50), (3, 4)])
@pytest.mark.quick_cases("3-4")
def test_denoising_keeps_every_direction_of_a_cloud(d, columns):
    X = with_noise(clean := cloud(600, d), 0.03, columns)
    ian.pp.denoise(adata := fitted(X))
    assert np.abs(adata.obsm["X_ian_denoised"][:, :d] - clean).mean() < 0.05


@pytest.mark.parametrize("X", [cloud(600, 50), blobs(900, 50)[0]], ids=["one", "four"])
def test_pure_noise_says_so(X):
    with pytest.warns(UserWarning, match="No structure stands above the noise.*_unresolved"):
        ian.tl.ncd(adata := fitted(X))
    assert adata.obs["ian_dimension_unresolved"].all()
    assert not adata.obs["ian_dimension"].any()


def test_only_the_unresolved_cells_are_marked():
    X = with_noise(np.vstack([bent_cube(600, 2)[0], np.full((40, 4), 3)]))
    with pytest.warns(UserWarning, match="around 40 cells"):
        ian.tl.ncd(adata := fitted(X))
    assert np.flatnonzero(adata.obs["ian_dimension_unresolved"]).tolist() == list(range(600, 640))
    with pytest.warns(UserWarning, match="to 40 cells, so their distance is infinite"):
        ian.tl.geodesic(adata, 0)
    assert np.isinf(adata.obs["ian_geodesic"]).sum() == 40


def test_noise_that_remains_is_said_to_inflate():
    X = with_noise(bent_cube(500, 1)[0])
    dense, sparse = fitted(X), fitted(with_matrix(knn_matrix(X, 15)), distances_key="D")
    for call, pattern in [
        (lambda: ian.tl.ncd(dense, denoise=False), "too high.*denoise=True"),
        (lambda: ian.tl.mle(dense), "too high"),
        (lambda: ian.tl.ncd(sparse), "too high.*sparse matrix"),
        (lambda: ian.tl.geodesic(sparse, 0, denoise=True), "every length.*sparse matrix"),
    ]:
        with pytest.warns(UserWarning, match=f"noise inflates.*{pattern}") as caught:
            call()
        assert caught[0].filename == __file__
    for adata in (dense, sparse):
        record = adata.uns["ian_dimension"]
        assert (record["inflated"], record["lower_bound"], record["denoised"]) == (
            True,
            False,
            False,
        )
        assert record["median"] > 2


@pytest.mark.slow
def test_a_dense_matrix_is_denoised_too():
    X, flat = bent_cube(600, 2)
    model = ian.IAN(metric="precomputed").fit(1000 * cdist(*[with_noise(X, 0.04)] * 2))
    assert np.abs(model.ncd() - 2).mean() < 0.1
    assert geodesic_error(model, 1000 * flat) < 0.05


@pytest.mark.parametrize("value", ["yes", 1, None])
def test_denoise_takes_three_values(plane, value):
    with pytest.raises(ValueError, match="'auto', True, False"):
        ian.tl.ncd(plane, denoise=value)


@pytest.mark.parametrize("tool", ["diffmap", "isomap", "pseudotime"])
@pytest.mark.parametrize("factor", [3, 1000])
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.covering
def test_far_outliers_take_no_axis_and_bend_nothing(tool, factor, count):
    X = with_noise(bent_cube(700, 2)[0] * [1, 0.6, 1, 0.6])
    far = factor * (X[5] + 0.1 * cloud(1, 50)) + 0.05 * cloud(count, 50, seed=5)
    argument = 0 if tool == "pseudotime" else 2
    alone, found = (
        getattr(ian.IAN().fit(Y), tool)(argument).reshape(len(Y), -1)
        for Y in (X, np.vstack([X, far]))
    )
    assert np.corrcoef(pdist(alone), pdist(found[:700]))[0, 1] > 0.99
    assert np.abs(found[700:]).max() <= np.abs(found[:700]).max()


@pytest.mark.parametrize("keep_connected", [False, True])
@pytest.mark.doubtful
def test_an_outlier_in_a_few_dimensions_takes_no_axis(keep_connected):
    model = ian.IAN(keep_connected=keep_connected).fit(np.vstack([cloud(500, 4), [[90, 0, 0, 0]]]))
    for found in (model.diffmap(2), model.isomap()):
        assert (found[-1] ** 2 < 0.05 * (found**2).sum(axis=0)).all()
